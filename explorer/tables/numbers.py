"""Numbers from cells, whichever decimal mark and digit grouping they were written with."""

import datetime
import math
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from explorer.errors import InputError
from explorer.tables.headings import spellings_of, squash
from explorer.tables.table import EMPTY_CELL, Column, Table, is_empty, quoted
from objectives.model import Floats

_NUMERAL = re.compile(
    r"'?(?P<sign>[+-]?) ?"
    r"(?:(?P<grouped>[1-9][0-9]{0,2}(?P<group>[ '.,])[0-9]{3}(?:(?P=group)[0-9]{3})*)"
    r"|(?P<plain>[0-9]+)|(?=[.,][0-9]))"
    r"(?:(?P<mark>[.,])(?P<fraction>[0-9]*))?"
    r"(?P<exponent>[eE][+-]?[0-9]{1,4})?"
    r" ?(?P<unit>(?:[%°]|[^\W\d_]).*)?"
)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_PLAIN_CHARACTERS = re.compile(r"[0-9.,eE+-]*")


class _Numeral(NamedTuple):
    text: str  # as Python writes it; a doubtful mark is taken as the decimal mark
    mark: str = ""  # the decimal mark that it proves
    doubtful: str = ""  # the mark in 1,200 or 1.200
    grouped: bool = False  # it proves that a point or comma groups thousands
    unit: str = ""


def _scan(cell: Any) -> _Numeral | None:
    found = isinstance(cell, str) and _NUMERAL.fullmatch(cell.strip().translate(_TYPOGRAPHY))
    if not found:
        return None
    sign, grouped, group, plain, mark, fraction, exponent, unit = found.groups("")
    if mark and mark == group:
        return None
    text = f"{sign}{grouped.replace(group, '') or plain}{mark and '.'}{fraction}{exponent}"
    if group not in (".", ","):
        return _Numeral(text, mark, unit=unit)
    if mark or grouped.count(group) > 1:
        return _Numeral(text, "," if group == "." else ".", grouped=True, unit=unit)
    text = sign + grouped.replace(",", ".") + exponent
    return _Numeral(text, group, unit=unit) if exponent else _Numeral(text, "", group, unit=unit)


def _fits(written_unit: str, unit: str) -> bool:
    return written_unit in ("", unit or "%") or squash(written_unit) in spellings_of(unit)


def is_numeric(cell: Any, unit: str = "") -> bool:
    """Whether a cell is a number or the text of one, which may end in `unit`."""
    if numeral := _scan(cell):
        return _fits(numeral.unit, unit)
    return not isinstance(cell, str | bool) and isinstance(cell, Real | Decimal)


def is_written_whole(cell: Any) -> bool:
    """Whether a numeric cell is written as an integer: 3, but not 3.0."""
    if numeral := _scan(cell):
        return numeral.text.lstrip("+-").isdigit() and numeral.unit != "%"
    return isinstance(cell, int | np.integer)


def read_numbers(table: Table, column: Column, unit: str = "") -> Floats:
    """A column's finite numbers in `unit`. The first cell that is not one is refused."""
    if (values := _read_plain(column.cells)) is None:
        values = np.array(list(_read_each(table, column, unit)))
    for position in np.flatnonzero(~np.isfinite(values))[:1]:
        problem = _problem_with(column.cells.iloc[position], unit)
        raise InputError(f"{table.place(column, position)}: {problem}")
    return values


def _read_plain(cells: pd.Series) -> Floats | None:
    """The fast path, for a typed column or for text that leaves no doubt."""
    if cells.dtype.kind in "iuf":
        if str(cells.dtype).lower() == "float32":
            # Through its shortest decimal, so that 0.1 does not become 0.10000000149.
            return cells.to_numpy(np.float32, na_value=np.nan).astype(str).astype(np.float64)
        return cells.to_numpy(np.float64, na_value=np.nan, copy=True)
    texts = cells.tolist()
    try:
        joined = "".join(texts)
        if not _PLAIN_CHARACTERS.fullmatch(joined):
            return None
        marks = [mark for mark in ".," if mark in joined]
        if marks and (len(marks) > 1 or marks[0] not in (n.mark for n in _numerals(texts))):
            return None
        return np.array([float(text.replace(",", ".")) for text in texts])
    except (TypeError, ValueError):
        return None


def _numerals(cells: Iterable[Any]) -> Iterator[_Numeral]:
    return filter(None, map(_scan, cells))


def _read_each(table: Table, column: Column, unit: str) -> Iterator[float]:
    """Each cell's number, or NaN if it holds none."""
    cells, meanings = column.cells.tolist(), dict[str, str]()
    for position, cell in enumerate(cells):
        numeral = _scan(cell)
        if numeral is None or not _fits(numeral.unit, unit):
            yield float(Decimal(str(cell))) if is_numeric(cell, unit) else math.nan
            continue
        text = numeral.text
        if numeral.doubtful:
            meanings = meanings or _meanings_of_marks(table, cells)
            if numeral.doubtful not in meanings:
                problem = f"{quoted(cell)} is ambiguous. Write {text.replace('.', '')} or {text}0."
                raise InputError(f"{table.place(column, position)}: {problem}")
            text = text.replace(".", meanings[numeral.doubtful])
        yield float(Decimal(text).scaleb(-2) if numeral.unit == "%" and not unit else text)


def _meanings_of_marks(table: Table, cells: list[Any]) -> dict[str, str]:
    """What the mark in 1,200 or 1.200 stands for in a column: "." or "", if that is certain.

    The column's own cells decide, or else those of the table's numeric columns.
    """
    marks = {numeral.mark for numeral in _numerals(cells)} - {""}
    for column in () if marks else table.columns:
        others = column.cells.dropna().tolist() if column.cells.dtype.kind == "O" else []
        if all(map(is_numeric, others)):
            marks |= {numeral.mark for numeral in _numerals(others)} - {""}
    if len(marks) != 1:
        return {} if marks or table.semicolons else {".": "."}
    grouped = any(numeral.grouped for numeral in _numerals(cells))
    return {mark: "." if mark in marks else "" for mark in ".," if mark in marks or grouped}


def _problem_with(cell: Any, unit: str) -> str:
    if is_empty(cell):
        return EMPTY_CELL
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return f"{quoted(cell)} is a date or time. Format the cell as a number and type it again."
    if isinstance(cell, str) and cell.startswith("="):
        return f"{quoted(cell)} is a formula with no saved result. Put its value in the cell."
    in_unit = f", in {unit}" if unit else ""
    return f"{quoted(cell)} is not a finite number. Write one such as 12.5{in_unit}."
