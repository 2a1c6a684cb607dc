"""A call of a function, in the form in which the engine gets it right."""

from __future__ import annotations

import re
from collections.abc import Callable

from explorer.models.workbook.cells import Area, Refusal
from explorer.models.workbook.formulas.conditional import rewrite_conditional
from explorer.models.workbook.formulas.functions import GIVE_ARRAYS, SIGNATURES, takes
from explorer.models.workbook.formulas.lookups import rewrite_lookup
from explorer.models.workbook.formulas.offset import rewrite_offset
from explorer.models.workbook.formulas.site import Site
from explorer.models.workbook.formulas.terms import Shape, Term, call, shape_of
from explorer.models.workbook.repairs import ELEMENTWISE
from explorer.models.workbook.repairs.arrays import AGGREGATE_KINDS

_PLAIN_FORMAT = re.compile(r'"(#,##|#*)0(\.0+)?(%|E\+00)?"', re.IGNORECASE)
_LONGEST_NUMBERING = 10_000


def rewrite_call(name: str, arguments: list[Term], site: Site) -> Term:
    _refuse_unlike_a_spreadsheet(name, arguments, site)
    if name == "SWITCH" and len(arguments) > 2:
        return _switch(arguments, site)
    if name == "SEARCH":  # the engine minds the case of letters beyond ASCII
        arguments[:2] = [Term(call("LOWER", term), term.shape) for term in arguments[:2]]
    pairs = zip(arguments, takes(name, len(arguments)), strict=True)
    if any(term.shape for term, letter in pairs if letter in "vtc"):
        return Term(_for_each_element(name, arguments), Shape.ARRAY)
    if name in _REWRITERS and arguments:
        return _REWRITERS[name](name, arguments, site)
    if name in ("ROW", "COLUMN"):
        return _position(name, [site.read(_extent(site))], site)
    return Term(call(name, *arguments), Shape.ARRAY if name in GIVE_ARRAYS else Shape.ONE)


def _refuse_unlike_a_spreadsheet(name: str, arguments: list[Term], site: Site) -> None:
    if name == "TEXT" and arguments and not _PLAIN_FORMAT.fullmatch(arguments[-1].text):
        raise Refusal('uses TEXT with a format unlike "0.00", "0%" or "0.0E+00". Use one of these')
    if name == "AGGREGATE" and arguments and arguments[0].number not in AGGREGATE_KINDS:
        raise Refusal("uses a kind of AGGREGATE that is not recalculated here. Use the function")
    if name in ("SUBTOTAL", "AGGREGATE"):
        for area in (term.area for term in arguments[1:] if term.area):
            sheet = site.book.sheet(area.sheet)
            for cell in sheet.filled_in(area):
                inner = sheet.formulas[cell].text.upper() if cell in sheet.formulas else ""
                if cell.row in sheet.hidden_rows or "SUBTOTAL(" in inner or "AGGREGATE(" in inner:
                    raise Refusal(f"uses {name} over hidden rows or subtotals. Use SUM or the like")


def _for_each_element(name: str, arguments: list[Term]) -> str:
    """Many of the engine's functions take no array where they expect one value."""
    if name in ELEMENTWISE or name == "IF":
        return call(name, *arguments)
    if set(SIGNATURES[name]) <= set("vtb") and name not in GIVE_ARRAYS:
        return call("X.EACH", f'"{name}"', *arguments)
    raise Refusal(f"gives {name} an array in place of one value. Use a cell for each value")


def _extent(site: Site) -> Area:
    formula = site.book.formula(site.cell)
    fixed_size = formula and not formula.spills and formula.extent
    return fixed_size or Area.of(site.cell)


def _position(name: str, arguments: list[Term], site: Site) -> Term:
    """ROW, COLUMN, ROWS and COLUMNS, which do not depend on what their cells hold."""
    area = arguments[0].area
    if not (area and arguments[0].fixed):
        many = arguments[0].shape and not name.endswith("S")
        return Term(call(name, *arguments), Shape.ARRAY if many else Shape.ONE)
    site.forget(area)
    rows = name.startswith("ROW")
    numbers = range(area.top, area.bottom + 1) if rows else range(area.left, area.right + 1)
    if name.endswith("S") or len(numbers) == 1:
        return Term(str(len(numbers) if name.endswith("S") else numbers[0]))
    if len(numbers) > _LONGEST_NUMBERING:
        raise Refusal(f"uses {name} on over {_LONGEST_NUMBERING:,} cells. Use a smaller range")
    return Term("{" + (";" if rows else ",").join(map(str, numbers)) + "}", Shape.ARRAY)


def _index(name: str, arguments: list[Term], site: Site) -> Term:
    table, *places = arguments
    whole_lines = any(place.text == "" or place.number == 0 for place in places)
    if table.area is None:
        return Term(call(name, *arguments), Shape.ARRAY if whole_lines else Shape.ONE)
    whole_lines |= len(places) == 1 and min(table.area.height, table.area.width) > 1
    return Term(call(name, *arguments), Shape.RANGE if whole_lines else Shape.ONE, table.area)


def _branch(name: str, arguments: list[Term], site: Site) -> Term:
    shape = max(term.shape for term in arguments)
    return Term(call(name, *arguments), shape, chosen=any(t.may_be_range for t in arguments))


def _switch(arguments: list[Term], site: Site) -> Term:
    """SWITCH as nested IFs, so that it compares as = does."""
    subject, *cases = arguments
    result = cases.pop() if len(cases) % 2 else Term("#N/A")
    for case, value in reversed(list(zip(cases[::2], cases[1::2], strict=True))):
        equal = Term(call("X.EQ", subject, case), shape_of(subject, case))
        result = rewrite_call("IF", [equal, value, result], site)
    return result


def _fitted(name: str, arguments: list[Term], site: Site) -> Term:
    """TREND and GROWTH give a value for each new x, or else for each known one."""
    return Term(call(name, *arguments), shape_of(*arguments[2:3] or arguments))


_REWRITERS: dict[str, Callable[[str, list[Term], Site], Term]] = {
    **dict.fromkeys(("ROW", "COLUMN", "ROWS", "COLUMNS"), _position),
    **dict.fromkeys(("MATCH", "VLOOKUP", "HLOOKUP", "LOOKUP", "XLOOKUP", "XMATCH"), rewrite_lookup),
    **dict.fromkeys(("IF", "CHOOSE"), _branch),
    **dict.fromkeys(("TREND", "GROWTH"), _fitted),
    **dict.fromkeys(("SUMIF", "SUMIFS", "AVERAGEIF", "AVERAGEIFS"), rewrite_conditional),
    "INDEX": _index,
    "OFFSET": rewrite_offset,
}
