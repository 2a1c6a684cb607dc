"""Opening a table: its kind is told from its content, whatever the file is called."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from explorer.encoding import codec_named, decode, unescape_from_csv, unescape_from_xlsx
from explorer.errors import InputError
from explorer.tables.headings import is_unit
from explorer.tables.numbers import is_numeric
from explorer.tables.table import NOT_XLSX, Column, Row, Table, check_size, quoted, refusing

Expected = Callable[[str], bool]  # whether a text is a heading that the caller is looking for

MAX_FILE_MB = 200
MAX_ROWS_ABOVE_HEADER = 200
_LONGEST_HEADING = 200
_FOREIGN_KIND_BY_START = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a compressed archive",
    b"{\\rtf": "a rich text document",
}
_KIND_REMEDY = "Save the table as CSV, TSV, JSON, xlsx or Parquet."
_ENCODING_REMEDY = "Name its encoding, as in --encoding gbk, or save it again as UTF-8."
_EMPTY = "is empty. Give a table with a header and rows of values."
_NO_ROWS = "has no rows. Give a table with rows of values."
_SEPARATORS = "\t;|,"  # on a tie the earlier wins: a comma may be a decimal mark, a tab never is
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\\.')


def read_table(path: Path, expected: Expected, encoding: str | None = None) -> Table:
    """The table in a file. Headings that are `expected` tell its header from a title above it.

    `encoding` is that of a text file. Without it, it is told from the content.
    """
    if encoding is not None:
        codec_named(encoding)  # a wrong name is refused whatever the kind of file
    source, content, expected = str(path), _read_bytes(path), cache(expected)
    if content.startswith(b"PK\x03\x04"):
        # openpyxl warns of the styles and extensions that it would drop on saving, and a damaged
        # workbook can make it raise nearly anything.
        with warnings.catch_warnings(action="ignore"), refusing(f"{source} {NOT_XLSX}", Exception):
            rows, sheet = _choose_sheet(content, source, expected)
        return _lay_out(rows, _find_header(rows, expected)[0], sheet)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\x15" in content[:8]):
        return _read_parquet(content, source)
    for start, kind in _FOREIGN_KIND_BY_START.items():
        if content.startswith(start):
            raise InputError(f"{source} is {kind}. {_KIND_REMEDY}")
    text = decode(content, source, encoding, _ENCODING_REMEDY)
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[\]{])', text):
        return _read_json(text, source)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"{source} is XML or a web page. {_KIND_REMEDY}")
    return read_delimited(text, source, expected)


def _read_bytes(path: Path) -> bytes:
    limit_bytes = int(MAX_FILE_MB * 1e6)
    try:
        with path.open("rb") as stream:
            content = stream.read(limit_bytes + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name a table file.") from error
    if len(content) > limit_bytes:
        raise InputError(f"{path} is larger than {MAX_FILE_MB} MB. Split the table.")
    return content


# Where the table lies among the rows of a sheet or a text file: its header, its units and its body


def _find_header(rows: Sequence[Row], expected: Expected) -> tuple[int, bool]:
    """The header's position, and whether it has an expected heading.

    It is the first row with the most of those; without any, the first of the usual width.
    """
    top = rows[: MAX_ROWS_ABOVE_HEADER + 1]
    words = [[cell for cell in row.cells if _is_word(cell)] for row in top]
    counts = [sum(len(w) <= _LONGEST_HEADING and expected(w) for w in row) for row in words]
    widths = [sum(cell is not None for cell in row.cells) for row in top]
    usual_width = sorted(widths)[len(widths) // 2]
    if any(counts):
        return max(
            range(len(top)), key=lambda i: (counts[i], min(len(words[i]), usual_width))
        ), True
    return next(i for i, width in enumerate(widths) if width >= usual_width), False


def _lay_out(rows: Sequence[Row], position: int, source: str, *, semicolons: bool = False) -> Table:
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
    numbers, cells_by_column = [row.number for row in body], zip_longest(*(r.cells for r in body))
    for index, (heading, cells) in enumerate(zip_longest(headings, cells_by_column), start=1):
        cells = cells or (None,) * len(body)
        if heading is None and all(cell is None for cell in cells):
            continue
        # A first column without a heading is an index. Any other may be an input that lost its own.
        if heading is None and headed and columns:
            for number, cell in zip(numbers, cells, strict=True):
                if is_numeric(cell):
                    raise InputError(
                        f"{source}, row {number}, column {index}: {quoted(cell)} has no heading "
                        "above it. Name the column, or delete it."
                    )
        columns.append(Column(heading or f"column {index}", pd.Series(cells, dtype=object)))
    return Table(source, tuple(columns), numbers, tuple(rows[:position]), semicolons)


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not is_numeric(cell)


def _holds_units(row: Row, below: Row) -> bool:
    """Whether `row` only gives the units of the numbers below it, as loggers write them."""
    pairs = [pair for pair in zip_longest(row.cells, below.cells) if pair[0] not in (None, "-")]
    return bool(pairs) and all(
        _is_word(cell) and is_unit(cell) and is_numeric(number) for cell, number in pairs
    )


# CSV, TSV and their local dialects


def read_delimited(text: str, source: str, expected: Expected) -> Table:
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    check_size(source, rows=text.count("\n") - 1)
    lines, separators = text.split("\n"), _SEPARATORS
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        separators, lines[0] = declared[1], ""

    samples = {separator: _sample(lines, separator, source) for separator in separators}
    if not all(samples.values()):
        raise InputError(f"{source} {_EMPTY}")
    separator, sample = max(samples.items(), key=lambda item: _fitness(item[1], expected))
    if not declared and all(len(row.cells) == 1 for row in sample):
        # Spaces separate columns only where nothing else does and they part several numbers.
        spaced = _sample([line.strip() for line in lines], " ", source)
        if sum(map(is_numeric, spaced[-1].cells)) > 1 and not is_numeric(sample[-1].cells[0]):
            separator, sample = " ", spaced
    position, _ = _find_header(sample, expected)

    # From the header on, a stray quote is refused, since it would swallow rows.
    try:
        header, *body = _records(lines, separator, source, sample[position].number)
    except InputError:
        padding = re.compile(f'(?<=") +(?={re.escape(separator)}|$)')
        lines = [padding.sub("", line) for line in lines]
        header, *body = _records(lines, separator, source, sample[position].number)
    width = len(header.cells)
    body = [row for row in body if len(row.cells) > 1 or not row.cells[0].startswith("# ")]
    for row in body:
        if any(row.cells[width:]):
            raise InputError(
                f"{source}, row {row.number} has more cells than the {width} of the header in row "
                f"{header.number}. Name every column, and put quotes around a cell that holds "
                f"{separator!r}."
            )
    rows = [*sample[:position], header, *body]
    return _lay_out(rows, position, source, semicolons=separator == ";" and width > 1)


def _sample(lines: Sequence[str], separator: str, source: str) -> list[Row]:
    """The first rows, read leniently: a title need not keep the rules on quotes."""
    return list(islice(_records(lines, separator, source, strict=False), 2 * MAX_ROWS_ABOVE_HEADER))


def _fitness(sample: Sequence[Row], expected: Expected) -> tuple[bool, bool, int, int]:
    """How well a separator does: it finds headings, splits them, and gives numbers in even rows."""
    position, has_expected = _find_header(sample, expected)
    table, width = sample[position:], len(sample[position].cells)
    numbers = sum(is_numeric(cell) for row in table for cell in row.cells[:width])
    even_rows = sum(len(row.cells) == width for row in table)
    return has_expected, width > 1, numbers if width > 1 else 0, even_rows


def _records(
    lines: Sequence[str], separator: str, source: str, first_line: int = 1, *, strict: bool = True
) -> Iterator[Row]:
    ended, number = (line + "\n" for line in islice(lines, first_line - 1, None)), first_line
    try:
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)
        for record in reader:
            check_size(source, number - first_line, len(record))
            cells = [unescape_from_csv(cell.strip()) or None for cell in record]
            if any(cells):
                yield Row(number, cells)
            number = first_line + reader.line_num
    except InputError:
        raise
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{source}, row {number}: a quote is not closed, or this is not a table ({error}). "
            "Mend the row, or save the file again as CSV."
        ) from error


# xlsx


def _choose_sheet(content: bytes, source: str, expected: Expected) -> tuple[list[Row], str]:
    """The rows and name of the first visible sheet with an expected heading, or else with rows."""
    from openpyxl import load_workbook  # slow to import, and most tables are text

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(source, unpacked_bytes=sum(part.file_size for part in archive.infolist()))
    typed = load_workbook(io.BytesIO(content), read_only=True)
    results = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    visible = [sheet for sheet in typed.worksheets if sheet.sheet_state == "visible"]
    fallback = None
    for sheet in visible:
        where = f"{source}, sheet '{sheet.title}'" if len(visible) > 1 else source
        if rows := list(_sheet_rows(sheet, results[sheet.title], where)):
            if _find_header(rows, expected)[1]:
                return rows, where
            fallback = fallback or (rows, where)
    if fallback is None:
        raise InputError(f"{source} {_EMPTY}")
    return fallback


def _sheet_rows(sheet: Any, results: Any, source: str) -> Iterator[Row]:
    """A sheet's filled rows. A formula gives its saved result, or itself if it has none."""
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut rows off
    results.reset_dimensions()
    result_rows = enumerate(results.iter_rows(), start=1)  # parsed only as far as formulas go
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        if any(cell.data_type == "f" for cell in cells):
            saved = next(row for result_number, row in result_rows if result_number == number)
            cells = [
                cell if result.value is None and result.data_type == "n" else result
                for cell, result in zip(cells, saved, strict=True)
            ]
        values = [_sheet_value(cell) for cell in cells]
        while values and values[-1] is None:
            values.pop()
        check_size(source, number - 1, len(values))
        if values:
            yield Row(number, values)


