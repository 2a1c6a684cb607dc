"""Rules between inputs. A design that breaks one reaches no model."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.study import formulas
from explorer.study.constraints import ROUNDING
from explorer.study.derived import GAPS, Derived, Values
from explorer.study.formulas import COMPARISONS, Call, Constant, Formula, Name, Node, is_text
from explorer.study.outcome import is_null

NEARLY_EQUAL = 1e-9  # the sides of an equality that is not linear, as a share of its terms

Terms = dict[str, float]  # a factor for each name, and under "" the plain number
Measure = Callable[[Node, Values], Any]


@dataclass(frozen=True)
class Rule:
    """A linear rule: the sum of coefficient × input is at most `bound`, or equal to it.

    Any other has a `formula` instead. It holds in every case, and does not apply to a design in
    which it depends on an absent variable.
    """

    name: str
    text: str  # as the study writes it
    coefficients: dict[str, float]
    bound: float
    equality: bool = False
    formula: Formula | None = None
    derived: Derived = field(default_factory=Derived, compare=False, repr=False)

    @property
    def linear(self) -> bool:
        return self.formula is None

    @cached_property
    def names(self) -> list[str]:
        """The inputs that it depends on."""
        if self.formula is None:
            return list(self.coefficients)
        part = self._part
        names = [*part.behind(self.formula.names), *part.deciding]
        columns = dict.fromkeys(part.column(case, k) for k in names for case in part.each_case)
        return [k for k in columns if part.bare(k) not in (*part.variable_of, *part.formulas)]

    @cached_property
    def _part(self) -> Derived:
        derived, names = self.derived, list(self.formula.names if self.formula else ())
        conditions: dict[str, Formula] = {}
        for name, condition in reversed(derived.conditions.items()):
            if name in derived.behind(names):
                names, conditions = [*names, *condition.names], {name: condition} | conditions
        stand_ins = {name: derived.stand_ins[name] for name in conditions}
        return replace(derived.part(names), conditions=conditions, stand_ins=stand_ins)

    def holds(self, inputs: Mapping[str, Any]) -> Any:
        """For one design, or for columns of them."""
        if self.formula:
            return reduce(np.logical_and, self._in_each_case(self.formula, inputs, _holds, True))
        terms = self._terms(inputs)
        excess = sum(terms) - self.bound
        rounding = ROUNDING * (sum(map(np.abs, terms)) + abs(self.bound))
        return (np.abs(excess) if self.equality else excess) <= rounding

    def slack(self, inputs: Mapping[str, Any]) -> Any:
        """How far inside the rule the designs are; for an equality, the signed miss."""
        if self.formula is None:
            return self.bound - sum(self._terms(inputs))
        measure, idle = (_difference, 0.0) if self.equality else (_slack, 1.0)
        return reduce(np.minimum, self._in_each_case(self.formula, inputs, measure, idle))

    def _terms(self, inputs: Mapping[str, Any]) -> list[Any]:
        return [c * np.asarray(inputs[name], float) for name, c in self.coefficients.items()]

    def _in_each_case(
        self, formula: Formula, inputs: Mapping[str, Any], measure: Measure, idle: float
    ) -> list[Any]:
        """The measure of each design, or `idle` for one to which the rule does not apply."""
        part = self._part
        known = part.before_call({k: inputs[k] for k in self.names if k in inputs}, gaps=True)
        scopes = [part.scope(known, case, formula.names) for case in part.each_case]
        with np.errstate(all="ignore"):
            found = [measure(formula.tree, scope) for scope in scopes]
        absent = [is_null(known[name]) for name in part.conditions]
        if any(rows.any() for rows in absent):
            for place, scope in enumerate(scopes):
                void = np.isnan(_value(formula.tree, scope)) & reduce(np.logical_or, absent)
                found[place] = np.where(void, idle, found[place])
        return found

    @property
    def reason(self) -> str:
        return f"it breaks the rule {self.name}: {self.text}"

    def as_metadata(self) -> dict[str, Any]:
        data = asdict(replace(self, derived=Derived()))
        del data["derived"]  # the study stores that once
        return data

    @classmethod
    def from_metadata(cls, data: dict[str, Any], derived: Derived) -> Rule:
        formula = data.get("formula") and Formula.from_data(data["formula"])
        return replace(cls(**data), formula=formula, derived=derived)


def broken_rules(rules: Sequence[Rule], inputs: Mapping[str, Any], size: int) -> NDArray[Any]:
    """For each design, the reason of the first rule that it breaks, or else an empty text."""
    reasons = np.full(size, "", object)
    for rule in reversed(rules):
        reasons[~np.broadcast_to(rule.holds(inputs), size)] = rule.reason
    return reasons


def _value(node: Node, scope: Values) -> Any:
    return formulas.evaluate(node, scope, operations=GAPS)


def _difference(node: Node, scope: Values) -> Any:
    """The right side less the left; for text, 0 where they are equal."""
    left, right = (_value(side, scope) for side in node.arguments)
    if is_text(left) or is_text(right):
        return _value(Call("!=", node.arguments), scope)
    return right - left


def _holds(node: Node, scope: Values) -> Any:
    """As the formula says, but rounding does not break <=, >= or ==."""
    if node.function in ("and", "or"):
        join = np.logical_and if node.function == "and" else np.logical_or
        return reduce(join, [_holds(argument, scope) for argument in node.arguments])
    if node.function in ("<=", ">=", "=="):
        sides = [side.arguments if side.function == "+" else [side] for side in node.arguments]
        left, right = ([_value(term, scope) for term in terms] for terms in sides)
        if not any(map(is_text, (*left, *right))):
            excess, size = sum(left) - sum(right), sum(map(np.abs, (*left, *right)))
            excess = {"<=": excess, ">=": -excess, "==": np.abs(excess)}[node.function]
            rounding = (NEARLY_EQUAL if node.function == "==" else ROUNDING) * size
            return (excess <= 0) | ((excess <= rounding) & np.isfinite(rounding))
    return np.abs(_value(node, scope)) > 0


def _slack(node: Node, scope: Values) -> Any:
    match node.function:
        case "and" | "or":
            join = np.minimum if node.function == "and" else np.fmax
            return reduce(join, [_slack(argument, scope) for argument in node.arguments])
        case "not":
            return -_slack(node.arguments[0], scope)
        case "<" | "<=":
            return _difference(node, scope)
        case ">" | ">=":
            return -_difference(node, scope)
        case "==":
            return -np.abs(_difference(node, scope))
    return 2 * np.sign(np.abs(_value(node, scope))) - 1


def parse_rule(
    name: str,
    text: str,
    inputs: Iterable[str],
    where: str,
    derived: Derived | None = None,
    choices: Mapping[str, Collection[str]] | None = None,
) -> Rule:
    """`inputs` are the names that a rule may use. Those with `choices` are not numbers."""
    derived, choices, inputs = derived or Derived(), choices or {}, list(inputs)
    try:
        formula = formulas.parse(text, where, inputs, choices=choices)
    except InputError as error:
        formulas.parse(text, where)  # a fault of another kind needs no further hint
        raise InputError(f"{error} A limit on an output belongs in [constraints].") from None
    tree = formula.tree
    while isinstance(tree, Name) and tree.name in derived.formulas:
        tree = derived.formulas[tree.name].tree
    function, switch = tree.function, isinstance(tree, Name) and tree.name in choices
    if function not in ("and", "or", "not", "if", *COMPARISONS) and not switch:
        raise InputError(f'{where}: "{text}" compares nothing. Write it as in "a + 2 * b <= 10".')
    numbers = set(inputs) - {*choices, *derived.names, *derived.conditions}
    known: dict[str, Terms | None] = {k: {k: 1.0} for k in numbers if derived.bare(k) == k}
    for key, other in derived.formulas.items():
        known[key] = _terms(other.tree, known)
    terms = None
    if function in ("<=", ">=", "=="):
        less, more = tree.arguments[:: -1 if function == ">=" else 1]
        terms = _terms(Call("+", (less, Call("neg", (more,)))), known)
    if terms is None:
        return Rule(name, text, {}, 0.0, function == "==", Formula(text, tree), derived)
    bound = 0.0 - terms.pop("", 0.0)
    coefficients = {key: factor for key, factor in terms.items() if factor}
    if not coefficients or not all(map(math.isfinite, [bound, *coefficients.values()])):
        raise InputError(f'{where}: "{text}" limits no input. Change it or remove it.')
    return Rule(name, text, coefficients, bound, function == "==")


def _terms(node: Node, known: Mapping[str, Terms | None]) -> Terms | None:
    """The node as a sum of factor × input, if it is one."""
    if isinstance(node, Name):
        return known.get(node.name)
    if isinstance(node, Constant):
        return None if isinstance(node.value, str) else {"": node.value}
    parts = [terms for part in node.arguments if (terms := _terms(part, known)) is not None]
    if len(parts) < len(node.arguments):
        return None
    plain = [terms.keys() == {""} for terms in parts]
    if all(plain):
        numbers = tuple(Constant(terms[""]) for terms in parts)
        return {"": float(formulas.evaluate(Call(node.function, numbers), {}))}
    if node.function == "+":
        total: Terms = {}
        for key, factor in (item for terms in parts for item in terms.items()):
            total[key] = total.get(key, 0.0) + factor
        return total
    if node.function == "neg":
        return {key: -factor for key, factor in parts[0].items()}
    if node.function == "*" and any(plain):
        number, terms = parts[:: 1 if plain[0] else -1]
        return {key: factor * number[""] for key, factor in terms.items()}
    if node.function == "/" and plain[1]:
        divisor = parts[1][""]
        return {key: factor / divisor if divisor else math.inf for key, factor in parts[0].items()}
    return None
