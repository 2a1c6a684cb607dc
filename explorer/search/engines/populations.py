"""Searches that breed a population: a genetic one, and SciPy's differential evolution."""

import math

import numpy as np
from scipy.optimize import differential_evolution
from scipy.spatial import cKDTree

from explorer.pareto import non_dominated
from explorer.search.engines import Engine, Job
from explorer.search.selection import crossed, elite, mutated, shifted, survivors
from explorer.study.outcome import Rows
from objectives.model import Floats

_SMALLEST, _LARGEST = 80, 2000  # populations
_DIFFERENTIAL_SHARE, _ONWARD_SHARE, _OUTWARD_SHARE = 0.2, 0.2, 0.25  # of a generation
_FORERUNNERS = 1000  # designs in a row, which stand for the front at an earlier time
_RECENT, _LEADERS = 8000, 200  # the latest designs, and the best of them in one objective

_DE_SMALLEST, _DE_LARGEST = 16, 256
_POOL = 2000  # the first population is the best of this many designs, and of the front
_GENERATIONS = 30
_INFEASIBLE = 1e6


def evolve(job: Job) -> None:
    """A genetic search on arrays: selection by rank and hypervolume, in microseconds a design."""
    archive, space, rng = job.archive, job.archive.space, job.rng
    size = int(np.clip(job.width, _SMALLEST, _LARGEST))
    population = elite(archive, job.standing.front, size, rng)
    count = max(job.width, 8)
    split, onward = int(_DIFFERENTIAL_SHARE * count), int(_ONWARD_SHARE * count)
    outward = int(_OUTWARD_SHARE * count) if archive.objectives == 2 else 0
    count -= onward + outward
    while True:
        # The population is in order of merit, so the lower of two places wins a tournament.
        places = rng.integers(len(population), size=(3, count, 2)).min(axis=2)
        first, second, third = archive.unit[population[places]]
        differential = shifted(first[:split], (second - third)[:split], space, rng)
        genetic = crossed(first[split:], second[split:], space, rng)
        children = [mutated(genetic, space, rng), mutated(differential, space, rng, rate=0.3)]
        children.append(_onward(job, population[places[1, :onward]]))
        children.append(_past_the_ends(job, population, outward))
        rows = job.evaluate(np.vstack(children))
        population = survivors(archive, np.union1d(population, rows), size)


def breed(job: Job) -> None:
    """One generation at a time from the archive's best, so that it never waits for a result."""
    archive, space, rng = job.archive, job.archive.space, job.rng
    while True:
        population = elite(archive, archive.front(), _SMALLEST, rng)
        places = rng.integers(len(population), size=(2, job.width, 2)).min(axis=2)
        mothers, fathers = archive.unit[population[places]]
        job.evaluate(mutated(crossed(mothers, fathers, space, rng), space, rng))


def _onward(job: Job, parents: Rows) -> Floats:
    """Further along the way that the front has come, which follows a narrow valley."""
    archive, rng = job.archive, job.rng
    parents = parents[archive.feasible[parents]]
    then = int(archive.size * rng.uniform(0.1, 0.9))
    earlier = np.arange(max(0, then - _FORERUNNERS), then)
    earlier = earlier[archive.feasible[earlier]]
    earlier = earlier[non_dominated(archive.costs[earlier])]
    if len(earlier) == 0 or len(parents) == 0:
        return archive.unit[:0]
    tree = cKDTree(job.standing.scaled(archive.costs[earlier]))
    forerunners = earlier[tree.query(job.standing.scaled(archive.costs[parents]))[1]]
    way = (archive.unit[parents] - archive.unit[forerunners]) * archive.space.continuous
    return archive.unit[parents] + 10 ** rng.uniform(-0.7, 0.7, (len(parents), 1)) * way


def _past_the_ends(job: Job, population: Rows, count: int) -> Floats:
    """Steps from the best design in one objective, shaped by the designs that came nearest."""
    archive, rng = job.archive, job.rng
    if count == 0:
        return archive.unit[:0]
    first = max(0, archive.size - _RECENT)
    rows = np.append(population[population < first], np.arange(first, archive.size))
    rows = rows[archive.feasible[rows]]
    if len(rows) < _LEADERS:
        return archive.unit[:0]
    costs = archive.costs[rows, rng.integers(2)]
    ahead = np.flatnonzero(costs <= np.partition(costs, _LEADERS - 1)[_LEADERS - 1])
    leaders = rows[ahead[np.argsort(costs[ahead], kind="stable")[:_LEADERS]]]
    places = (_LEADERS ** rng.uniform(0.2, 1, count) * rng.random((3, count))).astype(int)
    best, (behind, first, second) = archive.unit[leaders[0]], archive.unit[leaders[places]]
    push, spread = 10 ** rng.uniform(-1, 0.5, (count, 1)), rng.random((count, 1))
    return best + (push * (best - behind) + spread * (first - second)) * archive.space.continuous


def differential(job: Job) -> None:
    while True:
        _differential_once(job)


def _differential_once(job: Job) -> None:
    """One population, which is aimed at one part of the front."""
    archive, rng, standing = job.archive, job.rng, job.standing
    # Such weights lie mostly near the front's ends and edges, which filling cannot reach.
    weights = rng.dirichlet(np.full(archive.objectives, 0.3)) + 1e-4

    def merit(rows: Rows) -> Floats:
        costs = weights * (standing.scaled(archive.costs[rows]) + 0.1)
        chebyshev = np.arcsinh(costs.max(axis=1) + 0.05 * costs.sum(axis=1))
        return np.where(archive.feasible[rows], chebyshev, _INFEASIBLE + archive.violation(rows))

    size = int(np.clip(job.width, _DE_SMALLEST, _DE_LARGEST))
    anywhere = rng.integers(archive.size, size=_POOL)
    pool = np.union1d(anywhere, elite(archive, standing.front, size, rng))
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


ENGINES = {
    "evolve": Engine(evolve),
    "breed": Engine(breed, waits=False),
    "de": Engine(differential, lambda _, width: math.ceil(width / _DE_LARGEST), lasting=True),
}
