"""Reading an .xlsx or .xlsm file. Rows are parsed only when they are needed.

openpyxl will not do here: it reads a sheet whole, gives formulas or their stored values but not
both, turns numbers into dates, and does not tell an array that spills from one of fixed size.
"""

from __future__ import annotations

import datetime
import io
import posixpath
import re
import zipfile
import zlib
from bisect import bisect_right
from collections import Counter
from contextlib import AbstractContextManager
from functools import cached_property
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring, iterparse, tostring

from explorer.encoding import unescape_from_xlsx
from explorer.errors import InputError
from explorer.models.workbook.cells import Area, Cell, Content, Error, number_in, parse_area
from explorer.tables.table import NOT_XLSX, check_size, refusing

_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"
_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, EOFError, LookupError, ValueError, OSError)
_ROW = re.compile(rb"""<(\w+:|)row\s(?:[^>]*\s)?r=["'](\d+)""")
_FORMULA_CELL = re.compile(rb'<c r="([A-W]?[A-Z]{1,2})\d+"[^>]*><f')
_BLOCK_BYTES = 16_384
_TRUE = ("1", "true")
_NO_SHEET = b"<none/>"


class Formula(NamedTuple):
    text: str
    origin: Cell  # where it was written; cells that share it shift its relative references
    extent: Area | None = None  # the cells that an array formula fills
    spills: bool = False  # its size follows its result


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


class DropDown(NamedTuple):
    formula: Formula  # it gives a range, or a text such as "a,b,c"
    enforced: bool


