"""Tables in JSON: a list with one object for each row."""

from __future__ import annotations

import json
from typing import Any

import pandas as pd

from explorer.errors import InputError
from explorer.tables import limits
from explorer.tables.table import Column, Table

_ROWS_KEYS = ("designs", "points")  # under which the writer puts the rows


def read_json(text: str, source: str) -> Table:
    rows = _parse(text, source)
    if isinstance(rows, dict):
        rows = next((rows[key] for key in _ROWS_KEYS if key in rows), None)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError(
            f"{source} is JSON, but holds no table. Give a list with an object for each row, "
            'such as [{"width_mm": 20}, {"width_mm": 25}].'
        )
    headings = dict.fromkeys(heading for row in rows for heading in row)
    if not headings:
        raise InputError(f"{source} has no rows. Give a table with rows of values.")
    limits.check_shape(len(rows), len(headings), source)
    columns = tuple(_column(rows, heading, source) for heading in headings)
    return Table(source, columns, range(1, len(rows) + 1))


def _parse(text: str, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            keys = [key for key, _ in pairs]
            repeated = max(members, key=keys.count)
            raise InputError(f"{source} has '{repeated}' twice in one object. Keep one of them.")
        return members

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{source}{line}: this JSON is damaged or cut short. Mend it, or write it again."
        ) from error


def _column(rows: list[dict[str, Any]], heading: str, source: str) -> Column:
    cells = [row.get(heading) for row in rows]
    for number, cell in enumerate(cells, start=1):
        if isinstance(cell, list | dict):
            raise InputError(
                f"{source}, row {number}, column '{heading}': a cell cannot hold a list or an "
                "object. Give one number or text."
            )
    cells = [_storable(cell) if isinstance(cell, str) else cell for cell in cells]
    return Column(_storable(heading), pd.Series(cells, dtype=object))


def _storable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which no file can hold."""
    return text.encode(errors="replace").decode()
