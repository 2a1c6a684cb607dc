"""Optuna's samplers as engines: NSGA-II, NSGA-III, TPE, and a user's own.

Each runs in a study beside the archive, which starts from the best designs of all engines.
"""

from __future__ import annotations

import io
import pickle
import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import optuna
from optuna.distributions import IntDistribution
from optuna.samplers import BaseGASampler, BaseSampler, CmaEsSampler, QMCSampler
from optuna.samplers.nsgaii import PolynomialMutation, SBXCrossover
from optuna.trial import TrialState, create_trial

from explorer.errors import InputError
from explorer.search.archive import Archive
from explorer.search.engines import Engine, Job
from explorer.search.selection import elite
from explorer.study.definition import Study
from explorer.study.distributions import distribution_of, quiet_optuna
from explorer.study.outcome import Rows
from objectives.model import Floats

_FAR_OFF = 1e3  # stands for a scaled slack that does not exist

_LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}

_LARGEST_BATCH = 32  # a sampler learns nothing within a batch
_FIRST_TAUGHT = 100  # designs from before it starts: twice Optuna's usual population
_LATER_TAUGHT = 4  # of the other engines' new designs on the front, after each batch
_REHEARSAL = 2  # trials; most samplers change their ways once one has finished

_SMALLEST_POPULATION, _LARGEST_POPULATION = 16, 100
_CROSSOVER_INDEX = 15
_TPE_HISTORY = 64  # a TPE trial's cost grows with the trials before it


class SideStudy(optuna.Study):
    """Costs are minimized, and each slack is a constraint."""

    def __init__(self, sampler: BaseSampler, archive: Archive, *, by_place: bool = False) -> None:
        """`by_place` shows listed numbers as their places in the list, which keeps their order."""
        storage = optuna.storages.InMemoryStorage()
        with quiet_optuna():
            directions = [optuna.study.StudyDirection.MINIMIZE] * archive.objectives
            storage.create_new_study(directions, "search")
        super().__init__("search", storage, sampler)
        self.exhausted = False
        self._archive = archive
        self._distributions = {v.name: distribution_of(v) for v in archive.space.variables}
        for variable in archive.space.variables:
            if by_place and variable.values and not variable.categorical:
                self._distributions[variable.name] = IntDistribution(0, len(variable.values) - 1)

    def stop(self) -> None:
        """A sampler calls this when it has nothing more to try."""
        self.exhausted = True

    def learn(self, rows: Rows) -> None:
        """Add designs that others found."""
        archive, space = self._archive, self._archive.space
        rows = rows[~archive.failed[rows]]
        designs = space.coordinates(archive.unit[rows]).tolist()
        for design, (costs, limits) in zip(designs, self._results(rows), strict=True):
            pairs = zip(self._distributions.items(), design, strict=True)
            known: dict[str, Any] = {
                "params": {name: kind.to_external_repr(value) for (name, kind), value in pairs},
                "distributions": self._distributions,
                "constraints": limits,
            }
            if isinstance(self.sampler, BaseGASampler):
                # A genetic sampler breeds only from trials that it has given a generation.
                self.add_trial(create_trial(state=TrialState.RUNNING, **known))
                trial = self.get_trials(deepcopy=False)[-1]
                self.sampler.get_trial_generation(self, trial)
                self.tell(trial.number, costs)
            else:
                self.add_trial(create_trial(values=costs, **known))

    def propose(self, count: int) -> list[optuna.Trial]:
        with quiet_optuna():
            return [self.ask(self._distributions) for _ in range(count)]

    def evaluate(self, job: Job, trials: list[optuna.Trial]) -> Rows:
        kinds = self._distributions.items()
        proposed = [trial.params for trial in trials]
        designs = [[kind.to_internal_repr(p[name]) for name, kind in kinds] for p in proposed]
        return job.evaluate(self._archive.space.unit(np.array(designs, float)))

    def report(self, trials: list[optuna.Trial], rows: Rows) -> None:
        for trial, row, (costs, limits) in zip(trials, rows, self._results(rows), strict=True):
            if self._archive.failed[row]:
                self.tell(trial, state=TrialState.FAIL)
                continue
            for name, excess in limits.items():
                trial.set_constraint(name, excess)
            self.tell(trial, costs)

    def _results(self, rows: Rows) -> list[tuple[list[float], dict[str, float]]]:
        archive, study = self._archive, self._archive.study
        costs = np.where(np.isnan(archive.costs[rows]), np.inf, archive.costs[rows])
        if isinstance(self.sampler, CmaEsSampler):
            # It reads no constraints, but only ranks costs: infeasible designs must come last.
            costs = np.where(archive.feasible[rows], costs.T, 1e100 * archive.violation(rows)).T
        excesses = np.nan_to_num(-archive.slacks[rows] / archive.slack_scale, nan=_FAR_OFF)
        names = [margin.name for margin in study.model.margins]
        names += [f"{constraint.name} {constraint.side}" for constraint in archive.constraints]
        limits = [dict(zip(names, row, strict=True)) for row in excesses.tolist()]
        return list(zip(costs.tolist(), limits, strict=True))


