"""Whatever confines a design, in one form: margins, constraints, rules, bounds and filters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from explorer.display import exact
from explorer.study.constraints import Constraint
from explorer.study.definition import Study
from explorer.study.rules import Rule

SIDES = {">=": "min", ">": "min", "<=": "max", "<": "max", "==": "equals", "!=": "differs"}


@dataclass(frozen=True)
class Limit:
    """`name` `comparison` `limit`. Its methods take one design, or columns of them."""

    kind: str  # "margin" (of the model), "constraint", "rule", "bound" (of a variable) or "filter"
    name: str
    comparison: str
    limit: Any  # a number, or a text
    written: str = ""  # as the user knows it
    within: float | None = 0.0  # an equality's tolerance; None for the default
    measure: Callable[[Any], Any] | None = field(default=None, compare=False)  # if not a column

    @property
    def side(self) -> str:
        return SIDES[self.comparison]

    @property
    def condition(self) -> str:
        return self.written or f"{self.name} {self.comparison} {exact(self.limit)}"

    @property
    def edges(self) -> list[Constraint]:
        """An equality has a lower and an upper one. A text has none, and nor has `!=`."""
        if isinstance(self.limit, str) or self.side == "differs":
            return []
        sides = ("min", "max") if self.side == "equals" else (self.side,)
        return [Constraint(self.name, s, self.limit, len(sides) > 1, self.within) for s in sides]

    def value(self, designs: Any) -> Any:
        found = self.measure(designs) if self.measure else designs[self.name]
        return np.asarray(found, object if isinstance(self.limit, str) else float)[()]

    def excess(self, designs: Any) -> Any:
        """Positive outside the limit; for an equality, above it."""
        return (self.value(designs) - self.limit) * (-1 if self.side == "min" else 1)

    def slacks(self, designs: Any) -> list[Any]:
        """How far inside each edge the designs are; negative outside."""
        values = self.value(designs)
        return [values] if self.kind == "margin" else [edge.slack(values) for edge in self.edges]

    def holds(self, designs: Any) -> Any:
        """A value that differs from the limit only by rounding is on it, except for a margin."""
        values = self.value(designs)
        if isinstance(self.limit, str):
            return (np.asarray(values).astype(str) == self.limit) == (self.comparison == "==")
        if self.kind == "margin":
            return values > 0 if self.comparison == ">" else values >= 0
        not_below, not_above = (
            Constraint(self.name, side, self.limit, True, self.within).slack(values) >= 0
            for side in ("min", "max")
        )
        return {
            "<=": not_above, "<": not_above & ~not_below, "==": not_above & not_below,
            ">=": not_below, ">": not_below & ~not_above, "!=": not_above ^ not_below,
        }[self.comparison]  # fmt: skip


def limits_of(study: Study, *kinds: str) -> list[Limit]:
    """The margins, constraints, rules and bounds, in that order; or only those of these kinds."""
    found = [Limit("margin", m.name, ">" if m.strict else ">=", 0.0) for m in study.model.margins]
    found += dict.fromkeys(map(_of_constraint, study.constraints))
    varied = set(study.variable_names)
    found += [_of_rule(r, study.constants) for r in study.rules if varied & set(r.coefficients)]
    for variable in study.variables:
        if not variable.categorical and len(variable.values) != 1:
            ends = variable.values or (variable.low, variable.high)
            found.append(Limit("bound", variable.name, ">=", float(ends[0])))
            found.append(Limit("bound", variable.name, "<=", float(ends[-1])))
    return [limit for limit in found if not kinds or limit.kind in kinds]


def _of_constraint(item: Constraint) -> Limit:
    if item.equality:
        return Limit("constraint", item.name, "==", item.limit, str(item), item.within)
    comparison = ">=" if item.side == "min" else "<="
    return Limit("constraint", item.name, comparison, item.limit, str(item))


def _of_rule(rule: Rule, constants: Mapping[str, Any]) -> Limit:
    def measure(designs: Any) -> Any:
        inputs = {k: designs[k] if k in designs else constants[k] for k in rule.coefficients}
        return sum(factor * inputs[name] for name, factor in rule.coefficients.items())

    comparison = "==" if rule.equality else "<="
    return Limit("rule", rule.name, comparison, rule.bound, rule.text, measure=measure)
