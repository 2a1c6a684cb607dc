"""Filling the front: new designs between neighbours on it, where they add most hypervolume."""

import numpy as np
from scipy.spatial import cKDTree

from explorer.pareto import scaled
from explorer.search.archive import Archive
from explorer.search.engines import Engine, Job
from explorer.search.selection import exclusive_worth, most_promising
from explorer.study.outcome import Rows
from objectives.model import Floats

_CANDIDATES = 4  # for each design that is evaluated
_GROWTH = 0.4  # one pass adds at most this share of the front's size
_PARENT_SHARE = 0.3  # of the front
_OVERSHOOT = 2  # of a repair, so that designs between repaired ones are feasible at once
_INSIDERS = 48  # feasible designs, towards which a near miss may be moved


def fill(job: Job) -> None:
    archive = job.archive
    left = min(job.width * job.steps, archive.left)
    while len(archive.front()) > 1:
        count = max(job.width, 16, min(int(_GROWTH * len(archive.front())), int(0.9 * left)))
        rows = job.evaluate(_between_neighbours(archive, count, job.rng))
        repaired = _pulled_inside(archive, rows[~archive.feasible[rows]], job.rng)
        if len(repaired):
            job.evaluate(repaired)
        left -= len(rows) + len(repaired)


def _between_neighbours(archive: Archive, count: int, rng: np.random.Generator) -> Floats:
    front = archive.front()
    front_costs = scaled(archive.costs[front])
    # The designs that add most stand alone, or ahead of their neighbours. Lines between them
    # cross the gaps, and carry their lead to the designs around.
    luck = rng.uniform(0.3, 1, len(front))
    parents = np.argsort(-luck * exclusive_worth(front_costs), kind="stable")
    parents = parents[: max(int(_PARENT_SHARE * len(front)), 50)]
    costs, unit = front_costs[parents], archive.unit[front[parents]]
    # Neighbours share their stepped and listed values, and are close in the design space too.
    place = np.hstack([costs, unit * np.where(archive.space.continuous, 0.1, 30)])
    reach = min(len(parents) - 1, 4 * costs.shape[1] - 4)
    size = _CANDIDATES * count
    askers = rng.permutation(len(parents))[:size]
    near = cKDTree(place, balanced_tree=False).query(place[askers], k=reach + 1, eps=0.2)[1]
    picks = np.arange(size) % len(askers)
    first, second = askers[picks], near[picks, rng.integers(1, reach + 1, size)]
    share = rng.uniform(0.1, 0.9, (size, 1))
    share = np.where(rng.random((size, 1)) < 0.05, -share, share)
    moved = unit[first] + share * (unit[second] - unit[first]) * ~archive.space.categorical
    inside = ((moved >= 0) & (moved <= 1)).all(axis=1)
    expected = costs[first] + share * (costs[second] - costs[first])
    return moved[inside][most_promising(front_costs, expected[inside], count)]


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


ENGINES = {"fill": Engine(fill)}
