"""Following equalities, which a design meets only by aiming at them.

Each batch corrects the most promising near misses of all engines, and fills up with new designs
that a fit expects to lie on the equalities.
"""

from __future__ import annotations

import numpy as np

from explorer.search.archive import Archive, Standing
from explorer.search.equality_fit import EqualityFit
from explorer.search.job import Engine, Job
from explorer.search.selection import elite, most_promising
from explorer.study.outcome import Rows
from objectives.model import Floats

_CENTRES = 240  # of the fit; a third each are the latest designs, the best, and any
_CANDIDATES = 160  # new ones for each batch, at least
_LOOK_BACK = 6  # batches of its own width, among which near misses are sought
_SHORT = 0.03  # of a variable's range
_RIVALS = 1000  # of the front, against which a candidate's gain is judged


def follow(job: Job) -> None:
    archive, rng = job.archive, job.rng
    corrected: set[int] = set()
    while True:
        standing = archive.standing()
        best = _whole(archive, elite(archive, standing.front, _CENTRES // 3, rng))
        if len(best) < 2:
            return
        latest = np.arange(max(0, archive.size - _LOOK_BACK * max(job.width, 16)), archive.size)
        latest = _whole(archive, latest)
        anywhere = _whole(archive, rng.permutation(archive.size)[: _CENTRES // 3])
        fit = EqualityFit(archive, np.unique([*best, *latest[-_CENTRES // 3 :], *anywhere]))
        misses = np.setdiff1d(latest[~archive.feasible[latest]], np.fromiter(corrected, np.intp))
        points, anchors = _offspring(job, best[: max(len(standing.front), 4)], anywhere)
        anchors = np.append(misses, anchors)
        points, costs, shortfall = fit.settle(np.vstack([archive.unit[misses], points]), anchors)
        moves = np.abs(points - archive.unit[anchors]).max(axis=1)
        chosen = _choose(job, standing, costs, shortfall, moves, len(misses))
        corrected.update(misses[chosen[chosen < len(misses)]].tolist())
        job.evaluate(points[chosen])


def _whole(archive: Archive, rows: Rows) -> Rows:
    return rows[np.isfinite(archive.costs[rows].sum(axis=1) + archive.slacks[rows].sum(axis=1))]


def _offspring(job: Job, parents: Rows, others: Rows) -> tuple[Floats, Rows]:
    """Steps of every length from the parents: at random, towards each other, and to any design."""
    unit, space, rng = job.archive.unit, job.archive.space, job.rng
    each = max(_CANDIDATES, 2 * job.width) // 3
    anchors, mates = rng.choice(parents, (3, each)), rng.choice(parents, each)
    lengths = 10 ** rng.uniform(-2.5, -0.2, (2, each, 1))
    shape = (each, space.dimensions)
    moving = rng.random(shape) < rng.uniform(0.2, 1, (each, 1))
    least = np.where(rng.random(shape) < 0.3, 1 / space.levels, 0)
    steps = [
        np.maximum(lengths[0], least) * rng.normal(size=shape) * moving,
        rng.uniform(-0.3, 0.5, (each, 1)) * (unit[mates] - unit[anchors[1]]),
        lengths[1] * (unit[rng.choice(np.append(others, parents[0]), each)] - unit[anchors[2]]),
    ]
    return unit[anchors.ravel()] + np.vstack(steps), anchors.ravel()


def _choose(
    job: Job, standing: Standing, costs: Floats, shortfall: Floats, moves: Floats, misses: int
) -> Rows:
    """Corrections that would join the front, then new designs that would, then the nearest."""
    archive, width = job.archive, max(job.width, 2)
    front = standing.scaled(archive.costs[job.rng.permutation(standing.front)[:_RIVALS]])
    costs = standing.scaled(costs)
    hopeful = (shortfall == 0) & (moves > 0)
    if costs.shape[1] == 1:
        hopeful &= costs[:, 0] < front.min(initial=np.inf)
    places, aim = np.arange(len(costs)), job.rng.integers(costs.shape[1])
    # Hypervolume cares little for a front's ends, so one place goes to extending them.
    beyond = places[hopeful & (costs[:, aim] < front[:, aim].min(initial=np.inf))]
    chosen = beyond[np.argsort(costs[beyond, aim], kind="stable")[:1]]
    hopeful[chosen] = False
    # A short correction is nearly sure to arrive, whereas a long one is only another guess.
    sure = (places < misses) & (moves < _SHORT)
    for kind, most in ((sure, -(-3 * width // 4)), (~sure, width)):
        rows, room = places[hopeful & kind], most - len(chosen)
        if room > 0 and len(rows):
            rivals = np.vstack([front, costs[chosen]])
            chosen = np.append(chosen, rows[most_promising(rivals, costs[rows], room)])
    rest = np.setdiff1d(places[moves > 0], chosen)
    rest = rest[np.lexsort((job.rng.random(len(rest)), shortfall[rest]))]
    return np.append(chosen, rest)[:width]


ENGINE = Engine(follow, lasting=True)
