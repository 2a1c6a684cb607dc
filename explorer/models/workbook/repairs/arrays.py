"""Functions of whole arrays that the engine lacks, or has only in part."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable

import numpy as np

from explorer.models.workbook.cells import Error
from explorer.models.workbook.repairs.values import (
    Failed,
    Grid,
    Repair,
    Value,
    as_grid,
    as_number,
    error,
    flat,
    is_number,
    without_noise,
)
from objectives.model import Floats

_AGGREGATES: dict[int, Callable[[list[float]], float]] = {
    1: statistics.fmean,
    2: len,
    4: lambda numbers: max(numbers, default=0),
    5: lambda numbers: min(numbers, default=0),
    6: math.prod,
    9: math.fsum,
    12: statistics.median,
}
_LARGE, _SMALL = 14, 15
AGGREGATE_KINDS = (*_AGGREGATES, _LARGE, _SMALL)
_IGNORING_ERRORS = (2, 3, 6, 7)


def _matrix(value: Value, *, square: bool = False) -> Floats:
    for item in flat(value):
        if not is_number(item):
            raise Failed(item if type(item) is dict else error(Error.Value))
    matrix = np.array(as_grid(value), float)
    if square and matrix.shape[0] != matrix.shape[1]:
        raise Failed(error(Error.Value))
    return matrix


def product(left: Value, right: Value) -> Grid:
    a, b = _matrix(left), _matrix(right)
    if a.shape[1] != b.shape[0]:
        raise Failed(error(Error.Value))
    with np.errstate(all="ignore"):
        return (a @ b).tolist()


def aggregate(kind: Value, options: Value, *values: Value) -> float:
    items = flat(*values[:1] if kind in (_LARGE, _SMALL) else values)
    if kind != 2 and as_number(options) not in _IGNORING_ERRORS:
        for item in (item for item in items if type(item) is dict):
            raise Failed(item)
    numbers = sorted(filter(is_number, items), reverse=kind == _LARGE)
    if kind in _AGGREGATES:
        return float(_AGGREGATES[kind](numbers))
    place = as_number(values[-1])
    if not (place.is_integer() and 1 <= place <= len(numbers)):
        raise ValueError
    return numbers[int(place) - 1]


def _whole_numbers(*values: Value) -> list[int]:
    numbers = [as_number(value) for value in flat(*values) if value is not None]
    if any(number < 0 for number in numbers):
        raise ValueError
    return [int(without_noise(number)) for number in numbers]


FUNCTIONS: dict[str, Repair] = {
    "MMULT": product,
    "MINVERSE": lambda value: np.linalg.inv(_matrix(value, square=True)).tolist(),
    "MDETERM": lambda value: float(np.linalg.det(_matrix(value, square=True))),
    "AGGREGATE": aggregate,
    "GCD": lambda *values: float(math.gcd(*_whole_numbers(*values))),
    "LCM": lambda *values: float(math.lcm(*_whole_numbers(*values))),
}
