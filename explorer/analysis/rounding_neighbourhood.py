"""What is known around a design that is being rounded, what it must meet, and what to try next."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.analysis.evaluation import Evaluate, keep_rules, rule_slack
from explorer.analysis.figures import NEXT_TO_NOTHING
from explorer.analysis.recommend import Scoring
from explorer.analysis.rounding_grids import Grid, LevelGrid
from explorer.analysis.shortlist import Shortlist
from explorer.store.runs import costs_of
from explorer.study.constraints import Constraint
from explorer.study.definition import RESERVED_COLUMNS, Study
from explorer.study.judge import Judge
from explorer.study.rules import Rule
from objectives.model import Floats

FIRST_DESIGNS = 20
ZERO = 1e-8

PROBE = 1e-3  # of a variable's span

REPAIRS = 4  # of the worst limit, after each variable has been rounded
NEAR = 0.1  # a limit that is further away does not make a variable matter

WORK, FEWEST_STARTS, MOST_STARTS = 20_000, 24, 400  # a dive costs starts × variables²
DIVES = 3  # each with its own order of the variables
CLOSEST_TRIED = 6
# A move of length d is expected to be misjudged by up to SLOPE_DOUBT d + CURVATURE d².
SLOPE_DOUBT, CURVATURE = 0.02, 1.0
DISAPPOINTMENT = 3
MOST_CLEARANCE = 0.05


@dataclass(frozen=True)
class Demands:
    """It is feasible, passes the filters, and gives up little against the design it came from."""

    origin: Mapping[str, Any]
    shortlist: Shortlist
    scoring: Scoring

    @property
    def study(self) -> Study:
        return self.scoring.study

    @cached_property
    def _targets(self) -> dict[str, float]:
        targets = self.scoring.targets
        return {k: v for k, v in targets.items() if k not in RESERVED_COLUMNS}

    @cached_property
    def _costs(self) -> Floats:
        return np.array([item.sign * self.origin[item.name] for item in self.study.objectives])

    @cached_property
    def ranges(self) -> Floats:
        """What a loss in each objective is a share of: the front's range, or else the value."""
        ranges = self.shortlist.ranges
        if ranges.all():
            return ranges
        best = self._costs
        gaps = np.abs(costs_of(self.shortlist.designs, self.study) - best)
        # The first designs are spread over the box. Beside their values, the best may be zero.
        usual = np.median(gaps[:FIRST_DESIGNS], axis=0)
        size = np.where(np.abs(best) < ZERO * usual, NEXT_TO_NOTHING * usual, np.abs(best))
        # A large offset must not make the scale wider than all that was seen.
        size = np.where(gaps.any(axis=0), np.minimum(size, gaps.max(axis=0)), size)
        return np.where(ranges > 0, ranges, np.maximum(size, 1e-300))

    def losses(self, designs: pd.DataFrame) -> Floats:
        """As shares of the ranges: for each objective, then for each side of each target."""
        columns = list(((costs_of(designs, self.study) - self._costs) / self.ranges).T)
        extents = dict(zip(self.scoring.counted, self.scoring.aim.extent, strict=True))
        for name, target in self._targets.items():
            if extents[name] > 0:
                miss, before = designs[name].to_numpy(float) - target, self.origin[name] - target
                columns += [(side * miss - abs(before)) / extents[name] for side in (1, -1)]
        return np.column_stack(columns)

    @cached_property
    def _judge(self) -> Judge:
        wanted = [c for c in self.shortlist.filter.limits if c.name not in RESERVED_COLUMNS]
        return Judge(self.study.model.margins, [*self.study.constraints, *wanted])

    @cached_property
    def rule_sides(self) -> list[tuple[Rule, int]]:
        return [(rule, side) for rule in self.study.rules for side in (1, -1)[: 1 + rule.equality]]

    @property
    def rule_columns(self) -> slice:
        """Of `slacks`."""
        return slice(len(self.equalities) - len(self.rule_sides), len(self.equalities))

    def slacks(self, designs: pd.DataFrame) -> Floats:
        """A column for each margin, constraint and filter, then for each side of each rule."""
        columns = [self._judge.slacks(designs, len(designs))]
        columns += [side * rule_slack(rule, designs, self.study) for rule, side in self.rule_sides]
        return np.column_stack(columns)

    @cached_property
    def equalities(self) -> NDArray[np.bool_]:
        """Which columns of `slacks` are the first side of an equality."""
        firsts = [False] * len(self.study.model.margins)
        firsts += [_opens_equality(constraint) for constraint in self._judge.constraints]
        firsts += [rule.equality and side > 0 for rule, side in self.rule_sides]
        return np.array(firsts, bool)

    def met(self, designs: pd.DataFrame, allowance: float) -> NDArray[np.bool_]:
        """`allowance` is the largest loss."""
        close = (self.losses(designs) <= allowance).all(axis=1)
        return close & designs["feasible"].to_numpy(bool) & self.shortlist.filter.holds(designs)


