"""Round numbers for a design, which the model itself confirms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.analysis.evaluation import Design, Evaluate, keep_rules, same_as, slacks_of
from explorer.analysis.recommend import Scoring, Shortlist
from explorer.analysis.rounding_grids import ANY_DIGITS, MOST_DIGITS, Grids, LinearLimits
from explorer.display import NEXT_TO_NOTHING, exact, figure, figure_beside, listed, records
from explorer.errors import NoFeasibleDesign
from explorer.slopes import fit_slopes
from explorer.store.runs import all_designs, costs_of
from explorer.study.definition import RESERVED_COLUMNS
from explorer.study.limits import limits_of
from explorer.study.outcome import Rows
from objectives.model import Floats

if TYPE_CHECKING:
    from explorer.analysis.survivors import Survivors

ENGINE = "rounding"
ALLOWANCE = 0.01  # of the front's range in each objective
# What is tried in turn where a --step costs more than that.
WIDER_ALLOWANCES = (0.015, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1.0, 1e6)
ROUND_ENOUGH = 4  # digits; a design that needs more is told why
FIRST_DESIGNS, ZERO = 20, 1e-8  # a value is zero below this share of a run's first values
SLIGHT = 1e-4  # of those values: a gain on an optimum near zero that tells nothing

ATTEMPTS = 3  # batches for each count of digits
GENEROUS_BATCH = 10  # from this size on, a batch has room for designs that are expected to fail
PROBE = 1e-3  # of a variable's span
WORK, FEWEST_STARTS, MOST_STARTS = 20_000, 24, 400  # a proposal costs starts × variables²
ORDERS = 3  # in which the variables are rounded
CLOSEST_TRIED = 6  # near misses to round from again
# A move of length d is expected to be misjudged by up to SLOPE_ERROR d + CURVATURE d².
SLOPE_ERROR, CURVATURE = 0.02, 1.0
ERROR_GROWTH = 3  # after a proposal has failed, since there may be a kink
MOST_CLEARANCE = 0.05  # from a limit, in spans, that is kept for the sake of a yield
LONG_SHOT = 0.1  # of that error: a generous batch takes designs that seem to fail by so much


@dataclass(frozen=True)
class Rounding:
    designs: pd.DataFrame  # with no `design_id`; `rounded_from` names each one's origin
    calls: int
    losses: list[dict[str, float]]  # of each design by objective, as shares of the front's range
    warnings: list[str]
    beats_front: bool  # one of them is clearly better than every design of the run


class Rounder:
    """Rounds designs of one run. It calls the model once for each design that it tries."""

    def __init__(
        self, shortlist: Shortlist, evaluate: Evaluate, batch: int, survivors: Survivors | None
    ) -> None:
        """With `survivors`, a round design must reach their yield too."""
        self.shortlist, self.study, self.steps = shortlist, shortlist.study, shortlist.steps
        self.batch, self.survivors, self._evaluate = batch, survivors, evaluate
        self._rows: dict[tuple[object, ...], int] = {}
        self._results = pd.DataFrame()

    @property
    def calls(self) -> int:
        return len(self._rows)

    def evaluate(self, designs: pd.DataFrame) -> pd.DataFrame:
        present = designs.dropna(axis=1)  # NaN is not equal to itself
        names = tuple(present.columns)
        keys = [(names, *row) for row in present.itertuples(index=False, name=None)]
        new = {key: row for row, key in enumerate(keys) if key not in self._rows}
        if new:
            results = self._evaluate(designs.iloc[list(new.values())])
            self._results = pd.concat([self._results, results] if self._rows else [results])
            self._rows |= {key: row for row, key in enumerate(new, len(self._rows))}
        return self._results.iloc[[self._rows[key] for key in keys]].reset_index(drop=True)

    def round(self, origins: pd.DataFrame, scoring: Scoring | None = None) -> Rounding:
        """With `scoring`, the designs also stay near its targets."""
        rows, losses, warnings, beats_front = [], [], [], False
        for origin in records(origins):
            grids = Grids(origin, self.steps, self.study)
            loss = Losses(origin, self.shortlist, scoring)
            if (design := Neighbourhood(grids, loss, self).shortest()) is None:
                raise self._none_found(origin["design_id"])
            rows.append(design)
            beats_front |= loss.beats_front(design)
            shares = loss.of(design)[0].clip(0).tolist()
            losses.append(dict(zip(self.study.objective_names, shares, strict=False)))
            long = grids.longer_than(ROUND_ENOUGH, design)
            warnings += _warnings(origin["design_id"], losses[-1], long, self.shortlist)
        designs = pd.concat(rows, ignore_index=True).reindex(columns=origins.columns)
        designs = designs.assign(
            design_id=pd.Series(None, designs.index, "Int64"),
            engine=ENGINE,
            rounded_from=origins["design_id"].to_numpy(),
        )
        calls = self.calls
        if self.survivors:  # and the samples that have been evaluated since they were found
            calls += self.survivors.scatter.evaluations - self.survivors.evaluations
        return Rounding(designs, calls, losses, warnings, beats_front)

    def _none_found(self, origin: int) -> NoFeasibleDesign:
        wanted = "feasible" + " and passes the filters" * bool(self.shortlist.filter)
        wanted += " and reaches the yield" * bool(self.survivors)
        steps = ", ".join(f"{name}={exact(step)}" for name, step in self.steps.items())
        remedy = (
            "Use finer steps, or fewer." if steps else "The model does not confirm that design."
        )
        return NoFeasibleDesign(
            f"In {self.calls:,} calls of the model, no round design near design {origin} was "
            f"found{steps and f' on steps of {steps}'} that is {wanted}. {remedy}"
        )


class Losses:
    """What a round design gives up against its origin."""

    def __init__(self, origin: Design, shortlist: Shortlist, scoring: Scoring | None) -> None:
        self._origin, self._shortlist, self._study = origin, shortlist, shortlist.study
        self._costs = costs_of(origin, shortlist.study)[0]
        targets = zip(scoring.targets.items(), scoring.aim.extent, strict=False) if scoring else ()
        self._targets = list(targets)

    @cached_property
    def _gaps(self) -> Floats:
        """From the origin's costs to those of the run's designs.

        Not only the feasible ones: on a narrow target, those all have nearly one value.
        """
        gaps = np.abs(costs_of(all_designs(self._shortlist.run), self._study) - self._costs)
        return gaps[np.isfinite(gaps).all(axis=1)]

    @cached_property
    def _usual_gap(self) -> Floats:
        """The first designs are spread over the box. Beside their values, the best may be zero."""
        return np.median(self._gaps[:FIRST_DESIGNS], axis=0)

    @cached_property
    def _ranges(self) -> Floats:
        """What a loss in each objective is a share of: the front's range, or else the value."""
        ranges, size = self._shortlist.ranges, np.abs(self._costs)
        if ranges.all():
            return ranges
        size = np.where(size < ZERO * self._usual_gap, NEXT_TO_NOTHING * self._usual_gap, size)
        # A large offset must not make the scale wider than all that was seen.
        size = np.where(self._gaps.any(axis=0), np.minimum(size, self._gaps.max(axis=0)), size)
        return np.where(ranges > 0, ranges, np.maximum(size, 1e-300))

    def beats_front(self, design: pd.DataFrame) -> bool:
        ideal = costs_of(self._shortlist.run.pareto, self._study).min(axis=0)
        gains = ideal - costs_of(design, self._study)[0]
        if (gains < 0).any():
            return False
        return bool((gains > np.maximum(ALLOWANCE * self._ranges, SLIGHT * self._usual_gap)).any())

    def of(self, designs: pd.DataFrame) -> Floats:
        """As shares of the ranges: for each objective, then for each side of each target."""
        columns = list(((costs_of(designs, self._study) - self._costs) / self._ranges).T)
        for (name, target), extent in self._targets:
            if extent > 0 and name not in RESERVED_COLUMNS:
                miss, before = designs[name].to_numpy(float) - target, self._origin[name] - target
                columns += [(side * miss - abs(before)) / extent for side in (1, -1)]
        return np.column_stack(columns)


