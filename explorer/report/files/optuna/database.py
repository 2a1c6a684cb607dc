"""Optuna studies in SQLite files."""

from __future__ import annotations

import contextlib
import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC
from functools import cache
from pathlib import Path
from typing import Any

from optuna.distributions import distribution_to_json
from optuna.storages import RDBStorage
from optuna.trial import FrozenTrial

from explorer.files import write_output
from explorer.report.files.optuna.study import chosen_designs, contents, empty_study
from explorer.report.files.optuna.trials import trials_of
from explorer.store.runs import Run

_COLUMNS = {
    "trials": ("trial_id", "number", "study_id", "state", "datetime_start", "datetime_complete"),
    "trial_params": ("trial_id", "param_name", "param_value", "distribution_json"),
    "trial_values": ("trial_id", "objective", "value", "value_type"),
    "trial_user_attributes": ("trial_id", "key", "value_json"),
    "trial_system_attributes": ("trial_id", "key", "value_json"),
}


def write_optuna(run: Run, path: Path) -> str:
    """Write the run as the one study of a new file, and say which designs it holds."""
    designs, connection = chosen_designs(run), sqlite3.connect(":memory:")
    with storage_on(connection) as storage:
        study = empty_study(run, designs, storage)
        study_id = storage.get_study_id_from_name(study.study_name)
        _insert(connection, study_id, trials_of(run, designs))
        write_output(path, connection.serialize())
    return f"an Optuna study of {contents(run, designs)}"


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
