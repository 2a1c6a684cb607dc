"""Why a design is where it is: what it gives up, what holds it back, and what it changes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from explorer.analysis.baseline import Against, against_baseline
from explorer.analysis.figures import Change, usual_size
from explorer.analysis.shortlist import Shortlist
from explorer.display import exact
from explorer.study.constraints import Constraint
from explorer.study.definition import Study
from objectives.model import Caution

# A design sits on a limit when it is within this share of the limit's scale.
NEAR = 0.005

Design = Mapping[str, Any]


@dataclass(frozen=True)
class TradeOff:
    objective: str
    value: float
    best: float
    given_up: float  # in the objective's unit
    given_up_percent: float | None  # of the best value, unless that is next to nothing


@dataclass(frozen=True)
class Limit:
    name: str
    kind: str  # "constraint", "bound" (of a variable), "margin" (of the model) or "rule"
    side: str  # "min", "max" or "equals"
    limit: float
    value: float
    condition: str


@dataclass(frozen=True)
class Reasons:
    trade_offs: list[TradeOff]
    sits_on: list[Limit]
    cautions: list[str]
    against_baseline: list[Against]


def explain(design: Design, origin: Design, shortlist: Shortlist) -> Reasons:
    """`origin` is the design before any rounding, which may have moved it just off a limit."""
    run, study, front = shortlist.run, shortlist.run.study, shortlist.front
    trade_offs = []
    for objective in study.objectives:
        name, sign = objective.name, objective.sign
        value, best = float(design[name]), float(front[name].agg(objective.sense))
        loss = Change.between(sign * best, max(sign * value, sign * best), usual_size(front[name]))
        trade_offs.append(TradeOff(name, value, best, loss.difference, loss.percent))
    pairs = zip(_limits(origin, front, study), _limits(design, front, study), strict=True)
    sits_on = [
        replace(limit, value=now.value)
        for (limit, scale), (now, _) in pairs
        if limit.side == "equals"
        or min(abs(item.value - limit.limit) for item in (limit, now)) <= NEAR * scale
    ]
    warnings = cautions(design, study.model.cautions)
    return Reasons(trade_offs, sits_on, warnings, against_baseline(design, run))


def cautions(design: Design, declared: tuple[Caution, ...]) -> list[str]:
    """The model's warnings that apply to this design."""
    return [c.text for c in declared if pd.notna(design.get(c.name)) and design[c.name] > c.above]


def distinct_constraints(study: Study) -> list[Constraint]:
    """An equality counts once."""
    return [item for item in study.constraints if not (item.equality and item.side == "max")]


def _limits(design: Design, front: pd.DataFrame, study: Study) -> Iterator[tuple[Limit, float]]:
    """Every limit, with the scale on which nearness to it is judged."""

    def limit(name: str, kind: str, side: str, at: float, condition: str = "") -> Limit:
        condition = condition or f"{name} {'>=' if side == 'min' else '<='} {exact(at)}"
        return Limit(name, kind, side, at, float(design[name]), condition)

    for item in distinct_constraints(study):
        side = "equals" if item.equality else item.side
        scale = abs(item.limit) or usual_size(front[item.name])
        yield limit(item.name, "constraint", side, item.limit, str(item)), scale
    for margin in study.model.margins:
        yield limit(margin.name, "margin", "min", 0.0), usual_size(front[margin.name])
    for rule in study.rules:
        terms = [factor * float(design[name]) for name, factor in rule.coefficients.items()]
        side = "equals" if rule.equality else "max"
        if any(name in study.variable_names for name in rule.coefficients):
            found = Limit(rule.name, "rule", side, rule.bound, sum(terms), rule.text)
            yield found, max(map(abs, terms))
    for variable in study.variables:
        if not variable.categorical and len(variable.values) != 1:
            ends = [float(v) for v in variable.values] or [variable.low, variable.high]
            for side, end in (("min", ends[0]), ("max", ends[-1])):
                scale = end if variable.log else ends[-1] - ends[0]
                yield limit(variable.name, "bound", side, end), scale * variable.continuous
