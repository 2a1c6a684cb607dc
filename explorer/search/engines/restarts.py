"""Local searches, each from a start of its own to a local optimum.

`restart` starts from a random design, so where such searches end tells how far the front can be
trusted. `swap` starts from the front, with one step or choice changed.
"""

import contextlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from explorer.search.archive import Archive, Restart
from explorer.search.engines import Engine, Job
from explorer.search.engines.slsqp import FIRST_STEP, Converged, Probe, slsqp
from explorer.search.selection import elite, varied
from explorer.study.outcome import Rows
from explorer.study.space import Space
from objectives.model import Floats

_SAMPLE = 5  # designs for each variable, of which the best is a start
_FEW_LEVELS = 4  # a variable with so few values chooses a layout, so a start keeps to one
_LONGEST = 0.06, 0.015  # of the budget, for one start; a surface needs more for its filling
_OTHERS = 1e-3  # the weight of the other objectives, which decides between equals
_PENALTY, _LEAST_PENALTY = 4, 0.02  # on the share by which limits are broken, and on any break

_DIFFERENCE = 1.5e-6  # about the last digit of a design: a long, flat valley needs exact slopes
_MARGIN = 1e-5  # of a slack's usual size
_PATIENCE = 10  # iterations, over which a descent's pace is measured
_SLOWEST = 1e-4, 2e-3  # pace, with one objective and with more, where other engines finish
_HORIZON = 10  # it gives up if so many times its pace would not reach the best known
_SLOWING = 0.02  # a gain in three iterations, too small to be on the way to a better optimum

_FAILED_MOVES = 5  # in a row, after which a search by steps has ended
_PLANES = 8  # designs whose steps the model remembers
_CANDIDATES, _PARENTS, _GENERATIONS = 250, 40, 20  # of the search on that model
_MOVES = 4  # the best of them, which are evaluated
_CAUTION = -3.5, -1.5  # powers of ten: the weight of a move's squared length
_CHOICES = 12  # of a longer list, only this many alternatives are tried in one iteration
_FINEST = 400  # steps over a variable's range
_SWAPS = 4  # in a row without a gain, after which a start has ended


def _logarithmic(values: Floats, floor: Floats) -> Floats:
    """A logarithm for either sign, which turns straight within `floor` of zero."""
    return np.arcsinh(values / floor)


