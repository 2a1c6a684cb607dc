"""Tables in xlsx workbooks."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from decimal import Decimal
from typing import Any

import openpyxl

from explorer.errors import InputError
from explorer.tables import limits
from explorer.tables.escapes import unescape_from_xlsx
from explorer.tables.layout import Expected, find_header, lay_out
from explorer.tables.table import Row, Table

_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\\.')


def read_workbook(content: bytes, source: str, expected: Expected) -> Table:
    """The first visible sheet with an expected heading, or else the first that holds anything."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of the styles and extensions that it would drop on saving.
            warnings.simplefilter("ignore")
            rows, sheet_source = _choose_sheet(content, source, expected)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything inside openpyxl
        raise InputError(
            f"{source} is damaged, cut short or not an xlsx workbook. Save it again as xlsx or CSV."
        ) from error
    return lay_out(rows, find_header(rows, expected).position, sheet_source)


def _choose_sheet(content: bytes, source: str, expected: Expected) -> tuple[list[Row], str]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_unpacked_size(sum(part.file_size for part in archive.infolist()), source)
    typed, results = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for data_only in (False, True)
    )
    visible = [sheet for sheet in typed.worksheets if sheet.sheet_state == "visible"]
    fallback = None
    for sheet in visible:
        where = f"{source}, sheet '{sheet.title}'" if len(visible) > 1 else source
        if rows := _rows(sheet, results[sheet.title], where):
            if find_header(rows, expected).expected_count:
                return rows, where
            fallback = fallback or (rows, where)
    if fallback is None:
        raise InputError(f"{source} is empty. Give a table with a header and rows of values.")
    return fallback


def _rows(sheet: Any, results: Any, source: str) -> list[Row]:
    """A sheet's filled rows. A formula gives its saved result, or itself if it has none."""
    # Some programs declare a wrong size, which would cut rows off.
    sheet.reset_dimensions()
    results.reset_dimensions()
    result_rows = enumerate(results.iter_rows(), start=1)  # parsed only as far as formulas go
    rows = []
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        if any(cell.data_type == "f" for cell in cells):
            saved = next(row for result_number, row in result_rows if result_number == number)
            cells = [
                cell if result.value is None and result.data_type == "n" else result
                for cell, result in zip(cells, saved, strict=True)
            ]
        values = [_value(cell) for cell in cells]
        while values and values[-1] is None:
            values.pop()
        limits.check_shape(number - 1, len(values), source)
        if values:
            rows.append(Row(number, values))
    return rows


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return unescape_from_xlsx(value).strip() or None
    # A cell that shows 5% holds 0.05. Which of the two is meant depends on the column's unit.
    if type(value) in (int, float) and "%" in _LITERAL_IN_FORMAT.sub("", cell.number_format):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    return value
