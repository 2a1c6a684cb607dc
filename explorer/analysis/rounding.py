"""Round numbers for a design, which the model itself confirms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from explorer.analysis.evaluation import Evaluate
from explorer.analysis.recommend import Scoring
from explorer.analysis.rounding_grids import ANY_DIGITS, MOST_DIGITS, grids_for
from explorer.analysis.rounding_neighbourhood import Demands, Neighbourhood
from explorer.analysis.shortlist import Shortlist
from explorer.analysis.thinning import Rows
from explorer.display import exact, figure, figure_beside, records
from explorer.errors import NoFeasibleDesign

ALLOWANCE = 0.01  # of the front's range in each objective
# What is tried in turn where a --step costs more than that.
WIDER_ALLOWANCES = (0.015, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1.0, 1e6)
ATTEMPTS = 3  # batches for each count of digits
GENEROUS_BATCH = 10  # from this size on, a batch has room for designs that are expected to fail

# Of confirmed designs, best first: the first that passes a further test, or no row.
Sieve = Callable[[pd.DataFrame], pd.DataFrame]

ENGINE = "rounding"
ROUND_ENOUGH = 4  # digits; a design that needs more is told why


@dataclass(frozen=True)
class Trials:
    """How designs are put to the model."""

    evaluate: Evaluate
    batch: int
    sieve: Sieve | None = None


class Rounder:
    def __init__(self, demands: Demands, steps: Mapping[str, float], trials: Trials) -> None:
        self._demands, self._trials, self._stepped = demands, trials, bool(steps)
        self._grids = grids_for(demands.origin, steps, demands.study)
        self._near = Neighbourhood(
            demands, self._grids, trials.evaluate, keep_clear=trials.sieve is not None
        )
        self._sieved: dict[int, pd.DataFrame | None] = {}  # by row of the designs tried

    def shortest(self) -> tuple[pd.DataFrame, dict[str, float]] | None:
        """One row, and its variables' digits. None if the model confirms no design at all."""
        allowance = self._least_allowance() if self._stepped else ALLOWANCE
        for digits in range(1, MOST_DIGITS + 1):
            self._search(digits, allowance, shorten=True)
            if self._best(digits, allowance) is not None:
                break
        else:
            digits = ANY_DIGITS  # the design as it came may have more digits than any search gives
        row = self._best(digits, allowance)
        if row is None:
            return None
        names = [grid.variable.name for grid in self._grids]
        counts = dict(zip(names, self._near.digits[row].tolist(), strict=True))
        return self._sieved.get(row, self._near.tried.iloc[[row]]), counts

    def _least_allowance(self) -> float:
        for allowance in (ALLOWANCE, *WIDER_ALLOWANCES):
            self._search(MOST_DIGITS, allowance, shorten=False)
            if self._best(ANY_DIGITS, allowance) is not None:
                break
        rows = self._confirmed(ANY_DIGITS, allowance)
        if allowance == ALLOWANCE or not len(rows) or self._trials.sieve:
            return allowance
        # The other variables need some room too.
        least = self._demands.losses(self._near.tried.iloc[rows]).max(axis=1).min()
        return float(min(allowance, least + ALLOWANCE / 2))

    def _search(self, digits: int, allowance: float, *, shorten: bool) -> None:
        """Try a few batches; once a design is confirmed, only those with fewer digits in all."""
        generous = self._trials.batch >= GENEROUS_BATCH or allowance == WIDER_ALLOWANCES[-1]
        for _ in range(ATTEMPTS if self._grids else 0):
            best = self._best(digits, allowance)
            if best is not None and not shorten:
                return
            most = np.inf if best is None else self._near.digits[best].sum() - 1
            proposals = self._near.propose(digits, most, allowance, hopeful_only=not generous)
            if not len(proposals):
                return
            self._near.try_out(proposals[: self._trials.batch])
            if not generous and self._best(digits, allowance) == best:
                self._near.lose_faith()

    def _confirmed(self, digits: int, allowance: float) -> Rows:
        """Rows of the designs tried, best first."""
        tried, counts = self._near.tried, self._near.digits
        longest = counts.max(axis=1, initial=0)
        rows = np.flatnonzero(
            self._demands.met(tried, allowance) & self._near.on_grids & (longest <= digits)
        )
        losses = self._demands.losses(tried)[rows].max(axis=1)
        return rows[np.lexsort((losses, counts[rows].sum(axis=1), longest[rows]))]

    def _best(self, digits: int, allowance: float) -> int | None:
        rows = self._confirmed(digits, allowance).tolist()
        if self._trials.sieve is None:
            return rows[0] if rows else None
        known = next((row for row in rows if self._sieved.get(row) is not None), None)
        ahead = rows if known is None else rows[: rows.index(known)]
        if new := [row for row in ahead if row not in self._sieved]:
            passed = self._trials.sieve(self._near.tried.iloc[new].assign(_row=new))
            if len(passed):
                known = int(passed.pop("_row").iloc[0])
                self._sieved[known] = passed
                new = new[: new.index(known)]
            self._sieved |= dict.fromkeys(new)
        return known


