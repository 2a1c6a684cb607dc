"""A workbook's sheets, defined names, tables and settings. A sheet is read when first needed."""

from __future__ import annotations

import datetime
import re
from functools import cached_property
from typing import NamedTuple
from xml.etree.ElementTree import Element

from explorer.models.workbook.cells import Area, Cell, Content
from explorer.models.workbook.file.package import Package, text_of
from explorer.models.workbook.file.sheet import Formula, Sheet, area_at, read_sheet
from explorer.tables.escapes import unescape_from_xlsx

_CONSTANT = re.compile(r'(?P<number>[+-]?[0-9]*\.?[0-9]+(E[+-]?[0-9]+)?)|"(?P<text>[^"]*)"', re.I)


class Name(NamedTuple):
    name: str
    scope: int | None  # the sheet that it belongs to, if not to the whole workbook
    text: str
    comment: str
    hidden: bool
    cell: Cell  # on a sheet of our own, for a name that stands for a value and not for a place


class Table(NamedTuple):
    whole: Area
    data: Area  # without the header and the totals
    columns: tuple[str, ...]


class Book:
    def __init__(self, content: bytes, source: str) -> None:
        self._package = package = Package(content, source)
        with package.reading():
            [self._part] = package.linked("", "officeDocument")
            root, links = package.root(self._part), package.links(self._part)
            entries = root.findall("{*}sheets/{*}sheet")
            self.titles = [unescape_from_xlsx(entry.attrib["name"]) for entry in entries]
            self._links = [links.get(_link_id(entry)) for entry in entries]
            self.names_sheet = len(entries)
            defined = root.iterfind("{*}definedNames/{*}definedName")
            self.names = [self._name(entry, row) for row, entry in enumerate(defined, start=1)]
            if not entries:
                raise ValueError("no sheets")
        self.dates_from_1904 = _setting(root, "workbookPr", "date1904") in ("1", "true")
        self.rounds_as_displayed = _setting(root, "calcPr", "fullPrecision") in ("0", "false")
        self.calculates_on_opening = _setting(root, "calcPr", "fullCalcOnLoad") in ("1", "true")
        self.calculates_manually = _setting(root, "calcPr", "calcMode") == "manual"
        self._by_scope = {(name.scope, name.name.casefold()): name for name in self.names}
        self._sheets = {self.names_sheet: self._sheet_of_names()}

    def sheet(self, index: int) -> Sheet:
        if index not in self._sheets:
            link = self._links[index]
            rows = self._package.each(link.part, "row") if link else ()
            start = (1904, 1, 1) if self.dates_from_1904 else (1899, 12, 30)
            with self._package.reading():
                sheet = read_sheet(rows, index, self._strings, datetime.datetime(*start))
            self._sheets[index] = sheet
        return self._sheets[index]

    def value(self, cell: Cell) -> Content:
        """The cell's constant, or the value stored for its formula. None if there is neither."""
        return self.sheet(cell.sheet).values.get(cell)

    def formula(self, cell: Cell) -> Formula | None:
        return self.sheet(cell.sheet).formulas.get(cell)

    def find_sheet(self, title: str) -> int | None:
        titles = [known.casefold() for known in self.titles]
        return titles.index(title.casefold()) if title.casefold() in titles else None

    def find_name(self, word: str, sheet: int) -> Name | None:
        """What `word` means in a formula on `sheet`."""
        key = word.casefold()
        return self._by_scope.get((sheet, key)) or self._by_scope.get((None, key))

    def home_of(self, cell: Cell) -> int:
        """The sheet whose own names a formula in `cell` sees."""
        scope = self.names[cell.row - 1].scope if cell.sheet == self.names_sheet else None
        return cell.sheet if scope is None else scope

    def label(self, cell: Cell) -> str:
        """The cell as a formula or [cells] names it."""
        if cell.sheet == self.names_sheet:
            return f"the name {self.names[cell.row - 1].name}"
        title = self.titles[cell.sheet]
        quoted = title if title.isidentifier() else "'" + title.replace("'", "''") + "'"
        return f"{quoted}!{cell.address}"

    @cached_property
    def tables(self) -> dict[str, Table]:
        tables = {}
        with self._package.reading():
            for index, link in enumerate(self._links):
                for part in self._package.linked(link.part, "table") if link else ():
                    entry = self._package.root(part)
                    tables[entry.attrib["displayName"].casefold()] = _table(entry, index)
        return tables

    @cached_property
    def _strings(self) -> list[str]:
        parts = self._package.linked(self._part, "sharedStrings")
        return [text_of(entry) for part in parts for entry in self._package.each(part, "si")]

    def _name(self, entry: Element, row: int) -> Name:
        name, scope = entry.attrib["name"], entry.get("localSheetId")
        return Name(
            name,
            None if scope is None else range(len(self.titles))[int(scope)],
            (entry.text or "#REF!").strip().removeprefix("="),
            unescape_from_xlsx(entry.get("comment", "")),
            entry.get("hidden") in ("1", "true") or name.startswith("_xl"),
            Cell(self.names_sheet, row, 1),
        )

    def _sheet_of_names(self) -> Sheet:
        sheet = Sheet()
        for name in self.names:
            if found := _CONSTANT.fullmatch(name.text):
                sheet.values[name.cell] = float(name.text) if found["number"] else found["text"]
            else:
                sheet.formulas[name.cell] = Formula(name.text, name.cell, Area.of(name.cell))
        return sheet


def _link_id(entry: Element) -> str:
    return next((value for key, value in entry.attrib.items() if key.endswith("}id")), "")


def _setting(root: Element, tag: str, key: str) -> str | None:
    element = root.find("{*}" + tag)
    return None if element is None else element.get(key)


def _table(entry: Element, sheet: int) -> Table:
    whole = area_at(entry.attrib["ref"], sheet)
    data = whole._replace(
        top=whole.top + int(entry.get("headerRowCount", 1)),
        bottom=whole.bottom - int(entry.get("totalsRowCount", 0)),
    )
    columns = entry.iterfind("{*}tableColumns/{*}tableColumn")
    return Table(whole, data, tuple(unescape_from_xlsx(c.attrib["name"]) for c in columns))
