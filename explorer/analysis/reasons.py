"""Why a design is where it is: what it gives up, what holds it back, and what it changes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from explorer.analysis.compare import Against, against_baseline
from explorer.analysis.easing import Easing, Surroundings
from explorer.analysis.figures import Change, usual_size
from explorer.analysis.limits import filter_limits, limits_of
from explorer.analysis.shortlist import Shortlist
from explorer.store.runs import all_designs
from objectives.model import Caution

Design = Mapping[str, Any]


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


def explain(
    design: Design, origin: Design, shortlist: Shortlist, *, easing: bool = True
) -> Reasons:
    """`origin` is the design before any rounding, which may have moved it just off a limit."""
    run, study, front = shortlist.run, shortlist.run.study, shortlist.front
    trade_offs = []
    for objective in study.objectives:
        name, sign = objective.name, objective.sign
        value, best = float(design[name]), float(front[name].agg(objective.sense))
        loss = Change.between(sign * best, max(sign * value, sign * best), usual_size(front[name]))
        trade_offs.append(TradeOff(name, value, best, loss.difference, loss.percent))
    warnings = cautions(design, study.model.cautions)
    sits_on = _contacts(design, origin, shortlist, easing)
    return Reasons(trade_offs, sits_on, warnings, against_baseline(design, run))


def _contacts(design: Design, origin: Design, shortlist: Shortlist, easing: bool) -> list[Contact]:
    study = shortlist.run.study
    limits = limits_of(study, shortlist.front)
    near = [limit for limit in limits if limit.holds_back(origin) or limit.holds_back(design)]
    around = None
    if easing and any(limit.scale and limit.kind != "margin" for limit in near):
        designs = all_designs(shortlist.run)
        wanted = filter_limits(shortlist.filter.limits, shortlist.front)
        around = Surroundings(origin, designs, limits + wanted, shortlist.ranges, study)
    return [
        Contact(
            *(
                limit.name,
                limit.kind,
                limit.side,
                limit.limit,
                limit.value(design),
                limit.condition,
            ),
            around.easing(limit) if around else None,
        )
        for limit in near
    ]


def cautions(design: Design, declared: tuple[Caution, ...]) -> list[str]:
    """The model's warnings that apply to this design."""
    return [c.text for c in declared if pd.notna(design.get(c.name)) and design[c.name] > c.above]
