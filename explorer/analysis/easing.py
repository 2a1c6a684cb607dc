"""What easing a limit would gain, from the designs that a run has evaluated near its pick.

The gain in an objective is what the best mix of small moves wins there, with no other objective
worse and every other limit kept. The moves come from slopes fitted to the neighbours, where those
fit. Where the model has kinks, they are the moves to the neighbours themselves, which must then lie
on both sides of the limit. Either way two estimates must agree, or there is no figure.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.alternatives import same_as
from explorer.analysis.evaluation import in_holes
from explorer.slopes import MOST_CROSS_TERMS, Fit, fit_slopes
from explorer.store.runs import costs_of
from explorer.study.definition import Study
from explorer.study.limits import Limit
from objectives.model import Floats

EASED_BY = 0.01  # of a limit's scale, cut to one digit
NEIGHBOURS = 4000
BANDWIDTHS = (0.003, 0.01)  # of the variables' ranges
WORST_FIT = 0.02  # the share of a quantity's variation that its fit may leave
REACH = 15  # the longest move, in moves that would just cross the eased stretch
MOST_DOUBT = 0.3  # of a gain
MIXED_WITHIN = 0.1  # of the variables' ranges
AGREEMENT = 1.5  # the largest ratio of two estimates
NO_GAIN = 1e-4  # of the objective's range

_TINY = 1e-9
_DEAR = 1e5
_MOST_PIVOTS = 500


@dataclass(frozen=True)
class Easing:
    by: float  # in the limit's unit
    gains: dict[str, float]  # each alone, in the objective's unit; only those that the run tells


class Surroundings:
    """The designs of the pick's own kind nearest to it, as changes from it."""

    def __init__(
        self,
        pick: Mapping[str, Any],
        designs: pd.DataFrame,
        scales: Mapping[Limit, float],
        binding: Sequence[Limit],
        ranges: Floats,
        study: Study,
    ) -> None:
        self._pick, self._study, self._ranges = pick, study, ranges
        self._scales, self._limits = scales, [limit for limit in scales if scales[limit]]
        self._binding = np.array([True] * len(ranges) + [i in binding for i in self._limits])
        designs, self._moves = _neighbours(pick, designs, study)
        here = {name: np.array([value]) for name, value in pick.items()}
        changes = np.column_stack(
            [
                costs_of(designs, study) - costs_of(here, study),
                *(limit.excess(designs) - limit.excess(pick) for limit in self._limits),
            ]
        ).astype(float)
        known = np.isfinite(changes).all(axis=1)
        self._moves, self._changes = self._moves[known], changes[known]
        room = [0 if item.side == "equals" else -item.excess(pick) for item in self._limits]
        self._room = np.append(np.zeros(len(ranges)), np.maximum(room, 0))
        self._equal = np.array([False] * len(ranges) + [i.side == "equals" for i in self._limits])
        self._fits = [_fit(self._moves, self._changes, width) for width in BANDWIDTHS]

    def easing(self, limit: Limit) -> Easing | None:
        """A model's margin is physics, and an equality has no easier side."""
        if limit.kind == "margin" or limit.side == "equals" or limit not in self._limits:
            return None
        column, share = (
            len(self._ranges) + self._limits.index(limit),
            EASED_BY * self._scales[limit],
        )
        by = float(f"{share:.0e}")
        gains = {}
        for aim, name in enumerate(self._study.objective_names):
            least = NO_GAIN * (self._ranges[aim] or abs(self._pick[name]))
            gain = _agreed(
                [self._by_slopes(fit, aim, column, by, least) for fit in self._fits], least
            )
            if gain is None and limit.kind == "constraint":
                gain = _agreed(self._by_neighbours(aim, column, by), least) or None
            if gain is not None:
                gains[name] = gain
        # That it gains nothing can only be said of all objectives together.
        told = any(gains.values()) or len(gains) == len(self._ranges)
        return Easing(by, gains) if told else None

    def _by_slopes(self, fit: Fit | None, aim: int, column: int, by: float, least: float) -> float:
        if fit is None or not fit.slopes[:, column].any():
            return math.nan
        sound = fit.misfit <= WORST_FIT
        if not (sound[column] and sound[self._binding].all()):
            return math.nan
        radius = REACH * by / np.abs(fit.slopes[:, column]).max()
        changes = radius * np.vstack([fit.slopes, -fit.slopes]) * sound
        now = self._least(changes, aim, column, 0)
        gain = now - self._least(changes, aim, column, by)
        # The pick is as good as the search could find, so what the slopes promise with no limit
        # eased shows how far they can be trusted.
        return gain if -now / REACH <= max(MOST_DOUBT * gain, least / 2) else math.nan

    def _by_neighbours(self, aim: int, column: int, by: float) -> list[float]:
        """The gain of easing and the cost of tightening. Gaps in the data push them apart."""
        changes = self._changes[np.abs(self._moves).max(axis=1, initial=0) <= MIXED_WITHIN]
        if not len(changes):
            return [math.nan]
        eased, now, tightened = (self._least(changes, aim, column, s * by / 2) for s in (1, 0, -1))
        return [2 * (now - eased), 2 * (tightened - now)]

    def _least(self, changes: Floats, aim: int, column: int, by: float) -> float:
        """The best change in one objective, with one limit moved."""
        room, uses = self._room.copy(), changes.copy()
        room[column] += by
        uses[:, aim] = 0
        uses = np.hstack([uses, -uses[:, self._equal]])
        return best_mix(changes[:, aim], uses, np.append(room, room[self._equal]))


