"""The study itself: which designs it holds, and what it says of the run."""

from __future__ import annotations

import contextlib
import logging
import warnings
from collections.abc import Iterator

import optuna
import pandas as pd
from optuna.storages import BaseStorage, InMemoryStorage
from optuna.study import StudyDirection

from explorer.display import plain
from explorer.report.files.optuna.trials import trials_of
from explorer.store.runs import Run, all_designs
from explorer.study.definition import BASELINE

SAMPLE = 5_000  # designs beside the front; Optuna's tools are slow with many more
ORIGIN_KEY = "explorer:origin"  # a system attribute: the study and model behind the trials
_DIRECTIONS = {"min": StudyDirection.MINIMIZE, "max": StudyDirection.MAXIMIZE}

log = logging.getLogger(__name__)


def optuna_study(run: Run, sample: int = SAMPLE) -> optuna.Study:
    """The run as a study in memory."""
    designs = chosen_designs(run, sample)
    if len(designs) < run.metadata["progress"]["evaluations"]:
        log.warning("The Optuna study holds %s.", contents(run, designs))
    study = empty_study(run, designs, InMemoryStorage())
    study.add_trials(trials_of(run, designs))
    return study


def chosen_designs(run: Run, sample: int = SAMPLE) -> pd.DataFrame:
    """The front, the baseline, and at most `sample` other designs, in the order evaluated."""
    designs = all_designs(run)
    kept = designs["design_id"].isin(run.pareto["design_id"]) | (designs["engine"] == BASELINE)
    others = designs.index[~kept].to_series()
    drawn = others.sample(min(sample, len(others)), random_state=0)
    return designs[kept | designs.index.isin(drawn)]


def contents(run: Run, designs: pd.DataFrame) -> str:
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


def empty_study(run: Run, designs: pd.DataFrame, storage: BaseStorage) -> optuna.Study:
    """A study that is ready for the trials of `designs`."""
    ours = run.study
    directions = [_DIRECTIONS[objective.sense] for objective in ours.objectives]
    with _quiet_optuna():
        study = optuna.create_study(storage=storage, study_name=ours.name, directions=directions)
        study.set_metric_names(ours.objective_names)
    about = {
        "trials": contents(run, designs),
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


@contextlib.contextmanager
def _quiet_optuna() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
