"""Why a design is where it is, or why none is feasible: the limits that stand in the way."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.compare import Against, against_baseline, governing_cases
from explorer.analysis.evaluation import Design, in_holes, same_as
from explorer.analysis.recommend import Shortlist
from explorer.display import Change, figure_beside, usual_size
from explorer.slopes import MOST_CROSS_TERMS, Fit, fit_slopes
from explorer.store.runs import all_designs, costs_of
from explorer.study.definition import Study
from explorer.study.judge import FAILED
from explorer.study.limits import Limit, RuleLimit, limits_of
from objectives.model import Caution, Floats

NEAR = 0.005  # of a limit's scale: a design that is nearer to it sits on it
NEAREST_MISSES = 3

EASED_BY = 0.01  # of a limit's scale
NEIGHBOURS = 4000
BANDWIDTHS = (0.003, 0.01)  # of the variables' ranges
WORST_FIT = 0.02  # the share of a quantity's variation that its fit may leave
REACH = 15  # the longest move, in moves that would just cross the eased stretch
MOST_DOUBT = 0.3  # of a gain
MIXED_WITHIN = 0.1  # of the variables' ranges
AGREEMENT = 1.5  # the largest ratio of two estimates
NO_GAIN = 1e-4  # of the objective's range

# Of the simplex method.
_TINY = 1e-9
_PENALTY = 1e5
_MOST_PIVOTS = 500


@dataclass(frozen=True)
class Easing:
    by: float  # in the limit's unit
    gains: dict[str, float]  # each alone, in the objective's unit; only those that the run tells


@dataclass(frozen=True)
class TradeOff:
    objective: str
    value: float
    best: float
    given_up: float  # in the objective's unit
    given_up_percent: float | None  # of the best value, unless that is next to nothing


@dataclass(frozen=True)
class Contact:
    """A limit that a design sits on."""

    name: str
    kind: str
    side: str
    limit: float
    value: float
    condition: str
    easing: Easing | None  # where the run can tell


@dataclass(frozen=True)
class Reasons:
    trade_offs: list[TradeOff]
    sits_on: list[Contact]
    cautions: list[str]
    against_baseline: list[Against]
    governing_cases: dict[str, str]


def explain(design: Design, origin: Design, shortlist: Shortlist, easing: bool = False) -> Reasons:
    """`origin` is the design before any rounding, which may have moved it just off a limit."""
    run, study, front = shortlist.run, shortlist.study, shortlist.front
    trade_offs = []
    for objective in study.objectives:
        name, sign = objective.name, objective.sign
        value, best = float(design[name]), float(front[name].agg(objective.sense))
        loss = Change.between(sign * best, max(sign * value, sign * best), usual_size(front[name]))
        trade_offs.append(TradeOff(name, value, best, loss.difference, loss.percent))
    sits_on = _contacts(design, origin, shortlist, easing)
    warnings = cautions(design, study.model.cautions)
    cases = governing_cases(design, study)
    return Reasons(trade_offs, sits_on, warnings, against_baseline(design, run), cases)


def _contacts(design: Design, origin: Design, shortlist: Shortlist, easing: bool) -> list[Contact]:
    """The limits that the design sits on, or that its origin did."""
    limits = [limit for limit in (*limits_of(shortlist.study), *shortlist.limits) if limit.edges]
    limits = [limit for limit in limits if not np.isnan(limit.value(origin))]  # of absent variables
    scales = {limit: _scale(limit, origin, shortlist) for limit in limits}
    limits = [limit for limit in limits if scales[limit] or limit.kind != "rule"]

    def sat_on(design: Design) -> list[Limit]:
        gaps = {x: 0 if x.side == "equals" else abs(x.excess(design)) for x in limits}
        close = [x for x in limits if gaps[x] <= NEAR * scales[x]]
        # Both sides of a narrow band are close, but a design sits on one of them at most.
        least = {(x.kind, x.name): gaps[x] for x in sorted(close, key=lambda x: -gaps[x])}
        return [x for x in close if gaps[x] == least[x.kind, x.name]]

    binding = sat_on(origin)
    held = {(x.kind, x.name) for x in binding}
    touched = {*binding, *(x for x in sat_on(design) if (x.kind, x.name) not in held)}
    near = [limit for limit in limits if limit in touched and limit.kind != "filter"]
    # A model's margin is physics, and an equality has no easier side.
    easable = [x for x in near if scales[x] and x.kind != "margin" and x.side != "equals"]
    gains = {}
    if easing and easable:
        around = Surroundings(origin, shortlist, scales, binding)
        gains = {limit: around.easing(limit, EASED_BY * scales[limit]) for limit in easable}
    return [
        Contact(x.name, x.kind, x.side, x.limit, x.value(design), x.condition, gains.get(x))
        for x in near
    ]


def _scale(limit: Limit, design: Design, shortlist: Shortlist) -> float:
    """What nearness is a share of. 0 for the bound of a variable with steps: on it, or not."""
    front = shortlist.front
    if limit.kind == "bound" and (variable := shortlist.study.variable(limit.name)):
        return variable.continuous * (limit.limit if variable.log else variable.high - variable.low)
    if isinstance(limit, RuleLimit):  # its largest term
        terms = [0.0]
        for name in front[limit.rule.names].select_dtypes("number"):
            # From a little beside the design, since a test such as `stages == 3` jumps right at it.
            step = 1e-6 * usual_size(front[name])
            near, far = (limit.value({**design, name: design[name] + k * step}) for k in (1, 2))
            terms.append(1e6 * abs(far - near))
        return float(np.nanmax(terms))
    return abs(limit.limit) or usual_size(front[limit.name])


def cautions(design: Design, declared: tuple[Caution, ...]) -> list[str]:
    """The model's warnings that apply to this design."""
    return [c.text for c in declared if pd.notna(design.get(c.name)) and design[c.name] > c.above]


