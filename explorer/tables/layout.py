"""Where the table lies among the rows of a sheet: its header, its units and its body."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import pandas as pd

from explorer.errors import InputError
from explorer.tables import limits
from explorer.tables.headings import is_unit
from explorer.tables.numbers import is_numeric
from explorer.tables.table import Column, Row, Table, quoted

# Tells whether a text is a heading that the caller is looking for.
Expected = Callable[[str], bool]

_LONGEST_HEADING = 200


class Header(NamedTuple):
    position: int
    expected_count: int


def find_header(rows: Sequence[Row], expected: Expected) -> Header:
    """The first row with the most expected headings; without any, the first of the usual width."""
    top = rows[: limits.MAX_ROWS_ABOVE_HEADER + 1]
    words = [[cell for cell in row.cells if _is_word(cell)] for row in top]
    counts = [sum(len(w) <= _LONGEST_HEADING and expected(w) for w in row) for row in words]
    widths = [len(_filled(row)) for row in top]
    usual_width = sorted(widths)[len(widths) // 2]
    if any(counts):
        best = max(range(len(top)), key=lambda i: (counts[i], min(len(words[i]), usual_width)))
        return Header(best, counts[best])
    return Header(next(i for i, width in enumerate(widths) if width >= usual_width), 0)


def lay_out(rows: Sequence[Row], position: int, source: str, *, semicolons: bool = False) -> Table:
    """The table whose header is `rows[position]`. If that row is all numbers, it has none."""
    header = rows[position]
    headed = any(map(_is_word, header.cells))
    headings = [None if cell is None or not headed else str(cell) for cell in header.cells]
    # Files that were joined end to end repeat their header.
    body = [row for row in rows[position:] if not headed or row.cells != header.cells]
    if len(body) > 1 and _holds_units(body[0], body[1]):
        pairs = zip_longest(headings, body.pop(0).cells)
        headings = [f"{h} ({u.strip('()[]')})" if h and u and u != "-" else h for h, u in pairs]
    if not body:
        raise InputError(
            f"{source} has nothing below its header in row {header.number}. Add rows of values."
        )

    columns: list[Column] = []
    cells_by_column = zip_longest(*(row.cells for row in body))
    for index, (heading, cells) in enumerate(zip_longest(headings, cells_by_column)):
        cells = cells or (None,) * len(body)
        if heading is None and all(cell is None for cell in cells):
            continue
        # A first column without a heading is an index; any other may be an input that lost its.
        if heading is None and headed and columns:
            _refuse_unnamed_numbers(body, cells, f"column {index + 1}", source)
        columns.append(Column(heading or f"column {index + 1}", pd.Series(cells, dtype=object)))
    numbers = [row.number for row in body]
    return Table(source, tuple(columns), numbers, tuple(rows[:position]), semicolons)


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row.cells if cell is not None]


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not is_numeric(cell)


def _holds_units(row: Row, below: Row) -> bool:
    """Whether `row` only gives the units of the numbers below it, as loggers write them."""
    pairs = [pair for pair in zip_longest(row.cells, below.cells) if pair[0] not in (None, "-")]
    return bool(pairs) and all(
        _is_word(cell) and is_unit(cell) and is_numeric(number) for cell, number in pairs
    )


def _refuse_unnamed_numbers(
    body: Sequence[Row], cells: Sequence[Any], column: str, source: str
) -> None:
    for row, cell in zip(body, cells, strict=True):
        if is_numeric(cell):
            raise InputError(
                f"{source}, row {row.number}, {column}: {quoted(cell)} has no heading above it. "
                "Name the column, or delete it."
            )