class Sheet:
    """One sheet's constants, its formulas, and the values that are stored for those."""

    def __init__(self, book: Book, index: int, xml: bytes) -> None:
        self._book, self._index = book, index
        self.values: dict[Cell, Content] = {}
        self.formulas: dict[Cell, Formula] = {}
        self.hidden_rows: set[int] = set()
        self._filled: dict[int, set[int]] = {}  # the columns, by row
        self._shared: dict[str, Formula] = {}
        rows, start = [], 0
        while found := _ROW.search(xml, start):
            rows.append(found)
            start = found.start() + _BLOCK_BYTES
        prefix = rows[0][1] if rows else b""
        end = xml.rindex(b"</%bsheetData>" % prefix) if rows else len(xml)
        cuts = [*(row.start() for row in rows), end]
        self._first_rows = [int(row[2]) for row in rows]
        self._blocks = {n: xml[cuts[n] : cuts[n + 1]] for n in range(len(rows))}  # not yet parsed
        self._around = xml[: cuts[0]], b"</%bsheetData></%bworksheet>" % (prefix, prefix)
        self._rest = fromstring(xml[: cuts[0]] + xml[end:])
        self._read_rows(self._rest)  # rows need not be numbered
        for number, block in list(self._blocks.items()):
            if re.search(rb"""t=["'](array|dataTable)""", block):  # it may fill later blocks
                self._parse(number)
        while self._blocks and max(self._filled, default=0) < self._first_rows[max(self._blocks)]:
            self._parse(max(self._blocks))
        self.last_row = max(self._filled, default=0)

    def load(self, top: int, bottom: int) -> Sheet:
        if self._blocks:
            first = bisect_right(self._first_rows, top) - 1
            for number in range(first, bisect_right(self._first_rows, bottom)):
                self._parse(number)
        return self

    def filled_in(self, area: Area) -> list[Cell]:
        self.load(area.top, area.bottom)
        return [
            Cell(self._index, row, column)
            for row in range(area.top, min(area.bottom, self.last_row) + 1)
            for column in sorted(self._filled.get(row, ()))
            if area.left <= column <= area.right
        ]

    def fewest_formulas(self, area: Area) -> int:
        """How many formulas the area holds at least, found without parsing its rows."""
        inside = (n for c, n in self._formulas_by_column.items() if area.left <= c <= area.right)
        rows_outside = area.top - 1 + max(self.last_row - area.bottom, 0)
        return sum(max(count - rows_outside, 0) for count in inside)

    @cached_property
    def _formulas_by_column(self) -> dict[int, int]:
        found = Counter(c for xml in self._blocks.values() for c in _FORMULA_CELL.findall(xml))
        return {area_at(f"{c.decode()}1", self._index).left: n for c, n in found.items()}

    def put(self, cell: Cell, value: Content, formula: Formula | None = None) -> None:
        self.load(cell.row, cell.row).values[cell] = value
        self.formulas.pop(cell, None)
        self.formulas |= {cell: formula} if formula else {}
        self._filled.setdefault(cell.row, set()).add(cell.column)
        self.last_row = max(self.last_row, cell.row)

    def drop_down(self, cell: Cell) -> DropDown | None:
        for rule in self._rest.iterfind(".//{*}dataValidation[@type='list']"):
            places = rule.get("sqref") or rule.findtext("{*}sqref", "")
            areas = [area for text in places.split() if (area := parse_area(text, self._index))]
            entries = rule.find("{*}formula1")
            if entries is not None and any(area.holds(cell) for area in areas):
                stops = rule.get("errorStyle", "stop") == "stop"
                enforced = stops and rule.get("showErrorMessage") in _TRUE
                return DropDown(Formula("".join(entries.itertext()), areas[0].first), enforced)
        return None

    def _parse(self, number: int) -> None:
        if number in self._blocks:
            with self._book.reading():
                self._read_rows(fromstring(self._blocks[number].join(self._around)))
            self._blocks.pop(number, None)

    def _read_rows(self, parent: Element) -> None:
        number = 0
        for row in parent.iterfind("{*}sheetData/{*}row"):
            number = int(row.get("r", number + 1))
            if row.get("hidden") in _TRUE:
                self.hidden_rows.add(number)
            column = 0
            for element in row:
                address = element.get("r")  # the next cell need not have one
                column = area_at(address, self._index).left if address else column + 1
                self._read_cell(element, Cell(self._index, number, column))

    def _read_cell(self, element: Element, cell: Cell) -> None:
        kind, filled = element.get("t", "n"), [cell]
        for child in element:
            tag, text = child.tag.rpartition("}")[2], child.text or ""
            if tag == "f" and (formula := self._formula(child, cell, "cm" in element.attrib)):
                filled = list(formula.extent.cells()) if formula.extent else filled
                self.formulas.update(dict.fromkeys(filled, formula))
            elif tag == "is":
                self.values[cell] = _text_of(child)
            elif tag == "v" and (text or kind == "str"):
                self.values[cell] = self._book.content(kind, text)
        for _, row, column in filled if len(element) else ():
            self._filled.setdefault(row, set()).add(column)

    def _formula(self, element: Element, cell: Cell, spills: bool) -> Formula | None:
        kind, text = element.get("t"), unescape_from_xlsx(element.text or "")
        if kind in ("array", "dataTable"):
            extent = area_at(element.get("ref", cell.address), cell.sheet)
            check_size(f"The array formula at {cell.address}", extent.height, extent.width)
            text = text if kind == "array" else "MULTIPLE.OPERATIONS()"  # LibreOffice's name for it
            return Formula(text, cell, extent, spills)
        if kind != "shared":
            return Formula(text, cell) if text else None  # Excel leaves empty ones inside arrays
        key = element.attrib["si"]
        if text:
            self._shared[key] = Formula(text, cell)
        elif key not in self._shared:
            written = re.compile(rb"""si=["']%b["'][^>]*(?<!/)>[^<]""" % re.escape(key.encode()))
            self._parse(next((n for n, xml in self._blocks.items() if written.search(xml)), -1))
        return self._shared[key]


