"""A run as an Optuna study whose `best_trials` are the run's front, in memory or in SQLite."""

import contextlib
import json
import logging
import sqlite3
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import BaseDistribution, CategoricalDistribution, distribution_to_json
from optuna.exceptions import ExperimentalWarning
from optuna.storages import BaseStorage, InMemoryStorage, RDBStorage
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from explorer.display import plain, records
from explorer.files import write_output
from explorer.store.runs import Run, all_designs, costs_of
from explorer.study.definition import BASELINE, Study, Variable
from explorer.study.distributions import distribution_of, quiet_optuna
from explorer.study.judge import FAILED
from explorer.study.limits import limits_of
from objectives.model import Floats

SAMPLE = 5_000  # designs beside the front; Optuna's tools are slow with many more
ORIGIN_KEY = "explorer:origin"  # a system attribute: the study and model behind the trials
_DIRECTIONS = {"min": StudyDirection.MINIMIZE, "max": StudyDirection.MAXIMIZE}
_OFF_STEP = 1e-8  # of a step: as far from one as Optuna lets a value lie

_COLUMNS = {
    "trials": ("trial_id", "number", "study_id", "state", "datetime_start", "datetime_complete"),
    "trial_params": ("trial_id", "param_name", "param_value", "distribution_json"),
    "trial_values": ("trial_id", "objective", "value", "value_type"),
    "trial_user_attributes": ("trial_id", "key", "value_json"),
    "trial_system_attributes": ("trial_id", "key", "value_json"),
}

log = logging.getLogger(__name__)


def optuna_study(run: Run, sample: int = SAMPLE) -> optuna.Study:
    """The run as a study in memory."""
    designs = _chosen_designs(run, sample)
    if len(designs) < run.metadata["progress"]["evaluations"]:
        log.warning("The Optuna study holds %s.", _contents(run, designs))
    study = _empty_study(run, designs, InMemoryStorage())
    study.add_trials(_trials_of(run, designs))
    return study


def _chosen_designs(run: Run, sample: int = SAMPLE) -> pd.DataFrame:
    """The front, the baseline, and at most `sample` other designs, in the order evaluated."""
    designs = all_designs(run)
    kept = designs["design_id"].isin(run.pareto["design_id"]) | (designs["engine"] == BASELINE)
    others = designs.index[~kept].to_series()
    drawn = others.sample(min(sample, len(others)), random_state=0)
    return designs[kept | designs.index.isin(drawn)]


def _contents(run: Run, designs: pd.DataFrame) -> str:
    """Which of the run's designs these are, in words."""
    total, front = run.metadata["progress"]["evaluations"], len(run.pareto)
    if len(designs) == total:
        return f"all {total:,} designs"
    if len(designs) == front:
        return f"the front alone, {front:,} of {total:,} designs"
    return (
        f"{len(designs):,} of {total:,} designs: the front ({front:,}) "
        "and a random sample of the others"
    )


def _empty_study(run: Run, designs: pd.DataFrame, storage: BaseStorage) -> optuna.Study:
    """A study that is ready for the trials of `designs`."""
    ours = run.study
    directions = [_DIRECTIONS[item.sense] for item in ours.objectives]
    with quiet_optuna(), warnings.catch_warnings(action="ignore", category=ExperimentalWarning):
        study = optuna.create_study(storage=storage, study_name=ours.name, directions=directions)
        study.set_metric_names(ours.objective_names)
    about = {
        "trials": _contents(run, designs),
        "model": ours.model.reference,
        "fixed": ours.constants,
        "units": {name: unit for name, unit in run.metadata["units"].items() if unit},
        "partial": run.partial,
    }
    for key, value in about.items():
        study.set_user_attr(key, value)
    study_id = storage.get_study_id_from_name(ours.name)
    storage.set_study_system_attr(study_id, ORIGIN_KEY, plain(ours.as_metadata()))
    return study


