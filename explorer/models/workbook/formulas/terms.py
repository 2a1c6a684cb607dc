"""A piece of a rewritten formula."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from explorer.models.workbook.cells import Area, Cell


class Shape(IntEnum):
    ONE = 0
    RANGE = 1  # several cells; outside an array formula, the one in line with the formula counts
    ARRAY = 2


class Term(NamedTuple):
    text: str
    shape: Shape = Shape.ONE
    area: Area | None = None  # for a reference: the cells that it can stand for
    fixed: bool = False  # it stands for all of `area`, whatever the design
    chosen: bool = False  # it is one of several terms, of which some may be ranges

    @classmethod
    def of(cls, area: Area) -> Term:
        shape = Shape.RANGE if area.size > 1 else Shape.ONE
        return cls(f"{sheet_name(area.sheet)}!{area.address}", shape, area, fixed=True)

    @property
    def number(self) -> float | None:
        """The number, if the term is written as one."""
        try:
            return float(self.text.strip("()"))
        except ValueError:
            return None

    @property
    def may_be_range(self) -> bool:
        """True of INDEX too, which gives a whole column for a row number of 0."""
        return self.shape is Shape.RANGE or self.chosen or bool(self.area and not self.fixed)

    def in_line_with(self, cell: Cell) -> Term:
        """The implicit intersection: what a range gives where one value is wanted."""
        if not (self.shape or self.may_be_range):
            return self
        if not (self.fixed and self.area):
            return Term(f"(@({self.text}))")
        row = cell.row if self.area.height > 1 else self.area.top
        column = cell.column if self.area.width > 1 else self.area.left
        crossing = Cell(self.area.sheet, row, column)
        return Term.of(Area.of(crossing)) if self.area.holds(crossing) else Term("#VALUE!")


def sheet_name(index: int) -> str:
    return f"sheet_{index}"


def numbers_of(cell: Cell) -> str:
    """A cell as an argument that names it without reading it."""
    return "{" + ",".join(map(str, cell)) + "}"


def call(name: str, *arguments: Term | str | int) -> str:
    texts = (item.text if isinstance(item, Term) else str(item) for item in arguments)
    return f"{name}({','.join(texts)})"


def shape_of(*terms: Term) -> Shape:
    """The shape of a result that is computed element by element."""
    return Shape.ARRAY if any(term.shape for term in terms) else Shape.ONE
