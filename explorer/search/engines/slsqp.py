"""SciPy's SLSQP: from a good design to the exact front, along the constraints that bind it.

Each descent lowers one objective and holds the others. It moves only continuous variables.
"""

from __future__ import annotations

import contextlib

import numpy as np

from explorer.search.archive import Archive
from explorer.search.job import Engine, Job
from explorer.search.selection import elite
from explorer.search.slopes import NoSlope, Probe, slsqp
from objectives.model import Floats

_MOST_JOBS = 64
_NEAR_MISSES = 8  # to start from, while nothing is feasible
_FRONT_SAMPLE = 300
_ITERATIONS_IN_A_BOX = 7
_PENALTY = 2  # on broken limits, when iterates are compared

_FIRST_STEP = 0.25  # in the unit cube; a longer one misleads the estimate of curvature
_MARGIN = 1e-7  # of a slack's usual size
_PATIENCE = 6  # iterations, over which the cost and the shortfall must change by _SETTLED
_SETTLED = 1e-5  # of the cost itself
_RESERVE = 0.3  # of the budget, left for landing on equalities, which one step back cannot do
_OVERSHOOT = 1.5  # of a step back inside the limits, since they curve away from their tangents


def _job_count(archive: Archive, width: int) -> int:
    free = int(archive.space.continuous.sum())
    return int(np.clip(round(width / (0.6 * free + 1)), 1, _MOST_JOBS)) if free else 0


def _somewhere_on_the_front(job: Job) -> int:
    """The design nearest to a random place, so that crowded parts are not favoured."""
    archive, rng, front = job.archive, job.rng, job.standing.front
    if len(front) == 0:
        return int(rng.choice(elite(archive, front, _NEAR_MISSES, rng)))
    rows = rng.choice(front, _FRONT_SAMPLE)
    costs = job.standing.scaled(archive.costs[rows]) - rng.random(archive.costs.shape[1])
    return int(rows[costs.var(axis=1).argmin()])


class _Descent:
    """Least `weights @ values`, subject to `signs * values[limited] + offsets >= 0`."""

    def __init__(self, job: Job) -> None:
        archive, rng, front = job.archive, job.rng, job.standing.front
        objectives = archive.costs.shape[1]
        rival = _somewhere_on_the_front(job)
        start, aim, shake = rival, int(rng.integers(objectives)), 0.0
        kind = rng.random()
        to_an_end = kind < 0.4 and len(front) > 0
        if to_an_end:
            start, shake = int(front[archive.costs[front, aim].argmin()]), 0.003
        elif kind > 0.85:  # a start from anywhere may lie in a better valley than the front's
            others = rng.integers(archive.size, size=8)
            start = int(
                others[(archive.violation(others) + (archive.engines[others] != "sobol")).argmin()]
            )
        self.probe = Probe(job, archive.unit[start])
        x = archive.unit[start, archive.space.continuous]
        self.x = (x + rng.normal(0, shake, len(x))).clip(0, 1)
        movable = np.flatnonzero(self.probe.slopes(self.x)[:objectives].any(axis=1))
        if len(movable) and aim not in movable:
            aim = int(rng.choice(movable))
        self.weights = np.zeros(len(self.probe.values(self.x)))
        self.weights[:objectives] = 1e-3
        self.weights[aim] = 1
        # Letting go of an objective now and then leads to the front's edges.
        held = [i for i in movable if i != aim and not to_an_end and rng.random() < 0.85]
        limits = job.standing.scaled(archive.costs[rival])[held] + rng.normal(0, 0.03, len(held))
        safety = 10 ** (rng.uniform(-7, -4) if objectives == 1 else rng.uniform(-5, -3.5))
        self.limited = np.array([*held, *range(objectives, len(self.weights))], np.intp)
        self.signs = np.where(self.limited < objectives, -1.0, 1.0)
        self.offsets = np.append(np.nan_to_num(limits), -self.probe.margins(self.x, safety))
        self.objectives, self._archive = objectives, archive

    def slacks(self, x: Floats) -> Floats:
        return self.signs * self.probe.values(x)[self.limited] + self.offsets

    def merit(self, x: Floats) -> float:
        return self.weights @ self.probe.values(x) + _PENALTY * np.maximum(-self.slacks(x), 0).sum()

    def run(self, radius: float) -> None:
        """SLSQP has no trust region, and one long step can land where nothing can be built."""
        settled = 1e-10 if self.objectives == 1 else 1e-5
        while radius > 1e-5:
            before, evaluated = self.merit(self.x), self._archive.size
            moved = self._within(radius)
            if moved == 0 and self._archive.size == evaluated:  # it had nothing to try
                return
            if 0 < moved < 0.9 and before - self.merit(self.x) < settled:
                return
            radius = min(2.5 * radius, 1) if moved > 0.9 else 0.3 * radius

    def _within(self, radius: float) -> float:
        """Move to the best iterate in a box around `x`. Returns how much of the box that took."""
        probe, centre = self.probe, self.x
        steepness = np.linalg.norm(probe.slopes(centre)[: self.objectives], axis=0) + 1e-12
        reach = radius * (np.median(steepness) / steepness).clip(0.1, 1)
        # The first step is as long as the gradient, so that is scaled to the box.
        gradient = float(np.linalg.norm(self.weights @ probe.slopes(centre) * reach))
        weights = self.weights / max(gradient, 1e-12)

        def keep_best(step: Floats) -> None:
            self.x = min(self.x, centre + reach * step, key=self.merit)

        def values(step: Floats) -> Floats:
            x = centre + reach * step
            return np.append(weights @ probe.values(x), self.slacks(x))

        def slopes(step: Floats) -> Floats:
            found = probe.slopes(centre + reach * step)
            limits = np.outer(self.signs, reach) * found[self.limited]
            return np.vstack([weights @ found * reach, limits])

        box = np.maximum(-centre / reach, -1), np.minimum((1 - centre) / reach, 1)
        # A curvature estimate needs a few iterations for each variable.
        most = max(_ITERATIONS_IN_A_BOX, 2 * len(centre))
        keep_best(
            slsqp(
                values,
                slopes,
                0 * centre,
                box,
                iterations=most,
                tolerance=1e-6,
                on_iterate=keep_best,
            )
        )
        return float(np.abs((self.x - centre) / reach).max())


