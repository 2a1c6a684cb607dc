"""The values of one input from the cells of its column."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from explorer.errors import InputError
from explorer.tables import Column, Table, read_numbers
from explorer.tables.numbers import is_numeric, is_written_whole
from explorer.tables.table import is_empty, quoted
from explorer.text import find_name
from objectives.model import Input

_LARGEST_EXACT_WHOLE = 2**53 - 1
_TRUTH_BY_WORD = {"true": True, "false": False}
_ANSWER_BY_WORD = _TRUTH_BY_WORD | {"yes": True, "no": False, "1": True, "0": False}


def read_input(table: Table, column: Column, item: Input) -> pd.Series:
    """The column's values, of the input's type and within its range."""
    if item.choices:
        return _read_choices(table, column, item)
    if not item.description and item.range_text == Input(item.name).range_text:
        return _read_undeclared(table, column, item)
    return _read_in_range(table, column, item)


def _read_in_range(table: Table, column: Column, item: Input) -> pd.Series:
    values = read_numbers(table, column, item.unit)
    for position in np.flatnonzero(~item.admits(values))[:1]:
        raise InputError(
            f"{table.place(column, position)}: {item.name} must be {item.range_text}, "
            f"not {values[position]:.15g}."
        )
    if not item.whole:
        return pd.Series(values)
    for position in np.flatnonzero(np.abs(values) > _LARGEST_EXACT_WHOLE)[:1]:
        raise InputError(
            f"{table.place(column, position)}: {values[position]:g} is too large for a whole "
            f"number. Keep within {_LARGEST_EXACT_WHOLE}."
        )
    return pd.Series(values.astype(np.int64))


def _read_choices(table: Table, column: Column, item: Input) -> pd.Series:
    texts = _texts(table, column)
    choice_by_text = {text: find_name(text, item.choices) for text in dict.fromkeys(texts)}
    for text, choice in choice_by_text.items():
        if choice is None:
            raise InputError(
                f"{table.place(column, texts.index(text))}: {item.name} must be "
                f"{item.range_text}, not {quoted(text)}."
            )
    return pd.Series([choice_by_text[text] for text in texts], dtype="str")


def _read_undeclared(table: Table, column: Column, item: Input) -> pd.Series:
    """An argument of a plain function: its cells, and its default, tell its type."""
    if column.cells.dtype.kind == "i" and not column.cells.hasnans:
        return column.cells.astype(np.int64)
    if column.cells.dtype.kind == "f":
        return pd.Series(read_numbers(table, column))
    texts = _texts(table, column)
    # As text, "false" would reach the function as a true value.
    truths = _ANSWER_BY_WORD if isinstance(item.default, bool) else _TRUTH_BY_WORD
    if all(text.lower() in truths for text in texts):
        return pd.Series([truths[text.lower()] for text in texts], dtype=bool)
    if isinstance(item.default, bool):
        position = next(i for i, text in enumerate(texts) if text.lower() not in truths)
        raise InputError(
            f"{table.place(column, position)}: {item.name} must be true or false, "
            f"not {quoted(texts[position])}."
        )

    cells = column.cells.tolist()
    if not _means_numbers(cells, item):
        return pd.Series(texts, dtype="str")
    values = read_numbers(table, column, item.unit)
    whole = all(map(is_written_whole, cells)) and np.all(np.abs(values) <= _LARGEST_EXACT_WHOLE)
    return pd.Series(values.astype(np.int64) if whole else values)


def _means_numbers(cells: list[Any], item: Input) -> bool:
    numeric = (is_numeric(cell, item.unit) for cell in cells)
    if isinstance(item.default, str):
        return all(numeric)
    return is_numeric(item.default) or any(numeric)


def _texts(table: Table, column: Column) -> list[str]:
    cells = column.cells.tolist()
    for position, cell in enumerate(cells):
        if is_empty(cell):
            raise InputError(
                f"{table.place(column, position)}: the cell is empty. "
                "Fill it in, or delete the row."
            )
    return [str(cell).strip() for cell in cells]
