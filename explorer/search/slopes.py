"""A model as a smooth function of its continuous variables, and SciPy's SLSQP on it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from explorer.search.archive import Archive
from explorer.search.job import Job
from explorer.slopes import fit_slopes
from explorer.study.outcome import Rows
from objectives.model import Floats

_PLAY = 1e-9  # in the unit cube; without it, rounding can leave nothing between an equality's sides

_DIFFERENCE = 1e-5  # in the unit cube: well above the rounding of a design's values
_FAR_OFF = 1e3  # stands for a scaled value that does not exist
_BLOCKED = 0.02  # of a difference: a direction in which rules leave less than this has no slope


class RuleSlacks:
    """How far inside each rule a design is, as its continuous variables move from `start`.

    An equality has two slacks. Rules on stepped variables alone have none.
    """

    def __init__(self, archive: Archive, start: Floats) -> None:
        space = archive.space
        free = [variable for variable in space.variables if variable.continuous]
        self._log = np.array([variable.log for variable in free], bool)
        self._low = np.array([variable.low for variable in free], float)
        self._span = np.array([np.log(v.high / v.low) if v.log else v.high - v.low for v in free])
        held = space.inputs(space.coordinates(start[None]))
        self._held, self._names = dict(held), [variable.name for variable in free]
        held |= {variable.name: 0 for variable in free}
        factors, rooms = [], []
        for rule in (rule for rule in space.rules if rule.linear):
            row = np.array([rule.coefficients.get(variable.name, 0.0) for variable in free])
            room = rule.bound - sum(np.sum(c * held[name]) for name, c in rule.coefficients.items())
            size = np.linalg.norm(row * [variable.high - variable.low for variable in free])
            for side in ((1, -1) if rule.equality else (1,)) if size else ():
                factors.append(side * row / size)
                rooms.append(side * room / size + _PLAY)
        self._factors, self._rooms = np.reshape(factors, (len(rooms), len(free))), np.array(rooms)
        self._curved = [r for r in space.rules if not r.linear and set(r.names) & set(self._names)]
        self._sizes = np.ones(sum(1 + rule.equality for rule in self._curved))
        if self._curved:
            sizes = np.linalg.norm(self._curved_slopes(start[space.continuous]), axis=1)
            self._sizes = np.where(sizes > 0, sizes, 1)

    def __len__(self) -> int:
        return len(self._rooms) + len(self._sizes)

    def _curved_values(self, x: Floats) -> Floats:
        """A row for each slack of the rules that are not linear, and a column for each point."""
        if not self._curved:
            return np.empty((0, len(x)))
        inputs = {name: np.broadcast_to(value, len(x)) for name, value in self._held.items()}
        inputs |= dict(zip(self._names, self._inputs(x).T, strict=True))
        slacks = [
            side * np.broadcast_to(rule.slack(inputs), len(x))
            for rule in self._curved
            for side in ((1, -1) if rule.equality else (1,))
        ]
        found = np.reshape(slacks, (-1, len(x))) / self._sizes[:, None]
        return np.nan_to_num(found, nan=-1, posinf=1, neginf=-1) + _PLAY

    def _curved_slopes(self, x: Floats) -> Floats:
        nudges = np.where(x > 0.5, -1e-7, 1e-7)
        values = self._curved_values(np.vstack([x, x + np.diag(nudges)]))
        return (values[:, 1:] - values[:, :1]) / nudges

    def _inputs(self, x: Floats) -> Floats:
        way = x * self._span
        return np.where(self._log, self._low * np.exp(way * self._log), self._low + way)

    def values(self, x: Floats) -> Floats:
        return np.append(
            self._rooms - self._factors @ self._inputs(x), self._curved_values(x[None])
        )

    def slopes(self, x: Floats) -> Floats:
        linear = -self._factors * self._span * np.where(self._log, self._inputs(x), 1)
        return np.vstack([linear, self._curved_slopes(x)])


class NoSlope(Exception):
    """The surroundings of a design say nothing about where to go."""


class Probe:
    """Values of designs that share the stepped variables of `start`.

    The values are the scaled costs, then the model's and the study's slacks, then the rules'.
    """

    def __init__(
        self,
        job: Job,
        start: Floats,
        evaluate: Callable[[Floats], Rows] | None = None,
        difference: float = _DIFFERENCE,
    ) -> None:
        archive = job.archive
        self._evaluate = evaluate or job.evaluate
        self._difference = _DIFFERENCE if archive.space.ruled else difference  # rules move a nudge
        self._job, self._start = job, start
        self._free = np.flatnonzero(archive.space.continuous)
        self._rules = RuleSlacks(archive, start) if archive.study.rules else None
        ideal, slack_scale = job.standing.ideal, archive.slack_scale()
        self._origin = np.append(ideal, np.zeros(len(slack_scale)))
        self._scale = np.append(job.standing.extent, slack_scale)
        self._absent = _FAR_OFF * np.append(np.ones(len(ideal)), -np.ones(len(slack_scale)))
        self._values: dict[bytes, Floats] = {}
        self._slopes: dict[bytes, Floats] = {}
        self._full_step = True

    def margins(self, x: Floats, wanted: float) -> Floats:
        """How far inside each slack to aim, since SLSQP closes in on a limit from outside."""
        archive = self._job.archive
        room = [np.inf] * len(archive.study.model.margins)
        room += [c.tolerance / 2 if c.equality else np.inf for c in archive.constraints]
        margins = np.minimum(wanted, room / archive.slack_scale())
        margins = np.append(margins, np.zeros(len(self._rules or ())))
        # A slack without a slope, such as a count's, cannot be widened.
        return margins * self.slopes(x)[archive.costs.shape[1] :].any(axis=1)

    def values(self, x: Floats) -> Floats:
        key = x.tobytes()
        if key not in self._values:
            # A full step is usually accepted, so its slopes are fetched in the same batch.
            self._measure(x, with_slopes=self._full_step)
            self._full_step = False
        return self._values[key]

    def value_alone(self, x: Floats) -> Floats:
        """Like `values`, for a design whose slopes may never be needed."""
        self._full_step = False
        return self.values(x)

    def slopes(self, x: Floats) -> Floats:
        """One row for each value, one column for each continuous variable."""
        key = x.tobytes()
        if key not in self._slopes:
            self._measure(x, with_slopes=True)
        self._full_step = True
        if not self._slopes[key][: len(self._scale)].any():
            raise NoSlope
        return self._slopes[key]

    def _measure(self, x: Floats, *, with_slopes: bool) -> None:
        point = self._start.copy()
        point[self._free] = x
        rows = self._evaluate(self._with_nudges(point) if with_slopes else point[None])
        archive, key = self._job.archive, x.tobytes()
        values = (
            np.hstack([archive.costs[rows], archive.slacks[rows]]) - self._origin
        ) / self._scale
        self._values[key] = np.where(np.isnan(values[0]), self._absent, values[0])
        if with_slopes:
            self._slopes[key] = self._differences(rows, values[1:] - values[0])
        if self._rules:
            self._values[key] = np.append(self._values[key], self._rules.values(x))
            if with_slopes:
                self._slopes[key] = np.vstack([self._slopes[key], self._rules.slopes(x)])

    def _with_nudges(self, point: Floats) -> Floats:
        """The point, and one beside it for each variable, on the side that has more room."""
        nudges = np.zeros((len(self._free), len(point)))
        along = (np.arange(len(self._free)), self._free)
        nudges[along] = np.where(point[self._free] > 0.5, -1, 1) * self._difference
        if self._rules:
            space = self._job.archive.space
            point = space.unit(space.coordinates(point[None]))[0]
            x = point[self._free]
            room, moves = self._rules.values(x)[:, None], self._rules.slopes(x) * nudges[along]
            ahead, back = ((side * moves + room).clip(max=0).sum(axis=0) for side in (1, -1))
            inside = np.abs(x - nudges[along] - 0.5) < 0.5
            nudges[inside & (back > ahead + 0.1 * self._difference)] *= -1
        return np.vstack([point, point + nudges])

    def _differences(self, rows: Rows, rises: Floats) -> Floats:
        unit = self._job.archive.unit[rows]
        runs, rises = unit[1:] - unit[0], np.where(np.isnan(rises), 0, rises)
        if not self._rules:
            run = runs[:, self._free].diagonal()
            return rises.T / np.where(run == 0, np.inf, run)
        # A rule turns a nudge aside, so the slopes are those that explain the moves as made.
        near = np.abs(runs).max(axis=1) < 100 * self._difference
        return fit_slopes(runs[near][:, self._free], rises[near], blocked=_BLOCKED).slopes.T


def slsqp(
    values: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
    start: Floats,
    bounds: tuple[Any, Any],
    *,
    iterations: int,
    tolerance: float,
    on_iterate: Callable[[Floats], None] | None = None,
    on_gradient: Callable[[Floats], None] = lambda x: None,
) -> Floats:
    """Lower the first of the `values`, and keep the others at or above zero."""

    def gradient(x: Floats) -> Floats:
        on_gradient(x)
        return slopes(x)[0].copy()  # SciPy misreads a row that is not contiguous

    limits = {"type": "ineq", "fun": lambda x: values(x)[1:], "jac": lambda x: slopes(x)[1:]}
    return minimize(
        lambda x: values(x)[0],
        start,
        jac=gradient,
        method="SLSQP",
        bounds=Bounds(*bounds),
        constraints=[limits] if len(values(start)) > 1 else [],
        callback=on_iterate,
        options={"maxiter": iterations, "ftol": tolerance},
    ).x
