"""Writing a table as CSV, TSV, JSON, xlsx or Parquet."""

import contextlib
import csv
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.display import plain
from explorer.encoding import escape_for_csv, escape_for_xlsx, looks_like_formula
from explorer.errors import InputError
from explorer.files import write_output

TABLE_SUFFIXES = (".csv", ".tsv", ".json", ".xlsx", ".parquet")

EXCEL_MAX_ROWS = 1_048_576
_EXCEL_MAX_COLUMNS = 16_384
_EXCEL_MAX_TEXT_LENGTH = 32_767
_EXCEL_MAX_WHOLE = 10**15  # Excel keeps 15 digits
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")


def write_table(
    frame: pd.DataFrame,
    path: Path,
    *,
    units: Mapping[str, str],
    about: Mapping[str, Any] | None = None,
    rows_key: str = "designs",
) -> None:
    """Write `frame`, without its index, in the format that the suffix of `path` names.

    `units` and `about` (the study, as nested plain values) go wherever the format has room.
    """
    frame = frame.rename(columns=str)
    units = {name: units[name] for name in frame.columns if units.get(name)}
    notes = plain({"units": units, "study": about})
    match path.suffix.lower():
        case ".csv" | ".tsv" as suffix:
            content = _delimited(frame, "," if suffix == ".csv" else "\t")
        case ".json":
            records = [dict(zip(frame.columns, row, strict=True)) for row in _rows(frame)]
            content = _json({rows_key: records, **notes})
        case ".xlsx":
            _check_excel_limits(frame, path)
            _spare_formulas(path)
            content = _workbook(frame, notes, rows_key)
        case ".parquet":
            content = _parquet(frame, notes)
        case _:
            raise InputError(
                f"Cannot tell which kind of table {path} should be. "
                f"End its name in one of {', '.join(TABLE_SUFFIXES)}."
            )
    write_output(path, content)


def _rows(frame: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    return zip(*(map(plain, cells.tolist()) for _, cells in frame.items()), strict=True)


def _json(document: Any) -> bytes:
    text = json.dumps(document, ensure_ascii=False, allow_nan=False, indent=1) + "\n"
    return text.encode(errors="replace")  # a path in the study can hold undecodable bytes


def _delimited(frame: pd.DataFrame, separator: str) -> bytes:
    def field(value: Any) -> Any:
        return escape_for_csv(value.replace("\0", "\ufffd")) if isinstance(value, str) else value

    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator)
    writer.writerow(map(field, frame.columns))
    writer.writerows(map(field, row) for row in _rows(frame))
    text = stream.getvalue()
    # Excel needs the byte-order mark to see UTF-8; scripts are better off without a needless one.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _parquet(frame: pd.DataFrame, notes: Mapping[str, Any]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def array(cells: pd.Series) -> Any:
        try:
            return pa.array(cells, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # a column from a spreadsheet may mix types
            return pa.array([None if v is None else str(v) for v in map(plain, cells)])

    columns = {name: array(cells) for name, cells in frame.items()}
    stream = io.BytesIO()
    # Not the key "explorer", which marks the files of a run.
    pq.write_table(pa.table(columns, metadata={"explorer_table": _json(notes)}), stream)
    return stream.getvalue()


def _check_excel_limits(frame: pd.DataFrame, path: Path) -> None:
    texts = (cells.dropna() for _, cells in frame.items() if cells.dtype.kind == "O")
    longest = max((len(str(text)) for cells in texts for text in cells.unique()), default=0)
    for count, limit, what in (
        (len(frame), EXCEL_MAX_ROWS - 1, "rows below the header"),
        (len(frame.columns), _EXCEL_MAX_COLUMNS, "columns"),
        (longest, _EXCEL_MAX_TEXT_LENGTH, "characters in a cell"),
    ):
        if count > limit:
            raise InputError(
                f"Cannot write {path}: Excel holds {limit:,} {what}, and this table has "
                f"{count:,}. Write it as .csv or .parquet."
            )


def _spare_formulas(path: Path) -> None:
    """A table never has formulas, so such a workbook is someone's work: a model, perhaps."""
    with contextlib.suppress(OSError, zipfile.BadZipFile, zlib.error), zipfile.ZipFile(path) as old:
        sheets = (name for name in old.namelist() if "worksheets/" in name)
        if any(_FORMULA.search(old.read(name)) for name in sheets):
            raise InputError(
                f"{path} is a workbook with formulas, which would be lost. "
                "Name another file, or delete this one first."
            )


def _workbook(frame: pd.DataFrame, notes: Mapping[str, Any], title: str) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell_for(value: Any, sheet: Any) -> Any:
        if value is None or (isinstance(value, int) and abs(value) < _EXCEL_MAX_WHOLE):
            return value
        # openpyxl would round a float to 16 digits, and take "=..." for a formula.
        cell = WriteOnlyCell(sheet, escape_for_xlsx(str(value)))
        cell.data_type = "n" if isinstance(value, float) else "s"
        if isinstance(value, str) and looks_like_formula(value):
            cell.quotePrefix = True  # stays text even when the user edits the cell
        return cell

    book, stream = Workbook(write_only=True), io.BytesIO()
    table, about = book.create_sheet(title), book.create_sheet("about")
    table.freeze_panes = "A2"
    for number, name in enumerate(frame.columns, start=1):
        table.column_dimensions[get_column_letter(number)].width = min(max(len(name) + 2, 12), 40)
    about.column_dimensions["A"].width = about.column_dimensions["B"].width = 48
    for row in chain([frame.columns], _rows(frame)):
        table.append([cell_for(value, table) for value in row])
    study = [(), ("study", "value"), *_flatten(notes["study"])] if notes["study"] else []
    for row in [("column", "unit"), *notes["units"].items(), *study]:
        about.append([cell_for(value, about) for value in row])
    book.save(stream)
    return stream.getvalue()


def _flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[Any, ...]]:
    """One row for each value, under its dotted name. A list of plain values fills its row."""
    for key, value in values.items():
        if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
            value = {str(number): item for number, item in enumerate(value, start=1)}
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield (prefix + key, *(value if isinstance(value, list) else [value]))
