"""Why a design is where it is, or why none is feasible: the limits that stand in the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.compare import Against, against_baseline, governing_cases
from explorer.analysis.easing import Easing, Surroundings
from explorer.analysis.shortlist import Shortlist
from explorer.display import Change, usual_size
from explorer.store.runs import all_designs
from explorer.study.definition import Study
from explorer.study.judge import FAILED
from explorer.study.limits import Limit, RuleLimit, limits_of
from objectives.model import Caution

Design = Mapping[str, Any]

NEAR = 0.005  # of a limit's scale: a design that is nearer to it sits on it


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
    return Reasons(
        trade_offs, sits_on, warnings, against_baseline(design, run), governing_cases(design, study)
    )


def _contacts(design: Design, origin: Design, shortlist: Shortlist, easing: bool) -> list[Contact]:
    study, front = shortlist.run.study, shortlist.front
    limits = [limit for limit in (*limits_of(study), *shortlist.filter.limits) if limit.edges]
    limits = [limit for limit in limits if not np.isnan(limit.value(origin))]  # of absent variables
    scales = {limit: _scale(limit, origin, front, study) for limit in limits}
    limits = [limit for limit in limits if scales[limit] or limit.kind != "rule"]

    def sat_on(design: Design) -> list[Limit]:
        gaps = {x: 0 if x.side == "equals" else abs(x.excess(design)) for x in limits}
        close = [x for x in limits if gaps[x] <= NEAR * scales[x]]
        # Both sides of a narrow band are close, but a design sits on one of them at most.
        return [
            x
            for x in close
            if not any((x.kind, x.name) == (y.kind, y.name) and gaps[y] < gaps[x] for y in close)
        ]

    binding = sat_on(origin)
    held = {(x.kind, x.name) for x in binding}
    touched = {*binding, *(x for x in sat_on(design) if (x.kind, x.name) not in held)}
    near = [limit for limit in limits if limit in touched and limit.kind != "filter"]
    around = None
    if easing and any(scales[limit] and limit.kind != "margin" for limit in near):
        designs = all_designs(shortlist.run)
        around = Surroundings(origin, designs, scales, binding, shortlist.ranges, study)
    return [
        Contact(
            x.name,
            x.kind,
            x.side,
            x.limit,
            x.value(design),
            x.condition,
            around.easing(x) if around else None,
        )
        for x in near
    ]


def _scale(limit: Limit, design: Design, front: pd.DataFrame, study: Study) -> float:
    """What nearness is a share of. 0 for the bound of a variable with steps: on it, or not."""
    if limit.kind == "bound":
        variable = study.variables[study.variable_names.index(limit.name)]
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


@dataclass(frozen=True)
class Misses:
    nearest: pd.DataFrame
    blockers: list[Blocker]  # the conditions that the nearest misses break, the likeliest first


def nearest_misses(evaluations: pd.DataFrame, study: Study, count: int = 3) -> Misses:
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
    rows = np.lexsort((distance, unbuildable, failed))[:count]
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
