"""Linear rules between inputs. They are parsed, never evaluated as code."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from explorer.errors import InputError
from explorer.study.constraints import ROUNDING
from explorer.text import match_name

_COMPARISON = re.compile(r"(<=|>=|==|≤|≥|!=|=<|=>|[<>=])")
_SENSES = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "==": "==", "=": "=="}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_FACTOR = rf"(?:{_NUMBER}|[^\W\d]\w*)"
_TERM = re.compile(rf"\s*([+-]?)\s*([+-]?)\s*({_FACTOR}(?:\s*[*/]\s*{_FACTOR})*)\s*")


@dataclass(frozen=True)
class Rule:
    """The sum of coefficient × input is at most `bound`, or equal to it."""

    name: str
    text: str  # as the study writes it
    coefficients: dict[str, float]
    bound: float
    equality: bool = False

    def holds(self, inputs: Mapping[str, Any]) -> Any:
        """For one design, or for columns of them."""
        terms = [c * np.asarray(inputs[name], float) for name, c in self.coefficients.items()]
        excess = sum(terms) - self.bound
        rounding = ROUNDING * (sum(map(np.abs, terms)) + abs(self.bound))
        return (np.abs(excess) if self.equality else excess) <= rounding

    @property
    def reason(self) -> str:
        return f"it breaks the rule {self.name}: {self.text}"


def parse_rule(name: str, text: str, inputs: Iterable[str], where: str) -> Rule:
    """`inputs` are the names that a rule may use."""
    parts = _COMPARISON.split(text.replace("\N{MINUS SIGN}", "-").replace("×", "*"))
    if len(parts) != 3 or parts[1] not in _SENSES:
        raise InputError(
            f'{where}: "{text}" needs exactly one of <=, >= and ==, as in "a + 2 * b <= 10". '
            "Write a range as two rules."
        )
    known, sums = list(inputs), dict[str, float]()
    direction = -1 if _SENSES[parts[1]] == ">=" else 1
    for side, sign in ((parts[0], direction), (parts[2], -direction)):
        for word, factor in _terms(side, text, where):
            key = word and _input_name(word, known, where)
            sums[key] = sums.get(key, 0.0) + sign * factor
    bound = 0.0 - sums.pop("", 0.0)
    coefficients = {key: factor for key, factor in sums.items() if factor}
    if not coefficients or not all(map(math.isfinite, [bound, *coefficients.values()])):
        raise InputError(f'{where}: "{text}" limits no input. Change it or remove it.')
    return Rule(name, text, coefficients, bound, _SENSES[parts[1]] == "==")


def _input_name(word: str, known: list[str], where: str) -> str:
    try:
        return match_name(word, known, "an input that is a number", where)
    except InputError as error:
        raise InputError(f"{error} A limit on an output belongs in [constraints].") from None


def _terms(side: str, text: str, where: str) -> list[tuple[str, float]]:
    """Each term's name, "" for a plain number, and its factor."""
    terms: list[tuple[str, float]] = []
    place = 0
    while place < len(side) or not terms:
        found = _TERM.match(side, place)
        if found is None or (terms and not found[1]):
            raise _not_linear(text, where)
        word, factor = "", (-1.0) ** (found[1] + found[2]).count("-")
        for operator, token in re.findall(rf"([*/]?)\s*({_FACTOR})", found[3]):
            if not re.fullmatch(_NUMBER, token):
                if word or operator == "/":
                    raise _not_linear(text, where)
                word = token
            elif operator == "/":
                factor = factor / float(token) if float(token) else math.inf
            else:
                factor *= float(token)
        terms.append((word, factor))
        place = found.end()
    return terms


def _not_linear(text: str, where: str) -> InputError:
    return InputError(
        f'{where}: "{text}" is not linear as written. A rule is a sum of numbers and of '
        "number * name, with decimal points and no brackets. For anything else, let the model "
        "return the quantity and limit it in [constraints]."
    )
