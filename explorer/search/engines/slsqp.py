"""SciPy's SLSQP: from a good design to the exact front, along the constraints that bind it.

Each descent lowers one objective and holds the others, and moves only continuous variables.
"""

from __future__ import annotations

import contextlib

import numpy as np
from scipy.optimize import Bounds, minimize

from explorer.search.archive import Archive
from explorer.search.job import Engine, Job
from explorer.search.selection import elite
from objectives.model import Floats

_DIFFERENCE = 1e-5  # in the unit cube: well above the rounding of a design's values
_MOST_JOBS = 64
_FAR_OFF = 1e3  # stands for a scaled value that does not exist


class _NoSlope(Exception):
    """The descent has reached a design whose surroundings say nothing."""


class _Probe:
    """Scaled costs, then slacks, and their slopes, around one design."""

    def __init__(self, job: Job, start: Floats) -> None:
        self._job, self._start = job, start
        self._free = np.flatnonzero(job.archive.space.continuous)
        ideal, extent = job.archive.cost_scale()
        slack_scale = job.archive.slack_scale()
        self._origin = np.append(ideal, np.zeros(len(slack_scale)))
        self._scale = np.append(extent, slack_scale)
        self._absent = _FAR_OFF * np.append(np.ones(len(ideal)), -np.ones(len(slack_scale)))
        self._values: dict[bytes, Floats] = {}
        self._slopes: dict[bytes, Floats] = {}
        self._full_step = True

    def values_of(self, rows: np.ndarray) -> Floats:
        archive = self._job.archive
        raw = np.concatenate([archive.costs[rows], archive.slacks[rows]], axis=1)
        return (raw - self._origin) / self._scale

    def values(self, x: Floats) -> Floats:
        if x.tobytes() not in self._values:
            # A full step is usually accepted, so its slopes are fetched in the same batch.
            self._measure(x, with_slopes=self._full_step)
            self._full_step = False
        return self._values[x.tobytes()]

    def slopes(self, x: Floats) -> Floats:
        if x.tobytes() not in self._slopes:
            self._measure(x, with_slopes=True)
        self._full_step = True
        slopes = self._slopes[x.tobytes()]
        if not slopes.any():
            raise _NoSlope
        return slopes

    def _measure(self, x: Floats, *, with_slopes: bool) -> None:
        count = len(x) if with_slopes else 0
        points = np.tile(self._start, (count + 1, 1))
        points[:, self._free] = x
        nudged = (np.arange(1, count + 1), self._free[:count])
        points[nudged] += np.where(x[:count] > 0.5, -_DIFFERENCE, _DIFFERENCE)
        rows = self._job.evaluate(points)
        values = self.values_of(rows)
        self._values[x.tobytes()] = np.where(np.isnan(values[0]), self._absent, values[0])
        if with_slopes:
            unit = self._job.archive.unit[rows]
            run = unit[nudged] - unit[0, self._free]
            slopes = (values[1:] - values[0]).T / np.where(run == 0, np.inf, run)
            self._slopes[x.tobytes()] = np.where(np.isnan(slopes), 0, slopes)


def _job_count(archive: Archive, width: int) -> int:
    free = int(archive.space.continuous.sum())
    return min(-(-width // max(free, 1)), _MOST_JOBS) if free else 0


def polish(job: Job) -> None:
    while True:
        with contextlib.suppress(_NoSlope):
            _descend(job, *_choose_start(job))


def _choose_start(job: Job) -> tuple[int, int]:
    """Where to start, and the design whose other objectives are to be matched."""
    archive, rng = job.archive, job.rng
    front = archive.front()
    rival = int(rng.choice(front if len(front) else elite(archive, 8, rng)))
    if rng.random() < 0.7:
        return rival, rival
    # Another start may lie in a better valley than the front's.
    others = rng.integers(archive.size, size=8)
    explored = others[np.isin(archive.engines[others], ("sobol", "slsqp"))]
    others = explored if len(explored) else others
    return int(others[archive.violation(others).argmin()]), rival


def _descend(job: Job, start: int, rival: int) -> None:
    archive, rng = job.archive, job.rng
    objectives = archive.costs.shape[1]
    probe = _Probe(job, archive.unit[start])
    x = archive.unit[start, archive.space.continuous]
    movable = np.flatnonzero(probe.slopes(x)[:objectives].any(axis=1))
    aim = rng.choice(movable if len(movable) else objectives)
    weights = np.zeros(len(probe.values(x)))
    weights[:objectives] = 1e-3
    weights[aim] = 1
    # Letting go of an objective now and then leads to the front's edges and ends.
    held = [i for i in movable if i != aim and rng.random() < 0.8]
    limits = np.nan_to_num(probe.values_of(np.array([rival]))[0, held], nan=_FAR_OFF)
    limits += rng.normal(0, 0.03, len(held))
    # SLSQP closes in on a limit from outside, so it is given one slightly inside.
    safety = 10 ** rng.uniform(-7, -4) if objectives == 1 else 10 ** rng.uniform(-5, -3.5)
    used = np.array([*held, *range(objectives, len(weights))], np.intp)
    signs = np.where(used < objectives, -1.0, 1.0)
    offsets = np.append(limits, np.full(len(used) - len(held), -safety))
    conditions = {
        "type": "ineq",
        "fun": lambda x: signs * probe.values(x)[used] + offsets,
        "jac": lambda x: signs[:, None] * probe.slopes(x)[used],
    }
    # The first step is as long as the gradient, so the objective is scaled to keep it local.
    weights *= 0.3 / max(float(np.linalg.norm(weights @ probe.slopes(x))), 1e-6)
    minimize(
        lambda x: weights @ probe.values(x),
        x,
        jac=lambda x: weights @ probe.slopes(x),
        method="SLSQP",
        bounds=Bounds(0, 1),
        constraints=[conditions] if len(used) else [],
        options={"maxiter": 50, "ftol": 1e-10 if objectives == 1 else 1e-6},
    )


ENGINE = Engine(polish, _job_count)
