"""Opening a table: its kind is told from its content, whatever the file is called."""

from __future__ import annotations

import json
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from explorer.encoding import codec_named, decode
from explorer.errors import InputError
from explorer.tables import limits
from explorer.tables.delimited import read_delimited
from explorer.tables.layout import Expected
from explorer.tables.table import Column, Table

_FOREIGN_KIND_BY_START = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a compressed archive",
    b"{\\rtf": "a rich text document",
}
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{])')
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)
_REMEDY = "Save the table as CSV, TSV, JSON, xlsx or Parquet."
_ENCODING_REMEDY = "Name its encoding, as in --encoding gbk, or save it again as UTF-8."

_ROWS_KEYS = ("designs", "points")  # under which the writer puts the rows


def read_table(path: Path, expected: Expected, encoding: str | None = None) -> Table:
    """The table in a file. Headings that are `expected` tell its header from a title above it.

    `encoding` is that of a text file. Without it, it is told from the content.
    """
    if encoding is not None:
        codec_named(encoding)  # a wrong name is refused whatever the kind of file
    source = str(path)
    content = _read_bytes(path)
    expected = lru_cache(maxsize=None)(expected)
    # The libraries behind these two are slow to import, and most tables are text.
    if content.startswith(b"PK\x03\x04"):
        from explorer.tables.workbook import read_workbook

        return read_workbook(content, source, expected)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\x15" in content[:8]):
        return read_parquet(content, source)
    for start, kind in _FOREIGN_KIND_BY_START.items():
        if content.startswith(start):
            raise InputError(f"{source} is {kind}. {_REMEDY}")
    text = decode(content, source, encoding, _ENCODING_REMEDY)
    if _JSON.match(text):
        return read_json(text, source)
    if _MARKUP.match(text):
        raise InputError(f"{source} is XML or a web page. {_REMEDY}")
    return read_delimited(text, source, expected)


def _read_bytes(path: Path) -> bytes:
    limit_bytes = int(limits.MAX_FILE_MB * 1e6)
    try:
        with path.open("rb") as stream:
            # A pipe has no size to ask for, so the read is bounded too.
            too_large = path.stat().st_size > limit_bytes
            content = b"" if too_large else stream.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name a table file.") from error
    if too_large or len(content) > limit_bytes:
        raise InputError(f"{path} is larger than {limits.MAX_FILE_MB} MB. Split the table.")
    return content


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


def read_parquet(content: bytes, source: str) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        metadata = file.metadata
        limits.check_shape(metadata.num_rows, metadata.num_columns, source)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        limits.check_unpacked_size(sum(group.total_byte_size for group in groups), source)
        frame = file.read(use_threads=False).to_pandas(
            ignore_metadata=True, integer_object_nulls=True, use_threads=False
        )
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"{source} is a Parquet file that is damaged or cut short. Copy or write it again."
        ) from error
    # pandas stores a frame's unnamed index as such a column.
    frame = frame.loc[:, [not name.startswith("__index_level_") for name in frame.columns]]
    if frame.empty:
        raise InputError(f"{source} has no rows. Give a table with rows of values.")
    return Table.from_frame(frame, source, range(1, len(frame) + 1))
