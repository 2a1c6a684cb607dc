"""The values that rounding may give each variable, and a way onto them that keeps the limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from explorer.analysis.evaluation import Design, sets_kind, width_at
from explorer.display import exact
from explorer.errors import InputError
from explorer.slopes import nudged
from explorer.study.definition import Study, Variable
from explorer.study.limits import Limit, RuleLimit, limits_of
from explorer.study.space import decimals_of, rounded
from objectives.model import Floats

MOST_DIGITS, ANY_DIGITS = 7, 17
NEWTON_STEPS, SOLVED_DIGITS = 6, 12
NEARBY_LEVELS = 100_000
REPAIRS = 4  # of the worst limit, after each variable has been rounded
NEAR = 0.1  # a limit that is further away does not make a variable matter
LEAST_INFLUENCE = 0.02  # at a free optimum there is no slope, yet a long move costs something


def significant_digits(values: Floats) -> Floats:
    """0 for zero, 1 for 300 or 0.02, 3 for 1.25."""
    counts = np.arange(1, ANY_DIGITS - 1)[:, None]
    exact_at = _to_digits(values, counts, 0) == values
    digits = np.where(exact_at.any(axis=0), exact_at.argmax(axis=0) + 1.0, ANY_DIGITS)
    return np.where(values == 0, 0, digits)


def _to_digits(values: Floats, digits: Any, lean: Any) -> Floats:
    decimals = digits - 1 - np.floor(np.log10(np.abs(values) + (values == 0)))
    return rounded(values + lean * 10.0**-decimals * (values != 0), decimals) + 0.0


@dataclass(frozen=True)
class Grid:
    """A continuous variable, which takes any number that is short enough."""

    variable: Variable

    def snap(self, values: Floats, digits: int, lean: Any) -> Floats:
        """Near values with at most `digits`; NaN where the range has none.

        `lean`, between -0.5 and 0.5 of a step, lets them fall on the further side too.
        """
        low, high = self.variable.ends
        found = self._nearest(values, digits, lean)
        if (below := found < low).any():
            found = np.where(below, self._nearest(values, digits, 0.5), found)
        if (above := found > high).any():
            found = np.where(above, self._nearest(values, digits, -0.5), found)
        return np.where((low <= found) & (found <= high), found, np.nan)

    def _nearest(self, values: Floats, digits: int, lean: Any) -> Floats:
        return _to_digits(values, digits, lean) if digits else np.zeros(len(values))

    def digits(self, values: Floats) -> Floats:
        return significant_digits(values)

    def beside(self, value: float, move: float) -> float:
        """A value that the model may be given, about so far from `value`."""
        return value + move

    def admits(self, values: Floats) -> Any:
        """Of values that the study allows, those that `--step` does too."""
        return np.ones(len(values), bool)


@dataclass(frozen=True)
class StepGrid(Grid):
    """A continuous variable with a `--step`. Its digits are the user's choice, and cost nothing."""

    step: float

    def _nearest(self, values: Floats, digits: int, lean: Any) -> Floats:
        return _multiples(values + lean * self.step, self.step)

    def digits(self, values: Floats) -> Floats:
        return np.zeros(len(values))

    def admits(self, values: Floats) -> Any:
        return _multiples(values, self.step) == values


@dataclass(frozen=True)
class LevelGrid(Grid):
    """A variable with steps or a list of its own."""

    levels: Floats
    level_digits: Floats

    def snap(self, values: Floats, digits: int, lean: Any) -> Floats:
        levels = self.levels[self.level_digits <= digits]
        if not len(levels):
            return np.full(len(values), np.nan)
        places = np.interp(values, levels, np.arange(len(levels))) + lean
        return levels[np.round(places).astype(np.intp).clip(0, len(levels) - 1)]

    def digits(self, values: Floats) -> Floats:
        return np.interp(values, self.levels, self.level_digits)

    def beside(self, value: float, move: float) -> float:
        beyond = self.levels[(self.levels - value) * move > 0]
        return float(beyond[np.abs(beyond - value - move).argmin()]) if len(beyond) else value

    def admits(self, values: Floats) -> Any:
        return np.isin(values, self.levels)


def _multiples(values: Floats, step: float) -> Floats:
    return rounded(np.round(values / step) * step, np.float64(decimals_of(step))) + 0.0


