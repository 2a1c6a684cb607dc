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
    if rows > MAX_ROWS:
        excess = f"{MAX_ROWS:,} rows"
    elif columns > MAX_COLUMNS:
        excess = f"{MAX_COLUMNS:,} columns"
    elif rows * columns > MAX_CELLS:
        excess = f"{MAX_CELLS:,} cells"
    else:
        return
    raise InputError(f"{source} has more than {excess}. Split the table.")


def check_unpacked_size(size_bytes: int, source: str) -> None:
    if size_bytes > MAX_UNPACKED_MB * 1e6:
        raise InputError(f"{source} unpacks to more than {MAX_UNPACKED_MB:,} MB. Split the table.")