class _LocalSearch:
    """Lowers a weighted sum of the costs' logarithms. In those, power laws are straight lines."""

    def __init__(self, job: Job, weights: Floats, goal: Restart | None = None) -> None:
        archive = self._archive = job.archive
        self._job, self._weights, self._goal = job, weights, goal
        self._aim, self._steps = int(weights.argmax()), 0
        self._left = _LONGEST[len(weights) > 2] * archive.study.budget
        self._tolerance = archive.tolerances()[self._aim]
        costs = archive.costs[: archive.size]
        both_signs = (costs > 0).any(axis=0) & (costs < 0).any(axis=0)
        self._floor = archive.cost_scale * np.where(both_signs, 1, 1e-5)
        limits = [c.limit * (1 if c.side == "min" else -1) for c in archive.constraints]
        self._limits = np.append(np.zeros(len(archive.study.model.margins)), limits)
        self._limit_floor = np.where(self._limits, 0.1 * np.abs(self._limits), archive.slack_scale)

    def _cost(self, costs: Floats) -> Floats:
        return _logarithmic(costs, self._floor) @ self._weights

    def _values(self, rows: Rows) -> Floats:
        """The cost, and then each slack as a share of its limit."""
        slacks = _logarithmic(self._archive.slacks[rows] + self._limits, self._limit_floor)
        slacks -= _logarithmic(self._limits, self._limit_floor)
        return np.column_stack([self._cost(self._archive.costs[rows]), slacks])

    def _merits(self, rows: Rows) -> Floats:
        merits = _penalized(self._values(rows))
        return np.where(np.isnan(merits), 1e6 + self._archive.violation(rows), merits)

    def merit(self, row: int) -> float:
        return float(self._merits(np.array([row]))[0])

    def evaluate(self, unit: Floats) -> Rows:
        goal = self._goal
        winning = goal is not None and goal.cost < goal.to_beat - self._tolerance
        if self._left < 0 or (goal and self._steps >= goal.steps * (1 + winning)):
            raise Converged
        self._left, self._steps = self._left - len(unit), self._steps + 1
        rows, archive = self._job.evaluate(unit), self._archive
        if goal:
            found = archive.costs[rows[archive.feasible[rows]], self._aim]
            goal.cost = float(found.min(initial=goal.cost))
        return rows

    def _best(self, rows: Rows) -> int:
        return int(rows[self._merits(rows).argmin()])

    def best_of(self, unit: Floats) -> int:
        return self._best(self.evaluate(unit))

    def descend(self, row: int) -> int:
        """To a local optimum: by steps and choices, and by slopes, in turn."""
        space = self._archive.space
        while True:
            before = row
            if space.continuous.any():
                row = self._across_bounds(self._by_slopes(row))
            if not space.continuous.all():
                row = self._by_steps(row)
            if not space.continuous.any() or not self._gains(row, before) or self._at_known_end():
                return row
            gain = self.merit(before) - self.merit(row)
            if len(self._weights) == 1 and gain < self._lag(self.merit(row)) / (_HORIZON / 2):
                return row

    def _lag(self, merit: float) -> float:
        """How far it is behind the best known. With one objective, restarts under way count too."""
        front = self._archive.front() if len(self._weights) == 1 else self._job.standing.front
        return float(merit - self._cost(self._archive.costs[front]).min(initial=np.inf))

    def _at_known_end(self) -> bool:
        """Whether it has reached an end of the known front, which other engines will polish."""
        if self._goal is None or len(self._weights) == 1:
            return False
        return bool(abs(self._goal.cost - self._goal.to_beat) < self._tolerance / 2)

    def _gains(self, row: int, before: int) -> bool:
        """Whether the step from `before` to `row` gains noticeably."""
        archive = self._archive
        if not archive.feasible[[row, before]].all():
            return self.merit(row) < self.merit(before) - 0.01
        saving = archive.costs[before, self._aim] - archive.costs[row, self._aim]
        return bool(saving > self._tolerance / 6)

    def _by_slopes(self, row: int) -> int:
        archive, standing, count = self._archive, self._job.standing, len(self._weights)
        seen, merits = [np.array([row])], list[float]()

        def evaluate(unit: Floats) -> Rows:
            seen.append(self.evaluate(unit))
            return seen[-1]

        probe = Probe(self._job, archive.unit[row], evaluate, _DIFFERENCE)
        start = archive.unit[row, archive.space.continuous]

        def costs(x: Floats) -> Floats:
            return standing.ideal + standing.extent * probe.values(x)[:count]

        def gradient(x: Floats) -> Floats:
            rates = self._weights * standing.extent / np.hypot(costs(x), self._floor)
            return rates @ probe.slopes(x)[:count]

        def review(x: Floats) -> None:
            shortfall = np.maximum(-probe.values(x)[count:], 0).sum()
            merits.append(float(self._cost(costs(x)) + _PENALTY * shortfall))
            if len(merits) > 3 and self._at_known_end() and merits[-4] - min(merits) < _SLOWING:
                raise Converged
            if len(merits) > 2 * _PATIENCE:
                pace = min(merits[:-_PATIENCE]) - min(merits)
                if pace < max(self._lag(min(merits)) / _HORIZON, _SLOWEST[count > 1]):
                    raise Converged

        with contextlib.suppress(Converged):
            margins = probe.margins(start, _MARGIN)
            weight = FIRST_STEP / (np.linalg.norm(gradient(start)) or 1)
            slsqp(
                lambda x: (weight * self._cost(costs(x)), probe.values(x)[count:] - margins),
                lambda x: (weight * gradient(x), probe.slopes(x)[count:]),
                start,
                iterations=archive.capacity,
                tolerance=1e-7 * weight,
                on_gradient=review,
            )
        return self._best(np.concatenate(seen))

    def _across_bounds(self, row: int) -> int:
        """An angle that has run into 360° goes on from 0°."""
        point = self._archive.unit[row]
        on_bound = np.flatnonzero(self._archive.space.continuous & (np.abs(point - 0.5) > 0.4999))
        if not len(on_bound):
            return row
        points = varied(point, on_bound, np.abs(0.999 - point[on_bound].round()))
        return min(row, self.best_of(points), key=self.merit)

    def _by_steps(self, row: int, held: int = -1) -> int:
        """Each iteration tries every single step, and then the best moves that combine them.

        A move that fails is probed too, since that shows the limit which it ran into.
        """
        archive, model = self._archive, _StepModel(self._archive.space, held, self._job.rng)
        probed, failures = row, 0
        patience = 1 if archive.space.continuous.any() else _FAILED_MOVES  # else slopes do the rest
        while failures < patience - (held >= 0):
            if not len(points := model.steps_from(archive.unit[probed])):
                break
            known, steps = archive.size, self.evaluate(points)
            model.learn(self._values(np.append(probed, steps)))
            best = self._best(np.append(row, steps))
            [values] = self._values(np.array([best]))
            moves = self.evaluate(model.moves(archive.unit[best], values))
            best = self._best(np.append(best, moves))
            failures = 0 if self.merit(best) < self.merit(row) - 1e-4 else failures + 1
            if failures and max(*steps, *moves) < known:  # it has seen all of this before
                return best
            row, probed = best, (best if best in moves and not failures else int(moves[0]))
        return row

    def swapped(self, row: int) -> int:
        """Change one stepped variable or choice, and let the others make up for it."""
        space, rng = self._archive.space, self._job.rng
        # A coarse variable has the fewest ways round it.
        odds = _present(space, self._archive.unit[row]) / np.maximum(space.levels, _CHOICES) ** 2
        column = int(rng.choice(space.dimensions, p=odds / odds.sum()))
        point, levels = self._archive.unit[row].copy(), int(space.levels[column])
        if space.categorical[column]:
            point[column] = (point[column] + rng.integers(1, max(levels, 2)) / levels) % 1
        else:
            step = rng.geometric(0.6) * max(1 / levels, 0.03) * rng.choice([-1, 1])
            point[column] += step if 0 < point[column] + step < 1 else -step
        found = self._by_steps(self.best_of(point[None]), column)
        return self.descend(found) if self.merit(found) < self.merit(row) else found


