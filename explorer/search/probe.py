"""A model as a smooth function of its continuous variables, with slopes by differences."""

from __future__ import annotations

import numpy as np

from explorer.search.archive import Rows
from explorer.search.job import Job
from objectives.model import Floats

_DIFFERENCE = 1e-5  # in the unit cube: well above the rounding of a design's values
_FAR_OFF = 1e3  # stands for a scaled value that does not exist


class NoSlope(Exception):
    """The surroundings of a design say nothing about where to go."""


class Probe:
    """Scaled costs and then slacks, of designs that share the stepped values of `start`."""

    def __init__(self, job: Job, start: Floats) -> None:
        self._job, self._start = job, start
        self._free = np.flatnonzero(job.archive.space.continuous)
        ideal, slack_scale = job.standing.ideal, job.archive.slack_scale()
        self._origin = np.append(ideal, np.zeros(len(slack_scale)))
        self._scale = np.append(job.standing.extent, slack_scale)
        self._absent = _FAR_OFF * np.append(np.ones(len(ideal)), -np.ones(len(slack_scale)))
        self._values: dict[bytes, Floats] = {}
        self._slopes: dict[bytes, Floats] = {}
        self._full_step = True

    def _scaled(self, rows: Rows | int) -> Floats:
        archive = self._job.archive
        raw = np.concatenate([archive.costs[rows], archive.slacks[rows]], axis=-1)
        return (raw - self._origin) / self._scale

    def values_of(self, row: int) -> Floats:
        values = self._scaled(row)
        return np.where(np.isnan(values), self._absent, values)

    def values(self, x: Floats) -> Floats:
        if x.tobytes() not in self._values:
            # A full step is usually accepted, so its slopes are fetched in the same batch.
            self._measure(x, with_slopes=self._full_step)
            self._full_step = False
        return self._values[x.tobytes()]

    def slopes(self, x: Floats) -> Floats:
        """One row for each value, one column for each continuous variable."""
        if x.tobytes() not in self._slopes:
            self._measure(x, with_slopes=True)
        self._full_step = True
        if not self._slopes[x.tobytes()].any():
            raise NoSlope
        return self._slopes[x.tobytes()]

    def _measure(self, x: Floats, *, with_slopes: bool) -> None:
        count = len(x) if with_slopes else 0
        points = np.repeat(self._start[None], count + 1, axis=0)
        points[:, self._free] = x
        nudged = (np.arange(1, count + 1), self._free[:count])
        points[nudged] += np.where(x[:count] > 0.5, -_DIFFERENCE, _DIFFERENCE)
        rows = self._job.evaluate(points)
        self._values[x.tobytes()] = self.values_of(rows[0])
        if with_slopes:
            values, unit = self._scaled(rows), self._job.archive.unit[rows]
            run = unit[nudged] - unit[0, self._free]
            slopes = (values[1:] - values[0]).T / np.where(run == 0, np.inf, run)
            self._slopes[x.tobytes()] = np.where(np.isnan(slopes), 0, slopes)
