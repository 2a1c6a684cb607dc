"""Rounding a run's designs, and what came of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from explorer.analysis.recommend import Scoring
from explorer.analysis.rounding.demands import Demands
from explorer.analysis.rounding.search import ALLOWANCE, Rounder, Trials
from explorer.analysis.shortlist import Shortlist
from explorer.display import exact, figure, figure_beside, records
from explorer.errors import NoFeasibleDesign

ENGINE = "rounding"
ROUND_ENOUGH = 4  # digits; a design that needs more is told why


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
