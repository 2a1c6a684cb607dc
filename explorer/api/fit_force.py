"""`fit-force`: a drive's force pulse, power and motor from a measured trace."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.analysis.force_fit import ForceFit
from explorer.analysis.reasons import cautions
from explorer.api.arguments import PathLike, by_name, path_of
from explorer.api.errors import brief_errors
from explorer.display import plain
from explorer.errors import InputError
from explorer.evaluation.evaluator import evaluator
from explorer.models.base import LoadedModel
from explorer.models.loading import load_model
from explorer.study.definition import Value
from explorer.study.values import checked_value, typed_values
from explorer.tables.force_trace import read_force_trace
from objectives import force_pulse
from objectives.force_pulse import DRIVE, WORKING_SPEED

log = logging.getLogger(__name__)


def fitted_force(
    table: Path,
    *,
    time_unit: str | None,
    force_unit: str | None,
    speed_rpm: float | None,
    settings: Mapping[str, str],
    encoding: str | None = None,
) -> ForceFit:
    """Fit the trace in `table`. With the speed at which it was measured, size the motor too."""
    model = load_model(DRIVE.name)
    given = _checked_settings(model, settings, speed_rpm)
    trace = read_force_trace(table, time_unit, force_unit, encoding)
    try:
        pulse = force_pulse.PulseFit(trace.time_s, trace.force_n)
        derived = force_pulse.drive_inputs(pulse, speed_rpm)
    except force_pulse.BadTrace as error:
        raise InputError(f"{table}: {error}") from error
    for name, value in derived.items():
        where = f"{table} gives a pulse that {DRIVE.name} cannot take; check its units"
        checked_value(model.find_input(name, where), value, where, declared=True)

    warnings = list(force_pulse.doubts(pulse))
    design = None
    if speed_rpm is not None:
        inputs = pd.DataFrame([{WORKING_SPEED: speed_rpm} | derived | given])
        with evaluator(model, jobs=1) as evaluate:
            [design] = evaluate(inputs).to_dict("records")
        warnings += cautions(design, DRIVE.cautions)
    fixed = derived | {name: value for name, value in given.items() if name != WORKING_SPEED}
    return ForceFit(str(table), trace, pulse, fixed, design, tuple(warnings))


def _checked_settings(
    model: LoadedModel, settings: Mapping[str, str], speed_rpm: float | None
) -> dict[str, Value]:
    if speed_rpm is not None:
        item = model.find_input(force_pulse.MEASURED_SPEED, "--speed-rpm")
        checked_value(item, speed_rpm, "--speed-rpm", declared=True)
    given = typed_values(model, settings)
    for name in given:
        if name in force_pulse.DERIVED_INPUTS:
            raise InputError(f"--set {name}: this follows from the trace and --speed-rpm. Drop it.")
    if WORKING_SPEED in given and speed_rpm is None:
        raise InputError(
            f"--set {WORKING_SPEED} is the working speed. "
            "Give the speed at which the trace was measured too, with --speed-rpm."
        )
    return given


@brief_errors
def fit_force(
    table: PathLike,
    *,
    time_unit: str | None = None,
    force_unit: str | None = None,
    speed_rpm: float | None = None,
    settings: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Fit a measured force pulse, and size the motor for it.

    Args:
        table: A file of time and force over one cut.
        time_unit: "s", "ms" or "us", if the header does not say.
        force_unit: "N" or "kN", if the header does not say.
        speed_rpm: The speed of the measurement. Without it there is no power and no motor.
        settings: Other inputs of the drive.
        encoding: That of a text table, such as "cp1251", if it is guessed wrongly.

    Returns:
        One row of figures. `attrs["fixed"]` holds the inputs to put in a study.

    Example:
        >>> import numpy as np
        >>> import pandas as pd
        >>> time_s = np.linspace(0, 0.02, 101)
        >>> force_n = 800 * np.sin(np.pi * time_s / 0.02)
        >>> pd.DataFrame(dict(time_s=time_s, force_n=force_n)).to_csv("cut.csv", index=False)
        >>> explorer.fit_force("cut.csv")["measured_peak_n"].round().tolist()
        [800.0]
    """
    fit = fitted_force(
        path_of("table", table),
        time_unit=time_unit,
        force_unit=force_unit,
        speed_rpm=plain(speed_rpm),
        settings=by_name("settings", settings),
        encoding=encoding,
    )
    for warning in fit.warnings:
        log.warning("%s", warning)
    return fit.to_frame()
