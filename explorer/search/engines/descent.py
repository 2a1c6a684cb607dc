"""SciPy's SLSQP on a long leash: one descent of a single objective, for as long as it gains.

With many variables it takes dozens of iterations to learn the curvature, so nothing restarts it.
"""

from __future__ import annotations

import contextlib

import numpy as np
from scipy.optimize import Bounds, minimize

from explorer.search.job import Engine, Job
from explorer.search.probe import NoSlope, Probe
from explorer.search.selection import elite
from objectives.model import Floats

_FIRST_STEP = 0.25  # in the unit cube; a longer one misleads the estimate of curvature
_MARGIN = 1e-7  # of a slack's usual size
_PATIENCE = 6  # iterations, over which the cost and the shortfall must change by _SETTLED
_SETTLED = 1e-5  # of the cost itself
_RESERVE = 0.3  # of the budget, left for landing on equalities, which one step back cannot do
_OVERSHOOT = 1.5  # of a step back inside the limits, since they curve away from their tangents


class _Settled(Exception):
    """Further iterations would not repay their evaluations."""


class _Descent:
    def __init__(self, job: Job, start: Floats) -> None:
        self._job, self._probe = job, Probe(job, start)
        self._start = start[job.archive.space.continuous]
        self._margins = self._probe.margins(self._start, _MARGIN)
        self._costs: list[float] = []

    def _slacks(self, x: Floats) -> Floats:
        return self._probe.value_alone(x)[1:] - self._margins

    def run(self) -> None:
        probe = self._probe
        # SLSQP's first step is as long as the gradient.
        steepness = np.linalg.norm(probe.slopes(self._start)[0])
        weight = _FIRST_STEP / steepness if steepness else 1.0
        limits = {"type": "ineq", "fun": self._slacks, "jac": lambda x: probe.slopes(x)[1:]}

        def gradient(x: Floats) -> Floats:
            self._review(x)
            return weight * probe.slopes(x)[0]

        minimize(
            lambda x: weight * probe.value_alone(x)[0],
            self._start,
            jac=gradient,
            method="SLSQP",
            bounds=Bounds(0, 1),
            constraints=[limits] if len(self._margins) else [],
            options={"maxiter": self._job.archive.capacity, "ftol": 1e-10},
        )

    def _review(self, x: Floats) -> None:
        """Iterates lie just outside the limits, and the budget may end at any of them."""
        archive, standing, slacks = self._job.archive, self._job.standing, self._slacks(x)
        broken = slacks + self._margins < 0
        if broken.any() and not self._probe.slopes(x)[1:][broken].any():
            raise NoSlope
        if any(constraint.equality for constraint in archive.study.constraints):
            if archive.capacity - archive.size < _RESERVE * archive.study.budget:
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
        _Descent(job, archive.unit[start]).run()


ENGINE = Engine(descend)