def polish(job: Job) -> None:
    while True:
        with contextlib.suppress(NoSlope):
            _Descent(job).run(radius=10 ** job.rng.uniform(-2, -0.7))


class _Settled(Exception):
    """Further iterations would not repay their evaluations."""


class _LongDescent:
    """With many variables SLSQP takes long to learn the curvature, so nothing interrupts it."""

    def __init__(self, job: Job, start: Floats) -> None:
        self._job, self._probe = job, Probe(job, start)
        self._start = start[job.archive.space.continuous]
        self._margins = self._probe.margins(self._start, _MARGIN)
        self._costs: list[float] = []
        self._shortfall = np.inf

    def _slacks(self, x: Floats) -> Floats:
        return self._probe.value_alone(x)[1:] - self._margins

    def run(self) -> None:
        probe = self._probe
        # SLSQP's first step is as long as the gradient.
        steepness = np.linalg.norm(probe.slopes(self._start)[0])
        weight = _FIRST_STEP / steepness if steepness else 1.0
        weights = np.append(weight, np.ones(len(self._margins)))[:, None]
        slsqp(
            lambda x: np.append(weight * probe.value_alone(x)[0], self._slacks(x)),
            lambda x: weights * probe.slopes(x),
            self._start,
            (0, 1),
            iterations=self._job.archive.capacity,
            tolerance=1e-10,
            on_gradient=self._review,
        )

    def _review(self, x: Floats) -> None:
        """Iterates lie just outside the limits, and the budget may end at any of them."""
        archive, standing, slacks = self._job.archive, self._job.standing, self._slacks(x)
        broken = slacks + self._margins < 0
        if broken.any() and not self._probe.slopes(x)[1:][broken].any():
            raise NoSlope
        if any(constraint.equality for constraint in archive.constraints):
            before, self._shortfall = self._shortfall, np.maximum(-slacks, 0).sum()
            landing = self._shortfall < before / 2 and not len(archive.front())
            if archive.capacity - archive.size < _RESERVE * archive.study.budget and not landing:
                raise _Settled
        elif broken.any():
            self._probe.value_alone(self._inside(x, slacks))
        self._costs.append(self._probe.value_alone(x)[0] + standing.ideal[0] / standing.extent[0])
        recent = self._costs[-_PATIENCE:]
        if len(recent) == _PATIENCE and np.ptp(recent) <= _SETTLED * abs(recent[-1]):
            raise _Settled

    def _inside(self, x: Floats, slacks: Floats) -> Floats:
        """The shortest step that mends the broken limits and leaves those nearly broken alone."""
        slopes = self._probe.slopes(x)[1:] * ((x > 1e-9) & (x < 1 - 1e-9))
        tight = slacks < -slacks.min()
        wanted = _OVERSHOOT * np.maximum(-slacks[tight], 0)
        return (x + np.linalg.lstsq(slopes[tight], wanted, rcond=1e-6)[0]).clip(0, 1)


def descend(job: Job) -> None:
    archive = job.archive
    # Among many variables, the middle of the box usually beats every random design.
    best = elite(archive, job.standing.front, 1, job.rng)
    middle = np.where(archive.space.continuous, 0.5, archive.unit[best])
    rows = np.append(best, job.evaluate(middle))
    start = rows[np.lexsort((archive.costs[rows, 0], archive.violation(rows)))[0]]
    with contextlib.suppress(NoSlope, _Settled):
        _LongDescent(job, archive.unit[start]).run()


ENGINES = {"slsqp": Engine(polish, _job_count, lasting=True), "descent": Engine(descend)}