class Book:
    def __init__(self, content: bytes, source: str) -> None:
        self.source = source
        if content.startswith(_OLD_OR_ENCRYPTED):
            raise InputError(
                f"{source} is an old .xls workbook, or one with a password. "
                "Save it as .xlsx, without a password."
            )
        with self.reading():
            self.archive = zipfile.ZipFile(io.BytesIO(content))
            check_size(source, unpacked_bytes=sum(p.file_size for p in self.archive.infolist()))
            self._parts = {n.replace("\\", "/").lower(): n for n in self.archive.namelist()}
            [self.part] = self.linked("", "officeDocument")
            self._root = self._xml(self.part)
            entries = self._root.findall("{*}sheets/{*}sheet")
            self.titles = [unescape_from_xlsx(entry.attrib["name"]) for entry in entries]
            self.sheet_parts = self._parts_of(entries)
            self._other_files = self._parts_of(self._root.findall("{*}externalReferences/*"))
            self._by_title = {title.casefold(): n for n, title in enumerate(self.titles)}
            self.names_sheet = range(1, len(entries) + 1)[-1]  # there must be a sheet
            self._sheets = {self.names_sheet: Sheet(self, self.names_sheet, _NO_SHEET)}
            self.names: list[Name] = []
            for entry in self._root.iterfind("{*}definedNames/{*}definedName"):
                word, scope = entry.attrib["name"], entry.get("localSheetId")
                sheet = None if scope is None else range(len(entries))[int(scope)]
                text = (entry.text or "#REF!").strip().removeprefix("=")
                hidden = entry.get("hidden") in _TRUE or word.startswith("_xl")
                self.define(word, sheet, text, unescape_from_xlsx(entry.get("comment", "")), hidden)
        self._by_scope = {(name.scope, name.name.casefold()): name for name in self.names}
        # As a day of the 1900 system. Old Macs count from 1904.
        self.day_zero = 1462 if self._setting("workbookPr", "date1904") in _TRUE else 0
        self.rounds_as_displayed = self._setting("calcPr", "fullPrecision") in ("0", "false")
        self.calculates_on_opening = self._setting("calcPr", "fullCalcOnLoad") in _TRUE
        self.calculates_manually = self._setting("calcPr", "calcMode") == "manual"
        self.iterates = self._setting("calcPr", "iterate") in _TRUE

    def reading(self) -> AbstractContextManager[None]:
        # RuntimeError is zipfile's word for a method of packing that it lacks.
        return refusing(f"{self.source} {NOT_XLSX}", *_DAMAGE, RuntimeError)

    def define(
        self, word: str, scope: int | None, text: str, comment: str = "", hidden: bool = True
    ) -> Name:
        """Put a name on the sheet of names. Formulas see only those that came with the file."""
        cell = Cell(self.names_sheet, len(self.names) + 1, 1)
        self.names.append(name := Name(word, scope, text, comment, hidden, cell))
        constant = text[1:-1] if re.fullmatch('"[^"]*"', text) else number_in(text)
        formula = Formula(text, cell) if constant is None else None
        self.sheet(cell.sheet).put(cell, constant, formula)
        return name

    def sheet(self, index: int) -> Sheet:
        if index not in self._sheets:
            with self.reading():
                part = self.sheet_parts[index]
                self._sheets[index] = Sheet(self, index, self._read(part) if part else _NO_SHEET)
        return self._sheets[index]

    def is_own(self, sheet: int) -> bool:
        """False for this workbook's copy of what it last read from another file's sheet."""
        return sheet <= self.names_sheet

    def value(self, cell: Cell) -> Content:
        """The cell's constant, or the value stored for its formula. None if there is neither."""
        return self.sheet(cell.sheet).load(cell.row, cell.row).values.get(cell)

    def formula(self, cell: Cell) -> Formula | None:
        return self.sheet(cell.sheet).load(cell.row, cell.row).formulas.get(cell)

    def filled_in(self, area: Area) -> list[Cell]:
        return self.sheet(area.sheet).filled_in(area)

    def formula_cells(self) -> list[Cell]:
        wholes = (area_at("A:XFD", sheet) for sheet in range(self.names_sheet))
        return [cell for whole in wholes for cell in self.filled_in(whole) if self.formula(cell)]

    def find_sheet(self, title: str) -> int | None:
        other = re.match(r"\[([1-9]\d*)\]", title)
        if other and title.casefold() not in self._by_title:
            self._read_copies(int(other[1]))
        return self._by_title.get(title.casefold())

    def find_name(self, word: str, scope: int | None) -> Name | None:
        key = word.casefold()
        return self._by_scope.get((scope, key)) or self._by_scope.get((None, key))

    def label(self, cell: Cell) -> str:
        """The cell as a formula or [cells] names it."""
        if cell.sheet == self.names_sheet:
            return f"the name {self.names[cell.row - 1].name}"
        title = self.titles[cell.sheet] if self.is_own(cell.sheet) else "another file"
        quoted = title if title.isidentifier() else "'" + title.replace("'", "''") + "'"
        return f"{quoted}!{cell.address}"

    def content(self, kind: str, text: str) -> Content:
        """A cell's value, from its type and text in the file."""
        if kind == "n":
            return float(text)
        if kind == "d":
            zero = "1904-01-01" if self.day_zero else "1899-12-30"
            text = text if "-" in text else f"{zero}T{text.removeprefix('T')}"  # a time of day
            moment, start = map(datetime.datetime.fromisoformat, (text, zero))
            return (moment.replace(tzinfo=None) - start) / datetime.timedelta(days=1)
        if kind in ("b", "e"):
            return text.strip() in _TRUE if kind == "b" else Error(text)
        return self._strings[int(text)] if kind == "s" else unescape_from_xlsx(text)

    @cached_property
    def tables(self) -> dict[str, Table]:
        tables = {}
        with self.reading():
            for index, sheet_part in enumerate(self.sheet_parts):
                for entry in map(self._xml, self.linked(sheet_part, "table")):
                    whole = area_at(entry.attrib["ref"], index)
                    top = whole.top + int(entry.get("headerRowCount", 1))
                    bottom = whole.bottom - int(entry.get("totalsRowCount", 0))
                    columns = entry.iterfind("{*}tableColumns/{*}tableColumn")
                    names = tuple(unescape_from_xlsx(c.attrib["name"]).casefold() for c in columns)
                    table = Table(whole, whole._replace(top=top, bottom=bottom), names)
                    tables[entry.attrib["displayName"].casefold()] = table
        return tables

    def linked(self, part: str, kind: str) -> list[str]:
        return [target for each, target in self._links(part).values() if each == kind]

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and name of each part that `part` refers to, by id. "" is the whole file."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in (self._xml(listing) if listing.lower() in self._parts else ())
        }

    def _parts_of(self, entries: list[Element]) -> list[str]:
        """The part that each of these entries of the workbook refers to, if any."""
        targets = {key: target for key, (_, target) in self._links(self.part).items()}
        keys = (next((v for k, v in e.items() if k.endswith("}id")), "") for e in entries)
        return [targets.get(key, "") for key in keys]

    def _read(self, part: str) -> bytes:
        return self.archive.read(self._parts[part.lower()])

    def _xml(self, part: str) -> Element:
        return fromstring(self._read(part))

    def _setting(self, tag: str, key: str) -> str | None:
        return next((element.get(key) for element in self._root.iterfind("{*}" + tag)), None)

    def _read_copies(self, number: int) -> None:
        with self.reading():
            for root in map(self._xml, filter(None, self._other_files[number - 1 : number])):
                titles = [entry.attrib["val"] for entry in root.iterfind(".//{*}sheetName")]
                for rows in root.iterfind(".//{*}sheetData[{*}row]"):
                    title = f"[{number}]{titles[int(rows.attrib['sheetId'])]}".casefold()
                    index = self._by_title.setdefault(title, max(self._sheets) + 1)
                    copy = Element(rows.tag.replace("sheetData", "worksheet"))
                    copy.append(rows)
                    self._sheets[index] = Sheet(self, index, tostring(copy))

    @cached_property
    def _strings(self) -> list[str]:
        texts = []
        for part in self.linked(self.part, "sharedStrings"):
            for _, element in iterparse(io.BytesIO(self._read(part))):
                if element.tag.endswith("}si"):
                    texts.append(_text_of(element))
                    element.clear()
        return texts


def area_at(address: str, sheet: int) -> Area:
    if (area := parse_area(address, sheet)) is None:
        raise ValueError(address)
    return area


def _text_of(element: Element) -> str:
    """A string with all its differently styled runs, but without its phonetic guide."""
    pieces = (*element.findall("{*}t"), *element.findall("{*}r/{*}t"))
    return unescape_from_xlsx("".join(piece.text or "" for piece in pieces))