def _trials_of(run: Run, designs: pd.DataFrame) -> Iterator[FrozenTrial]:
    """A trial for each design. Its user attributes are the columns that it holds nowhere else.

    A design without objective values is a failed trial. A pruned one has values, but is kept off
    the front by something that constraints do not express; its `reason` says what.
    """
    study = run.study
    feasible = designs[designs["feasible"]]
    space = {v.name: _holding(v, feasible[v.name].dropna().tolist()) for v in study.variables}
    violations = _violations(designs, study)
    first_with = dict(zip(_values(run.pareto, study), run.pareto["design_id"], strict=True))
    failed = designs["reason"].str.startswith(FAILED).to_numpy(bool)
    failed = failed | ~np.isfinite(costs_of(designs, study)).all(axis=1)
    # A run keeps no time for each design, and Optuna's times are local.
    started = datetime.fromisoformat(run.metadata["started"]).astimezone().replace(tzinfo=None)
    rows = records(designs.drop(columns=list(study.constants)))
    for number, (row, values) in enumerate(zip(rows, _values(designs, study), strict=True)):
        present = [name for name in space if pd.notna(row[name])]
        # A column of whole numbers with gaps holds floats, which Optuna turns back into ints.
        params = {
            name: space[name].to_external_repr(space[name].to_internal_repr(row[name]))
            for name in present
            if _contains(space[name], row[name])
        }
        constraints = {name: float(column[number]) for name, column in violations.items()}
        state = TrialState.COMPLETE
        if failed[number]:
            state, constraints = TrialState.FAIL, {}
        elif row["feasible"]:
            if first_with.get(values, row["design_id"]) != row["design_id"]:
                state = TrialState.PRUNED
                row["reason"] = f"design {first_with[values]} has the same objective values"
        elif len(params) < len(present) or max(constraints.values(), default=0) <= 0:
            state = TrialState.PRUNED
        held = {*params, *(() if failed[number] else study.objective_names)}
        attributes = {name: plain(cell) for name, cell in row.items() if name not in held}
        trial = FrozenTrial(
            number=number,
            trial_id=number,
            state=state,
            value=None,
            values=None if failed[number] else values,
            datetime_start=started,
            datetime_complete=started,
            params=params,
            distributions={name: space[name] for name in params},
            user_attrs={name: cell for name, cell in attributes.items() if cell not in (None, "")},
            # optuna-dashboard knows constraints only as a list without names.
            system_attrs={"constraints": [max(constraints.values())]} if constraints else {},
            intermediate_values={},
        )
        for name, violation in constraints.items():
            trial.set_constraint(name, violation)
        yield trial


def _values(designs: pd.DataFrame, study: Study) -> list[tuple[float, ...]]:
    return list(map(tuple, designs[study.objective_names].to_numpy(float).tolist()))


def _violations(designs: pd.DataFrame, study: Study) -> dict[str, Floats]:
    """By how much each design breaks each limit, in the limit's unit: 0 or less where it holds."""
    violations = {}
    for limit in limits_of(study, "margin", "constraint"):
        holds = limit.holds(designs)
        slack = np.min(limit.slacks(designs) or [1.0 * holds - 1], axis=0)
        # A strict margin is broken at 0, and any limit is where its value does not exist.
        broken = np.maximum(-np.nan_to_num(slack, nan=-1.0), np.finfo(float).tiny)
        violations[limit.condition] = np.where(holds, -slack, broken)
    return violations


def _holding(variable: Variable, needed: list[Any]) -> BaseDistribution:
    """The variable's distribution, but without its steps if a `needed` value is off them."""
    distribution = distribution_of(variable)
    if variable.step is None or all(_contains(distribution, value) for value in needed):
        return distribution
    return distribution_of(replace(variable, step=None))


def _contains(distribution: Any, value: Any) -> bool:
    if isinstance(distribution, CategoricalDistribution):
        return value in distribution.choices
    if value is None or not distribution.low <= value <= distribution.high:
        return False
    steps = (value - distribution.low) / distribution.step if distribution.step else 0
    return abs(steps - round(steps)) < _OFF_STEP


def write_optuna(run: Run, path: Path) -> str:
    """Write the run as the one study of a new file, and say which designs it holds."""
    designs = _chosen_designs(run)
    connection = sqlite3.connect(":memory:")
    with storage_on(connection) as storage:
        study = _empty_study(run, designs, storage)
        study_id = storage.get_study_id_from_name(study.study_name)
        _insert(connection, study_id, _trials_of(run, designs))
        write_output(path, connection.serialize())
    return f"an Optuna study of {_contents(run, designs)}"


@contextlib.contextmanager
def storage_on(connection: sqlite3.Connection, *, new: bool = True) -> Iterator[RDBStorage]:
    """Optuna's storage on a connection, which is closed afterwards. A URL garbles some paths."""
    with contextlib.closing(connection):
        storage = RDBStorage(
            "sqlite://", {"creator": lambda: connection}, skip_table_creation=not new
        )
        try:
            yield storage
        finally:
            storage.remove_session()
            storage.engine.dispose()


def _insert(connection: sqlite3.Connection, study_id: int, trials: Iterable[FrozenTrial]) -> None:
    """Fill the tables that Optuna has made. Its own `add_trials` takes a query for each value."""
    rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    as_json = cache(distribution_to_json)
    for key, trial in enumerate(trials, 1):
        assert trial.datetime_start
        time = f"{trial.datetime_start.astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}"
        rows["trials"].append((key, trial.number, study_id, trial.state.name, time, time))
        rows["trial_params"] += [
            (key, name, kind.to_internal_repr(trial.params[name]), as_json(kind))
            for name, kind in trial.distributions.items()
        ]
        rows["trial_values"] += [(key, *item, "FINITE") for item in enumerate(trial.values or ())]
        for table, attributes in (
            ("trial_user_attributes", trial.user_attrs),
            ("trial_system_attributes", trial.system_attrs),
        ):
            rows[table] += [(key, name, json.dumps(value)) for name, value in attributes.items()]
    with connection:
        for table, columns in _COLUMNS.items():
            places = ", ".join("?" * len(columns))
            statement = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({places})"
            connection.executemany(statement, rows[table])
