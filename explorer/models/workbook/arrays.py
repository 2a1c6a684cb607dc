"""Arrays and ranges, and how a function is applied to them."""

from __future__ import annotations

import inspect
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from explorer.models.workbook.book import Book
from explorer.models.workbook.cells import (
    Area,
    Cell,
    Content,
    Error,
    Failed,
    Refusal,
    add,
    as_number,
    as_text,
    as_truth,
    as_whole,
    checked,
)

MAX_ARRAY_SIZE = 5_000_000
Value = Any  # a cell's content, or an Array


class Summary(NamedTuple):
    """What SUM, COUNT, AVERAGE, MIN and MAX need to know of some values."""

    size: int = 0
    total: float = 0.0
    least: float = math.inf
    most: float = -math.inf
    error: Error | None = None

    @classmethod
    def of(cls, items: Sequence[Content], repeats: int = 1) -> Summary:
        found = [item for item in items if type(item) is float]
        others = items if len(found) < len(items) else ()
        error = next((item for item in others if isinstance(item, Error)), None)
        if not found:
            return cls(error=error)
        return cls(len(found) * repeats, math.fsum(found) * repeats, min(found), max(found), error)

    def joined(self, other: Summary) -> Summary:
        least, most = min(self.least, other.least), max(self.most, other.most)
        total = add(self.total, other.total)
        return Summary(self.size + other.size, total, least, most, self.error or other.error)


