"""How large a table may be."""

from __future__ import annotations

from explorer.errors import InputError

MAX_FILE_MB = 200
MAX_UNPACKED_MB = 1_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000
MAX_ROWS_ABOVE_HEADER = 200


def check_shape(rows: int, columns: int, source: str) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{source} has more than {limit:,} {what}. Split the table.")


def check_unpacked_size(size_bytes: int, source: str) -> None:
    if size_bytes > MAX_UNPACKED_MB * 1e6:
        raise InputError(f"{source} unpacks to more than {MAX_UNPACKED_MB:,} MB. Split the table.")
