"""Why a design is where it is: what it gives up, and what holds it back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from explorer.study.definition import Study
from objectives.model import Caution

# A design sits on a limit when it is within this share of the limit's scale.
NEAR = 0.005


@dataclass(frozen=True)
class TradeOff:
    objective: str
    value: float
    best: float
    given_up: float  # in the objective's unit
    given_up_percent: float | None  # of the best value, unless that is zero


@dataclass(frozen=True)
class Limit:
    name: str
    kind: str  # "constraint", "bound" (of a variable) or "margin" (of the model)
    side: str  # "min" or "max"
    limit: float
    value: float


@dataclass(frozen=True)
class Reasons:
    trade_offs: list[TradeOff]
    sits_on: list[Limit]
    cautions: list[str]


def explain(design: Mapping[str, Any], front: pd.DataFrame, study: Study) -> Reasons:
    """`front` holds the designs that `design` was chosen from."""
    trade_offs = []
    for objective in study.objectives:
        value = float(design[objective.name])
        best = float(front[objective.name].agg(objective.sense))
        loss = objective.sign * (value - best) + 0.0
        percent = 100 * loss / abs(best) if best else None
        trade_offs.append(TradeOff(objective.name, value, best, loss, percent))
    return Reasons(
        trade_offs, _sits_on(design, front, study), cautions(design, study.model.cautions)
    )


def cautions(design: Mapping[str, Any], declared: tuple[Caution, ...]) -> list[str]:
    """The model's warnings that apply to this design."""
    return [c.text for c in declared if pd.notna(design[c.name]) and design[c.name] > c.above]


def _sits_on(design: Mapping[str, Any], front: pd.DataFrame, study: Study) -> list[Limit]:
    def reach(name: str) -> float:
        return float(front[name].abs().max())

    limits = [
        (c.name, "constraint", c.side, c.limit, abs(c.limit) or reach(c.name))
        for c in study.constraints
    ]
    limits += [(m.name, "margin", "min", 0.0, reach(m.name)) for m in study.model.margins]
    for variable in study.variables:
        if not variable.categorical and len(variable.values) != 1:
            ends = [float(v) for v in variable.values] or [variable.low, variable.high]
            for side, end in (("min", ends[0]), ("max", ends[-1])):
                scale = end if variable.log else ends[-1] - ends[0]
                limits.append((variable.name, "bound", side, end, scale * variable.continuous))
    return [
        Limit(name, kind, side, limit, float(design[name]))
        for name, kind, side, limit, scale in limits
        if abs(design[name] - limit) <= NEAR * scale
    ]
