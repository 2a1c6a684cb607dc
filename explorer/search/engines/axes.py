"""Searches that change one variable at a time.

They cross the ridges of a rugged model, where slopes and fits see only the nearest local optimum.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from explorer.search.engines import Engine, Job
from explorer.search.selection import elite, other_choices, varied
from explorer.study.evaluated import design_keys
from explorer.study.outcome import Rows
from explorer.study.space import Space
from objectives.model import Floats

_TRIES_FOR_A_VARIABLE = 2  # at least, in one batch
_PATIENCE = 10  # batches without a gain before another design takes its turn
_FAR = 0.025  # in the unit cube: a value further off than this may lie in another minimum

_COARSE = 10  # designs along each variable
_RUGGED = 3  # turns from falling to rising or back; one dip and one hump are still smooth
_FLAT = 1e-9  # of the front's extent: a smaller rise is rounding
_FINE = 96  # designs along a rugged variable: enough for some thirty minima
_REFINEMENTS = 3  # parabolas in a row, for each minimum
_MOST_MINIMA = 16  # of a variable; the rest are plainly shallower
_BUDGET_SHARE = 0.12  # that one scan may take
_STARTS = 4  # a scan starts from one of so many best designs

_FEWEST_PARENTS = 4
_BATCH = 3  # times its share, since it also fills what the others leave of a step
_TRIES = 16  # candidates for each design of its share, at each reach
_FURTHEST = 12  # moves from a parent


class _Walk:
    """One design's way down. For each variable it remembers the best other minimum it has seen."""

    def __init__(self, job: Job, start: int) -> None:
        self._job, self._best = job, start
        self._point = job.archive.unit[start].copy()
        self._other = job.rng.random(len(self._point))
        self._other_loss = np.full(len(self._point), np.inf)

    def step(self) -> bool:
        """Try a batch of changes. True if one of them gained noticeably."""
        centre = self._point.copy()
        columns, values = self._changes()
        rows = self._job.evaluate(np.vstack([centre, varied(centre, columns, values)]))
        if rows[0] != self._best and not self._gains(rows[:1], self._best)[0] > 0:
            # Changes that help apart may harm together: go back to the best single one.
            self._point = self._job.archive.unit[self._best].copy()
            return False
        gains = self._gains(rows[1:], rows[0])
        self._other_loss *= 1.3  # a minimum that never pays makes way for another
        for place in np.argsort(gains, kind="stable"):  # the best comes last, and so stays
            column, value = columns[place], values[place]
            if gains[place] > 0:
                self._point[column] = value
            elif -gains[place] < self._other_loss[column] and abs(value - centre[column]) > _FAR:
                self._other[column], self._other_loss[column] = value, -gains[place]
        self._best = int(rows[1 + gains.argmax()] if gains.max() > 0 else rows[0])
        return bool(gains.max() > 1e-3)

    def _changes(self) -> tuple[Rows, Floats]:
        space, rng = self._job.archive.space, self._job.rng
        count = max(self._job.width - 1, _TRIES_FOR_A_VARIABLE * space.dimensions)
        columns = (rng.integers(space.dimensions) + np.arange(count)) % space.dimensions
        signs, least = rng.choice([-1, 1], count), 1 / space.levels[columns]

        def around(centres: Floats, nearest: float, furthest: float) -> Floats:
            distance = nearest * (furthest / nearest) ** rng.random(count)
            return centres[columns] + signs * np.maximum(distance, least)

        kinds = [
            around(self._point, 1e-4, _FAR),
            around(self._point, _FAR, 0.25),
            around(self._other, 1e-3, 0.015),
            rng.uniform(-0.15, 1.15, count),  # optima often lie on a bound
        ]
        kind = rng.choice(len(kinds), count, p=[0.25, 0.35, 0.25, 0.15])
        values = np.where(space.categorical[columns], rng.random(count), np.choose(kind, kinds))
        return columns, values.clip(0, 1)

    def _gains(self, rows: Rows, rival: int) -> Floats:
        """How much better each design is than the rival; below zero if it is worse in anything."""
        archive = self._job.archive
        if not archive.feasible[rival]:
            return archive.violation(np.array([rival])) - archive.violation(rows)
        savings = (archive.costs[rival] - archive.costs[rows]) / self._job.standing.extent
        losses = np.minimum(savings, 0).sum(axis=1)
        gains = np.where(losses < 0, losses, savings.sum(axis=1))
        return np.where(archive.feasible[rows], gains, -np.inf)


def _choose_start(job: Job) -> int:
    """Mostly a recent find of this engine: its variables are already in their best minima."""
    archive, rng, front = job.archive, job.rng, job.standing.front
    if len(front) < 3 or archive.objectives == 1:
        return int(rng.choice(elite(archive, front, 2, rng)))
    own = front[archive.engines[front] == "axes"]
    return int(rng.choice(own[-10:] if len(own) and rng.random() < 0.5 else front))


