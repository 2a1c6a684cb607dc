"""Places in a workbook, and what a cell can hold."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

LAST_ROW, LAST_COLUMN = 1_048_576, 16_384
_CORNER = re.compile(r"(?:(\$?)([A-Z]{1,3}))?(?:(\$?)([1-9][0-9]{0,6}))?", re.I | re.ASCII)


class Refusal(Exception):
    """Why a cell cannot be recalculated, in words that follow the cell's name."""


class Error(Enum):
    """The error values, under the engine's names for them."""

    Div = "#DIV/0!"
    Na = "#N/A"
    Name = "#NAME?"
    Null = "#NULL!"
    Num = "#NUM!"
    Ref = "#REF!"
    Value = "#VALUE!"
    Spill = "#SPILL!"
    Calc = "#CALC!"

    @classmethod
    def _missing_(cls, value: object) -> Error:
        return cls.Value


Content = float | str | bool | Error | None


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
    def of(cls, cell: Cell) -> Area:
        return cls(cell.sheet, cell.row, cell.column, cell.row, cell.column)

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
        return self.height * self.width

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

    def spanning(self, other: Area) -> Area:
        """The smallest area around both."""
        if self.sheet != other.sheet:
            raise Refusal("has a range over several sheets. Name each sheet's range by itself")
        top, left = min(self.top, other.top), min(self.left, other.left)
        bottom, right = max(self.bottom, other.bottom), max(self.right, other.right)
        return Area(self.sheet, top, left, bottom, right)


def parse_area(text: str, sheet: int, shift: tuple[int, int] = (0, 0)) -> Area | None:
    """The area that B7, $B$7:C9, B:C or 7:9 names. Its relative rows and columns are shifted."""
    corners = [_CORNER.fullmatch(corner) for corner in text.split(":")]
    if len(corners) > 2 or not all(corners):
        return None
    rows, columns = [], []
    for fixed_column, letters, fixed_row, digits in (c.groups() for c in corners if c):
        column = sum((ord(c) - 64) * 26**i for i, c in enumerate((letters or "").upper()[::-1]))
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
