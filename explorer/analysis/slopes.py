"""Local sensitivities: how the objectives change beside one design."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.evaluation import Evaluate, in_holes, keep_rules
from explorer.study.definition import Study, Value, Variable

# Shares of a continuous variable's range. The finer one is for a design with holes on both sides.
STEPS = (1e-4, 1e-6)


@dataclass(frozen=True)
class Slopes:
    """One objective, by variable. A variable that has no slope is left out."""

    value: float
    local: dict[str, float] = field(default_factory=dict)  # for +1 % of the variable's range
    slope: dict[str, float] = field(default_factory=dict)
    slope_unit: dict[str, str] = field(default_factory=dict)
    slope_below: dict[str, float] = field(default_factory=dict)
    slope_above: dict[str, float] = field(default_factory=dict)
    # The change with each other choice of a variable; None if that design is a hole.
    switches: dict[str, dict[Value, float | None]] = field(default_factory=dict)


@dataclass(frozen=True)
class Local:
    outputs: dict[str, Slopes]
    differences: dict[str, str]  # "central", "forward", "backward", "choices" or "none"
    evaluations: int


_DIFFERENCES = {(-1, 1): "central", (1,): "forward", (-1,): "backward", (): "none"}


def slopes(study: Study, design: Mapping[str, Any], evaluate: Evaluate) -> Local:
    """Differences that keep to bounds and rules and out of holes, but may break a constraint."""
    centre = {name: design[name] for name in study.variable_names}
    moves = [(v.name, x) for v in study.variables for x in _neighbours(v, centre[v.name])]
    designs = pd.DataFrame([centre, *(_moved(centre, name, x, study) for name, x in moves)])
    results = evaluate(designs)
    values = results[study.objective_names].astype(float)
    changes = (values - values.iloc[0]).to_dict("records")
    beside: dict[str, dict[Any, dict[str, float] | None]] = {name: {} for name in centre}
    for (name, x), change, hole in zip(
        moves, changes[1:], in_holes(results, study)[1:], strict=True
    ):
        beside[name][x] = None if hole else change

    outputs = {name: Slopes(float(values[name].iloc[0])) for name in study.objective_names}
    differences = {}
    for variable in study.variables:
        name, at = variable.name, centre[variable.name]
        if variable.categorical:
            differences[name] = "choices"
            for objective, found in outputs.items():
                found.switches[name] = {
                    x: c[objective] if c else None for x, c in beside[name].items()
                }
            continue
        sides: dict[int, tuple[float, dict[str, float]]] = {}
        for x, change in beside[name].items():
            if change:
                sides.setdefault(1 if x > at else -1, (x - at, change))
        differences[name] = _DIFFERENCES[tuple(sorted(sides))]
        for objective, found in outputs.items() if sides else ():
            steps = {side: (run, rise[objective]) for side, (run, rise) in sides.items()}
            _add_slope(found, name, steps, _extent(variable, at))
            found.slope_unit[name] = _per(study.unit(objective), study.unit(name))
    return Local(outputs, differences, int(keep_rules(designs, study).sum()))


def _moved(centre: Mapping[str, Any], name: str, to: Any, study: Study) -> dict[str, Any]:
    """Continuous variables that equalities tie to this one make up for its move, if they can."""
    moved = dict(centre) | {name: to}
    rules = [rule for rule in study.rules if rule.equality]
    if not any(name in rule.coefficients for rule in rules):
        return moved
    upset = np.array([rule.coefficients.get(name, 0) for rule in rules]) * (centre[name] - to)
    others = [v for v in study.variables if v.continuous and v.name != name]
    while others:
        ties = np.array([[rule.coefficients.get(v.name, 0.0) for v in others] for rule in rules])
        shifts = np.linalg.pinv(ties) @ upset
        values = {v.name: centre[v.name] + x for v, x in zip(others, shifts.tolist(), strict=True)}
        inside = [v for v in others if v.low <= values[v.name] <= v.high]
        if inside == others:
            return moved | values
        others = inside
    return moved


def _add_slope(
    found: Slopes, name: str, steps: Mapping[int, tuple[float, float]], extent: float
) -> None:
    """`steps` holds the run and the rise below (-1) and above (1) the design."""
    for side, (run, rise) in steps.items():
        (found.slope_above if side > 0 else found.slope_below)[name] = rise / run + 0.0
    whole_run = sum(side * run for side, (run, _) in steps.items())
    found.slope[name] = sum(side * rise for side, (_, rise) in steps.items()) / whole_run
    found.local[name] = found.slope[name] * extent / 100


def _extent(variable: Variable, at: float) -> float:
    """The width of the range; for a log variable, as its scale is stretched at this value."""
    if variable.values:
        return float(variable.values[-1]) - float(variable.values[0])
    if variable.log:
        return at * math.log(variable.high / variable.low)
    return variable.high - variable.low


def _neighbours(variable: Variable, at: Any) -> list[Any]:
    """The values to try, the preferred ones first."""
    if variable.categorical:
        return [value for value in variable.values if value != at]
    if variable.values:
        place = variable.values.index(at)
        return [value for value in variable.values[max(place - 1, 0) : place + 2] if value != at]
    if variable.step:
        kind = int if variable.whole else float
        near = [kind(Decimal(str(at)) + side * Decimal(str(variable.step))) for side in (-1, 1)]
    else:
        near = [at + side * step * _extent(variable, at) for step in STEPS for side in (-1, 1)]
    return [value for value in near if variable.low <= value <= variable.high and value != at]


def _per(above: str, below: str) -> str:
    if not below:
        return above
    return f"{above} per {below}".strip()