def _present(space: Space, point: Floats) -> NDArray[np.bool_]:
    return space.present(space.coordinates(point[None]))[0]


def _penalized(values: Floats) -> Floats:
    shortfall = np.maximum(-values[:, 1:], 0).sum(axis=1)
    return values[:, 0] + _PENALTY * shortfall + _LEAST_PENALTY * (shortfall > 0)


class _StepModel:
    """The effects of single steps, taken to add up, on a grid of each variable's values.

    It keeps what it learnt at the last few designs, and expects the least slack that any of them
    foretells (Kelley's cutting planes). So it can follow a limit that is the worst of several.
    """

    def __init__(self, space: Space, held: int, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._unit, self._position, self._count = _grid_of(space)
        self._each = np.arange(space.dimensions)
        self._movable = (self._each != held) & (self._count > 1)
        self._tables: list[Floats] = []  # by variable, level and value; they sum to the values

    def _levels(self, point: Floats) -> Rows:
        return np.abs(self._unit - point[:, None]).argmin(axis=1)

    def _points(self, point: Floats, levels: Rows) -> Floats:
        return np.where(levels == self._levels(point), point, self._unit[self._each, levels])

    def steps_from(self, point: Floats) -> Floats:
        self._centre, self._steps = self._levels(point), list[tuple[int, int]]()
        self._free = np.flatnonzero(self._movable & _present(self._space, point))
        for column in self._free.tolist():
            here, count = self._centre[column], self._count[column]
            listed = self._space.categorical[column]
            others = self._alike(column, here)[:_CHOICES] if listed else (here - 1, here + 1)
            self._steps += [(column, n) for n in others if 0 <= n < count and n != here]
        columns, levels = np.array(self._steps, np.intp).reshape(-1, 2).T
        return self._points(point, varied(self._centre, columns, levels))

    def _alike(self, column: int, level: int) -> Rows:
        if (numbers := self._space.features.get(column)) is None:
            return self._rng.permutation(self._count[column])
        return np.argsort(np.linalg.norm(numbers - numbers[level], axis=1), kind="stable")

    def learn(self, values: Floats) -> None:
        """`values` are those of the last centre, and then of its steps."""
        table = np.full((*self._unit.shape, values.shape[1]), np.nan)
        runs = self._position - self._position[self._each, self._centre, None]
        effects = dict(zip(self._steps, values[1:] - values[0], strict=True))
        for (column, level), effect in effects.items():
            if self._space.categorical[column]:
                table[column, level] = effect
                continue
            # A gain in slack may end at a kink within the step. Expecting too much is soon put
            # right by the next plane, but expecting too little never is.
            back = 2 * self._centre[column] - level
            if (column, back) in effects:
                mirrored = effects[column, back] * runs[column, level] / runs[column, back]
                effect = np.append(effect[0], np.fmax(effect, mirrored)[1:])
            amounts = runs[column] / runs[column, level]
            table[column, amounts > 0] = np.outer(amounts[amounts > 0], effect)
        table[self._each, self._centre] = 0
        table[0] += values[0]
        if np.isfinite(values[0]).all():
            self._tables = [*self._tables[1 - _PLANES :], table]

    def moves(self, point: Floats, values: Floats) -> Floats:
        """The best designs on the model, from a short evolution that starts at `point`."""
        if not self._tables:
            return point[None]
        rng, each, centre = self._rng, self._each, self._levels(point)
        tables = np.stack(self._tables, axis=2)
        # No plane may foretell less slack for this design than it is known to have.
        tables[0, ..., 1:] += np.fmax(values - tables[each, centre].sum(axis=0), 0)[:, 1:]
        distances = (self._unit - self._unit[each, centre, None]) ** 2
        tables[:, :, -1, 0] += 10 ** rng.uniform(*_CAUTION) * distances  # it errs more further off
        flat = tables.reshape(-1, tables[0, 0].size).astype(np.float32)
        best, starts = centre[None], each[:, None] * tables.shape[1]
        for jumps, along in zip(*self._changes(), strict=True):
            base, first, second = best[rng.integers(len(best), size=(3, _CANDIDATES))]
            levels = (base + jumps + along * (first - second)).round().astype(np.intp)
            levels = np.where(self._space.categorical, levels % self._count, levels)
            levels = np.vstack([best, levels.clip(0, self._count - 1)])
            sums = flat.take(starts + levels.T, axis=0).sum(axis=0)
            expected = sums.T.copy().reshape(-1, len(values), len(levels))
            worst = np.fmin.reduce(expected)
            worst[0] = expected[-1, 0]
            best = levels[np.unique(_penalized(worst.T), return_index=True)[1][:_PARENTS]]
        return self._points(point, best[:_MOVES])

    def _changes(self) -> tuple[Floats, Floats]:
        """For each candidate: a jump in a few variables, and a share of two parents' difference."""
        rng, shape = self._rng, (_GENERATIONS, _CANDIDATES)
        jumps = np.zeros((_GENERATIONS * _CANDIDATES, len(self._each)))
        for columns in rng.choice(self._free, (3, len(jumps))):
            reach = np.maximum(self._count[columns] * 10 ** rng.uniform(-2, -0.6, len(jumps)), 0.8)
            reach = np.where(self._space.categorical[columns], self._count[columns], reach)
            jumps[np.arange(len(jumps)), columns] = reach * rng.normal(size=len(jumps))
        return jumps.reshape(*shape, -1), rng.choice([0, 0, 0.5, 1], (*shape, 1))


@lru_cache(maxsize=1)
def _grid_of(space: Space) -> tuple[Floats, Floats, Rows]:
    """By variable and level: the place in the unit cube, and the value, as a logarithm if all are
    positive. Then each variable's number of levels; its last level fills the rest of its row."""
    counts = np.where(space.categorical, space.levels, space.levels.clip(max=_FINEST)).astype(int)
    units, positions = [], []
    for column, (variable, count) in enumerate(zip(space.variables, counts.tolist(), strict=True)):
        unit = np.pad(space.unit_of_levels(column, count), (0, counts.max() - count), "edge")
        alone = Space([variable])
        values = alone.columns(alone.coordinates(unit[:, None]))[variable.name]
        values = unit if variable.categorical else values
        units.append(unit)
        positions.append(np.log(values) if values.min() > 0 else values)
    return np.array(units), np.array(positions, float), counts


def restart(job: Job) -> None:
    archive, space, rng = job.archive, job.archive.space, job.rng
    objectives = np.arange(archive.objectives)
    if (goal := next((planned for planned in archive.restarts if not planned.begun), None)) is None:
        return
    goal.begun = True
    search = _LocalSearch(job, np.where(objectives == goal.objective, 1, _OTHERS), goal)
    sample = rng.random((_SAMPLE * min(space.dimensions, 10), space.dimensions))
    sample = np.where(space.levels <= _FEW_LEVELS, sample[0], sample)
    with contextlib.suppress(Converged):
        row, idle = search.descend(search.best_of(space.spread(sample))), 0
        while idle < _SWAPS and not space.continuous.any():
            found = search.swapped(row)
            row, idle = (found, 0) if search.merit(found) < search.merit(row) else (row, idle + 1)


def swap(job: Job) -> None:
    archive, rng = job.archive, job.rng
    while True:
        # Such weights lie mostly near the front's ends.
        weights = rng.dirichlet(np.full(archive.objectives, 0.15)) + _OTHERS
        search = _LocalSearch(job, weights)
        leaders = elite(archive, archive.front(), 8, rng)
        start = min(leaders, key=search.merit) if rng.random() < 0.7 else rng.choice(leaders)
        with contextlib.suppress(Converged):
            search.swapped(int(start))


def _swap_count(archive: Archive, width: int) -> int:
    return max(1, width // (archive.space.dimensions + 4))


ENGINES = {
    "restart": Engine(restart, lambda archive, width: len(archive.restarts), lasting=True),
    "swap": Engine(swap, _swap_count, lasting=True),
}