def _agreed(estimates: list[float], least: float) -> float | None:
    low, high = np.min(estimates), np.max(estimates)
    if high <= least:
        return 0.0
    return estimates[0] if high <= AGREEMENT * low else None


def _neighbours(
    pick: Mapping[str, Any], designs: pd.DataFrame, study: Study
) -> tuple[pd.DataFrame, Floats]:
    """With the moves that lead to them, in shares of the continuous variables' ranges."""
    same, moves = np.ones(len(designs), bool), [np.empty((len(designs), 0))]
    for variable in study.variables:
        values, at = designs[variable.name].to_numpy(), pick[variable.name]
        if not variable.continuous or pd.isna(at):
            same &= same_as(designs[variable.name], at)
        elif variable.log:
            moves.append((values / at - 1) / math.log(variable.high / variable.low))
        else:
            moves.append((values - at) / (variable.high - variable.low))
    rows = np.flatnonzero(same)
    found = np.column_stack(moves)[rows]
    nearest = np.argsort((found**2).sum(axis=1), kind="stable")[:NEIGHBOURS]
    designs = designs.iloc[rows[nearest]]
    built = ~in_holes(designs, study)
    return designs[built], found[nearest][built]


def _fit(moves: Floats, changes: Floats, bandwidth: float) -> Fit | None:
    """A quadratic whose weights fall as its error grows, with the cube of the distance."""
    count = moves.shape[1]
    crossed = math.comb(count, 2)
    terms = 1 + 2 * count + (crossed if crossed <= MOST_CROSS_TERMS else 0)
    if not count or len(moves) < 3 * terms:
        return None
    weights = (1 + (moves**2).sum(axis=1) / bandwidth**2) ** -1.5
    return fit_slopes(moves, changes, curved=True, weights=weights)


def best_mix(costs: Floats, uses: Floats, room: Floats) -> float:
    """The least cost of shares of the rows that add up to at most 1, and use no more than `room`.

    NaN if there is no such mix. The simplex method, with a dear way out of each limit that the
    empty mix breaks. SciPy has one too, but importing it makes `recommend` much slower.
    """
    sizes = np.maximum(np.abs(uses).max(axis=0), 1e-300)
    unit = max(float(np.abs(costs).max()), 1e-300)
    limits = np.vstack([(uses / sizes).T, np.ones(len(costs))])
    # A little room of a different size in each limit keeps the pivots from going in circles.
    bounds = np.append(room.clip(-2 * sizes, sizes) / sizes, 1) + _TINY * np.linspace(
        1, 2, len(limits)
    )
    count = len(limits)
    table = np.column_stack([limits, np.eye(count), -np.eye(count), bounds])
    table = np.vstack([table, np.r_[costs / unit, np.zeros(count), np.full(count, _DEAR), 0]])
    ways_out = len(costs) + count + np.arange(count)
    basis = np.where(bounds < 0, ways_out, ways_out - count)
    for row in np.flatnonzero(bounds < 0):
        _pivot(table, row, ways_out[row])
    for _ in range(_MOST_PIVOTS):
        column = table[-1, :-1].argmin()
        if table[-1, column] > -_TINY:
            return math.nan if np.isin(basis, ways_out).any() else -float(table[-1, -1]) * unit
        entering = table[:-1, column]
        row = np.where(entering > _TINY, table[:-1, -1] / entering.clip(_TINY), np.inf).argmin()
        _pivot(table, row, column)
        basis[row] = column
    return math.nan


def _pivot(table: Floats, row: np.intp, column: np.intp) -> None:
    unit_row = table[row] / table[row, column]
    table -= np.outer(table[:, column], unit_row)
    table[row] = unit_row