def _sheet_value(cell: Any) -> Any:
    if isinstance(value := cell.value, str):
        return unescape_from_xlsx(value).strip() or None
    # A cell that shows 5% holds 0.05. Which of the two is meant depends on the column's unit.
    if type(value) in (int, float) and "%" in _LITERAL_IN_FORMAT.sub("", cell.number_format):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    return value


# JSON and Parquet, which name their columns themselves


def _read_json(text: str, source: str) -> Table:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            repeated = max(members, key=[key for key, _ in pairs].count)
            raise InputError(f"{source} has '{repeated}' twice in one object. Keep one of them.")
        return members

    damaged = "this JSON is damaged or cut short. Mend it, or write it again."
    with refusing(f"{source}: {damaged}", ValueError, RecursionError):
        try:
            rows = json.loads(text, object_pairs_hook=without_repeats)
        except json.JSONDecodeError as error:
            raise InputError(f"{source}, line {error.lineno}: {damaged}") from error
    if isinstance(rows, dict):
        rows = rows.get("designs", rows.get("points"))  # where our own writer puts them
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError(
            f"{source} is JSON, but holds no table. Give a list with an object for each row, "
            'such as [{"width_mm": 20}, {"width_mm": 25}].'
        )
    if not (headings := dict.fromkeys(heading for row in rows for heading in row)):
        raise InputError(f"{source} {_NO_ROWS}")
    check_size(source, len(rows), len(headings))
    columns = []
    for heading in headings:
        cells = [_storable(row.get(heading)) for row in rows]
        for number, cell in enumerate(cells, start=1):
            if isinstance(cell, list | dict):
                raise InputError(
                    f"{source}, row {number}, column '{heading}': a cell cannot hold a list or an "
                    "object. Give one number or text."
                )
        columns.append(Column(_storable(heading), pd.Series(cells, dtype=object)))
    return Table(source, tuple(columns), range(1, len(rows) + 1))


def _storable(cell: Any) -> Any:
    """JSON can spell half of a surrogate pair, which no file can hold."""
    return cell.encode(errors="replace").decode() if isinstance(cell, str) else cell


def _read_parquet(content: bytes, source: str) -> Table:
    damaged = f"{source} is a Parquet file that is damaged or cut short. Copy or write it again."
    with refusing(damaged, pa.ArrowException, OSError, ValueError):
        file = pq.ParquetFile(pa.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        unpacked_bytes = sum(group.total_byte_size for group in groups)
        check_size(source, file.metadata.num_rows, file.metadata.num_columns, unpacked_bytes)
        frame = file.read(use_threads=False).to_pandas(
            ignore_metadata=True, integer_object_nulls=True, use_threads=False
        )
    # pandas stores a frame's unnamed index as such a column.
    frame = frame.loc[:, [not name.startswith("__index_level_") for name in frame.columns]]
    if frame.empty:
        raise InputError(f"{source} {_NO_ROWS}")
    return Table.from_frame(frame, source, range(1, len(frame) + 1))
