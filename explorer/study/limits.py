"""Whatever confines a design, in one form: margins, constraints, rules, bounds and filters."""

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
    columns: tuple[str, ...] = ()  # of each case. `name` may hold the worst case of another limit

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
        if self.columns and all(name in designs for name in self.columns):
            worst = np.min if self.side == "min" else np.max
            return worst([np.asarray(designs[name], float) for name in self.columns], axis=0)
        return np.asarray(designs[self.name], object if isinstance(self.limit, str) else float)[()]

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
            if self.kind == "constraint":
                return Constraint(self.name, "min", 0, text=self.limit).slack(values) >= 0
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


@dataclass(frozen=True, kw_only=True)
class RuleLimit(Limit):
    """Its value is the side that must be smaller. Unless it is linear, the other is taken off."""

    rule: Rule = field(compare=False)
    study: Study = field(compare=False, repr=False)

    def value(self, designs: Any) -> Any:
        return self.rule.bound - self.rule.slack(self._inputs(designs))

    def holds(self, designs: Any) -> Any:
        return self.rule.holds(self._inputs(designs))

    def _inputs(self, designs: Any) -> dict[str, Any]:
        names = self.rule.names if self.rule.linear else self.study.input_names
        return self.study.constants | {name: designs[name] for name in names if name in designs}


def limits_of(study: Study, *kinds: str) -> list[Limit]:
    """The margins, constraints, rules and bounds, in that order; or only those of these kinds."""
    found = [Limit("margin", m.name, ">" if m.strict else ">=", 0.0) for m in study.model.margins]
    found += dict.fromkeys(_of_constraint(item, study) for item in study.constraints)
    for rule in study.rules:
        if set(rule.names) & set(study.variable_names):
            as_limit = rule.name, "==" if rule.equality else "<=", rule.bound, rule.text
            found.append(RuleLimit("rule", *as_limit, rule=rule, study=study))
    for variable in study.variables:
        if not variable.categorical and len(variable.values) != 1:
            found.append(Limit("bound", variable.name, ">=", variable.ends[0]))
            found.append(Limit("bound", variable.name, "<=", variable.ends[1]))
    return [limit for limit in found if not kinds or limit.kind in kinds]


def _of_constraint(item: Constraint, study: Study) -> Limit:
    if item.text is not None:
        return Limit("constraint", item.name, "==", item.text, str(item))
    if item.equality:
        return Limit("constraint", item.name, "==", item.limit, str(item), item.within)
    comparison = ">=" if item.side == "min" else "<="
    cases = tuple(study.columns_by_case(item.name).values())
    return Limit("constraint", item.name, comparison, item.limit, str(item), columns=cases)