def _grid(variable: Variable, near: float, step: float | None) -> Grid:
    if variable.continuous:
        grid = StepGrid(variable, step) if step else Grid(variable)
        if not step or np.isfinite(grid.snap(np.array(variable.ends), 0, 0)).any():
            return grid
    elif len(levels := _levels(variable, near, step)):
        digits = np.zeros(len(levels)) if step else significant_digits(levels)
        return LevelGrid(variable, levels, digits)
    raise InputError(
        f"--step {variable.name}={exact(step)}: no multiple of it is a value that the study "
        f"allows ({variable.range_text}). Use another step."
    )


def _levels(variable: Variable, near: float, step: float | None) -> Floats:
    """The values that the study allows around `near`, and that are multiples of any `step`."""
    levels = np.array(variable.values, float)
    if own := variable.step:
        place, last = (round((value - variable.low) / own) for value in (near, variable.high))
        places = np.arange(max(place - NEARBY_LEVELS, 0), min(place + NEARBY_LEVELS, last) + 1)
        decimals = max(decimals_of(variable.low), decimals_of(own))
        levels = rounded(variable.low + places * own, np.float64(decimals))
    return levels[_multiples(levels, step) == levels] if step else levels


def _span(variable: Variable, value: float) -> float:
    """The length over which the variable is expected to matter much."""
    width = width_at(variable, value) or 1.0
    return width if variable.log else float(np.clip(4 * abs(value), 0.02 * width, width))


class Grids:
    """The variables that rounding moves around one design. Choices and counts stay as they are.

    Arrays of `values` have a row for each design, and a column for each of these variables.
    """

    def __init__(self, origin: Design, steps: Mapping[str, float], study: Study) -> None:
        self._origin = {name: origin[name] for name in study.variable_names}
        moved = [v for v in study.variables if v.name in steps or not sets_kind(v)]
        moved = [v for v in moved if pd.notna(origin[v.name])]
        self.held = {v.name: origin[v.name] for v in study.variables if v not in moved}
        free = [v for v in moved if v.continuous and v.name not in steps]
        self.solved = _solved_by_rules(free, origin, study)
        moved = [v for v in moved if v not in self.solved.values()]
        self.each = [_grid(v, float(origin[v.name]), steps.get(v.name)) for v in moved]
        self.names = [v.name for v in moved]
        self.centre = np.array([origin[name] for name in self.names], float)
        self.spans = np.array([_span(v, origin[v.name]) for v in moved])
        self.box = np.reshape([v.ends for v in moved], (-1, 2)).T

    def values(self, designs: pd.DataFrame) -> Floats:
        return designs[self.names].to_numpy(float)

    def digits(self, values: Floats) -> Floats:
        columns = [grid.digits(column) for grid, column in zip(self.each, values.T, strict=True)]
        return np.reshape(columns, values.T.shape).T

    def longer_than(self, most: int, design: pd.DataFrame) -> list[str]:
        """The variables in which a design has more digits, the solved ones included."""
        grids = {g.variable.name: g for g in (*self.each, *map(Grid, self.solved.values()))}
        return [k for k, grid in grids.items() if grid.digits(design[k].to_numpy(float))[0] > most]

    def designs(self, values: Floats, *, between_steps: bool = False) -> pd.DataFrame:
        """Each variable has its own type, unless it may lie `between_steps`."""
        columns = {name: np.full(len(values), value) for name, value in self._origin.items()}
        for name, grid, column in zip(self.names, self.each, values.T, strict=True):
            free = between_steps or grid.variable.continuous
            columns[name] = column if free else column.astype(columns[name].dtype)
        for limit, variable in self.solved.items():
            columns[variable.name] = _solve(columns, limit, variable)
        return pd.DataFrame(columns)

    def probes(self, ties: Floats, share: float) -> Floats:
        """A row for each variable, which moves by that share of its span. NaN if it cannot."""
        centre, box = self.centre, self.box
        mobility = self.spans * [not isinstance(grid, LevelGrid) for grid in self.each]
        found = np.tile(centre, (len(centre), 1))
        for column, grid in enumerate(self.each):
            value = grid.beside(centre[column], share * self.spans[column])
            found[column] = nudged(centre, column, value, box, ties, mobility)
        usable = ((box[0] <= found) & (found <= box[1])).all(axis=1) & (found != centre).any(axis=1)
        return np.where(usable[:, None], found, np.nan)


def _solved_by_rules(free: list[Variable], design: Design, study: Study) -> dict[Limit, Variable]:
    """Short values seldom meet an equality that is not linear, so one variable is solved from it.

    That is the one which is furthest from the ends of its range.
    """
    free = sorted(free, key=lambda v: abs((design[v.name] - v.low) / (v.high - v.low) - 0.5))
    solved: dict[Limit, Variable] = {}
    for limit in limits_of(study, "rule"):
        assert isinstance(limit, RuleLimit)
        named = [v for v in free if v.name in limit.rule.names and v not in solved.values()]
        if named and limit.rule.equality and not limit.rule.linear:
            solved[limit] = named[0]
    return solved