class Neighbourhood:
    """The designs that have been tried around one origin, and the search for the shortest.

    A round design is feasible, passes the filters, and gives up no more than an `allowance`. Its
    *slacks* are those of each edge of each limit, and then its losses with their sign turned.
    """

    def __init__(self, grids: Grids, losses: Losses, rounder: Rounder) -> None:
        self._grids, self._losses, self._rounder = grids, losses, rounder
        self._study = rounder.study
        self._random, self._slope_error = np.random.default_rng(0), SLOPE_ERROR
        self._yields: dict[
            int, pd.DataFrame | None
        ] = {}  # by row tried; None if it misses the yield

        # The rules come last. Their slopes are known without the model.
        self._rules = [rule for rule in limits_of(self._study, "rule") if rule not in grids.solved]
        judged = limits_of(self._study, "margin", "constraint")
        self._limits = [*judged, *rounder.shortlist.limits, *self._rules]
        edges = [edge for limit in self._limits for edge in limit.edges]
        self._edges = len(edges)
        self._of_rules = slice(len(edges) - sum(len(r.edges) for r in self._rules), len(edges))
        equalities = np.array([edge.equality and edge.side == "min" for edge in edges], bool)

        relatives = rounder.shortlist.designs  # those of the origin's kind
        for name, value in grids.held.items():
            relatives = relatives[same_as(relatives[name], value)]
        self._relatives = grids.values(relatives), self._slacks(relatives)
        self._tried = pd.DataFrame()
        self._try_out(grids.centre[None])
        slopes = self._measure_slopes(equalities[self._of_rules])
        self._probed = len(self._tried)
        self._lengths = np.linalg.norm(slopes, axis=1)  # a slack over this is a distance
        self._lengths[self._lengths == 0] = 1
        equalities = np.pad(equalities, (0, len(slopes) - self._edges))
        self._linear = LinearLimits(grids, slopes / self._lengths[:, None], equalities)
        self._clearance = np.zeros(len(slopes))
        if rounder.survivors:  # a yield needs as much room to each limit as the origin has
            room = (self._tried_slacks[0] / self._lengths).clip(0, MOST_CLEARANCE)
            self._clearance[: self._edges] = room[: self._edges]
            self._clearance[equalities | np.roll(equalities, 1)] = 0

    def shortest(self) -> pd.DataFrame | None:
        """The design with the fewest digits, as one row. None if the model confirms none."""
        allowance = self._least_allowance() if self._rounder.steps else ALLOWANCE
        for digits in range(1, MOST_DIGITS + 1):
            self._search(digits, allowance, shorten=True)
            if self._best(digits, allowance) is not None:
                break
        else:
            digits = ANY_DIGITS  # the design as it came may have more digits than any search gives
        row = self._best(digits, allowance)
        return None if row is None else self._yields.get(row, self._tried.iloc[[row]])

    def _least_allowance(self) -> float:
        """What the user's steps cost, if that is more than the usual allowance."""
        for allowance in (ALLOWANCE, *WIDER_ALLOWANCES):
            self._search(MOST_DIGITS, allowance, shorten=False)
            if self._best(ANY_DIGITS, allowance) is not None:
                break
        rows = self._confirmed(ANY_DIGITS, allowance)
        if allowance == ALLOWANCE or not len(rows) or self._rounder.survivors:
            return allowance
        # The other variables need some room too.
        return float(min(allowance, self._loss(self._tried_slacks[rows]).min() + ALLOWANCE / 2))

    def _search(self, digits: int, allowance: float, *, shorten: bool) -> None:
        """Try a few batches; once a design is confirmed, only those with fewer digits in all."""
        generous = self._rounder.batch >= GENEROUS_BATCH or allowance == WIDER_ALLOWANCES[-1]
        # On the user's steps there may be nothing nearer to try.
        long_shot = (np.inf if self._rounder.steps else LONG_SHOT) if generous else 0.0
        for _ in range(ATTEMPTS if self._grids.names else 0):
            best = self._best(digits, allowance)
            if best is not None and not shorten:
                return
            most = np.inf if best is None else self._tried_digits[best].sum() - 1
            proposals = self._propose(digits, most, allowance, long_shot)
            if not len(proposals):
                return
            self._try_out(proposals[: self._rounder.batch])
            if (best is None or not generous) and self._best(digits, allowance) == best:
                self._slope_error = min(ERROR_GROWTH * self._slope_error, 1.0)

    def _try_out(self, values: Floats) -> None:
        tried = self._rounder.evaluate(self._grids.designs(values))
        if len(self._tried):
            tried = pd.concat([self._tried, tried], ignore_index=True)
        self._tried = tried
        self._tried_values = self._grids.values(tried)
        self._tried_slacks = self._slacks(tried)
        self._tried_digits = self._grids.digits(self._tried_values)
        self._passed = tried["feasible"].to_numpy(bool) & self._rounder.shortlist.passes(tried)
        for grid, column in zip(self._grids.each, self._tried_values.T, strict=True):
            self._passed &= grid.admits(column)

    def _slacks(self, designs: pd.DataFrame) -> Floats:
        return np.column_stack([slacks_of(self._limits, designs), -self._losses.of(designs)])

    def _confirmed(self, digits: int, allowance: float) -> Rows:
        """Rows of the designs tried, best first."""
        counts, losses = self._tried_digits, self._loss(self._tried_slacks)
        longest = counts.max(axis=1, initial=0)
        rows = np.flatnonzero(self._passed & (losses <= allowance) & (longest <= digits))
        return rows[np.lexsort((losses[rows], counts[rows].sum(axis=1), longest[rows]))]

    def _best(self, digits: int, allowance: float) -> int | None:
        """The first confirmed row; with tolerances, the first that also reaches the yield."""
        rows = self._confirmed(digits, allowance).tolist()
        if self._rounder.survivors is None:
            return rows[0] if rows else None
        known = next((row for row in rows if self._yields.get(row) is not None), None)
        ahead = rows if known is None else rows[: rows.index(known)]
        if new := [row for row in ahead if row not in self._yields]:
            passed = self._rounder.survivors.first_of(self._tried.iloc[new])
            if len(passed):
                known = int(passed.index[0])
                self._yields[known] = passed
                new = new[: new.index(known)]
            self._yields |= dict.fromkeys(new)
        return known

    def _propose(
        self, digits: int, most_in_all: float, allowance: float, long_shot: float
    ) -> Floats:
        """New designs: the shortest that seem sure to hold, in turns with the likeliest to hold.

        None has more than `most_in_all` digits together. None is expected to break a limit by more
        than `long_shot` times the error of that forecast.
        """
        grids = self._grids
        starts, slacks = self._starts(allowance)
        parts = zip(np.array_split(starts, ORDERS), np.array_split(slacks, ORDERS), strict=True)
        # A value is made longer than it was only to make up for the user's steps.
        most = self._tried_digits[0].clip(digits if self._rounder.steps else 0, digits)
        values = np.vstack(
            [self._linear.round_in_turn(*p, most.astype(int).tolist(), self._random) for p in parts]
        )
        moves = (values - starts) / grids.spans
        slacks = slacks + moves @ self._linear.slopes.T
        length = np.linalg.norm(moves, axis=1)
        # The slopes are the origin's, and serve less well the further from it a move is made.
        away = np.linalg.norm((starts - grids.centre) / grids.spans, axis=1)
        error = length * (self._slope_error + CURVATURE * (length + 2 * away))
        moved = np.abs(self._linear.slopes).sum(axis=1) > 0
        moved[self._of_rules] = False
        worst = slacks[:, moved].min(axis=1, initial=np.inf)
        risk = error - worst

        rows = np.argsort(risk, kind="stable")
        usable = np.isfinite(values).all(axis=1) & (worst >= -long_shot * np.maximum(error, 1e-300))
        rows = rows[usable[rows]]
        seen = np.vstack([self._tried_values, values[rows]])
        rows = rows[~pd.DataFrame(seen).duplicated().to_numpy()[len(self._tried) :]]
        totals = grids.digits(values[rows]).sum(axis=1)
        allowed = keep_rules(grids.designs(values[rows]), self._study)
        rows, totals = (array[allowed & (totals <= most_in_all)] for array in (rows, totals))
        distance = np.linalg.norm((values[rows] - grids.centre) / grids.spans, axis=1)
        nearest = np.where(risk[rows] > 0, 0, distance)
        shortest = np.lexsort((nearest, totals, worst[rows] < 0, risk[rows] > 0))
        if not (risk[rows] <= 0).any() and not long_shot:
            shortest = np.arange(len(rows))
        turns = np.column_stack([shortest, np.arange(len(rows))]).ravel()
        return values[rows[pd.unique(turns)]]

    def _starts(self, allowance: float) -> tuple[Floats, Floats]:
        """Known designs to round from, with their slacks.

        They are the origin, the nearest misses among those tried, and the run's designs that give
        up little enough.
        """
        affordable = WORK // len(self._grids.names) ** 2
        count = ORDERS * int(np.clip(affordable, FEWEST_STARTS, MOST_STARTS))
        room = np.where(np.arange(len(self._lengths)) < self._edges, 0, allowance)
        tried = self._tried_values, self._tried_slacks
        worst = ((self._tried_slacks + room) / self._lengths).min(axis=1)
        closest = np.argsort(-worst[self._probed :], kind="stable")[:CLOSEST_TRIED] + self._probed
        close = np.flatnonzero(self._loss(self._relatives[1]) <= 2 * allowance)
        sources = (tried, np.zeros(1, int)), (tried, closest), (self._relatives, close)
        values, slacks = [], []
        for (known, known_slacks), rows in sources:
            if len(rows):
                drawn = rows[self._random.integers(len(rows), size=count)]
                values.append(known[drawn])
                slacks.append((known_slacks[drawn] + room) / self._lengths - self._clearance)
        rows = self._random.permutation(count * len(values))[:count]
        # Where the model gave no value, the limit is taken to be far away.
        return np.vstack(values)[rows], np.nan_to_num(np.vstack(slacks)[rows], nan=1e9)

    def _measure_slopes(self, equalities: NDArray[np.bool_]) -> Floats:
        """One call for each variable, and another where the first falls into a hole."""
        grids, here = self._grids, self._tried_slacks[:1]
        count = len(grids.names)
        steps = np.vstack([np.zeros(count), np.diag(PROBE * grids.spans)])
        ruled = slacks_of(self._rules, grids.designs(grids.centre + steps, between_steps=True))
        rule_slopes = np.nan_to_num(ruled[1:] - ruled[0]).T / PROBE
        ties = rule_slopes[equalities] / grids.spans
        moves, changes, lacking = np.empty((0, count)), here[:0], np.ones(count, bool)
        for side in (1, -1):
            values = grids.probes(ties, side * PROBE)
            rows = np.flatnonzero(lacking & np.isfinite(values).all(axis=1))
            rows = rows[keep_rules(grids.designs(values[rows]), self._study)]
            if len(rows):
                self._try_out(values[rows])
                change = self._tried_slacks[-len(rows) :] - here
                known = (np.isfinite(change) | np.isnan(here)).all(axis=1)
                moves = np.vstack([moves, (values[rows[known]] - grids.centre) / grids.spans])
                changes = np.vstack([changes, np.nan_to_num(change[known])])
                lacking[rows[known]] = False
        slopes = fit_slopes(moves, changes, blocked=1e-9).slopes.T
        slopes[self._of_rules] = rule_slopes  # no probe crosses a rule
        return slopes

    def _loss(self, slacks: Floats) -> Floats:
        """The largest of each design."""
        return -slacks[:, self._edges :].min(axis=1)


