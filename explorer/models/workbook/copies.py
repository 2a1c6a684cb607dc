"""Copies of a workbook: one with a design typed in, and those that LibreOffice converts."""

import io
import os
import re
import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from xml.sax.saxutils import escape

from explorer.encoding import escape_for_xlsx
from explorer.errors import InputError
from explorer.models.workbook.book import Book, area_at
from explorer.models.workbook.cells import Cell, Content, Error
from explorer.platforms import end_tree, start_process

OWN_ENDINGS = (".xlsx", ".xlsm")
_LIBREOFFICE_TIMEOUT_S = 120
_MAC_FOLDER = "/Applications/LibreOffice.app/Contents/MacOS"
_WINDOWS_FOLDER = r"C:\Program Files\LibreOffice\program"
_AFTER_CALC_PR = "oleSize|customWorkbookViews|pivotCaches|smartTagPr|smartTagTypes|webPublishing|"
_AFTER_CALC_PR += "fileRecoveryPr|webPublishObjects|extLst"


def filled_copy(
    book: Book, typed: Mapping[Cell, Content], results: Mapping[Cell, Content]
) -> bytes:
    """The file with `typed` in their cells, and `results` stored for its formulas.

    Other formulas lose their stored values. Only those cells' XML is touched, so charts, styles
    and macros stay as they are.
    """
    edits = {
        part.lower(): partial(_filled_sheet, book, index, typed, results)
        for index, part in enumerate(book.sheet_parts)
    }
    edits[book.part.lower()] = partial(_filled_workbook, book, typed)
    # Excel calls a file damaged whose order of calculation lists a formula that is gone.
    gone = book.linked(book.part, "calcChain") if any(map(book.formula, typed)) else []
    buffer = io.BytesIO()
    with book.reading(), zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as copy:
        for name in (name for name in book.archive.namelist() if name not in gone):
            content = book.archive.read(name)
            if edit := edits.get(name.replace("\\", "/").lower()):
                content = edit(content.decode()).encode()
            elif gone and name.endswith((".rels", "[Content_Types].xml")):
                content = re.sub(rb"<[^<>]*calcChain[^<>]*/>", b"", content)
            copy.writestr(name, content)
    return buffer.getvalue()


def _filled_workbook(book: Book, typed: Mapping[Cell, Content], xml: str) -> str:
    prefix, rows = _prefix(xml, "workbook"), iter(range(1, len(book.names) + 1))

    def defined(found: re.Match[str]) -> str:
        if (cell := Cell(book.names_sheet, next(rows), 1)) not in typed:
            return found[0]
        value, quoted = typed[cell], '"' + str(typed[cell]).replace('"', '""') + '"'
        text = quoted if isinstance(value, str) else str(value).upper()
        return f"<{prefix}definedName{found[1]}>{escape(text)}</{prefix}definedName>"

    xml = _elements(prefix + "definedName").sub(defined, xml)
    kept = settings[1] if (settings := _elements(prefix + "calcPr").search(xml)) else ""
    fresh = f'<{prefix}calcPr{_without("fullCalcOnLoad", kept)} fullCalcOnLoad="1"/>'
    place = settings or re.search(rf"(?=<{prefix}({_AFTER_CALC_PR})\b|</{prefix}workbook>)", xml)
    return xml[: place.start()] + fresh + xml[place.end() :] if place else xml + fresh


