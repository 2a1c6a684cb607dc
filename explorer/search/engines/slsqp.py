"""SciPy's SLSQP: from a good design to the exact front, along the constraints that bind it.

Each descent lowers one objective and holds the others. It moves only continuous variables.
"""

from __future__ import annotations

import contextlib

import numpy as np
from scipy.optimize import Bounds, minimize

from explorer.search.archive import Archive
from explorer.search.job import Engine, Job
from explorer.search.probe import NoSlope, Probe
from explorer.search.selection import elite
from objectives.model import Floats

_MOST_JOBS = 64
_NEAR_MISSES = 8  # to start from, while nothing is feasible
_FRONT_SAMPLE = 300
_ITERATIONS_IN_A_BOX = 7
_PENALTY = 2  # on broken limits, when iterates are compared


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

        limits = {
            "type": "ineq",
            "fun": lambda step: self.slacks(centre + reach * step),
            "jac": lambda step: (
                np.outer(self.signs, reach) * probe.slopes(centre + reach * step)[self.limited]
            ),
        }
        result = minimize(
            lambda step: weights @ probe.values(centre + reach * step),
            np.zeros(len(centre)),
            jac=lambda step: weights @ probe.slopes(centre + reach * step) * reach,
            method="SLSQP",
            bounds=Bounds(np.maximum(-centre / reach, -1), np.minimum((1 - centre) / reach, 1)),
            constraints=[limits] if len(self.limited) else [],
            callback=keep_best,
            # A curvature estimate needs a few iterations for each variable.
            options={"maxiter": max(_ITERATIONS_IN_A_BOX, 2 * len(centre)), "ftol": 1e-6},
        )
        keep_best(result.x)
        return float(np.abs((self.x - centre) / reach).max())


def polish(job: Job) -> None:
    while True:
        with contextlib.suppress(NoSlope):
            _Descent(job).run(radius=10 ** job.rng.uniform(-2, -0.7))


ENGINE = Engine(polish, _job_count, lasting=True)
