"""Choosing among designs: the best to breed from, and the most promising to evaluate."""

from __future__ import annotations

import moocore
import numpy as np
from scipy.spatial import cKDTree

from explorer.pareto import REFERENCE, ends, non_dominated, scaled
from explorer.search.archive import Archive, Rows
from objectives.model import Floats

_FRONT_SAMPLE = 600
_RECENT = 2000  # runners-up are sought among this many of the latest designs


def elite(archive: Archive, front: Rows, count: int, rng: np.random.Generator) -> Rows:
    """A population, best first: spread along the front, then runners-up, then near misses."""
    sample = max(_FRONT_SAMPLE, 2 * count)
    if len(front) > sample:
        corners = front[[column.argmin() for column in archive.costs[front].T]]
        front = np.union1d(corners, rng.choice(front, sample, replace=False))
    if len(front) >= count:
        return survivors(archive, front, count)
    recent = np.arange(max(0, archive.size - max(_RECENT, 4 * count)), archive.size)
    return survivors(archive, np.union1d(front, recent), count)


def survivors(archive: Archive, rows: Rows, count: int) -> Rows:
    """The best of these distinct rows: by rank of dominance, and then by what each one adds."""
    feasible = rows[archive.feasible[rows]]
    costs = archive.costs[feasible]
    if costs.shape[1] == 1 or len(feasible) < 2:
        best = feasible[np.argsort(costs[:, 0], kind="stable")]
    else:
        rank = moocore.pareto_rank(costs)
        first = np.flatnonzero(rank == 0)
        first = first[_thinned(scaled(costs[first]), count)]
        best = feasible[np.append(first, np.argsort(rank, kind="stable")[(rank == 0).sum() :])]
    if len(best) < count:
        missed = rows[~archive.feasible[rows]]
        best = np.append(best, missed[np.argsort(archive.violation(missed), kind="stable")])
    return best[:count]


def _thinned(front: Floats, count: int) -> Rows:
    """The `count` rows that best stand for a front, its ends first."""
    kept = non_dominated(front)
    while len(kept) > 1:
        worth = exclusive_worth(front[kept])
        worth[front[kept].argmin(axis=0)] = np.inf
        kept = kept[np.argsort(-worth, kind="stable")[: max(count, int(0.6 * len(kept)))]]
        if len(kept) <= count:
            break
    return kept


def exclusive_worth(points: Floats) -> Floats:
    """What each of these scaled costs adds that no other of them does."""
    if points.shape[1] <= 3:
        reference = np.maximum(REFERENCE, ends(points)[1] + 0.01)
        return moocore.hv_contributions(points, ref=reference)
    # With more objectives contributions cost too much, and distance stands in for them.
    return cKDTree(points).query(points, k=2, eps=1)[0][:, 1] / len(points)


def most_promising(front: Floats, expected: Floats, count: int, keep: float = 0.5) -> Rows:
    """Which candidates, by their `expected` scaled costs, add most to a front; best first.

    Candidates that are alike hide each other's worth, so they are thinned in passes, each of
    which leaves the share `keep` of them.
    """
    if expected.shape[1] == 1:
        return np.argsort(expected[:, 0], kind="stable")[:count]
    chosen = non_dominated(np.vstack([front, expected])) - len(front)
    chosen = chosen[chosen >= 0]
    while len(chosen) > 1:
        worth = exclusive_worth(np.vstack([front, expected[chosen]]))[len(front) :]
        chosen = chosen[np.argsort(-worth, kind="stable")[: max(count, int(keep * len(chosen)))]]
        if len(chosen) <= count:
            break
    return chosen