@dataclass(frozen=True)
class Blocker:
    condition: str
    name: str  # the column that it limits
    broken_share: float  # of the designs that could be judged on it
    nearest_value: Any  # among the nearest misses
    limit: Any  # the nearest value that would do

    def sentence(self, study: Study) -> str:
        nearest = f"{figure_beside(self.nearest_value, self.limit)} {study.unit(self.name)}"
        return (
            f"Blocked by {self.condition}: {100 * self.broken_share:.0f} % of the designs "
            f"break it, and the nearest miss has {nearest.strip()}."
        )


@dataclass(frozen=True)
class Misses:
    nearest: pd.DataFrame
    blockers: list[Blocker]  # the conditions that the nearest misses break, the likeliest first


def nearest_misses(evaluations: pd.DataFrame, study: Study) -> Misses:
    """The designs that come nearest to being feasible. Each limit counts from 0 to 1."""
    limits = limits_of(study, "margin", "constraint")
    failed = evaluations["reason"].str.startswith(FAILED).to_numpy(bool)
    distance, unbuildable = np.zeros(len(evaluations)), np.zeros(len(evaluations), bool)
    broken = {limit: ~limit.holds(evaluations) for limit in limits}
    for limit in limits:
        for slack in limit.slacks(evaluations) or [-1.0 * broken[limit]]:
            spread = np.nan_to_num(pd.Series(slack).abs().median()) + 1e-300
            shortfall = np.maximum(-slack, 0)
            distance += np.nan_to_num(shortfall / (shortfall + spread), nan=1)
        unbuildable |= broken[limit] & (limit.kind == "margin")
    # A design that can be built is nearer than any that cannot.
    rows = np.lexsort((distance, unbuildable, failed))[:NEAREST_MISSES]
    blockers = []
    for limit in limits:
        values = limit.value(evaluations)
        judged = pd.notna(values) & ~failed
        if culprits := [row for row in rows if broken[limit][row] and judged[row]]:
            value, edge = values[culprits[0]], limit.limit
            if limit.edges:
                edge += float(np.sign(value - edge)) * limit.edges[0].tolerance
            share = float(broken[limit][judged].mean())
            blockers.append(Blocker(limit.condition, limit.name, share, value, edge))
    blockers.sort(key=lambda blocker: -blocker.broken_share)
    return Misses(evaluations.iloc[rows], blockers)


