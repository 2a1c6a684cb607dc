"""CMA-ES from an end of the front, where one objective is best.

An end often lies in a narrow, curved valley with kinks. CMA-ES learns its shape and needs no slope.
"""

from __future__ import annotations

import numpy as np
from cmaes import CMA

from explorer.search.archive import Archive
from explorer.search.job import Engine, Job
from objectives.model import Floats

_SMALLEST_POPULATION = 12
_FIRST_SPREADS = (-2.2, -1.3)  # powers of ten, in the unit cube
_PATIENCE = 20  # generations without a gain, before the next end takes its turn
_GAIN = 1e-4  # of the front's extent
_OTHERS = 1e-3  # the weight of the other objectives, which decides between equals
_INFEASIBLE = 1e6


def _job_count(archive: Archive, width: int) -> int:
    return int(archive.space.continuous.sum() >= 2 and len(archive.front()) > 0)


def press_ends(job: Job) -> None:
    objectives = job.archive.costs.shape[1]
    aim = int(job.rng.integers(objectives))
    while True:
        _press(job, np.where(np.arange(objectives) == aim % objectives, 1, _OTHERS))
        aim += 1


def _press(job: Job, weights: Floats) -> None:
    archive, free, front = job.archive, job.archive.space.continuous, job.archive.front()
    weights = weights / job.standing.extent
    costs = archive.costs[front] @ weights
    start, best, idle = archive.unit[front[costs.argmin()]], costs.min(), 0
    size, spread = max(job.width, _SMALLEST_POPULATION), 10 ** job.rng.uniform(*_FIRST_SPREADS)
    strategy = CMA(start[free], spread, seed=job.seed(), population_size=size)
    while idle < _PATIENCE:
        asked = np.array([strategy.ask() for _ in range(size)])
        points = np.tile(start, (size, 1))
        points[:, free] = asked
        rows = job.evaluate(points)
        found = archive.costs[rows] @ weights - best
        found = np.where(archive.feasible[rows], found, _INFEASIBLE + archive.violation(rows))
        idle = 0 if found.min() < -_GAIN else idle + 1
        best += min(found.min(), 0)
        # Beyond a bound or a rule nothing changes, so only this keeps it from drifting there.
        astray = ((asked - archive.unit[rows][:, free]) ** 2).sum(axis=1)
        strategy.tell(list(zip(asked, found + astray, strict=True)))


ENGINE = Engine(press_ends, _job_count, lasting=True)