def seeded_copy(sampler: BaseSampler, rng: np.random.Generator) -> BaseSampler:
    """`copy.deepcopy` stops at a lock, and cannot swap parts. Pickling in memory can do both."""
    swapped: dict[int, tuple[Any, Any]] = {}  # the original is held so that its id stays its own

    class Writer(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if id(part) not in swapped and (other := _stand_in(part, rng)) is not None:
                swapped[id(part)] = part, other
            return id(part) if id(part) in swapped else None

    class Reader(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            return swapped[key][1]

    stream = io.BytesIO()
    Writer(stream).dump(sampler)
    copy = Reader(io.BytesIO(stream.getvalue())).load()
    if isinstance(copy, QMCSampler):  # it keeps a number, and no generator
        copy._seed = int(rng.integers(2**31))
    return copy


def _stand_in(part: Any, rng: np.random.Generator) -> Any:
    """What the copy gets in place of this part; None to copy it."""
    if isinstance(part, type | FunctionType | ModuleType):
        return part
    if type(part) in _LOCKS:
        return _LOCKS[type(part)]()
    if isinstance(part, np.random.Generator):
        return np.random.default_rng(rng.integers(2**31))
    # Optuna's own generator is not public, so it is known by its name.
    lazy = type(part).__name__ == "LazyRandomState"
    if lazy or isinstance(part, np.random.RandomState | random.Random):
        return type(part)(int(rng.integers(2**31)))
    return None


def own_engine(sampler: BaseSampler) -> Engine:
    return Engine(partial(_ask_own, sampler), lasting=True)


def _ask_own(sampler: BaseSampler, job: Job) -> None:
    archive, name = job.archive, type(sampler).__name__
    with _blamed_on(sampler):
        study = SideStudy(seeded_copy(sampler, job.rng), archive)
        study.learn(elite(archive, archive.front(), _FIRST_TAUGHT, job.rng))
    while not study.exhausted:
        with _blamed_on(sampler):
            trials = study.propose(min(job.width, _LARGEST_BATCH))
        seen, rows = archive.size, study.evaluate(job, trials)
        front = archive.front()
        news = front[(front >= seen) & (archive.engines[front] != name)]
        with _blamed_on(sampler):
            study.report(trials, rows)
            study.learn(job.rng.permutation(np.setdiff1d(news, rows))[:_LATER_TAUGHT])


def rehearse(sampler: BaseSampler, study: Study) -> None:
    """Refuse a sampler that cannot do this study, with made-up results and no call of the model."""
    with _blamed_on(sampler):
        copy = seeded_copy(sampler, np.random.default_rng(0))
        rehearsal = SideStudy(copy, Archive(replace(study, budget=1)))
        for count in range(_REHEARSAL):
            rehearsal.tell(rehearsal.propose(1)[0], [count] * len(study.objectives))


@contextmanager
def _blamed_on(sampler: BaseSampler) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = str(error).strip().rstrip(".") or type(error).__name__
        remedy = "Install what it needs" if isinstance(error, ImportError) else "Change its options"
        raise InputError(
            f"search.engines: {type(sampler).__name__} cannot search this study: {cause}. "
            f"{remedy}, or choose another sampler."
        ) from error


class _CrossoverInBounds(SBXCrossover):
    """Optuna draws again until a child is in bounds: for ever, if the best designs lie on many."""

    def crossover(
        self, parents: Floats, rng: np.random.RandomState, study: optuna.Study, bounds: Floats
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
    known = np.union1d(best, others[: _TPE_HISTORY - len(best)])
    _sample(job, optuna.samplers.TPESampler(seed=job.seed()), known)


ENGINES = {
    "nsga2": Engine(partial(_genetic, optuna.samplers.NSGAIISampler)),
    "nsga3": Engine(partial(_genetic, optuna.samplers.NSGAIIISampler)),
    "tpe": Engine(_tpe),
}