class Surroundings:
    """What easing a limit would gain, from the designs that a run has evaluated near its pick.

    The gain in an objective is what the best mix of small moves wins there, with no other objective
    worse and every other limit kept. The moves come from slopes fitted to the neighbours, where
    those fit. Where the model has kinks, they are the moves to the neighbours themselves, which
    must then lie on both sides of the limit. Either way two estimates must agree, or there is no
    figure. The arrays here have a column for each objective, and then for each limit.
    """

    def __init__(
        self,
        pick: Design,
        shortlist: Shortlist,
        scales: Mapping[Limit, float],
        binding: list[Limit],
    ) -> None:
        study = shortlist.study
        aims = len(study.objectives)
        self._pick, self._study, self._ranges = pick, study, shortlist.ranges
        self._limits = limits = [limit for limit in scales if scales[limit]]
        self._binding = np.array([True] * aims + [limit in binding for limit in limits])
        self._equal = np.array([False] * aims + [limit.side == "equals" for limit in limits])
        room = np.array([0.0] * aims + [-limit.excess(pick) for limit in limits])
        self._room = np.where(self._equal, 0, np.maximum(room, 0))
        designs, moves = _neighbours(pick, all_designs(shortlist.run), study)
        excesses = [limit.excess(designs) - limit.excess(pick) for limit in limits]
        changes = np.column_stack([costs_of(designs, study) - costs_of(pick, study), *excesses])
        known = np.isfinite(changes).all(axis=1)
        self._moves, self._changes = moves[known], changes[known]
        self._fits = [_fit(self._moves, self._changes, width) for width in BANDWIDTHS]

    def easing(self, limit: Limit, about: float) -> Easing | None:
        """The gains from moving a limit by `about` so much, cut to one digit."""
        column = len(self._ranges) + self._limits.index(limit)
        by = float(f"{about:.0e}")
        gains = {}
        for aim, name in enumerate(self._study.objective_names):
            least = NO_GAIN * (self._ranges[aim] or abs(self._pick[name]))
            estimates = [self._by_slopes(fit, aim, column, by, least) for fit in self._fits]
            gain = _agreed(estimates, least)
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
        fits_well = fit.misfit <= WORST_FIT
        if not (fits_well[column] and fits_well[self._binding].all()):
            return math.nan
        radius = REACH * by / np.abs(fit.slopes[:, column]).max()
        changes = radius * np.vstack([fit.slopes, -fit.slopes]) * fits_well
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
    """The gain, 0 if all estimates are below `least`, and None if they disagree."""
    low, high = np.min(estimates), np.max(estimates)
    if high <= least:
        return 0.0
    return estimates[0] if high <= AGREEMENT * low else None


def _neighbours(pick: Design, designs: pd.DataFrame, study: Study) -> tuple[pd.DataFrame, Floats]:
    """The nearest designs of the pick's kind, and the moves to them in shares of the ranges."""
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

    NaN if there is no such mix. This is the simplex method, with an artificial variable and a
    penalty for each limit that the empty mix breaks. SciPy has `linprog`, but importing it costs
    `recommend` half a second.
    """
    sizes = np.maximum(np.abs(uses).max(axis=0), 1e-300)
    unit = max(float(np.abs(costs).max()), 1e-300)
    limits = np.vstack([(uses / sizes).T, np.ones(len(costs))])
    count = len(limits)
    # A little room of a different size in each limit keeps the pivots from going in circles.
    bounds = np.append(room.clip(-2 * sizes, sizes) / sizes, 1) + _TINY * np.linspace(1, 2, count)
    table = np.column_stack([limits, np.eye(count), -np.eye(count), bounds])
    table = np.vstack([table, np.r_[costs / unit, np.zeros(count), np.full(count, _PENALTY), 0]])
    artificial = len(costs) + count + np.arange(count)
    basis = np.where(bounds < 0, artificial, artificial - count)
    for row in np.flatnonzero(bounds < 0):
        _pivot(table, row, artificial[row])
    for _ in range(_MOST_PIVOTS):
        column = table[-1, :-1].argmin()
        if table[-1, column] > -_TINY:
            return math.nan if np.isin(basis, artificial).any() else -float(table[-1, -1]) * unit
        entering = table[:-1, column]
        row = np.where(entering > _TINY, table[:-1, -1] / entering.clip(_TINY), np.inf).argmin()
        _pivot(table, row, column)
        basis[row] = column
    return math.nan


def _pivot(table: Floats, row: np.intp, column: np.intp) -> None:
    unit_row = table[row] / table[row, column]
    table -= np.outer(table[:, column], unit_row)
    table[row] = unit_row
