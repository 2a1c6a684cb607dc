"""SciPy's SLSQP: from a good design to the exact front, along the constraints that bind it.

Each descent lowers one objective and holds the others. It moves only continuous variables, in
which a `Probe` shows the model as a smooth function.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from explorer.search.archive import Archive
from explorer.search.engines import Engine, Job
from explorer.search.selection import elite
from explorer.slopes import fit_slopes
from explorer.study.outcome import Rows
from objectives.model import Floats

_PLAY = 1e-9  # in the unit cube; without it, rounding can leave nothing between an equality's sides
_DIFFERENCE = 1e-5  # in the unit cube: well above the rounding of a design's values
_FAR_OFF = 1e3  # stands for a scaled value that does not exist
_BLOCKED = 0.02  # of a difference: a direction in which rules leave less than this has no slope

_MOST_JOBS = 64
_NEAR_MISSES = 8  # to start from, while nothing is feasible
_FRONT_SAMPLE = 300
_ITERATIONS_IN_A_BOX = 7
_PENALTY = 2  # on broken limits, when iterates are compared

FIRST_STEP = 0.25  # in the unit cube; a longer one misleads the estimate of curvature
_MARGIN = 1e-7  # of a slack's usual size
_PATIENCE = 6  # iterations, over which the cost must change by _SETTLED
_SETTLED = 1e-5  # of the cost itself
_RESERVE = 0.3  # of the budget, left for landing on equalities, which one step back cannot do
_OVERSHOOT = 1.5  # of a step back inside the limits, since they curve away from their tangents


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
        linear = self._rooms - self._factors @ self._inputs(x)
        return np.append(linear, self._curved_values(x[None]))

    def slopes(self, x: Floats) -> Floats:
        linear = -self._factors * self._span * np.where(self._log, self._inputs(x), 1)
        return np.vstack([linear, self._curved_slopes(x)])


class Converged(Exception):
    """A local search has no slope to follow, or would not repay further evaluations."""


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
        self._archive, self._start = archive, start
        self._free = np.flatnonzero(archive.space.continuous)
        self._rules = RuleSlacks(archive, start) if archive.study.rules else None
        ideal, slack_scale = job.standing.ideal, archive.slack_scale
        self._origin = np.append(ideal, np.zeros(len(slack_scale)))
        self._scale = np.append(job.standing.extent, slack_scale)
        self._absent = _FAR_OFF * np.append(np.ones(len(ideal)), -np.ones(len(slack_scale)))
        self._values: dict[bytes, Floats] = {}
        self._slopes: dict[bytes, Floats] = {}
        self._full_step = True

    def margins(self, x: Floats, wanted: float) -> Floats:
        """How far inside each slack to aim, since SLSQP closes in on a limit from outside."""
        archive = self._archive
        room = [np.inf] * len(archive.study.model.margins)
        room += [c.tolerance / 2 if c.equality else np.inf for c in archive.constraints]
        margins = np.minimum(wanted, room / archive.slack_scale)
        margins = np.append(margins, np.zeros(len(self._rules or ())))
        # A slack without a slope, such as a count's, cannot be widened.
        return margins * self.slopes(x)[archive.objectives :].any(axis=1)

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
            raise Converged
        return self._slopes[key]

    def _measure(self, x: Floats, *, with_slopes: bool) -> None:
        point = self._start.copy()
        point[self._free] = x
        rows = self._evaluate(self._with_nudges(point) if with_slopes else point[None])
        results = np.hstack([self._archive.costs[rows], self._archive.slacks[rows]])
        key = x.tobytes()
        values = (results - self._origin) / self._scale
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
            space = self._archive.space
            point = space.unit(space.coordinates(point[None]))[0]
            x = point[self._free]
            room, moves = self._rules.values(x)[:, None], self._rules.slopes(x) * nudges[along]
            ahead, back = ((side * moves + room).clip(max=0).sum(axis=0) for side in (1, -1))
            inside = np.abs(x - nudges[along] - 0.5) < 0.5
            nudges[inside & (back > ahead + 0.1 * self._difference)] *= -1
        return np.vstack([point, point + nudges])

    def _differences(self, rows: Rows, rises: Floats) -> Floats:
        unit = self._archive.unit[rows]
        runs, rises = unit[1:] - unit[0], np.where(np.isnan(rises), 0, rises)
        if not self._rules:
            run = runs[:, self._free].diagonal()
            return rises.T / np.where(run == 0, np.inf, run)
        # A rule turns a nudge aside, so the slopes are those that explain the moves as made.
        near = np.abs(runs).max(axis=1) < 100 * self._difference
        return fit_slopes(runs[near][:, self._free], rises[near], blocked=_BLOCKED).slopes.T


def slsqp(
    values: Callable[[Floats], tuple[Any, Floats]],
    slopes: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    bounds: tuple[Any, Any] = (0, 1),
    *,
    iterations: int,
    tolerance: float,
    on_iterate: Callable[[Floats], None] | None = None,
    on_gradient: Callable[[Floats], None] = lambda x: None,
) -> Floats:
    """`values` and `slopes` give a cost, to be lowered, and slacks, to be kept at or above zero."""

    def gradient(x: Floats) -> Floats:
        on_gradient(x)
        return slopes(x)[0].copy()  # SciPy misreads a row that is not contiguous

    limits = {"type": "ineq", "fun": lambda x: values(x)[1], "jac": lambda x: slopes(x)[1]}
    return minimize(
        lambda x: values(x)[0],
        start,
        jac=gradient,
        method="SLSQP",
        bounds=Bounds(*bounds),
        constraints=[limits] if len(values(start)[1]) else [],
        callback=on_iterate,
        options={"maxiter": iterations, "ftol": tolerance},
    ).x


def _job_count(archive: Archive, width: int) -> int:
    free = int(archive.space.continuous.sum())
    return int(np.clip(round(width / (0.6 * free + 1)), 1, _MOST_JOBS)) if free else 0


def _somewhere_on_the_front(job: Job) -> int:
    """The design nearest to a random place, so that crowded parts are not favoured."""
    archive, rng, front = job.archive, job.rng, job.standing.front
    if len(front) == 0:
        return int(rng.choice(elite(archive, front, _NEAR_MISSES, rng)))
    rows = rng.choice(front, _FRONT_SAMPLE)
    costs = job.standing.scaled(archive.costs[rows]) - rng.random(archive.objectives)
    return int(rows[costs.var(axis=1).argmin()])


class _Descent:
    """A short descent, from a start and with an aim that are drawn at random.

    It seeks the least `weights @ values`, subject to `signs * values[limited] + offsets >= 0`.
    """

    def __init__(self, job: Job) -> None:
        archive, rng, front = job.archive, job.rng, job.standing.front
        objectives = archive.objectives
        rival = _somewhere_on_the_front(job)
        start, aim, scatter = rival, int(rng.integers(objectives)), 0.0
        kind = rng.random()
        to_an_end = kind < 0.4 and len(front) > 0
        if to_an_end:
            start, scatter = int(front[archive.costs[front, aim].argmin()]), 0.003
        elif kind > 0.85:  # a start from anywhere may lie in a better valley than the front's
            others = rng.integers(archive.size, size=8)
            unsuited = archive.violation(others) + (archive.engines[others] != "sobol")
            start = int(others[unsuited.argmin()])
        self.probe = Probe(job, archive.unit[start])
        x = archive.unit[start, archive.space.continuous]
        self.x = (x + rng.normal(0, scatter, len(x))).clip(0, 1)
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
        self._archive = archive

    def slacks(self, x: Floats) -> Floats:
        return self.signs * self.probe.values(x)[self.limited] + self.offsets

    def merit(self, x: Floats) -> float:
        return self.weights @ self.probe.values(x) + _PENALTY * np.maximum(-self.slacks(x), 0).sum()

    def run(self, radius: float) -> None:
        """SLSQP has no trust region, and one long step can land where nothing can be built."""
        settled = 1e-10 if self._archive.objectives == 1 else 1e-5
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
        steepness = np.linalg.norm(probe.slopes(centre)[: self._archive.objectives], axis=0) + 1e-12
        reach = radius * (np.median(steepness) / steepness).clip(0.1, 1)
        # The first step is as long as the gradient, so that is scaled to the box.
        gradient = float(np.linalg.norm(self.weights @ probe.slopes(centre) * reach))
        weights = self.weights / max(gradient, 1e-12)

        def keep_best(step: Floats) -> None:
            self.x = min(self.x, centre + reach * step, key=self.merit)

        def values(step: Floats) -> tuple[Any, Floats]:
            x = centre + reach * step
            return weights @ probe.values(x), self.slacks(x)

        def slopes(step: Floats) -> tuple[Floats, Floats]:
            found = probe.slopes(centre + reach * step)
            return weights @ found * reach, np.outer(self.signs, reach) * found[self.limited]

        box = np.maximum(-centre / reach, -1), np.minimum((1 - centre) / reach, 1)
        # A curvature estimate needs a few iterations for each variable.
        most = max(_ITERATIONS_IN_A_BOX, 2 * len(centre))
        last = slsqp(
            values, slopes, 0 * centre, box, iterations=most, tolerance=1e-6, on_iterate=keep_best
        )
        keep_best(last)
        return float(np.abs((self.x - centre) / reach).max())


def polish(job: Job) -> None:
    while True:
        with contextlib.suppress(Converged):
            _Descent(job).run(radius=10 ** job.rng.uniform(-2, -0.7))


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
        weight = FIRST_STEP / steepness if steepness else 1.0
        slsqp(
            lambda x: (weight * probe.value_alone(x)[0], self._slacks(x)),
            lambda x: (weight * probe.slopes(x)[0], probe.slopes(x)[1:]),
            self._start,
            iterations=self._job.archive.capacity,
            tolerance=1e-10,
            on_gradient=self._review,
        )

    def _review(self, x: Floats) -> None:
        """Iterates lie just outside the limits, and the budget may end at any of them."""
        archive, standing, slacks = self._job.archive, self._job.standing, self._slacks(x)
        broken = slacks + self._margins < 0
        if broken.any() and not self._probe.slopes(x)[1:][broken].any():
            raise Converged
        if archive.has_equalities:
            before, self._shortfall = self._shortfall, np.maximum(-slacks, 0).sum()
            landing = self._shortfall < before / 2 and not len(archive.front())
            if archive.left < _RESERVE * archive.study.budget and not landing:
                raise Converged
        elif broken.any():
            self._probe.value_alone(self._inside(x, slacks))
        self._costs.append(self._probe.value_alone(x)[0] + standing.ideal[0] / standing.extent[0])
        recent = self._costs[-_PATIENCE:]
        if len(recent) == _PATIENCE and np.ptp(recent) <= _SETTLED * abs(recent[-1]):
            raise Converged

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
    with contextlib.suppress(Converged):
        _LongDescent(job, archive.unit[start]).run()


ENGINES = {"slsqp": Engine(polish, _job_count, lasting=True), "descent": Engine(descend)}
