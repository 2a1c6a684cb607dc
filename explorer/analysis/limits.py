"""Everything that confines a design, in one form."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from explorer.analysis.figures import usual_size
from explorer.display import exact
from explorer.study.constraints import Constraint
from explorer.study.definition import Study

# A design sits on a limit when it is within this share of the limit's scale.
NEAR = 0.005


@dataclass(frozen=True)
class Limit:
    name: str
    kind: str  # "constraint", "bound" (of a variable), "margin" (of the model) or "rule"
    side: str  # "min", "max" or "equals"
    limit: float
    condition: str
    terms: Mapping[str, float]  # what is limited is the sum of factor × column
    scale: float  # 0 for the bound of a variable with steps: a design is on it, or is not

    def value(self, designs: Any) -> Any:
        """Of one design, or of columns of them."""
        return sum(factor * designs[name] for name, factor in self.terms.items())

    def excess(self, designs: Any) -> Any:
        """Positive outside the limit; for an equality, above it."""
        return (self.value(designs) - self.limit) * (-1 if self.side == "min" else 1)

    def holds_back(self, design: Mapping[str, Any]) -> bool:
        return self.side == "equals" or abs(self.excess(design)) <= NEAR * self.scale


def distinct_constraints(study: Study) -> list[Constraint]:
    """An equality counts once."""
    return [item for item in study.constraints if not (item.equality and item.side == "max")]


def limits_of(study: Study, front: pd.DataFrame) -> list[Limit]:
    """`front` gives the scale of a limit at 0."""
    found = [_of_constraint(item, front) for item in distinct_constraints(study)]
    for margin in study.model.margins:
        found.append(_one_sided(margin.name, "margin", "min", 0.0, usual_size(front[margin.name])))
    for rule in study.rules:
        terms, side = rule.coefficients, "equals" if rule.equality else "max"
        if terms.keys() & set(study.variable_names):
            scale = max(abs(factor) * usual_size(front[name]) for name, factor in terms.items())
            found.append(Limit(rule.name, "rule", side, rule.bound, rule.text, terms, scale))
    for variable in study.variables:
        if not variable.categorical and len(variable.values) != 1:
            ends = [float(v) for v in variable.values] or [variable.low, variable.high]
            for side, end in (("min", ends[0]), ("max", ends[-1])):
                scale = end if variable.log else ends[-1] - ends[0]
                found.append(
                    _one_sided(variable.name, "bound", side, end, scale * variable.continuous)
                )
    return found


def filter_limits(constraints: Iterable[Constraint], front: pd.DataFrame) -> list[Limit]:
    return [_of_constraint(item, front) for item in constraints if item.name != "design_id"]


def _of_constraint(item: Constraint, front: pd.DataFrame) -> Limit:
    side = "equals" if item.equality else item.side
    scale = abs(item.limit) or usual_size(front[item.name])
    return Limit(item.name, "constraint", side, item.limit, str(item), {item.name: 1.0}, scale)


def _one_sided(name: str, kind: str, side: str, at: float, scale: float) -> Limit:
    condition = f"{name} {'>=' if side == 'min' else '<='} {exact(at)}"
    return Limit(name, kind, side, at, condition, {name: 1.0}, scale)
