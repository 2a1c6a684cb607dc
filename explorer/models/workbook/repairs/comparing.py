"""Comparisons at 15 digits, and without regard to case in any script."""

from __future__ import annotations

import operator
from collections.abc import Callable

from explorer.models.workbook.repairs.values import (
    NOISE,
    Failed,
    Repair,
    Value,
    elementwise,
    quick_on_floats,
    without_noise,
)

_RANK_BY_TYPE = {float: 0, int: 0, str: 1, bool: 2}


def same_kind(a: Value, b: Value) -> bool:
    return _RANK_BY_TYPE.get(type(a), -1) == _RANK_BY_TYPE.get(type(b))


def compare(a: Value, b: Value) -> int:
    """-1, 0 or 1. Numbers come before text, and a blank is the zero of the other's kind."""
    if type(a) is not float or type(b) is not float:
        for value in (a, b):
            if type(value) is dict:
                raise Failed(value)
        if a is None or b is None:
            zero = 0.0 if a is b else type(b if a is None else a)()
            a, b = (zero if value is None else value for value in (a, b))
        if not same_kind(a, b):
            a, b = _RANK_BY_TYPE[type(a)], _RANK_BY_TYPE[type(b)]
        elif type(a) is str:
            a, b = a.lower(), b.lower()
            return (a > b) - (a < b)
    return 0 if abs(a - b) <= NOISE * abs(a) else 1 if a > b else -1


def _comparison(test: Callable[[int, int], bool]) -> Repair:
    def holds(a: Value, b: Value) -> bool:
        return test(compare(a, b), 0)

    return quick_on_floats(holds, elementwise(holds))


FUNCTIONS: dict[str, Repair] = {
    "X.EQ": _comparison(operator.eq),
    "X.NE": _comparison(operator.ne),
    "X.LT": _comparison(operator.lt),
    "X.LE": _comparison(operator.le),
    "X.GT": _comparison(operator.gt),
    "X.GE": _comparison(operator.ge),
    "X.IS_ERROR": elementwise(lambda value: float(type(value) is dict)),
    "X.CRITERION": lambda value: without_noise(value) if type(value) is float else value,
}