def _opens_equality(constraint: Constraint) -> bool:
    return constraint.equality and constraint.side == "min"


def rule_matrix(rules: Sequence[Rule], grids: Sequence[Grid]) -> Floats:
    rows = [[rule.coefficients.get(grid.variable.name, 0.0) for grid in grids] for rule in rules]
    return np.reshape(rows, (len(rules), len(grids)))


def probes(
    grids: Sequence[Grid], centre: Floats, spans: Floats, rules: Sequence[Rule], side: int
) -> Floats:
    """A row for each variable: it moves, and those that equalities tie to it make up for it.

    A row that leaves the ranges is NaN.
    """
    low, high = np.reshape([(grid.low, grid.high) for grid in grids], (-1, 2)).T
    ties = rule_matrix([rule for rule in rules if rule.equality], grids) * spans
    yielding = np.minimum(centre - low, high - centre) > PROBE * spans
    yielding &= np.array([not isinstance(grid, LevelGrid) for grid in grids], bool)
    found = np.tile(centre, (len(grids), 1))
    for column, grid in enumerate(grids):
        value = grid.beside(centre[column], side * PROBE * spans[column])
        others = yielding & (np.arange(len(grids)) != column)
        upset = ties[:, column] * (value - centre[column]) / spans[column]
        found[column] -= np.linalg.pinv(ties * others) @ upset * others * spans
        found[column, column] = value
    usable = ((low <= found) & (found <= high)).all(axis=1) & (found != centre).any(axis=1)
    return np.where(usable[:, None], found, np.nan)


@dataclass(frozen=True)
class Tangent:
    """Slacks are negative where a limit is broken. A move is measured in the variables' `spans`.

    Each limit is scaled so that its slack is the length of the shortest move that reaches it.
    """

    grids: Sequence[Grid]
    spans: Floats
    slopes: Floats  # a row for each limit, of length 1, or 0 if nothing moves it
    equalities: NDArray[np.bool_]  # the first of the two adjacent limits that make up an equality

    def dive(
        self, values: Floats, slacks: Floats, digits: int, random: np.random.Generator
    ) -> Floats:
        """From each row, round one variable after the other, and let the rest make up for it.

        Rows differ in how boldly they round and how clear of the limits they try to stay.
        """
        size, count = values.shape
        clearance = _log_uniform(random, 1e-5, 1e-2, (size, 1)) * random.random(slacks.shape)
        clearance[:, self.equalities | np.roll(self.equalities, 1)] = 0
        boldness = _log_uniform(random, 1e-4, 1, (size, 1)) * random.lognormal(0, 1.5, values.shape)
        lean = random.uniform(-0.49, 0.49, values.shape) * (random.random((size, 1)) < 0.7)
        offset = slacks - (values / self.spans) @ self.slopes.T
        near = np.median(slacks, axis=0) < NEAR
        influence = np.abs(self.slopes[near]).max(axis=0, initial=0) / self.spans
        values, free = values.copy(), np.ones(count, bool)
        for column in self._coarsest_first(values[0], digits, influence, random):
            self._repair(values, offset - clearance, free)
            wanted, grid = values[:, column], self.grids[column]
            found = grid.snap(wanted, digits, lean[:, column])
            for fewer in range(digits - 1, -1, -1):
                shorter = grid.snap(wanted, fewer, lean[:, column])
                harmless = np.abs(shorter - wanted) * influence[column] <= boldness[:, column]
                found = np.where(harmless, shorter, found)
            values[:, column], free[column] = found, False
        return values

    def _coarsest_first(
        self, design: Floats, digits: int, influence: Floats, random: np.random.Generator
    ) -> NDArray[np.intp]:
        """The last variable has none left to make up for it, so its steps should matter least."""
        leans = np.array([-0.99, 0.99])
        steps = [
            np.ptp(grid.snap(np.full(2, value), digits, leans))
            for grid, value in zip(self.grids, design, strict=True)
        ]
        return np.argsort(-np.array(steps) * influence * random.lognormal(0, 1, len(steps)))

    def _repair(self, values: Floats, offset: Floats, free: NDArray[np.bool_]) -> None:
        """Move the `free` variables onto the worst limit a few times, then onto the equalities."""
        slopes = self.slopes * free
        ways = slopes / np.maximum((slopes**2).sum(axis=1, keepdims=True), 1e-4)
        low, high = np.array([(grid.low, grid.high) for grid in self.grids]).T

        def slacks() -> Floats:
            return offset + (values / self.spans) @ self.slopes.T

        for _ in range(REPAIRS):
            shortfalls = np.maximum(-slacks(), 0) * slopes.any(axis=1)
            moves = shortfalls.max(axis=1, keepdims=True) * ways[shortfalls.argmax(axis=1)]
            np.clip(values + moves * self.spans, low, high, out=values)
        if self.equalities.any():
            # The aim is midway between the two limits of each.
            rows = np.flatnonzero(self.equalities)
            found = slacks()
            moves = (found[:, rows + 1] - found[:, rows]) / 2 @ np.linalg.pinv(slopes[rows]).T
            np.clip(values + moves * free * self.spans, low, high, out=values)


