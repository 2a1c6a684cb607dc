"""Choosing the designs to breed from and to evaluate, and breeding new ones from them."""

from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from explorer.pareto import REFERENCE, ends, non_dominated, scaled
from explorer.search.archive import Archive
from explorer.study.definition import START
from explorer.study.outcome import Rows
from explorer.study.space import Space
from objectives.model import Floats

MANY_OBJECTIVES = 5  # from here on, few designs beat any other
_FRONT_SAMPLE = 600
_ALL_PAIRS = 1000  # beyond this many points, only neighbours are taken as rivals
_NEIGHBOURS, _INEXACTNESS = 12, 4  # exact neighbours take long to find in many dimensions
_RECENT = 2000  # runners-up are sought among this many of the latest designs

_CROSSOVER_INDEX, _MUTATION_INDEX = 15, 20


def elite(archive: Archive, front: Rows, count: int, rng: np.random.Generator) -> Rows:
    """A population, best first: spread along the front, then runners-up, then near misses."""
    sample = max(_FRONT_SAMPLE, 2 * count)
    if len(front) > sample:
        corners = front[[column.argmin() for column in archive.costs[front].T]]
        front = np.union1d(corners, rng.choice(front, sample, replace=False))
    if len(front) >= count:
        return survivors(archive, front, count)
    recent = archive.latest(max(_RECENT, 4 * count))
    if len(recent) < archive.size and archive.engines[recent[0]] == START:
        # Earlier results were found under other limits, so their order says nothing.
        recent = np.append(recent, rng.integers(recent[0], size=_RECENT))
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
    if front.shape[1] >= MANY_OBJECTIVES and len(kept) > count:
        kept = kept[_niche_leaders(front[kept], count)]
    while len(kept) > 1:
        worth = exclusive_worth(front[kept])
        worth[front[kept].argmin(axis=0)] = np.inf
        kept = kept[np.argsort(-worth, kind="stable")[: max(count, int(0.6 * len(kept)))]]
        if len(kept) <= count:
            break
    return kept


def _niche_leaders(front: Floats, count: int) -> Rows:
    """In each of `count` directions from the ideal, spread over the front, the nearest design.

    With many objectives nearly every design is unbeaten, so rank cannot tell which are better.
    """
    distance = np.linalg.norm(front, axis=1) + 1e-12
    directions = front / distance[:, None]
    likeness, niche = np.full(len(front), -1.0), np.zeros(len(front), np.intp)
    for number in range(count):
        cosines = directions @ directions[likeness.argmin()]
        niche[cosines > likeness] = number
        likeness = np.maximum(likeness, cosines)
    order = np.argsort(distance, kind="stable")
    return order[np.unique(niche[order], return_index=True)[1]]


def exclusive_worth(points: Floats) -> Floats:
    """What each of these scaled costs adds that no other of them does."""
    if points.shape[1] <= 3:
        reference = np.maximum(REFERENCE, ends(points)[1] + 0.01)
        return moocore.hv_contributions(points, ref=reference)
    return _leads(points) / len(points)


def _leads(points: Floats) -> Floats:
    """How far each point is ahead of its closest rival, in the objectives in which it is ahead.

    This is the shifted distance of Li, Yang and Liu (2014). It stands in for the contributions,
    which cost too much with many objectives. Plain distance would favour designs that lag behind.
    """
    size, columns = len(points), points.T.astype(np.float32, order="C")
    rivals = np.arange(size)[None]
    if size > _ALL_PAIRS:
        tree = cKDTree(points, balanced_tree=False)
        rivals = tree.query(points, k=_NEIGHBOURS, eps=_INEXACTNESS)[1]
    squares = np.where(rivals == np.arange(size)[:, None], np.float32(np.inf), np.float32(0))
    for column in columns:
        squares += np.maximum(column[rivals] - column[:, None], 0) ** 2
    return np.sqrt(squares.min(axis=1), dtype=float) if size > 1 else np.ones(size)


def most_promising(front: Floats, expected: Floats, count: int, keep: float = 0.5) -> Rows:
    """Which candidates, by their `expected` scaled costs, add most to a front; best first.

    Candidates that are alike hide each other's worth, so they are thinned in passes, each of
    which leaves the share `keep` of them.
    """
    if expected.shape[1] == 1:
        return np.argsort(expected[:, 0], kind="stable")[:count]
    if expected.shape[1] <= 3:  # there a beaten design has no worth, which saves a pass
        chosen = non_dominated(expected)
    else:
        chosen = non_dominated(np.vstack([front, expected])) - len(front)
        chosen = chosen[chosen >= 0]
    while len(chosen):
        worth = exclusive_worth(np.vstack([front, expected[chosen]]))[len(front) :]
        unbeaten = int(np.count_nonzero(worth))
        left = min(unbeaten, max(count, int(keep * unbeaten)))
        chosen = chosen[np.argsort(-worth, kind="stable")[:left]]
        if left <= count:
            break
    return chosen


def varied(point: NDArray[Any], columns: Any, values: Any) -> NDArray[Any]:
    """A copy of the point for each of `columns`, with that one set to its value."""
    points = np.tile(point, (len(columns), 1))
    points[np.arange(len(columns)), columns] = values
    return points


def crossed(mothers: Floats, fathers: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """Simulated binary crossover (Deb and Agrawal, 1995) on half of the variables."""
    draw = rng.random(mothers.shape)
    spread = np.where(draw < 0.5, 2 * draw, 0.5 / (1 - draw)) ** (1 / (_CROSSOVER_INDEX + 1))
    spread[:, space.categorical] = 1
    kind = rng.random(mothers.shape)
    spread = np.where(kind < 0.5, 1, np.where(kind < 0.75, spread, -spread))
    return 0.5 * (mothers + fathers + spread * (mothers - fathers))


def shifted(bases: Floats, differences: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """A differential step: on every variable for half of the points, on a few for the rest."""
    size = (len(bases), 1)
    rate = np.where(rng.random(size) < 0.5, 1, 0.2)
    moves = (rng.random(bases.shape) < rate) & ~space.categorical
    return bases + moves * rng.uniform(0.3, 1, size) * differences


def mutated(points: Floats, space: Space, rng: np.random.Generator, rate: float = 1) -> Floats:
    """Polynomial mutation of `rate` variables a point on average. Stepped ones move a step."""
    rows, columns = np.nonzero(rng.random(points.shape) < rate / max(space.dimensions, 2))
    draw = rng.uniform(-1, 1, len(rows))
    distance = 1 - np.abs(draw) ** (1 / (_MUTATION_INDEX + 1))
    moved = points[rows, columns] + np.sign(draw) * np.maximum(distance, 1 / space.levels[columns])
    chosen = other_choices(points, space, rng)[rows, columns] if space.features else np.abs(draw)
    points = points.copy()
    points[rows, columns] = np.where(space.categorical[columns], chosen, moved)
    return np.clip(points, 0, 1)


def other_choices(points: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """New values for unordered variables: any, but of a catalogue mostly a row that is alike."""
    drawn = rng.random(points.shape)
    for column, numbers in space.features.items():
        count = len(numbers)
        rows = (points[:, column] * count).astype(int).clip(0, count - 1)
        rows, places = np.unique(rows, return_inverse=True)
        nearest = np.argsort(cdist(numbers[rows], numbers), axis=1, kind="stable")
        ranks = (count ** drawn[:, column]).astype(int).clip(max=count - 1)
        drawn[:, column] = (nearest[places, ranks] + 0.5) / count
    return drawn
