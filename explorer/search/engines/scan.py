"""Scanning each variable over its whole range, to leave a false front in one leap.

A few designs tell whether a variable is rugged. If it is, every hollow along it is found and
sounded, and then the deepest hollows of all variables are tried together.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from explorer.search.job import Engine, Job
from explorer.search.selection import elite
from explorer.study.outcome import Rows
from objectives.model import Floats

_GLANCE = 10  # designs along each variable
_RUGGED = 3  # turns from falling to rising or back; a hollow and a hump are still smooth
_FLAT = 1e-9  # of the front's extent: a smaller rise is rounding
_FINE = 96  # designs along a rugged variable: enough for some thirty hollows
_SOUNDINGS = 3  # parabolas in a row, for each hollow
_MOST_HOLLOWS = 16  # of a variable; the rest are plainly shallower
_BUDGET_SHARE = 0.12  # that one scan may take
_STARTS = 4  # of the best designs, from one of which it starts


class _Line:
    """What is known of the loss along one variable, in order of that variable."""

    def __init__(self, column: int, value: float, loss: float) -> None:
        self.column = column
        self.values, self.losses = np.array([value]), np.array([loss])
        self.best_value, self.best_loss = value, loss

    def add(self, values: Floats, losses: Floats, feasible: NDArray[np.bool_]) -> None:
        allowed = np.where(feasible, losses, np.inf)
        if allowed.min(initial=np.inf) < self.best_loss:
            self.best_value, self.best_loss = values[allowed.argmin()], allowed.min()
        known = np.isfinite(losses)
        self.values, order = np.unique(np.append(self.values, values[known]), return_index=True)
        self.losses = np.append(self.losses, losses[known])[order]

    def is_rugged(self) -> bool:
        rises = np.diff(self.losses)
        turns = np.diff(np.sign(rises[np.abs(rises) > _FLAT]))
        return bool(np.count_nonzero(turns) >= _RUGGED)

    def hollows(self) -> Floats:
        """The lowest points of parabolas through the deepest dips."""
        x, runs = self.values, np.diff(self.values)
        slopes = np.diff(self.losses) / runs
        dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))
        dips = dips[np.argsort(self.losses[dips + 1], kind="stable")[:_MOST_HOLLOWS]]
        share = slopes[dips] / (slopes[dips] - slopes[dips + 1])
        return x[dips] + (runs[dips] + share * (runs[dips] + runs[dips + 1])) / 2


def scan(job: Job) -> None:
    archive, rng = job.archive, job.rng
    start = int(rng.choice(elite(archive, job.standing.front, _STARTS, rng)))
    if not archive.feasible[start]:
        return
    point, loss = archive.unit[start].copy(), float(_losses(job, np.array([start]))[0])
    ordered = rng.permutation(np.flatnonzero(archive.space.levels > _GLANCE))
    allowance = int(_BUDGET_SHARE * archive.study.budget)
    lines = [_Line(column, point[column], loss) for column in ordered[: allowance // _GLANCE]]
    _sound(job, point, lines, [(np.arange(_GLANCE) + rng.random(_GLANCE)) / _GLANCE for _ in lines])
    if any(line.is_rugged() for line in lines):  # then the others may only have seemed smooth
        doubted = [line for line in lines if not line.is_rugged()]
        _sound(job, point, doubted, [rng.random(_GLANCE) for _ in doubted])
    affordable = allowance // (_FINE + _SOUNDINGS * _MOST_HOLLOWS)
    rugged = [line for line in lines if line.is_rugged()][:affordable]
    _sound(job, point, rugged, [(np.arange(-1, _FINE + 1) + rng.random()) / _FINE for _ in rugged])
    for _ in range(_SOUNDINGS):
        _sound(job, point, rugged, [line.hollows() for line in rugged])
    for line in rugged:
        point[line.column] = line.best_value
    job.evaluate(point[None])


def _losses(job: Job, rows: Rows) -> Floats:
    return job.standing.scaled(job.archive.costs[rows]).sum(axis=1)


def _sound(job: Job, point: Floats, lines: list[_Line], values: list[Floats]) -> None:
    """Evaluate these values of each line's variable, all in one batch."""
    counts = [len(own) for own in values]
    if not sum(counts):
        return
    points = np.tile(point, (sum(counts), 1))
    columns = np.repeat([line.column for line in lines], counts)
    points[np.arange(len(points)), columns] = np.concatenate(values)
    archive = job.archive
    for line, rows in zip(lines, np.split(job.evaluate(points), np.cumsum(counts)), strict=False):
        line.add(archive.unit[rows, line.column], _losses(job, rows), archive.feasible[rows])


ENGINE = Engine(scan)