def probe_axes(job: Job) -> None:
    while True:
        walk, idle = _Walk(job, _choose_start(job)), 0
        while idle < _PATIENCE:
            idle = 0 if walk.step() else idle + 1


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

    def minima(self) -> Floats:
        """The lowest points of parabolas through the deepest dips."""
        x, runs = self.values, np.diff(self.values)
        slopes = np.diff(self.losses) / runs
        dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))
        dips = dips[np.argsort(self.losses[dips + 1], kind="stable")[:_MOST_MINIMA]]
        share = slopes[dips] / (slopes[dips] - slopes[dips + 1])
        return x[dips] + (runs[dips] + share * (runs[dips] + runs[dips + 1])) / 2


def scan(job: Job) -> None:
    """Find the local minima along each rugged variable, then try the lowest of all together."""
    archive, rng = job.archive, job.rng
    start = int(rng.choice(elite(archive, job.standing.front, _STARTS, rng)))
    if not archive.feasible[start]:
        return
    point, loss = archive.unit[start].copy(), float(_losses(job, np.array([start]))[0])
    ordered = rng.permutation(np.flatnonzero(archive.space.levels > _COARSE))
    allowance = int(_BUDGET_SHARE * archive.study.budget)
    lines = [_Line(column, point[column], loss) for column in ordered[: allowance // _COARSE]]

    def sample(lines: list[_Line], values_for: Callable[[_Line], Floats]) -> None:
        """Evaluate some values of each line's variable, all in one batch."""
        values = [values_for(line) for line in lines]
        counts = [len(own) for own in values]
        if not sum(counts):
            return
        columns = np.repeat([line.column for line in lines], counts)
        rows = job.evaluate(varied(point, columns, np.concatenate(values)))
        for line, own in zip(lines, np.split(rows, np.cumsum(counts)), strict=False):
            line.add(archive.unit[own, line.column], _losses(job, own), archive.feasible[own])

    sample(lines, lambda _: (np.arange(_COARSE) + rng.random(_COARSE)) / _COARSE)
    if any(line.is_rugged() for line in lines):  # then the others may only have seemed smooth
        sample([line for line in lines if not line.is_rugged()], lambda _: rng.random(_COARSE))
    affordable = allowance // (_FINE + _REFINEMENTS * _MOST_MINIMA)
    rugged = [line for line in lines if line.is_rugged()][:affordable]
    sample(rugged, lambda _: (np.arange(-1, _FINE + 1) + rng.random()) / _FINE)
    for _ in range(_REFINEMENTS):
        sample(rugged, _Line.minima)
    for line in rugged:
        point[line.column] = line.best_value
    job.evaluate(point[None])


def _losses(job: Job, rows: Rows) -> Floats:
    return job.standing.scaled(job.archive.costs[rows]).sum(axis=1)


def explore_nearby(job: Job) -> None:
    """Untried designs next to the best ones, in a space of steps and choices."""
    archive, box = job.archive, Space(job.archive.space.variables)
    while True:
        front, fresh = archive.front(), dict[bytes, Floats]()
        parents = front
        for reach in range(1, _FURTHEST + 1):
            if len(parents) < _FEWEST_PARENTS * reach:
                parents = elite(archive, front, _FEWEST_PARENTS * reach**2, job.rng)
            designs = archive.space.canonical(box.coordinates(_moved(job, parents, reach)))
            designs = designs[archive.space.allows(designs)]
            pairs = zip(design_keys(designs), designs, strict=True)
            fresh |= {key: design for key, design in pairs if key not in archive.row_of}
            if len(fresh) >= _BATCH * job.width:
                break
        if not fresh:
            return
        job.evaluate(box.unit(np.array(list(fresh.values())[: _BATCH * job.width])))


def _moved(job: Job, parents: Rows, reach: int) -> Floats:
    """A move takes one variable to its next value, or to any other choice."""
    space, rng, count = job.archive.space, job.rng, _TRIES * max(job.width, 16)
    points, each = job.archive.unit[rng.choice(parents, count)], np.arange(count)
    for columns in rng.integers(space.dimensions, size=(reach, count)):
        stepped = points[each, columns] + rng.choice([-1, 1], count) / space.levels[columns]
        chosen = other_choices(points, space, rng)[each, columns]
        points[each, columns] = np.where(space.categorical[columns], chosen, stepped)
    return points


ENGINES = {
    "axes": Engine(probe_axes, lasting=True),
    "scan": Engine(scan),
    "neighbours": Engine(explore_nearby, waits=False),
}
