"""SciPy's differential evolution, aimed at one part of the front at a time."""

from __future__ import annotations

import numpy as np
from scipy.optimize import differential_evolution

from explorer.search.archive import Archive
from explorer.search.job import Engine, Job
from explorer.search.selection import elite
from explorer.study.outcome import Rows
from objectives.model import Floats

_SMALLEST_POPULATION, _LARGEST_POPULATION = 16, 256
_POOL = 2000  # the first population is the best of this many designs, and of the front
_GENERATIONS = 30
_INFEASIBLE = 1e6


def _job_count(archive: Archive, width: int) -> int:
    return -(-width // _LARGEST_POPULATION)


def descend(job: Job) -> None:
    while True:
        _descend_once(job)


def _descend_once(job: Job) -> None:
    archive, rng = job.archive, job.rng
    # Such weights lie mostly near the front's ends and edges, which filling cannot reach.
    weights = rng.dirichlet(np.full(archive.costs.shape[1], 0.3)) + 1e-4

    standing = job.standing

    def merit(rows: Rows) -> Floats:
        costs = weights * (standing.scaled(archive.costs[rows]) + 0.1)
        chebyshev = np.arcsinh(costs.max(axis=1) + 0.05 * costs.sum(axis=1))
        return np.where(archive.feasible[rows], chebyshev, _INFEASIBLE + archive.violation(rows))

    size = int(np.clip(job.width, _SMALLEST_POPULATION, _LARGEST_POPULATION))
    pool = np.union1d(
        rng.integers(archive.size, size=_POOL), elite(archive, job.standing.front, size, rng)
    )
    ranked = pool[np.argsort(merit(pool), kind="stable")]
    # Places that grow geometrically mix the best designs with some that are far from them.
    reach = max(len(ranked) * rng.uniform(0.015, 0.15), 2)
    places = np.arange(size) + np.geomspace(1, reach, size).astype(int) - 1
    start = archive.unit[ranked[places[places < len(ranked)]]]
    differential_evolution(
        lambda points: merit(job.evaluate(points.T)),
        [(0, 1)] * archive.space.dimensions,
        strategy="randtobest1bin",
        init=np.vstack([start, rng.random((size - len(start), archive.space.dimensions))]),
        recombination=0.9,
        maxiter=_GENERATIONS,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=job.seed(),
    )


ENGINE = Engine(descend, _job_count, lasting=True)