def _filled_sheet(
    book: Book, sheet: int, typed: Mapping[Cell, Content], results: Mapping[Cell, Content], xml: str
) -> str:
    prefix = _prefix(xml, "sheetData")
    if not (data := _elements(prefix + "sheetData").search(xml)):
        return xml  # a chart's sheet
    rows = _children(data[2] or "", prefix + "row")
    typed_columns: dict[int, list[int]] = {}
    for _, row, column in (cell for cell in typed if cell.sheet == sheet):
        typed_columns.setdefault(row, []).append(column)
    pieces = []
    for row in sorted({*rows, *typed_columns}):
        row_attributes, inside = rows.get(row, ("", ""))
        cells = _children(inside, prefix + "c")
        row_attributes = _without("r|spans", row_attributes)
        pieces.append(f'<{prefix}row r="{row}"{row_attributes}>')
        for column in sorted({*cells, *typed_columns.get(row, ())}):
            cell, (attributes, inside) = Cell(sheet, row, column), cells.get(column, ("", ""))
            if cell in typed:
                kind, inside = _stored(typed[cell], prefix, typed=True)
                attributes = _without("t|cm|vm", attributes) + kind
            elif formula := book.formula(cell):
                written = _elements(prefix + "f").search(inside)
                inside = written[0] if written else ""
                if formula.origin in typed:  # it shared a formula of numbers alone
                    inside = f"<{prefix}f>{escape(formula.text)}</{prefix}f>"
                kind, stored = _stored(results.get(cell), prefix, typed=False)
                attributes, inside = _without("t|vm", attributes) + kind, inside + stored
            attributes = f'r="{cell.address}"{_without("r", attributes)}'
            pieces.append(f"<{prefix}c {attributes}>{inside}</{prefix}c>")
        pieces.append(f"</{prefix}row>")
    before, after = xml[: data.start()], xml[data.end() :]
    if typed_columns.keys() - rows.keys():  # the size that the sheet states may no longer hold
        before = _elements(prefix + "dimension").sub("", before)
    return f"{before}<{prefix}sheetData>{''.join(pieces)}</{prefix}sheetData>{after}"


def _stored(value: Content, prefix: str, *, typed: bool) -> tuple[str, str]:
    """A cell's attribute for its type, and the element that holds its value."""
    if value is None:
        return "", ""
    if isinstance(value, str):
        kind, text = "str", escape(escape_for_xlsx(value))
        if typed:
            inside = f'<{prefix}t xml:space="preserve">{text}</{prefix}t>'
            return ' t="inlineStr"', f"<{prefix}is>{inside}</{prefix}is>"
    elif isinstance(value, Error):
        kind, text = "e", "#VALUE!" if value in (Error.SPILL, Error.CALC) else value.value
    else:
        kind, text = ("b", str(int(value))) if isinstance(value, bool) else ("n", repr(value))
        text = text.removesuffix(".0")
    return f' t="{kind}"', f"<{prefix}v>{text}</{prefix}v>"


def _prefix(xml: str, tag: str) -> str:
    found = re.search(rf"<(\w+:|){tag}\b", xml)
    return found[1] if found else ""


def _elements(tag: str) -> re.Pattern[str]:
    """Its groups are an element's attributes, and what is inside it."""
    attributes = r"""((?:\s+[\w:]+\s*=\s*(?:"[^"]*"|'[^']*'))*)\s*"""
    return re.compile(rf"<{tag}{attributes}(?:/>|>(.*?)</{tag}>)", re.DOTALL)


def _children(xml: str, tag: str) -> dict[int, tuple[str, str]]:
    """Rows by their numbers, or cells by their columns. Each may leave its place unsaid."""
    children, number = {}, 0
    for attributes, inside in _elements(tag).findall(xml):
        place = re.search(r"""\sr=["'](\w+)""", attributes)
        text = place[1] if place else str(number + 1)
        number = int(text) if text.isdigit() else area_at(text, 0).left
        children[number] = attributes, inside
    return children


def _without(names: str, attributes: str) -> str:
    return re.sub(rf"""\s+({names})=("[^"]*"|'[^']*')""", "", attributes)


def find_libreoffice() -> str | None:
    folders = os.pathsep.join((os.environ.get("PATH", ""), _MAC_FOLDER, _WINDOWS_FOLDER))
    return shutil.which("soffice", path=folders) or shutil.which("libreoffice")


def converted(content: bytes, source: str, ending: str = ".xlsx") -> bytes:
    """The workbook as LibreOffice saves it, having calculated the formulas that had no value."""
    remedy = "Open it in your spreadsheet, save it as .xlsx without a password, and use that copy."
    if not (program := find_libreoffice()):
        raise InputError(f"{source} needs LibreOffice, which is not installed. {remedy}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (given := folder / f"book{Path(source).suffix}").write_bytes(content)
        # With a profile of its own it runs no macro, and leaves an open LibreOffice alone.
        profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
        options = ["--headless", "--convert-to", ending[1:], "--outdir", str(folder / "saved")]
        silent = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        try:
            process = start_process([program, profile, *options, str(given)], **silent)
            try:
                process.wait(_LIBREOFFICE_TIMEOUT_S)
            finally:
                end_tree(process)
            return (folder / "saved" / f"book{ending}").read_bytes()
        except (OSError, subprocess.TimeoutExpired):
            raise InputError(f"LibreOffice could not read {source}. {remedy}") from None