class Array:
    """Values, row by row. The last row that is listed repeats, so a whole column costs little."""

    __slots__ = ("__dict__", "height", "width")

    def __init__(self, items: list[Content], width: int = 1, height: int = 0) -> None:
        self.items, self.width, self.height = items, width, height or len(items) // width

    @classmethod
    def of_rows(cls, rows: Sequence[Sequence[Content]]) -> Array:
        return Array([item for row in rows for item in row], len(rows[0]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def listed(self) -> int:
        return len(self.items) // self.width

    def at(self, row: int, column: int) -> Content:
        return self.items[min(row, self.listed - 1) * self.width + column]

    def stretched_at(self, row: int, column: int) -> Content:
        """One row or column repeats to any size. Whatever else is missing is #N/A."""
        row, column = row if self.height > 1 else 0, column if self.width > 1 else 0
        return self.at(row, column) if row < self.height and column < self.width else Error.NA

    def part(self, top: int, left: int, height: int, width: int) -> Array:
        rows = range(top, max(top + 1, min(top + height, self.listed)))
        items = [self.at(row, column) for row in rows for column in range(left, left + width)]
        return Array(items, width, height)

    def flat(self, wanted: type | tuple[type, ...] = object) -> list[Content]:
        """All values. The repeats of the last row are left out if it holds none that is wanted."""
        last = self.items[-self.width :]
        if self.listed == self.height or not any(isinstance(item, wanted) for item in last):
            return self.items
        check_size(self.height * self.width)
        return self.items + last * (self.height - self.listed)

    def rows(self) -> list[list[Content]]:
        items = self.flat()
        return [items[start : start + self.width] for start in range(0, len(items), self.width)]

    def transposed(self) -> Array:
        return Array.of_rows(list(zip(*self.rows(), strict=True)))

    @cached_property
    def first_row(self) -> Array:
        return self.part(0, 0, 1, self.width)

    @cached_property
    def first_column(self) -> Array:
        return self.part(0, 0, self.height, 1)

    @cached_property
    def summary(self) -> Summary:
        summary, repeats = Summary.of(self.items), self.height - self.listed
        last = self.items[-self.width :]
        return summary.joined(Summary.of(last, repeats)) if repeats else summary

    @cached_property
    def ranked(self) -> dict[type, tuple[list[Any], list[int], bool]]:
        """For each type: its values in rising order, their places, and whether they stood so."""
        places = [*enumerate(self.items)]
        places += [(self.height - 1, self.items[-1])] if self.listed < self.height else []
        found: dict[type, Any] = {}
        for kind in (float, str, bool):
            alike: list[tuple[Any, int]] = [(v, n) for n, v in places if type(v) is kind]
            pairs = [(text.lower(), n) for text, n in alike] if kind is str else alike
            ranked = sorted(pairs)
            found[kind] = [v for v, _ in ranked], [n for _, n in ranked], ranked == pairs
        return found


class Values(dict[Cell, Content]):
    """The values of a workbook's cells, as they are stored in its file."""

    def __init__(self, book: Book) -> None:
        self.book = book

    def __missing__(self, cell: Cell) -> Content:
        return self.setdefault(cell, self.book.value(Cell(*cell)))

    def range(self, area: Area) -> Range:
        return Range(area, self)

    def read(self, area: Area) -> list[Content]:
        """Row by row, down to the first row beyond those in use."""
        last = min(area.bottom, max(area.top, self.book.sheet(area.sheet).last_row + 1))
        rows, columns = range(area.top, last + 1), range(area.left, area.right + 1)
        check_size(len(rows) * len(columns))
        cells: Iterable[Any] = itertools.product([area.sheet], rows, columns)
        return list(map(self.__getitem__, cells))

    def summary(self, area: Area) -> Summary:
        return Summary.of(self.read(area))


class Range(Array):
    """Cells of the workbook, which are read when they are first needed."""

    __slots__ = ("area", "source")

    def __init__(self, area: Area, source: Values) -> None:
        self.area, self.source, self.height, self.width = area, source, area.height, area.width

    def forget(self) -> None:
        self.__dict__.clear()  # of what was read, and what was worked out from that

    def at(self, row: int, column: int) -> Content:
        return self.source[self._cell(row, column)]

    def part(self, top: int, left: int, height: int, width: int) -> Range:
        return Range(Area.of(self._cell(top, left), height, width), self.source)

    def _cell(self, row: int, column: int) -> Cell:
        return Cell(self.area.sheet, self.area.top + row, self.area.left + column)

    @cached_property
    def items(self) -> list[Content]:  # type: ignore[override]
        return self.source.read(self.area)

    @cached_property
    def summary(self) -> Summary:
        return self.source.summary(self.area)


def check_size(size: int) -> None:
    if size > MAX_ARRAY_SIZE:
        raise Refusal(f"needs an array of over {MAX_ARRAY_SIZE:,} values. Use a smaller range")


def as_array(value: Value) -> Array:
    return value if isinstance(value, Array) else Array([checked(value)])


def each(function: Callable[..., Content], *values: Value) -> Array:
    """Apply a function of single values to arrays, element by element."""
    arrays = [value if isinstance(value, Array) else Array([value]) for value in values]
    height, width = max(a.height for a in arrays), max(a.width for a in arrays)
    listed = max(a.height + 1 if 1 < a.height < height else a.listed for a in arrays)
    check_size(listed * width)
    columns = [
        a.items + a.items[-width:] * (listed - a.listed)
        if a.width == width and a.height in (1, height)
        else [a.stretched_at(row, column) for row in range(listed) for column in range(width)]
        for a in arrays
    ]
    return Array(list(map(function, *columns)), width, height)


def first_of(value: Value) -> Content:
    return value.at(0, 0) if isinstance(value, Array) else value


def require(condition: object, error: Error = Error.NUM) -> None:
    if not condition:
        raise Failed(error)


# A function's signature has a letter for each argument. Those after | are optional, and those
# after * repeat. An argument that is left empty is blank; with a capital, it takes its default.
# A leading @ asks for the workbook's day 0.
_CONVERTERS: dict[str, Callable[[Value], Any]] = {
    "n": as_number,
    "i": as_whole,
    "t": as_text,
    "b": as_truth,
    "v": checked,
    "e": lambda value: value,  # even an error
    "r": as_array,
    "a": as_array,  # calculated as an array even in a plain formula
    "s": lambda value: value,  # a range, an array or one value, as SUM takes them
}
MANY_VALUES = "ras"  # an array that is given for any other letter is taken element by element


class Function(NamedTuple):
    apply: Callable[..., Value]
    signature: str

    def takes(self, count: int) -> str | None:
        """A letter for each of so many arguments. None if the function does not take so many."""
        fixed, _, repeated = self.signature.removeprefix("@").partition("*")
        needed, _, optional = fixed.partition("|")
        extra = count - len(needed + optional)
        if count < len(needed) or (extra > 0 and (not repeated or extra % len(repeated))):
            return None
        return (needed + optional + repeated * count)[:count]

    def default(self, place: int) -> Value:
        return list(inspect.signature(self.apply).parameters.values())[place].default


FUNCTIONS: dict[str, Function] = {}


def define(signature: str, functions: dict[str, Callable[..., Value]]) -> None:
    """Add functions that take the same arguments. A key lists the spellings of one function."""
    for names, function in functions.items():
        FUNCTIONS.update(dict.fromkeys(names.split(), Function(function, signature)))


def caller(function: Callable[..., Value], letters: str) -> Callable[..., Value]:
    """The function as a formula calls it: on any values, and with errors as values."""
    converters = [_CONVERTERS[letter] for letter in letters]
    single = [place for place, letter in enumerate(letters) if letter not in MANY_VALUES]

    def call(*values: Value) -> Value:
        for place in single:
            if isinstance(values[place], Array):
                return _by_element(call, list(values), single)
        try:
            result = function(*map(operator.call, converters, values))
            if type(result) in (int, float, np.float64):
                return float(result) if math.isfinite(result) else Error.NUM
        except Failed as failure:
            return failure.args[0]
        except ZeroDivisionError:
            return Error.DIV
        except (ValueError, OverflowError):
            return Error.NUM
        return result

    def call_on_two(a: Value, b: Value) -> Value:
        """A short cut for most of what a workbook does: operators on two numbers."""
        if type(a) is float is type(b):
            try:
                result = function(a, b)
                if result - result == 0:  # finite
                    return result if type(result) is not int else float(result)
            except (Failed, ArithmeticError, ValueError, TypeError):
                pass
        return call(a, b)

    return call_on_two if letters in ("nn", "vv") else call


def _by_element(call: Callable[..., Value], arguments: list[Value], places: list[int]) -> Array:
    def element(*items: Content) -> Content:
        for place, item in zip(places, items, strict=True):
            arguments[place] = item
        return first_of(call(*arguments))

    return each(element, *(arguments[place] for place in places))
