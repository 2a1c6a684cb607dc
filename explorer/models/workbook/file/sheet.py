"""The cells of one sheet: constants, formulas and the values stored for them."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from xml.etree.ElementTree import Element

from explorer.models.workbook.cells import Area, Cell, Content, Error, parse_area
from explorer.models.workbook.file.package import text_of
from explorer.tables import limits
from explorer.tables.escapes import unescape_from_xlsx

WHAT_IF_TABLE = "MULTIPLE.OPERATIONS()"  # as LibreOffice writes what Excel calls a data table


class Formula(NamedTuple):
    text: str
    origin: Cell  # where it was written; cells that share it shift its relative references
    extent: Area | None = None  # the cells that an array formula fills
    spills: bool = False  # its size follows its result


@dataclass(frozen=True)
class Sheet:
    values: dict[Cell, Content] = field(default_factory=dict)  # stored ones too
    formulas: dict[Cell, Formula] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)

    @cached_property
    def filled(self) -> dict[Cell, None]:
        return dict.fromkeys(sorted({*self.values, *self.formulas}))

    @cached_property
    def last_row(self) -> int:
        return max((cell.row for cell in self.filled), default=1)

    @cached_property
    def last_column(self) -> int:
        return max((cell.column for cell in self.filled), default=1)

    def filled_in(self, area: Area) -> list[Cell]:
        used = area._replace(
            bottom=min(area.bottom, self.last_row), right=min(area.right, self.last_column)
        )
        if used.size < len(self.filled):
            return [cell for cell in used.cells() if cell in self.filled]
        return [cell for cell in self.filled if area.holds(cell)]


def read_sheet(
    rows: Iterable[Element], index: int, strings: Sequence[str], epoch: datetime.datetime
) -> Sheet:
    readers: dict[str, Callable[[str], Content]] = {
        "n": float,
        "s": lambda text: strings[int(text)],
        "str": unescape_from_xlsx,
        "b": lambda text: text.strip() in ("1", "true"),
        "e": Error,
        "d": lambda text: _serial_number(text, epoch),
    }
    sheet = Sheet()
    shared: dict[str, Formula] = {}
    number = 0
    for row in rows:
        number = int(row.get("r", number + 1))
        if row.get("hidden") in ("1", "true"):
            sheet.hidden_rows.add(number)
        cell = Cell(index, number, 0)
        for element in row.iterfind("{*}c"):
            address = element.get("r")  # the next cell need not have one
            cell = area_at(address, index).first if address else Cell(index, number, cell[2] + 1)
            kind = element.get("t", "n")
            for child in element:
                tag = child.tag.rpartition("}")[2]
                if tag == "f":
                    sheet.formulas.update(_formulas(child, cell, "cm" in element.attrib, shared))
                elif tag == "is":
                    sheet.values[cell] = text_of(child)
                elif tag == "v" and (child.text or kind == "str"):
                    sheet.values[cell] = readers.get(kind, str)(child.text or "")
    return sheet


def area_at(address: str, sheet: int) -> Area:
    area = parse_area(address, sheet)
    if area is None:
        raise ValueError(address)
    return area


def _formulas(
    element: Element, cell: Cell, spills: bool, shared: dict[str, Formula]
) -> dict[Cell, Formula]:
    kind, text = element.get("t"), unescape_from_xlsx(element.text or "")
    if kind in ("array", "dataTable"):
        extent = area_at(element.get("ref", cell.address), cell.sheet)
        limits.check_shape(extent.height, extent.width, f"The array formula at {cell.address}")
        formula = Formula(text if kind == "array" else WHAT_IF_TABLE, cell, extent, spills)
        return dict.fromkeys(extent.cells(), formula)
    if kind == "shared":
        if text:
            shared[element.attrib["si"]] = Formula(text, cell)
        return {cell: shared[element.attrib["si"]]}
    return {cell: Formula(text, cell)} if text else {}  # Excel leaves empty ones inside arrays


def _serial_number(iso_text: str, epoch: datetime.datetime) -> float:
    if "-" not in iso_text:  # a time of day alone
        iso_text = f"{epoch.date()}T{iso_text.removeprefix('T')}"
    moment = datetime.datetime.fromisoformat(iso_text).replace(tzinfo=None)
    return (moment - epoch) / datetime.timedelta(days=1)
