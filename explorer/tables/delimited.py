"""Tables in text files: CSV, TSV and their local dialects."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from explorer.errors import InputError
from explorer.tables import limits
from explorer.tables.escapes import unescape_from_csv
from explorer.tables.layout import Expected, find_header, lay_out
from explorer.tables.numbers import is_numeric
from explorer.tables.table import Row, Table

# On a tie the earlier wins: a comma may be a decimal mark, and a tab never is.
_SEPARATORS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)


def read_delimited(text: str, source: str, expected: Expected) -> Table:
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    limits.check_shape(text.count("\n") - 1, 1, source)
    lines = text.split("\n")
    separators = _SEPARATORS
    if declared := _DECLARATION.fullmatch(lines[0]):
        separators, lines[0] = declared[1], ""

    samples = {separator: _sample(lines, separator, source) for separator in separators}
    if not all(samples.values()):
        raise InputError(f"{source} is empty. Give a table with a header and rows of values.")
    separator = max(samples, key=lambda key: _fitness(samples[key], expected))
    if not declared and all(len(row.cells) == 1 for row in samples[separator]):
        separator = _spaces_or(separator, samples, lines, source)
    sample = samples[separator]
    position = find_header(sample, expected).position

    header, *body = _strict_rows(lines, separator, source, sample[position].number)
    width = len(header.cells)
    body = [row for row in body if not _is_comment(row)]
    for row in body:
        if any(cell is not None for cell in row.cells[width:]):
            raise InputError(
                f"{source}, row {row.number} has more cells than the {width} of the header in row "
                f"{header.number}. Name every column, and put quotes around a cell that holds "
                f"{separator!r}."
            )
    rows = [*sample[:position], header, *body]
    return lay_out(rows, position, source, semicolons=separator == ";" and width > 1)


def _sample(lines: Sequence[str], separator: str, source: str) -> list[Row]:
    """The first rows, read leniently: a title need not keep the rules on quotes."""
    rows = _rows(lines, separator, source, first_line=1, strict=False)
    return list(islice(rows, 2 * limits.MAX_ROWS_ABOVE_HEADER))


def _fitness(sample: Sequence[Row], expected: Expected) -> tuple[bool, bool, int, int]:
    """How well a separator does: it finds headings, splits them, and gives numbers in even rows."""
    header = find_header(sample, expected)
    table = sample[header.position :]
    width = len(table[0].cells)
    numbers = sum(is_numeric(cell) for row in table for cell in row.cells[:width])
    even_rows = sum(len(row.cells) == width for row in table)
    return header.expected_count > 0, width > 1, numbers * (width > 1), even_rows


def _spaces_or(
    separator: str, samples: dict[str, list[Row]], lines: Sequence[str], source: str
) -> str:
    """Spaces separate columns only where nothing else does and they part several numbers."""
    samples[" "] = _sample([line.strip() for line in lines], " ", source)
    last_line, last_cells = samples[separator][-1].cells[0], samples[" "][-1].cells
    several_numbers = sum(map(is_numeric, last_cells)) > 1 and not is_numeric(last_line)
    return " " if several_numbers else separator


def _strict_rows(lines: Sequence[str], separator: str, source: str, first_line: int) -> list[Row]:
    """The rows from the header on. A stray quote is refused, since it would swallow rows."""
    try:
        return list(_rows(lines, separator, source, first_line, strict=True))
    except InputError:
        padding = re.compile(f'(?<=") +(?={re.escape(separator)}|$)')
        unpadded = [padding.sub("", line) for line in lines]
        return list(_rows(unpadded, separator, source, first_line, strict=True))


def _rows(
    lines: Sequence[str], separator: str, source: str, first_line: int, *, strict: bool
) -> Iterator[Row]:
    ended = (line + "\n" for line in islice(lines, first_line - 1, None))
    number = first_line
    try:
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)
        for record in reader:
            limits.check_shape(number - first_line, len(record), source)
            cells = [unescape_from_csv(cell.strip()) or None for cell in record]
            if any(cells):
                yield Row(number, cells)
            number = first_line + reader.line_num
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{source}, row {number}: a quote is not closed, or this is not a table ({error}). "
            "Mend the row, or save the file again as CSV."
        ) from error


def _is_comment(row: Row) -> bool:
    return len(row.cells) == 1 and row.cells[0].startswith("# ")
