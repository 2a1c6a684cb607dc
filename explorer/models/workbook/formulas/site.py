"""The cell whose formula is being rewritten, and what that formula has been found to read."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

from explorer.models.workbook.cells import Area, Cell
from explorer.models.workbook.file.book import Book
from explorer.models.workbook.formulas.terms import Term


@dataclass
class Site:
    book: Book
    cell: Cell
    inputs: Collection[Cell]  # the constants that designs may change
    precedents: list[Area] = field(default_factory=list)

    def read(self, area: Area) -> Term:
        self.precedents.append(area)
        return Term.of(area)

    def forget(self, area: Area) -> None:
        """Take back one reading of `area`: only its place was wanted, or a part of it."""
        self.precedents.remove(area)
