"""Sums, powers and rounding to a step, which in the engine trip over binary noise."""

from __future__ import annotations

import math
from collections.abc import Callable

from explorer.models.workbook.repairs.values import NOISE, without_noise


def add(a: float, b: float) -> float:
    total = a + b
    return 0.0 if abs(total) < NOISE * abs(a) else total


def subtract(a: float, b: float) -> float:
    rest = a - b
    return 0.0 if abs(rest) < NOISE * abs(a) else rest


def power(base: float, exponent: float) -> float:
    if base < 0 and not exponent.is_integer() and without_noise(1 / exponent) % 2 == 1:
        return -math.pow(-base, exponent)  # an odd root
    if base == exponent == 0:
        raise ValueError
    return math.pow(base, exponent)


def logarithm(number: float, base: float = 10.0) -> float:
    return math.log10(number) if base == 10 else math.log(number) / math.log(base)


def modulo(number: float, divisor: float) -> float:
    return subtract(number, divisor * math.floor(without_noise(number / divisor)))


def _in_steps(number: float, step: float, whole: Callable[[float], int]) -> float:
    return without_noise(whole(without_noise(number / step)) * step) if number else 0.0


def ceiling(number: float, step: float) -> float:
    if number > 0 > step:
        raise ValueError
    return step and _in_steps(number, step, math.ceil)


def floor(number: float, step: float) -> float:
    if number > 0 > step:
        raise ValueError
    return _in_steps(number, step, math.floor)


def ceiling_math(number: float, step: float = 1.0, away_from_zero: float = 0.0) -> float:
    return ceiling(number, -abs(step) if away_from_zero and number < 0 else abs(step))


def floor_math(number: float, step: float = 1.0, towards_zero: float = 0.0) -> float:
    return step and floor(number, -abs(step) if towards_zero and number < 0 else abs(step))


def nearest_multiple(number: float, step: float) -> float:
    if number * step < 0:
        raise ValueError
    # Here spreadsheets leave the noise in: MROUND(6.05, 0.1) is 6, and MROUND(7.05, 0.1) is 7.1.
    return step and without_noise(math.floor(number / step + 0.5) * step)


FUNCTIONS: dict[str, Callable[..., float]] = {
    "X.ADD": add,
    "X.SUBTRACT": subtract,
    "ABS": abs,
    "POWER": power,
    "LOG": logarithm,
    "SINH": math.sinh,
    "COSH": math.cosh,
    "INT": lambda number: float(math.floor(without_noise(number))),
    "QUOTIENT": lambda number, divisor: float(math.trunc(without_noise(number / divisor))),
    "MOD": modulo,
    "MROUND": nearest_multiple,
    "CEILING": ceiling,
    "FLOOR": floor,
    **dict.fromkeys(("CEILING.MATH", "CEILING.PRECISE", "ISO.CEILING"), ceiling_math),
    **dict.fromkeys(("FLOOR.MATH", "FLOOR.PRECISE"), floor_math),
}
