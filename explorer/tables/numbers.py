"""Numbers from cells, whichever decimal mark and digit grouping they were written with."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from explorer.errors import InputError
from explorer.tables.headings import spellings_of, squash
from explorer.tables.table import Column, Table, is_empty, quoted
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


def _scan(cell: str) -> _Numeral | None:
    found = _NUMERAL.fullmatch(cell.strip().translate(_TYPOGRAPHY))
    if found is None:
        return None
    sign, grouped, group, plain, mark, fraction, exponent, unit = found.groups("")
    if mark and mark == group:
        return None
    if group not in (".", ","):
        whole = grouped.replace(group, "") or plain
        return _Numeral(f"{sign}{whole}{mark and '.'}{fraction}{exponent}", mark, unit=unit)
    if not mark and grouped.count(group) == 1:
        text = sign + grouped.replace(",", ".") + exponent
        return (
            _Numeral(text, group, unit=unit) if exponent else _Numeral(text, "", group, unit=unit)
        )
    text = f"{sign}{grouped.replace(group, '')}{mark and '.'}{fraction}{exponent}"
    return _Numeral(text, "," if group == "." else ".", grouped=True, unit=unit)


def _fits(written_unit: str, unit: str) -> bool:
    if written_unit == "%" and not unit:
        return True
    return not written_unit or squash(written_unit) in spellings_of(unit)


def is_numeric(cell: Any, unit: str = "") -> bool:
    """Whether a cell is a number or the text of one, which may end in `unit`."""
    if isinstance(cell, str):
        numeral = _scan(cell)
        return numeral is not None and _fits(numeral.unit, unit)
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


def is_written_whole(cell: Any) -> bool:
    """Whether a numeric cell is written as an integer: 3, but not 3.0."""
    if not isinstance(cell, str):
        return isinstance(cell, int | np.integer)
    numeral = _scan(cell)
    return numeral is not None and numeral.text.lstrip("+-").isdigit() and numeral.unit != "%"


def read_numbers(table: Table, column: Column, unit: str = "") -> Floats:
    """A column's finite numbers in `unit`. The first cell that is not one is refused."""
    values = _read_plain(column)
    if values is None:
        reader = _CellReader(table, column, unit)
        values = np.array([reader.read(*item) for item in enumerate(column.cells.tolist())])
    for position in np.flatnonzero(~np.isfinite(values))[:1]:
        problem = _problem_with(column.cells.iloc[position], unit)
        raise InputError(f"{table.place(column, position)}: {problem}")
    return values


def _read_plain(column: Column) -> Floats | None:
    """The fast path, for a typed column or for text that leaves no doubt."""
    cells = column.cells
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


def _numerals(cells: Iterable[Any]) -> Iterable[_Numeral]:
    return filter(None, (_scan(cell) for cell in cells if isinstance(cell, str)))


class _CellReader:
    """Reads one column cell by cell, and asks its neighbours what 1,200 means."""

    def __init__(self, table: Table, column: Column, unit: str) -> None:
        self.table, self.column, self.unit = table, column, unit

    def read(self, position: int, cell: Any) -> float:
        """The cell's number, or NaN if it holds none."""
        if not isinstance(cell, str):
            return float(Decimal(str(cell))) if is_numeric(cell) else math.nan
        numeral = _scan(cell)
        if numeral is None or not _fits(numeral.unit, self.unit):
            return math.nan
        text = self._settle(numeral, position) if numeral.doubtful else numeral.text
        if numeral.unit == "%" and not self.unit:
            return float(Decimal(text).scaleb(-2))
        return float(text)

    def _settle(self, numeral: _Numeral, position: int) -> str:
        if self._marks == {numeral.doubtful}:
            return numeral.text
        thousands = numeral.text.replace(".", "")
        if len(self._marks) == 1 and self._column_groups_thousands:
            return thousands
        raise InputError(
            f"{self.table.place(self.column, position)}: "
            f"{quoted(self.column.cells.iloc[position])} is ambiguous. "
            f"Write {thousands} or {numeral.text}0."
        )

    @cached_property
    def _column_groups_thousands(self) -> bool:
        return any(numeral.grouped for numeral in _numerals(self.column.cells.tolist()))

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in use: in this column, or failing that in the numeric ones."""
        if own := {numeral.mark for numeral in _numerals(self.column.cells.tolist())} - {""}:
            return own
        marks: set[str] = set()
        for column in self.table.columns:
            cells = [] if column.cells.dtype.kind != "O" else column.cells.dropna().tolist()
            if all(map(is_numeric, cells)):
                marks |= {numeral.mark for numeral in _numerals(cells)} - {""}
        return marks or (set() if self.table.semicolons else {"."})


def _problem_with(cell: Any, unit: str) -> str:
    if is_empty(cell):
        return "the cell is empty. Fill it in, or delete the row."
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return f"{quoted(cell)} is a date or time. Format the cell as a number and type it again."
    if isinstance(cell, str) and cell.startswith("="):
        return f"{quoted(cell)} is a formula with no saved result. Put its value in the cell."
    in_unit = f", in {unit}" if unit else ""
    return f"{quoted(cell)} is not a finite number. Write one such as 12.5{in_unit}."
