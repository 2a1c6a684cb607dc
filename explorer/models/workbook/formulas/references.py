"""What a reference in a formula stands for: an area, a part of a table, or a defined name."""

from __future__ import annotations

import re

from explorer.models.workbook.cells import LAST_COLUMN, LAST_ROW, Area, Cell, Refusal, parse_area
from explorer.models.workbook.file.book import Book, Name, Table

EXTERNAL = "links to another file. Copy what it needs into this workbook, or break the link"
_ON_SHEET = re.compile(
    r"(?:'(?P<quoted>(?:[^']|'')+)'|(?P<plain>\[\d+\][^!]*|[^'!\[]+))!(?P<rest>.+)"
)
_IN_TABLE = re.compile(r"(?P<table>[^\[]*)\[(?P<parts>.*)\]", re.DOTALL)
_BRACKETED = re.compile(r"\[((?:'.|[^\]'])*)\]", re.DOTALL)


def resolve(text: str, book: Book, cell: Cell, shift: tuple[int, int]) -> Area | Name | None:
    """What `text` means in a formula in `cell`. None if nothing has such a name."""
    sheet = book.home_of(cell)
    if found := _ON_SHEET.fullmatch(text):
        title, text = found["plain"] or found["quoted"].replace("''", "'"), found["rest"]
        sheet = book.names_sheet if title == "[0]" else _sheet(title, book)
    if area := parse_area(text, sheet, shift):
        if sheet == book.names_sheet:
            raise Refusal(f"refers to {text} on no sheet. Write the sheet's name before it")
        return area
    if found := _IN_TABLE.fullmatch(text):
        around = (table for table in book.tables.values() if table.whole.holds(cell))
        table = book.tables.get(found["table"].casefold()) if found["table"] else next(around, None)
        return table and _part_of(table, found["parts"], cell)
    if name := book.find_name(text, sheet):
        return name
    table = book.tables.get(text.casefold())
    return table and table.data


def within_use(area: Area, book: Book) -> Area:
    """Whole columns or rows, cut just beyond the sheet's last filled cell."""
    sheet = book.sheet(area.sheet)
    if area.height == LAST_ROW:
        area = area._replace(bottom=min(sheet.last_row + 1, LAST_ROW))
    if area.width == LAST_COLUMN:
        area = area._replace(right=min(sheet.last_column + 1, LAST_COLUMN))
    return area


def _sheet(title: str, book: Book) -> int:
    if (index := book.find_sheet(title)) is not None:
        return index
    if "[" in title or re.search(r"\.(xls[xmb]?|ods|csv)\b", title, re.IGNORECASE):
        raise Refusal(EXTERNAL)
    if ":" in title:
        raise Refusal(f"has a range over the sheets {title}. Name each sheet's range by itself")
    raise Refusal(f"refers to a sheet '{title}'. The sheets are: {', '.join(book.titles)}")


def _part_of(table: Table, text: str, cell: Cell) -> Area | None:
    """The area that Sizes[d], Sizes[[#This Row],[d]] or Sizes[[#All],[d]:[h]] names."""
    whole, data = table.whole, table.data
    rows_by_word = {
        "#all": (whole.top, whole.bottom),
        "#data": (data.top, data.bottom),
        "#headers": (whole.top, data.top - 1),
        "#totals": (data.bottom + 1, whole.bottom),
        "#this row": (cell.row, cell.row),
    }
    bare = text.strip().removeprefix("@")
    parts = _BRACKETED.findall(bare) if bare.startswith("[") else [bare]
    parts += ["#this row"] * text.strip().startswith("@")
    rows = [rows_by_word[part.lower()] for part in parts if part.lower() in rows_by_word]
    top, bottom = (min(rows)[0], max(rows)[1]) if rows else (data.top, data.bottom)
    named = [re.sub(r"'(.)", r"\1", p).casefold() for p in parts if p and not p.startswith("#")]
    known = [column.casefold() for column in table.columns]
    if not (set(named) <= set(known) and whole.top <= top <= bottom <= whole.bottom):
        return None
    columns = [whole.left + known.index(name) for name in named] or [whole.left, whole.right]
    return Area(whole.sheet, top, min(columns), bottom, max(columns))
