"""What is known around the design that is being rounded, and what to try next."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.analysis.evaluation import Evaluate, keep_rules
from explorer.analysis.rounding.demands import Demands
from explorer.analysis.rounding.grids import Grid
from explorer.analysis.rounding.probing import probes, rule_matrix
from explorer.analysis.rounding.tangent import Tangent
from objectives.model import Floats

WORK, FEWEST_STARTS, MOST_STARTS = 20_000, 24, 400  # a dive costs starts × variables²
DIVES = 3  # each with its own order of the variables
CLOSEST_TRIED = 6
# A move of length d is expected to be misjudged by up to SLOPE_DOUBT d + CURVATURE d².
SLOPE_DOUBT, CURVATURE = 0.02, 1.0
DISAPPOINTMENT = 3
MOST_CLEARANCE = 0.05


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
