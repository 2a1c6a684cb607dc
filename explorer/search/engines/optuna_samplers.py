"""Optuna's NSGA-II, NSGA-III and TPE, each in a short study that starts from the archive's best."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.samplers import BaseSampler, NSGAIIISampler, NSGAIISampler, TPESampler
from optuna.samplers.nsgaii import BLXAlphaCrossover

from explorer.search.archive import Archive
from explorer.search.job import Engine, Job
from explorer.search.selection import elite
from explorer.study.space import Space

_SMALLEST_POPULATION, _LARGEST_POPULATION = 12, 100
_TPE_HISTORY = 64  # a TPE trial's cost grows with the trials before it
_NO_COST = 1e30  # Optuna needs a value where a design has none


def _distributions(space: Space) -> dict[str, BaseDistribution]:
    """The unit cube, in which an unordered variable has the centres of its cells to choose from."""
    return {
        variable.name: (
            CategoricalDistribution(space.unit_of_levels(column, len(variable.values)).tolist())
            if variable.categorical
            else FloatDistribution(0, 1)
        )
        for column, variable in enumerate(space.variables)
    }


def _tell(
    study: optuna.Study, trials: list[optuna.Trial], archive: Archive, rows: np.ndarray
) -> None:
    costs = np.nan_to_num(archive.costs[rows], nan=_NO_COST).tolist()
    for trial, cost, violation in zip(trials, costs, archive.violation(rows).tolist(), strict=True):
        trial.set_constraint("violation", violation)
        study.tell(trial, cost)


def _sample(job: Job, sampler: BaseSampler, known: np.ndarray, batch: int) -> None:
    archive, distributions = job.archive, _distributions(job.archive.space)
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * archive.costs.shape[1])
    optuna.logging.set_verbosity(verbosity)
    for point in np.clip(archive.unit[known], 0, 1).tolist():
        study.enqueue_trial(dict(zip(distributions, point, strict=True)))
    _tell(study, [study.ask(distributions) for _ in known], archive, known)
    while True:
        trials = [study.ask(distributions) for _ in range(batch)]
        points = [[trial.params[name] for name in distributions] for trial in trials]
        _tell(study, trials, archive, job.evaluate(np.array(points)))


def _genetic(kind: Callable[..., BaseSampler], job: Job) -> None:
    size = int(np.clip(job.width, _SMALLEST_POPULATION, _LARGEST_POPULATION))
    known = elite(job.archive, job.standing.front, size, job.rng)
    sampler = kind(
        population_size=max(len(known), 2), crossover=BLXAlphaCrossover(), seed=job.seed()
    )
    _sample(job, sampler, known, max(job.width, 4))


def _tpe(job: Job) -> None:
    best = elite(job.archive, job.standing.front, _TPE_HISTORY // 4, job.rng)
    known = np.union1d(best, job.rng.integers(job.archive.size, size=_TPE_HISTORY - len(best)))
    _sample(job, TPESampler(seed=job.seed()), known, job.width)


ENGINES = {
    "nsga2": Engine(partial(_genetic, NSGAIISampler)),
    "nsga3": Engine(partial(_genetic, NSGAIIISampler)),
    "tpe": Engine(_tpe),
}
