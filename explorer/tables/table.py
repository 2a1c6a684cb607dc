"""A table as it was found: cells not yet interpreted, and where each one stands."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd


class Row(NamedTuple):
    """A row with at least one filled cell. Text is trimmed, and an empty cell is None."""

    number: int
    cells: list[Any]


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    cells: pd.Series


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. Headings may repeat."""

    source: str
    columns: tuple[Column, ...]
    row_labels: Sequence[Any]  # the row numbers that the user sees, or a frame's index
    preamble: tuple[Row, ...] = ()  # the rows above the header
    semicolons: bool = False  # the separator of the locales that write a decimal comma

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str, row_labels: Sequence[Any]) -> Table:
        columns = (Column(str(name), cells.reset_index(drop=True)) for name, cells in frame.items())
        return cls(source, tuple(columns), row_labels)

    def cells_of(self, column: Column, chosen: Iterable[Any]) -> tuple[Table, Column]:
        """Some cells of a column, and the table as it names their rows."""
        rows = [row for row, wanted in enumerate(chosen) if wanted]
        cells = column.cells.iloc[rows].reset_index(drop=True).infer_objects()
        labels = [self.row_labels[row] for row in rows]
        return replace(self, row_labels=labels), Column(column.heading, cells)

    def place(self, column: Column, position: int) -> str:
        """Where a cell stands, to open a message."""
        return f"{self.source}, row {self.row_labels[position]}, column '{column.heading}'"


def is_empty(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def quoted(cell: Any) -> str:
    """A cell for a message: in quotes, on one line and of bounded length."""
    text = " ".join(str(cell).split())
    return f"'{text[:40]}...'" if len(text) > 43 else f"'{text}'"