def _log_uniform(
    random: np.random.Generator, low: float, high: float, shape: tuple[int, int]
) -> Floats:
    return np.exp(random.uniform(np.log(low), np.log(high), shape))


class Neighbourhood:
    """With `keep_clear`, proposals stay as far from each limit as the origin, as a yield needs."""

    def __init__(
        self, demands: Demands, grids: Sequence[Grid], evaluate: Evaluate, *, keep_clear: bool
    ) -> None:
        self._demands, self._grids, self._evaluate = demands, grids, evaluate
        self._names = [grid.variable.name for grid in grids]
        self._random = np.random.default_rng(0)
        self._centre = np.array([demands.origin[name] for name in self._names], float)
        self._spans = np.array([_span(*pair) for pair in zip(grids, self._centre, strict=True)])
        self._slope_doubt = SLOPE_DOUBT
        self._relatives = self._of_the_same_kind(demands.shortlist.designs)
        self._relatives_losses = demands.losses(self._relatives).max(axis=1)
        self.tried = evaluate(self._designs(self._centre[None]))
        slopes = self._measure_slopes()
        self._probed = len(self.tried)
        self._lengths = np.linalg.norm(slopes, axis=1)
        self._lengths[self._lengths == 0] = 1
        equalities = np.zeros(len(slopes), bool)
        equalities[: len(demands.equalities)] = demands.equalities
        self._tangent = Tangent(grids, self._spans, slopes / self._lengths[:, None], equalities)
        self._clearance = np.zeros(len(slopes))
        if keep_clear:
            limits = len(demands.equalities)
            self._clearance[:limits] = self._slacks(self.tried, 0)[0, :limits].clip(
                0, MOST_CLEARANCE
            )
            self._clearance[equalities | np.roll(equalities, 1)] = 0

    @property
    def digits(self) -> Floats:
        """Of each design tried, for each variable that may move."""
        return self._digits(self._values(self.tried))

    @property
    def on_grids(self) -> NDArray[np.bool_]:
        admitted = [g.admits(self.tried[g.variable.name].to_numpy(float)) for g in self._grids]
        return np.all([np.ones(len(self.tried), bool), *admitted], axis=0)

    def try_out(self, values: Floats) -> None:
        results = self._evaluate(self._designs(values))
        self.tried = pd.concat([self.tried, results], ignore_index=True)

    def lose_faith(self) -> None:
        """A proposal has failed, so there may be a kink: the next ones are to move less."""
        self._slope_doubt = min(DISAPPOINTMENT * self._slope_doubt, 1.0)

    def propose(
        self, digits: int, most_in_all: float, allowance: float, *, hopeful_only: bool
    ) -> Floats:
        """New designs: the shortest that seem sure to hold, in turns with the likeliest."""
        starts, slacks = self._starts(allowance)
        parts = zip(np.array_split(starts, DIVES), np.array_split(slacks, DIVES), strict=True)
        values = np.vstack([self._tangent.dive(*part, digits, self._random) for part in parts])
        moves = (values - starts) / self._spans
        slacks = slacks + moves @ self._tangent.slopes.T
        length = np.linalg.norm(moves, axis=1)
        # The slopes are the origin's, and serve less well the further from it a move is made.
        away = np.linalg.norm((starts - self._centre) / self._spans, axis=1)
        doubt = length * (self._slope_doubt + CURVATURE * (length + 2 * away))
        moved = np.abs(self._tangent.slopes).sum(axis=1) > 0
        moved[self._demands.rule_columns] = False
        worst = slacks[:, moved].min(axis=1, initial=np.inf)
        risk = doubt - worst

        rows = np.argsort(risk, kind="stable")
        usable = np.isfinite(values).all(axis=1) & ((worst >= 0) | (not hopeful_only))
        rows = rows[usable[rows]]
        seen = np.vstack([self._values(self.tried), values[rows]])
        rows = rows[~pd.DataFrame(seen).duplicated().to_numpy()[len(self.tried) :]]
        totals = self._digits(values[rows]).sum(axis=1)
        allowed = keep_rules(self._designs(values[rows]), self._demands.study)
        rows, totals = (array[allowed & (totals <= most_in_all)] for array in (rows, totals))
        distance = np.linalg.norm((values[rows] - self._centre) / self._spans, axis=1)
        nearest = np.where(risk[rows] > 0, 0, distance)
        shortest = np.lexsort((nearest, totals, worst[rows] < 0, risk[rows] > 0))
        if not (risk[rows] <= 0).any() and hopeful_only:
            shortest = np.arange(len(rows))
        turns = np.column_stack([shortest, np.arange(len(rows))]).ravel()
        return values[rows[pd.unique(turns)]]

    def _starts(self, allowance: float) -> tuple[Floats, Floats]:
        """Known designs to round from, with their slacks: the origin, the nearest misses among
        those tried, and the run's designs that give up little enough."""
        count = DIVES * int(np.clip(WORK // len(self._grids) ** 2, FEWEST_STARTS, MOST_STARTS))
        worst = self._slacks(self.tried, allowance).min(axis=1)
        closest = np.argsort(-worst[self._probed :], kind="stable")[:CLOSEST_TRIED] + self._probed
        close = np.flatnonzero(self._relatives_losses <= 2 * allowance)
        groups = self.tried.iloc[:1], self.tried.iloc[closest], self._relatives.iloc[close]
        values, slacks = [], []
        for group in (group for group in groups if len(group)):
            rows = self._random.integers(len(group), size=count)
            values.append(self._values(group)[rows])
            slacks.append(self._slacks(group, allowance)[rows] - self._clearance)
        rows = self._random.permutation(count * len(values))[:count]
        # Where the model gave no value, the limit is taken to be far away.
        return np.vstack(values)[rows], np.nan_to_num(np.vstack(slacks)[rows], nan=1e9)

    def _measure_slopes(self) -> Floats:
        """One call for each variable, and another where the first falls into a hole."""
        here, study = self._raw_slacks(self.tried), self._demands.study
        moves, changes = np.empty((0, len(self._grids))), here[:0]
        lacking = np.ones(len(self._grids), bool)
        for side in (1, -1):
            values = probes(self._grids, self._centre, self._spans, study.rules, side)
            rows = np.flatnonzero(lacking & np.isfinite(values).all(axis=1))
            rows = rows[keep_rules(self._designs(values[rows]), study)]
            if len(rows):
                self.try_out(values[rows])
                change = self._raw_slacks(self.tried.tail(len(rows))) - here
                sound = (np.isfinite(change) | np.isnan(here)).all(axis=1)
                moves = np.vstack([moves, (values[rows[sound]] - self._centre) / self._spans])
                changes = np.vstack([changes, np.nan_to_num(change[sound])])
                lacking[rows[sound]] = False
        slopes = (np.linalg.pinv(moves, rtol=1e-9) @ changes).T
        # No probe crosses a rule, but its slopes are known.
        for row, (rule, side) in enumerate(self._demands.rule_sides):
            exact = -side * rule_matrix([rule], self._grids)[0] * self._spans
            slopes[self._demands.rule_columns][row] = exact
        return slopes

    def _raw_slacks(self, designs: pd.DataFrame, allowance: float = 0) -> Floats:
        return np.hstack([self._demands.slacks(designs), allowance - self._demands.losses(designs)])

    def _slacks(self, designs: pd.DataFrame, allowance: float) -> Floats:
        return self._raw_slacks(designs, allowance) / self._lengths

    def _values(self, designs: pd.DataFrame) -> Floats:
        columns = [designs[name].to_numpy(float) for name in self._names]
        return np.reshape(columns, (len(columns), len(designs))).T

    def _digits(self, values: Floats) -> Floats:
        columns = [grid.digits(column) for grid, column in zip(self._grids, values.T, strict=True)]
        return np.reshape(columns, values.T.shape).T

    def _designs(self, values: Floats) -> pd.DataFrame:
        origin = self._demands.origin
        columns = {
            name: np.full(len(values), origin[name]) for name in self._demands.study.variable_names
        }
        for grid, column in zip(self._grids, values.T, strict=True):
            name = grid.variable.name
            columns[name] = (
                column if grid.variable.continuous else column.astype(columns[name].dtype)
            )
        return pd.DataFrame(columns)

    def _of_the_same_kind(self, designs: pd.DataFrame) -> pd.DataFrame:
        kept = [name for name in self._demands.study.variable_names if name not in self._names]
        same = [(designs[name] == self._demands.origin[name]).to_numpy() for name in kept]
        return designs[np.all(same, axis=0)] if same else designs


def _span(grid: Grid, value: float) -> float:
    """The length over which a variable is expected to matter much."""
    if grid.variable.log:
        return value * math.log(grid.high / grid.low)
    width = (grid.high - grid.low) or 1.0
    return float(np.clip(4 * abs(value), 0.02 * width, width))
