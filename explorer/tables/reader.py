"""Opening a table: its kind is told from its content, whatever the file is called."""

from __future__ import annotations

import re
from functools import lru_cache
from pathlib import Path

from explorer.encoding import codec_named, decode
from explorer.errors import InputError
from explorer.tables import limits
from explorer.tables.delimited import read_delimited
from explorer.tables.json_rows import read_json
from explorer.tables.layout import Expected
from explorer.tables.table import Table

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
        from explorer.tables.parquet import read_parquet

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
