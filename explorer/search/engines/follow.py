"""Following equalities, which a design meets only by aiming at them.

Each batch corrects the most promising near misses of all engines, and fills up with new designs
that a fit expects to lie on the equalities.
"""

import numpy as np

from explorer.search.archive import Archive, Standing
from explorer.search.engines import Engine, Job
from explorer.search.radial_basis import RadialBasis
from explorer.search.selection import elite, most_promising
from explorer.study.outcome import Rows
from objectives.model import Floats

_NEWTON_STEPS = 5
_AIM = 0.5  # of an equality's tolerance: the rest is left for the fit's error
_ON_A_BOUND = 1e-9  # the mobility of a variable there: it moves only if no other can
_NEAR_ENOUGH = 1e-3  # of a slack's usual size: a later correction can close such a gap
_RIDGE = 1e-12  # small enough that two designs a correction apart still tell the fit a slope
_COUNTS_RIDGE = 1e-4  # smooths the stairs of an output of whole numbers

_CENTRES = 240  # of the fit; a third each are the latest designs, the best, and any
_CANDIDATES = 160  # new ones for each batch, at least
_LOOK_BACK = 6  # batches of its own width, among which near misses are sought
_SHORT = 0.03  # of a variable's range
_RIVALS = 1000  # of the front, against which a candidate's gain is judged


class EqualityFit:
    """Cubic radial functions with a linear trend, through `rows`, which must have every value.

    It predicts the change from a nearby evaluated design, its *anchor*. The error then shrinks
    with the step, and a few corrections meet any tolerance.
    """

    def __init__(self, archive: Archive, rows: Rows) -> None:
        self._archive = archive
        first = archive.objectives + len(archive.study.model.margins)
        sides = [(first + place, c) for place, c in enumerate(archive.constraints) if c.equality]
        self._sides = [column for column, _ in sides]
        self._lower = [column for column, side in sides if side.side == "min"]
        values = self._values(rows)
        scale = archive.slack_scale[np.subtract(self._lower, archive.objectives)]
        self._tolerance = np.array([s.tolerance for _, s in sides if s.side == "min"]) / scale
        off = (values[:, self._lower] - self._tolerance) * scale
        # An output of whole numbers is on target within half a unit.
        counts = (np.abs(off - off.round()) < 1e-6).all(axis=0)
        self._aim = _AIM * np.maximum(self._tolerance, np.where(counts, 0.5 / scale, 0))
        ridge = _COUNTS_RIDGE if counts.any() else _RIDGE
        self._fit = RadialBasis(archive.unit[rows], values, ridge=ridge)

    def _values(self, rows: Rows) -> Floats:
        archive = self._archive
        return np.hstack([archive.costs[rows], archive.slacks[rows] / archive.slack_scale])

    def corrected(self, unit: Floats, anchors: Rows) -> tuple[Floats, Floats, Floats]:
        """The nearest designs on the equalities, their costs, and how far they break any limit."""
        space, known = self._archive.space, self._archive.unit[anchors]
        offsets = self._values(anchors) - self._fit(known)
        for count in range(_NEWTON_STEPS + 1):
            unit = space.unit(space.coordinates(unit))
            values = offsets + self._fit(unit)
            off = values[:, self._lower] - self._tolerance
            off -= off.clip(-self._aim, self._aim)
            if count == _NEWTON_STEPS or not (np.abs(off) > 0.5 * self._aim).any():
                break
            # Stepped variables take the first step only; the others make up for their rounding.
            movable = space.continuous if count else ~space.categorical
            mobility = movable * np.where((unit <= 0) | (unit >= 1), _ON_A_BOUND, 1)
            unit = unit - self._newton_step(unit, off, mobility)
        values[:, self._sides] += _NEAR_ENOUGH + self._aim.max()
        costs, slacks = np.hsplit(values, [self._archive.objectives])
        return unit, costs, np.maximum(-slacks, 0).sum(axis=1)

    def _newton_step(self, unit: Floats, off: Floats, mobility: Floats) -> Floats:
        slopes = self._fit.slopes(unit, self._lower)
        ways = (slopes * mobility[:, None]).transpose(0, 2, 1)
        system = slopes @ ways + 1e-14 * np.eye(len(self._lower))
        return (ways @ np.linalg.pinv(system, hermitian=True) @ off[..., None])[..., 0]


def follow(job: Job) -> None:
    archive, rng = job.archive, job.rng
    corrected: set[int] = set()
    while True:
        standing = archive.standing()
        best = archive.complete(elite(archive, standing.front, _CENTRES // 3, rng))
        if len(best) < 2:
            return
        latest = archive.complete(archive.latest(_LOOK_BACK * max(job.width, 16)))
        anywhere = archive.complete(rng.permutation(archive.size)[: _CENTRES // 3])
        fit = EqualityFit(archive, np.unique([*best, *latest[-_CENTRES // 3 :], *anywhere]))
        misses = np.setdiff1d(latest[~archive.feasible[latest]], np.fromiter(corrected, np.intp))
        points, anchors = _offspring(job, best[: max(len(standing.front), 4)], anywhere)
        anchors = np.append(misses, anchors)
        points, costs, shortfall = fit.corrected(np.vstack([archive.unit[misses], points]), anchors)
        moves = np.abs(points - archive.unit[anchors]).max(axis=1)
        chosen = _choose(job, standing, costs, shortfall, moves, len(misses))
        corrected.update(misses[chosen[chosen < len(misses)]].tolist())
        job.evaluate(points[chosen])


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
    useful = (shortfall == 0) & (moves > 0)
    if costs.shape[1] == 1:
        useful &= costs[:, 0] < front.min(initial=np.inf)
    places, aim = np.arange(len(costs)), job.rng.integers(costs.shape[1])
    # Hypervolume cares little for a front's ends, so one place goes to extending them.
    beyond = places[useful & (costs[:, aim] < front[:, aim].min(initial=np.inf))]
    chosen = beyond[np.argsort(costs[beyond, aim], kind="stable")[:1]]
    useful[chosen] = False
    # A short correction is nearly sure to arrive, whereas a long one is only another guess.
    sure = (places < misses) & (moves < _SHORT)
    for kind, most in ((sure, -(-3 * width // 4)), (~sure, width)):
        rows, room = places[useful & kind], most - len(chosen)
        if room > 0 and len(rows):
            rivals = np.vstack([front, costs[chosen]])
            chosen = np.append(chosen, rows[most_promising(rivals, costs[rows], room)])
    rest = np.setdiff1d(places[moves > 0], chosen)
    rest = rest[np.lexsort((job.rng.random(len(rest)), shortfall[rest]))]
    return np.append(chosen, rest)[:width]


ENGINES = {"follow": Engine(follow, lasting=True, waits=False)}
