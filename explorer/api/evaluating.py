"""Questions to a model, which need no run."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from explorer.api import frames
from explorer.api.arguments import (
    Function,
    PathLike,
    StudyLike,
    by_name,
    is_one_design,
    model_reference,
    path_of,
    study_reference,
    whole,
)
from explorer.api.tracebacks import brief_errors
from explorer.display import plain
from explorer.errors import InputError
from explorer.models.studies import open_model
from explorer.study.overrides import Overrides
from explorer.verbs import catalogue as listing
from explorer.verbs.evaluate import evaluate_table, matched_designs

log = logging.getLogger(__name__)


@brief_errors
def evaluate(
    model: Function | StudyLike,
    designs: pd.DataFrame | Mapping[str, Any] | PathLike,
    *,
    vectorized: bool = False,
    jobs: int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Evaluate designs of your own.

    Args:
        model: A callable, a built-in name, "file.py:function", a workbook or a program's file.
            Or a study, whose fixed values and constraints then apply.
        designs: A row for each design: a frame, what makes one, or a table's file. One design
            may be a dict or a Series. Inputs that are left out keep their defaults.
        vectorized: Whether the function takes and gives arrays, one element for each design.
        jobs: How many designs to evaluate at once. By default one for each core.
        encoding: That of a text table, such as "cp1251", if it is guessed wrongly.

    Returns:
        The designs with every input, every output, `feasible` and `reason`.

    Example, after that of `explorer.run`:
        >>> explorer.evaluate(tube, dict(outer=[2, 4], wall=1))[["area", "feasible"]]
               area  feasible
        0  3.141593      True
        1  9.424778      True
    """
    given = (
        path_of("designs", designs) if isinstance(designs, str | os.PathLike) else _frame(designs)
    )
    loaded, study = open_model(model_reference(model), vectorized=vectorized)
    with loaded:
        table = matched_designs(given, loaded, study, encoding)
        return evaluate_table(loaded, study, table, {}, whole(jobs))


def _frame(designs: Any) -> pd.DataFrame:
    if is_one_design(designs):
        return pd.DataFrame([dict(designs)])
    try:
        return pd.DataFrame(designs)
    except (TypeError, ValueError) as error:
        raise InputError(f"The designs do not make a table: {error} Give a frame.") from None


@brief_errors
def check(
    study: StudyLike, *, jobs: int | None = None, settings: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Try a study's model on a few designs, before hours are spent on it.

    Args:
        study: A study in any form that `run` takes.
        jobs: How many designs the run would evaluate at once.
        settings: Inputs to hold at these values.

    Returns:
        A row for each finding, with its `text`. Its `kind` is "problem" if a run would make no
        sense, "warning", or "forecast" for the run's time. `attrs` holds all that
        `explorer check --json` gives, and `attrs["ok"]` whether there is no problem.

    Example, after that of `explorer.run`:
        >>> findings = explorer.check(study)
        >>> findings.attrs["ok"], findings["kind"].tolist()
        (True, ['forecast'])
    """
    from explorer.verbs.check import check_study

    overrides = Overrides(settings=by_name("settings", settings))
    return frames.check_frame(plain(check_study(study_reference(study), overrides, whole(jobs))))


@brief_errors
def sensitivity(
    study: StudyLike,
    *,
    samples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Find which variables move each objective.

    Args:
        study: A study in any form that `run` takes.
        samples: A power of two. It costs that × (variables + 2) evaluations. By default 16,384.
        seed: Replaces the study's.
        jobs: How many designs to evaluate at once.
        settings: Inputs to hold at these values.

    Returns:
        A row for each `objective` and `variable`, with the Sobol indices `first` and `total` and
        their 95 % intervals. Where part of the box cannot be built there are no such indices: a
        warning says so, and `local` is the change at the recommended design when the variable
        rises by 1 % of its range. `attrs` holds all that `explorer sensitivity --json` gives.

    Example, after that of `explorer.run`:
        >>> shares = explorer.sensitivity(study, samples=256)
        >>> shares.query("objective == 'inertia' and total > 0.5")["variable"].tolist()
        ['outer']
    """
    from explorer.verbs.sensitivity import sensitivity_of_study

    overrides = Overrides(seed, settings=by_name("settings", settings))
    document = sensitivity_of_study(study_reference(study), overrides, whole(samples), whole(jobs))
    if document["method"] != "sobol":
        log.warning("%s", document["note"])
    return frames.sensitivity_frame(document)


def catalogue() -> pd.DataFrame:
    """List the built-in models and studies.

    Returns:
        A row for each, with its `kind`, `name` and `title`.

    Example:
        >>> explorer.catalogue()["kind"].unique().tolist()
        ['model', 'study']
    """
    return frames.catalogue_frame(listing.catalogue())


@brief_errors
def describe(model: Function | StudyLike) -> pd.DataFrame:
    """List a model's inputs and outputs.

    Args:
        model: A model or a study, in any form that `evaluate` takes.

    Returns:
        A row for each input and each declared output. `attrs` holds the model's source, margins
        and assumptions.

    Example, after that of `explorer.run`:
        >>> explorer.describe(tube)[["role", "name"]]
            role   name
        0  input  outer
        1  input   wall
    """
    return frames.description_frame(plain(listing.description(model_reference(model))))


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
    from explorer.report.terminal.force_fit import force_fit_document
    from explorer.verbs import fit_force as fitting

    fit = fitting.fit_force(
        path_of("table", table),
        time_unit=time_unit,
        force_unit=force_unit,
        speed_rpm=plain(speed_rpm),
        settings=by_name("settings", settings),
        encoding=encoding,
    )
    for warning in fit.warnings:
        log.warning("%s", warning)
    return frames.one_row_frame(plain(force_fit_document(fit)))
