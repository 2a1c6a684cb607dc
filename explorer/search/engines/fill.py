"""Filling the front: new designs between neighbours on it, where they add most hypervolume."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from explorer.pareto import scaled
from explorer.search.archive import Archive, Rows
from explorer.search.job import Engine, Job
from explorer.search.selection import most_promising
from objectives.model import Floats

_CANDIDATES = 4  # for each design that is evaluated
_GROWTH = 0.5  # one pass adds at most this share of the front's size
_OVERSHOOT = 2  # of a repair, so that designs between repaired ones are feasible at once
_INSIDERS = 48


def fill(job: Job) -> None:
    archive = job.archive
    end = archive.size + job.width * job.steps
    proposed = 0
    while len(archive.front()) > 1:
        left = job.width * job.steps - proposed
        count = max(job.width, min(int(_GROWTH * len(archive.front())), int(0.9 * left)))
        rows = job.evaluate(_between_neighbours(archive, count, job.rng))
        repaired = _pulled_inside(archive, rows[~archive.feasible[rows]], job.rng)
        if len(repaired):
            job.evaluate(repaired)
        proposed += len(rows) + len(repaired)


def _between_neighbours(archive: Archive, count: int, rng: np.random.Generator) -> Floats:
    front = archive.front()
    costs, unit = scaled(archive.costs[front]), archive.unit[front]
    objectives = costs.shape[1]
    # Neighbours share their stepped and listed values, and are close in the design space too.
    place = np.hstack([costs, unit * np.where(archive.space.continuous, 0.1, 30)])
    size = _CANDIDATES * count
    firsts = rng.permutation(len(front))[:size]
    reach = min(len(front) - 1, 4 * objectives - 4)
    near = cKDTree(place, balanced_tree=False).query(place[firsts], k=reach + 1, eps=0.2)[1]
    picks = np.arange(size) % len(firsts)
    first, second = firsts[picks], near[picks, rng.integers(1, reach + 1, size)]
    share = rng.uniform(0.3, 0.7, (size, 1))
    beyond = rng.random((size, 1)) < 0.05
    share = np.where(beyond, -share, share)
    expected = costs[first] + share * (costs[second] - costs[first])
    chosen = most_promising(costs, expected, count)
    first, second = first[chosen], second[chosen]
    return unit[first] + share[chosen] * (unit[second] - unit[first]) * ~archive.space.categorical


def _pulled_inside(archive: Archive, rows: Rows, rng: np.random.Generator) -> Floats:
    """Near misses, moved towards whichever feasible design clears their limits soonest."""
    rows = rows[np.isfinite(archive.slacks[rows]).all(axis=1)]
    sample = rng.integers(archive.size, size=8 * _INSIDERS)
    early = rng.integers(archive.size // 8 + 1, size=8 * _INSIDERS)
    insiders = np.append(
        sample[archive.feasible[sample]][: _INSIDERS // 2],
        early[archive.feasible[early]][: _INSIDERS // 2],
    )
    if len(rows) == 0 or len(insiders) == 0:
        return archive.unit[:0]
    shortfall = np.maximum(-archive.slacks[rows], 0)
    share = np.zeros((len(rows), len(insiders)))
    for column in np.flatnonzero(shortfall.any(axis=0)):
        missing = shortfall[:, [column]]
        share = np.maximum(share, missing / (missing + archive.slacks[insiders, column] + 1e-300))
    ways = (archive.unit[insiders] - archive.unit[rows, None]) * archive.space.continuous
    differs = (archive.unit[insiders] != archive.unit[rows, None]) & ~archive.space.continuous
    best = (share * (np.linalg.norm(ways, axis=2) + differs.any(axis=2))).argmin(axis=1)
    each = np.arange(len(rows))
    share = np.minimum(_OVERSHOOT * share[each, best], 1)
    return archive.unit[rows] + share[:, None] * ways[each, best]


ENGINE = Engine(fill)
