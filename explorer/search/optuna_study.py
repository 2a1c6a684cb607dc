"""An Optuna study that runs beside the archive: its sampler proposes, and learns from all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseGASampler, BaseSampler, CmaEsSampler
from optuna.trial import TrialState, create_trial

from explorer.search.archive import Archive
from explorer.search.job import Job
from explorer.study.definition import Variable
from explorer.study.outcome import Rows

_FAR_OFF = 1e3  # stands for a scaled slack that does not exist


class SideStudy(optuna.Study):
    """Costs are minimized, and each slack is a constraint."""

    def __init__(self, sampler: BaseSampler, archive: Archive, *, by_place: bool = False) -> None:
        """`by_place` shows listed numbers as their places in the list, which keeps their order."""
        storage = optuna.storages.InMemoryStorage()
        with _quiet():
            directions = [optuna.study.StudyDirection.MINIMIZE] * archive.costs.shape[1]
            storage.create_new_study(directions, "search")
        super().__init__("search", storage, sampler)
        self.exhausted = False
        self._archive = archive
        self._distributions = {v.name: _distribution(v, by_place) for v in archive.space.variables}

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
        with _quiet():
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
        excesses = np.nan_to_num(-archive.slacks[rows] / archive.slack_scale(), nan=_FAR_OFF)
        names = [margin.name for margin in study.model.margins]
        names += [f"{constraint.name} {constraint.side}" for constraint in study.constraints]
        limits = [dict(zip(names, row, strict=True)) for row in excesses.tolist()]
        return list(zip(costs.tolist(), limits, strict=True))


def _distribution(variable: Variable, by_place: bool) -> BaseDistribution:
    """Optuna's internal form of each value is then the design's coordinate."""
    if variable.values and by_place and not variable.categorical:
        return IntDistribution(0, len(variable.values) - 1)
    if variable.values:
        return CategoricalDistribution(variable.values)
    if variable.whole and variable.step:
        log = variable.log and variable.step == 1
        return IntDistribution(int(variable.low), int(variable.high), log, int(variable.step))
    log = variable.log and variable.continuous
    return FloatDistribution(variable.low, variable.high, log, variable.step)


@contextmanager
def _quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