def _solve(designs: dict[str, Any], limit: Limit, variable: Variable) -> Floats:
    """The variable's values that meet the equality, by Newton's method from those it has."""
    values, nudge = designs[variable.name], 1e-7 * (variable.high - variable.low)
    for _ in range(NEWTON_STEPS):
        miss, beside = (limit.excess(designs | {variable.name: values + x}) for x in (0, nudge))
        move = miss * nudge / np.where(beside == miss, np.inf, miss - beside)
        values = (values + np.nan_to_num(move)).clip(variable.low, variable.high)
    return _to_digits(values, SOLVED_DIGITS, 0)


@dataclass(frozen=True)
class LinearLimits:
    """Slacks are negative where a limit is broken. A move is measured in the variables' `spans`.

    Each limit is scaled so that its slack is the length of the shortest move that reaches it.
    """

    grids: Grids
    slopes: Floats  # a row for each limit, of length 1, or 0 if nothing moves it
    equalities: NDArray[np.bool_]  # the first of the two adjacent limits that make up an equality

    def round_in_turn(
        self, values: Floats, slacks: Floats, digits: Sequence[int], random: Generator
    ) -> Floats:
        """From each row, round one variable after the other, and let the rest make up for it.

        Rows differ in how boldly they round and how clear of the limits they try to stay.
        """
        size, count = values.shape
        spans = self.grids.spans
        clearance = _log_uniform(random, 1e-5, 1e-2, (size, 1)) * random.random(slacks.shape)
        clearance[:, self.equalities | np.roll(self.equalities, 1)] = 0
        boldness = _log_uniform(random, 1e-4, 1, (size, 1)) * random.lognormal(0, 1.5, values.shape)
        lean = random.uniform(-0.49, 0.49, values.shape) * (random.random((size, 1)) < 0.7)
        offset = slacks - (values / spans) @ self.slopes.T
        near = np.median(slacks, axis=0) < NEAR
        influence = np.abs(self.slopes[near]).max(axis=0, initial=LEAST_INFLUENCE) / spans
        values, free = values.copy(), np.ones(count, bool)
        for column in self._coarsest_first(values[0], digits, influence, random):
            self._repair(values, offset - clearance, free)
            wanted, grid = values[:, column], self.grids.each[column]
            found = grid.snap(wanted, digits[column], lean[:, column])
            for fewer in range(digits[column] - 1, -1, -1):
                shorter = grid.snap(wanted, fewer, lean[:, column])
                harmless = np.abs(shorter - wanted) * influence[column] <= boldness[:, column]
                found = np.where(harmless, shorter, found)
            values[:, column], free[column] = found, False
        return values

    def _coarsest_first(
        self, design: Floats, digits: Sequence[int], influence: Floats, random: Generator
    ) -> NDArray[np.intp]:
        """The last variable has none left to make up for it, so its steps should matter least."""
        leans = np.array([-0.99, 0.99])
        steps = [
            np.ptp(grid.snap(np.full(2, value), count, leans))
            for grid, value, count in zip(self.grids.each, design, digits, strict=True)
        ]
        return np.argsort(-np.array(steps) * influence * random.lognormal(0, 1, len(steps)))

    def _repair(self, values: Floats, offset: Floats, free: NDArray[np.bool_]) -> None:
        """Move the `free` variables onto the worst limit a few times, then onto the equalities."""
        slopes, spans = self.slopes * free, self.grids.spans
        ways = slopes / np.maximum((slopes**2).sum(axis=1, keepdims=True), 1e-4)
        low, high = self.grids.box

        def slacks() -> Floats:
            return offset + (values / spans) @ self.slopes.T

        for _ in range(REPAIRS):
            shortfalls = np.maximum(-slacks(), 0) * slopes.any(axis=1)
            moves = shortfalls.max(axis=1, keepdims=True) * ways[shortfalls.argmax(axis=1)]
            np.clip(values + moves * spans, low, high, out=values)
        if self.equalities.any():
            # The aim is midway between the two limits of each.
            rows = np.flatnonzero(self.equalities)
            found = slacks()
            moves = (found[:, rows + 1] - found[:, rows]) / 2 @ np.linalg.pinv(slopes[rows]).T
            np.clip(values + moves * free * spans, low, high, out=values)


def _log_uniform(random: Generator, low: float, high: float, shape: tuple[int, int]) -> Floats:
    return np.exp(random.uniform(np.log(low), np.log(high), shape))