def _warnings(
    origin: int, losses: Mapping[str, float], long: list[str], shortlist: Shortlist
) -> list[str]:
    warnings = []
    if large := [f"{_percent_over(x)} % in {name}" for name, x in losses.items() if x > ALLOWANCE]:
        warnings.append(
            f"The steps cost more than 1 % of {scale_text(shortlist)} against design {origin}: "
            f"{', '.join(large)}. Finer steps cost less."
        )
    if long:
        equalities = [x for x in limits_of(shortlist.study) if x.side == "equals" and x.edges]
        kept = listed([x.condition for x in equalities]) or "every limit and cost at most 1 %"
        loose = any(limit.kind == "constraint" for limit in equalities)
        remedy = " A larger `within` allows rounder numbers." * loose
        warnings.append(
            f"Design {origin} needs many digits in {', '.join(long)}: no shorter values were "
            f"found that keep {kept}.{remedy}"
        )
    return warnings


def scale_text(shortlist: Shortlist) -> str:
    """What a loss is a share of."""
    return "the front's range" if shortlist.ranges.all() else "the objective's value"


def _percent_over(share: float) -> str:
    """With enough digits to show that it is more than 1."""
    return figure(100 * share, 3) if share > 1.01 * ALLOWANCE else figure_beside(100 * share, 1.0)
