"""A table as it was found: cells not yet interpreted, where each one stands, and its limits."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import pandas as pd

from explorer.errors import InputError

MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 2_000_000, 2_000, 50_000_000
MAX_UNPACKED_MB = 1_000
EMPTY_CELL = "the cell is empty. Fill it in, or delete the row."
NOT_XLSX = (
    "is damaged, cut short or not an xlsx workbook. "
    "Open it in your spreadsheet and save it again as .xlsx."
)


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
    def from_frame(cls, frame: pd.DataFrame, source: str, row_labels: Sequence[Any]) -> Self:
        columns = (Column(str(name), cells.reset_index(drop=True)) for name, cells in frame.items())
        return cls(source, tuple(columns), row_labels)

    def cells_of(self, column: Column, chosen: Iterable[Any]) -> tuple[Self, Column]:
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


def check_size(source: str, rows: int = 0, columns: int = 0, unpacked_bytes: int = 0) -> None:
    if rows > MAX_ROWS:
        excess = f"has more than {MAX_ROWS:,} rows"
    elif columns > MAX_COLUMNS:
        excess = f"has more than {MAX_COLUMNS:,} columns"
    elif rows * columns > MAX_CELLS:
        excess = f"has more than {MAX_CELLS:,} cells"
    elif unpacked_bytes > MAX_UNPACKED_MB * 1e6:
        excess = f"unpacks to more than {MAX_UNPACKED_MB:,} MB"
    else:
        return
    raise InputError(f"{source} {excess}. Split the table.")


@contextlib.contextmanager
def refusing(message: str, *faults: type[Exception]) -> Iterator[None]:
    """Turns the faults that a library raises on a damaged file into one message."""
    try:
        yield
    except InputError:
        raise
    except faults as error:
        raise InputError(message) from error
