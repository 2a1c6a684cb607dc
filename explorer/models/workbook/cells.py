"""Places in a workbook, what a cell can hold, and how a spreadsheet converts and compares that."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from enum import Enum
from functools import lru_cache
from typing import Any, NamedTuple

LAST_ROW, LAST_COLUMN = 1_048_576, 16_384
NOISE = 2.0**-48  # numbers this near each other are equal to a spreadsheet, which keeps 15 digits
_CORNER = re.compile(r"(?:(\$?)([A-Z]{1,3}))?(?:(\$?)([1-9][0-9]{0,6}))?", re.I | re.ASCII)
_NUMBER = re.compile(r" *([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,3})?) *(%?) *", re.I | re.ASCII)
_LOCAL_NUMBER = re.compile(r"(?=.*\d)[\d .,/:()%$€£+-]+")  # such as 1,5 or 3/4 or 12:30
_RANK_BY_TYPE = {float: 0, str: 1, bool: 2}


class Error(Enum):
    DIV = "#DIV/0!"
    NA = "#N/A"
    NAME = "#NAME?"
    NULL = "#NULL!"
    NUM = "#NUM!"
    REF = "#REF!"
    VALUE = "#VALUE!"
    SPILL = "#SPILL!"
    CALC = "#CALC!"

    @classmethod
    def _missing_(cls, value: object) -> Error:
        return cls.VALUE


Content = float | str | bool | Error | None


class Failed(Exception):
    """Ends a function with the error value that is its argument, as a spreadsheet would."""


class Refusal(Exception):
    """A limit of ours, in words that follow a cell's name. It is no value, so IFERROR misses it."""

    cell: Cell | None = None  # where it arose


class Cell(NamedTuple):
    sheet: int
    row: int
    column: int

    @property
    def address(self) -> str:
        letters, rest = "", self.column
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.row}"


class Area(NamedTuple):
    sheet: int
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, cell: Cell, height: int = 1, width: int = 1) -> Area:
        return cls(*cell, cell.row + height - 1, cell.column + width - 1)

    @property
    def first(self) -> Cell:
        return Cell(self.sheet, self.top, self.left)

    @property
    def height(self) -> int:
        return self.bottom - self.top + 1

    @property
    def width(self) -> int:
        return self.right - self.left + 1

    @property
    def size(self) -> int:
        return (self.bottom - self.top + 1) * (self.right - self.left + 1)

    @property
    def address(self) -> str:
        last = Cell(self.sheet, self.bottom, self.right)
        return self.first.address + (f":{last.address}" if self.size > 1 else "")

    def cells(self) -> Iterator[Cell]:
        for row in range(self.top, self.bottom + 1):
            for column in range(self.left, self.right + 1):
                yield Cell(self.sheet, row, column)

    def holds(self, cell: Cell) -> bool:
        within = self.top <= cell.row <= self.bottom and self.left <= cell.column <= self.right
        return within and cell.sheet == self.sheet


@lru_cache(maxsize=4096)
def parse_area(text: str, sheet: int, shift: tuple[int, int] = (0, 0)) -> Area | None:
    """The area that B7, $B$7:C9, B:C or 7:9 names. Its relative rows and columns are shifted."""
    rows, columns, corners = [], [], text.split(":")
    for corner in corners:
        if not (found := _CORNER.fullmatch(corner)):
            return None
        fixed_column, letters, fixed_row, digits = found.groups("")
        column = 0
        for letter in letters.upper():
            column = 26 * column + ord(letter) - ord("A") + 1
        if column > LAST_COLUMN or int(digits or 0) > LAST_ROW:
            return None  # a name, such as XYZ1
        if digits:
            rows.append((int(digits) - 1 + (0 if fixed_row else shift[0])) % LAST_ROW + 1)
        if letters:
            columns.append((column - 1 + (0 if fixed_column else shift[1])) % LAST_COLUMN + 1)
    if (len(corners), len(rows), len(columns)) not in ((1, 1, 1), (2, 2, 2), (2, 0, 2), (2, 2, 0)):
        return None
    rows, columns = rows or [1, LAST_ROW], columns or [1, LAST_COLUMN]
    return Area(sheet, min(rows), min(columns), max(rows), max(columns))


def without_noise(number: float) -> float:
    """The number at 15 digits, so that 0.3 / 0.1 is 3."""
    return number if number.is_integer() else float(f"{number:.15g}")


def checked(value: Content) -> Any:
    """The value, unless it is an error."""
    if type(value) is Error:
        raise Failed(value)
    return value


def number_in(text: str) -> float | None:
    found = _NUMBER.fullmatch(text)
    return float(found[1]) / (100 if found[2] else 1) if found else None


def as_number(value: Content) -> float:
    if type(value) is float:
        return value
    if not isinstance(value, str):
        return float(checked(value) or 0)
    if (number := number_in(value)) is not None:
        return number
    if _LOCAL_NUMBER.fullmatch(value):
        raise Refusal(f"takes the text '{value}' as a number, which differs by country. Retype it")
    raise Failed(Error.VALUE)


def as_whole(value: Content) -> int:
    return int(without_noise(as_number(value)))


def as_truth(value: Content) -> bool:
    if isinstance(value, str):
        if value.upper() not in ("TRUE", "FALSE"):
            raise Failed(Error.VALUE)
        return value.upper() == "TRUE"
    return bool(checked(value))


def as_text(value: Content) -> str:
    if type(value) is not float:
        return str(value).upper() if type(value) is bool else checked(value) or ""
    text = f"{value + 0.0:.15G}"
    return format(Decimal(text), "f") if "E-0" in text else text  # no exponent down to 1E-9


def add(a: float, b: float) -> float:
    """What is left of terms that cancel to 15 digits is 0, unless they are whole numbers."""
    total = a + b
    return 0.0 if abs(total) < NOISE * abs(a) and (a % 1 or b % 1 or abs(a) > 2**53) else total


def compare(a: Any, b: Any) -> int:
    """-1, 0 or 1. Numbers come before text, and a blank is the zero of the other's kind."""
    if type(a) is float is type(b):
        difference = add(a, -b)
        return (difference > 0) - (difference < 0)
    if a is None or b is None:
        return 0 if a is b else compare(type(b)(), b) if a is None else compare(a, type(a)())
    if type(a) is not type(b):
        a, b = _RANK_BY_TYPE[type(a)], _RANK_BY_TYPE[type(b)]
    elif type(a) is str:
        a, b = a.lower(), b.lower()
    return (a > b) - (a < b)
