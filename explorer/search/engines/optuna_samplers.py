"""Optuna's NSGA-II, NSGA-III and TPE, each in a short study that starts from the archive's best."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from optuna import Study
from optuna.samplers import BaseSampler, NSGAIIISampler, NSGAIISampler, TPESampler
from optuna.samplers.nsgaii import PolynomialMutation, SBXCrossover

from explorer.search.job import Engine, Job
from explorer.search.optuna_study import SideStudy
from explorer.search.selection import elite
from explorer.study.outcome import Rows
from objectives.model import Floats

_SMALLEST_POPULATION, _LARGEST_POPULATION = 16, 100
_CROSSOVER_INDEX = 15
_TPE_HISTORY = 64  # a TPE trial's cost grows with the trials before it


class _CrossoverInBounds(SBXCrossover):
    """Optuna draws again until a child is in bounds: for ever, if the best designs lie on many."""

    def crossover(
        self, parents: Floats, rng: np.random.RandomState, study: Study, bounds: Floats
    ) -> Floats:
        low, high = bounds.T
        hair = 1e-12 * (high - low)  # a bound itself may not survive the way back from a logarithm
        return super().crossover(parents, rng, study, bounds).clip(low + hair, high - hair)


def _sample(job: Job, sampler: BaseSampler, known: Rows) -> None:
    study = SideStudy(sampler, job.archive, by_place=True)
    study.learn(known)
    while True:
        trials = study.propose(job.width)
        study.report(trials, study.evaluate(job, trials))


def _genetic(kind: Callable[..., BaseSampler], job: Job) -> None:
    size = int(np.clip(job.width, _SMALLEST_POPULATION, _LARGEST_POPULATION))
    sampler = kind(
        population_size=size,
        crossover=_CrossoverInBounds(_CROSSOVER_INDEX),
        mutation=PolynomialMutation(),
        seed=job.seed(),
    )
    _sample(job, sampler, elite(job.archive, job.standing.front, size, job.rng))


def _tpe(job: Job) -> None:
    best = elite(job.archive, job.standing.front, _TPE_HISTORY // 4, job.rng)
    others = job.rng.choice(job.archive.size, min(job.archive.size, _TPE_HISTORY), replace=False)
    _sample(job, TPESampler(seed=job.seed()), np.union1d(best, others[: _TPE_HISTORY - len(best)]))


ENGINES = {
    "nsga2": Engine(partial(_genetic, NSGAIISampler)),
    "nsga3": Engine(partial(_genetic, NSGAIIISampler)),
    "tpe": Engine(_tpe),
}
