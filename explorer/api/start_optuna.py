"""An Optuna study's trials as a table of designs, for `start`."""

import logging
import math
import numbers
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
import pandas as pd
from optuna.exceptions import StorageInternalError
from optuna.trial import FrozenTrial, TrialState

from explorer.errors import InputError
from explorer.report.files.optuna import ORIGIN_KEY, storage_on
from explorer.study.definition import RESERVED_COLUMNS, Study
from explorer.study.judge import FAILED
from explorer.text import find_name

log = logging.getLogger(__name__)


def trials_frame(source: optuna.Study | Path, study: Study) -> pd.DataFrame:
    """A row for each trial that gives every variable a value, under the names of `study`.

    Outputs are there only where it is certain what they are. If the trials were exported from a
    run, `attrs["study"]` is that run's study, and its fixed values are columns.
    """
    if not isinstance(source, optuna.Study):
        with _opened(Path(source), study.name) as stored:
            return trials_frame(stored, study)
    where = f"The Optuna study '{source.study_name}'"
    trials = source.get_trials(deepcopy=False)
    origin = _origin(source)
    constants = origin.constants if origin else {}
    absent = dict.fromkeys(study.derived.conditions)  # a trial leaves out what it does not have
    rows = [absent | _inputs(trial, study, constants) for trial in trials]
    whole = [place for place, row in enumerate(rows) if set(study.variable_names) <= row.keys()]
    if len(whole) < len(rows):
        _tell_of_gaps(rows, len(whole), study, where)
    if _same_inputs(trials, study, where):
        metrics = _certain_metrics(source, study, origin)
        for place in whole:
            rows[place] = _outputs(trials[place], study, metrics, bool(origin)) | rows[place]
        _tell_of_unknown_outputs([rows[place] for place in whole], source, study, where)
    frame = pd.DataFrame([rows[place] for place in whole] or {v: [] for v in study.variable_names})
    if origin:
        frame.attrs["study"] = origin
    return frame


@contextmanager
def _opened(path: Path, name: str) -> Iterator[optuna.Study]:
    """The file's only study, or else the one called `name`. The file is not written."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name.")
    try:
        connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
        with storage_on(connection, new=False) as storage:
            names = optuna.get_all_study_names(storage)
            if not (chosen := names[0] if len(names) == 1 else find_name(name, names)):
                raise InputError(
                    f"{path} holds {len(names)} Optuna studies, and none is called '{name}'. "
                    "In Python, give the one that you mean: start=optuna.load_study(...)."
                )
            yield optuna.load_study(study_name=chosen, storage=storage)
    except RuntimeError as error:  # Optuna's words on a file of another version hold the remedy
        raise InputError(f"{path}: {error}") from None
    except (sqlite3.Error, StorageInternalError, AssertionError):
        raise InputError(
            f"{path} is not a whole SQLite file of Optuna's. Copy it again, or give a table."
        ) from None


def _origin(source: optuna.Study) -> Study | None:
    # Optuna's public way to a study's system attributes is deprecated, and its storage's is not.
    stored = source._storage.get_study_system_attrs(source._study_id).get(ORIGIN_KEY)
    return Study.from_metadata(stored) if stored else None


def _renamed(cells: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """The cells that are among `names`, spelled as there."""
    spelled = {name: find_name(name, cells) for name in names}
    return {name: cells[word] for name, word in spelled.items() if word is not None}


def _inputs(trial: FrozenTrial, study: Study, constants: dict[str, Any]) -> dict[str, Any]:
    waiting = trial.system_attrs.get("fixed_params", {})  # what `enqueue_trial` was given
    return _renamed(constants | trial.user_attrs | waiting | trial.params, study.input_names)


def _tell_of_gaps(rows: list[dict[str, Any]], whole: int, study: Study, where: str) -> None:
    absent = ", ".join(v for v in study.variable_names if any(v not in row for row in rows))
    if not whole:
        raise InputError(
            f"{where} has no trial with a value for every variable: some lack {absent}. "
            "Give the variables the names of its parameters."
        )
    log.warning("%s has trials that lack %s. Left out: %d.", where, absent, len(rows) - whole)


def _same_inputs(trials: list[FrozenTrial], study: Study, where: str) -> bool:
    """Whether the results depend on nothing but the inputs of `study`."""
    parameters = dict.fromkeys(name for trial in trials for name in trial.params)
    if foreign := [name for name in parameters if not find_name(name, study.input_names)]:
        log.warning(
            "%s varies %s, which this study does not have. Its results are not taken.",
            *(where, ", ".join(foreign)),
        )
    return not foreign


def _certain_metrics(source: optuna.Study, study: Study, origin: Study | None) -> dict[str, int]:
    """The place among a trial's values of each output whose name and sign are beyond doubt.

    People minimize the negative of what they want more of, and keep its name. So a value counts
    only if Optuna pushed it the way that our objective, or our only limit on it, does.
    """
    places = {name: place for place, name in enumerate(source.metric_names or ())}
    if origin:
        return places
    wanted = {name: set[str]() for name in study.required_outputs}
    for constraint in study.constraints:
        wanted.get(constraint.name, set()).add("min" if constraint.side == "max" else "max")
    wanted |= {objective.name: {objective.sense} for objective in study.objectives}
    return {
        name: place
        for name, place in _renamed(places, study.required_outputs).items()
        if wanted[name] == {source.directions[place].name[:3].lower()}
    }


def _outputs(
    trial: FrozenTrial, study: Study, metrics: dict[str, int], ours: bool
) -> dict[str, Any]:
    reason = str(trial.user_attrs.get("reason", ""))
    if reason.startswith(FAILED):
        return {"reason": reason}
    if trial.state != TrialState.COMPLETE and not (ours and reason):
        return {}
    cells = {name: trial.values[place] for name, place in metrics.items() if trial.values}
    # An attribute is the output itself, where a value may have a penalty in it.
    cells |= {
        find_name(name, study.required_outputs) or name: cell
        for name, cell in trial.user_attrs.items()
    }
    return {
        name: cell
        for name, cell in cells.items()
        if (isinstance(cell, numbers.Real) and math.isfinite(cell)) or name in study.text_outputs
        if not find_name(name, [*RESERVED_COLUMNS, *study.input_names])
    }


def _tell_of_unknown_outputs(
    rows: list[dict[str, Any]], source: optuna.Study, study: Study, where: str
) -> None:
    unknown = [name for name in study.required_outputs if not any(name in row for row in rows)]
    if unknown and source.get_trials(deepcopy=False, states=[TrialState.COMPLETE]):
        log.warning(
            "%s does not say for certain what %s came to, so its trials count as designs without "
            "results. Name its values with set_metric_names, in this study's directions, and keep "
            "other outputs with set_user_attr.",
            *(where, ", ".join(unknown)),
        )
