"""OFFSET, kept within an area that is known beforehand, so that its precedents are known too."""

from __future__ import annotations

from collections.abc import Callable

from explorer.models.workbook.cells import LAST_COLUMN, LAST_ROW, Area, Refusal
from explorer.models.workbook.formulas.site import Site
from explorer.models.workbook.formulas.terms import Shape, Term, call, numbers_of

_BLANKS_BEYOND_USE = 1000


def rewrite_offset(name: str, arguments: list[Term], site: Site) -> Term:
    base, down, across, height, width = [*arguments, *[Term("")] * 4][:5]
    if base.area is None or (base.shape and not base.fixed):
        raise Refusal("uses OFFSET from a range that moves. Start it from a fixed cell")
    start = base.area
    down, across = (term if term.text else Term("0") for term in (down, across))
    height = height if height.text else Term(str(start.height if base.fixed else 1))
    width = width if width.text else Term(str(start.width if base.fixed else 1))
    rows = _shifted(start.top, down, height, LAST_ROW) if base.fixed else None
    columns = _shifted(start.left, across, width, LAST_COLUMN) if base.fixed else None
    top, bottom = rows or (start.top, start.bottom)
    left, right = columns or (start.left, start.right)
    reach = Area(start.sheet, top, left, bottom, right)
    if base.fixed:
        site.forget(start)
    if rows and columns:
        return site.read(reach)
    reach = _widened(reach, site, rows is None, columns is None)
    here = numbers_of(site.cell)
    row = f"{start.top if base.fixed else call('ROW', base)}-{reach.top}"
    column = f"{start.left if base.fixed else call('COLUMN', base)}-{reach.left}"
    text = call(
        name,
        site.read(reach),
        0 if rows else call("X.SHIFT", here, row, down, height, reach.height),
        0 if columns else call("X.SHIFT", here, column, across, width, reach.width),
        *(size if size.number else call("INT", size) for size in (height, width)),
    )
    return Term(text, Shape.ONE if height.number == width.number == 1 else Shape.RANGE, reach)


def _shifted(start: int, shift: Term, length: Term, limit: int) -> tuple[int, int] | None:
    """The first and last row or column, if the formula fixes them."""
    if shift.number is None or length.number is None:
        return None
    first = start + int(shift.number)
    last = first + int(length.number) - 1
    if not 1 <= first <= last <= limit:
        raise Refusal("uses OFFSET to leave the sheet, or with a size below 1. Mend the formula")
    return first, last


def _widened(area: Area, site: Site, vertically: bool, horizontally: bool) -> Area:
    sheet = site.book.sheet(area.sheet)
    if vertically:
        limit = min(sheet.last_row + _BLANKS_BEYOND_USE, LAST_ROW)
        top = _edge(site, lambda n: area._replace(top=n, bottom=n), area.top, 1)
        bottom = _edge(site, lambda n: area._replace(top=n, bottom=n), area.bottom, limit)
        area = area._replace(top=top, bottom=bottom)
    if horizontally:
        limit = min(sheet.last_column + 1, LAST_COLUMN)
        left = _edge(site, lambda n: area._replace(left=n, right=n), area.left, 1)
        right = _edge(site, lambda n: area._replace(left=n, right=n), area.right, limit)
        area = area._replace(left=left, right=right)
    return area


def _edge(site: Site, line_at: Callable[[int], Area], start: int, limit: int) -> int:
    """How far a table goes from `start` towards `limit`.

    It ends before the OFFSET's own cell, and before any formula beyond a gap: that may well
    depend on the OFFSET, and would make a circle.
    """
    step = 1 if limit > start else -1
    beyond_gap = False
    for number in range(start + step, limit + step, step):
        line = line_at(number)
        filled = site.book.sheet(line.sheet).filled_in(line)
        beyond_gap |= not filled
        if line.holds(site.cell) or (beyond_gap and any(map(site.book.formula, filled))):
            return number - step
    return limit