@dataclass(frozen=True)
class Rounding:
    designs: pd.DataFrame  # with no `design_id`; `rounded_from` names each one's origin
    steps: dict[str, float]
    calls: int
    losses: list[dict[str, float]]  # of each design by objective, as shares of the front's range
    warnings: list[str]


class _Memory:
    """Evaluates each design once, however many of the designs being rounded lead to it."""

    def __init__(self, trials: Trials) -> None:
        self._evaluate = trials.evaluate
        self._rows: dict[tuple[object, ...], int] = {}
        self._results = pd.DataFrame()

    @property
    def calls(self) -> int:
        return len(self._rows)

    def __call__(self, designs: pd.DataFrame) -> pd.DataFrame:
        keys = list(designs.itertuples(index=False, name=None))
        new = {key: row for row, key in enumerate(keys) if key not in self._rows}
        if new:
            results = self._evaluate(designs.iloc[list(new.values())])
            self._results = pd.concat([self._results, results] if self._rows else [results])
            self._rows |= {key: row for row, key in enumerate(new, len(self._rows))}
        return self._results.iloc[[self._rows[key] for key in keys]].reset_index(drop=True)


def round_designs(
    origins: pd.DataFrame,
    shortlist: Shortlist,
    scoring: Scoring,
    steps: dict[str, float],
    trials: Trials,
) -> Rounding:
    study, memory = scoring.study, _Memory(trials)
    rows, losses, warnings = [], [], []
    for origin in records(origins):
        demands = Demands(origin, shortlist, scoring)
        found = Rounder(demands, steps, replace(trials, evaluate=memory)).shortest()
        if found is None:
            raise _none_found(origin["design_id"], steps, memory.calls, shortlist, trials)
        design, digits = found
        rows.append(design)
        shares = demands.losses(design)[0].clip(0).tolist()
        losses.append(dict(zip(study.objective_names, shares, strict=False)))
        warnings += _warnings(origin["design_id"], losses[-1], digits, shortlist)
    designs = pd.concat(rows, ignore_index=True).reindex(columns=origins.columns)
    designs = designs.assign(
        design_id=pd.Series(None, designs.index, "Int64"),
        engine=ENGINE,
        rounded_from=origins["design_id"].to_numpy(),
    )
    return Rounding(designs, steps, memory.calls, losses, warnings)


def _warnings(
    origin: int, losses: Mapping[str, float], digits: Mapping[str, float], shortlist: Shortlist
) -> list[str]:
    warnings, study = [], shortlist.run.study
    dear = [
        f"{_percent_over(share)} % in {name}" for name, share in losses.items() if share > ALLOWANCE
    ]
    if dear:
        warnings.append(
            f"The steps cost more than 1 % of {scale_text(shortlist)} against design {origin}: "
            f"{', '.join(dear)}. Finer steps cost less."
        )
    if long := [name for name, count in digits.items() if count > ROUND_ENOUGH]:
        equalities = dict.fromkeys(str(item) for item in study.constraints if item.equality)
        kept = " and ".join(equalities) or "every limit and give up at most 1 %"
        remedy = " A larger `within` allows rounder numbers." if equalities else ""
        warnings.append(
            f"Design {origin} needs many digits in {', '.join(long)}: no shorter values were "
            f"found that keep {kept}.{remedy}"
        )
    return warnings


def scale_text(shortlist: Shortlist) -> str:
    """What a loss is a share of."""
    return "the front's range" if shortlist.ranges.all() else "an objective's size"


def _percent_over(share: float) -> str:
    return figure(100 * share, 3) if share > 1.01 * ALLOWANCE else figure_beside(100 * share, 1.0)


def _none_found(
    origin: int, steps: Mapping[str, float], calls: int, shortlist: Shortlist, trials: Trials
) -> NoFeasibleDesign:
    wanted = "feasible" + " and passes the filters" * bool(shortlist.filter)
    wanted += " and reaches the yield" * bool(trials.sieve)
    grid = " on steps of " + ", ".join(f"{k}={exact(v)}" for k, v in steps.items()) if steps else ""
    remedy = "Use finer steps, or fewer." if steps else "The model does not confirm that design."
    return NoFeasibleDesign(
        f"In {calls:,} calls of the model, no round design near design {origin} was found{grid} "
        f"that is {wanted}. {remedy}"
    )
