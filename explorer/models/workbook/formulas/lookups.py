"""Lookups go to the engine, which is quick on long tables, wherever it is right."""

from __future__ import annotations

from explorer.models.workbook.cells import Area
from explorer.models.workbook.formulas.site import Site
from explorer.models.workbook.formulas.terms import Shape, Term, call

# The engine takes keys within 1e-12 of each other as equal, however small they are.
_SMALLEST_SAFE_KEY = 1e-3


def rewrite_lookup(name: str, arguments: list[Term], site: Site) -> Term:
    keys = arguments[1].area if len(arguments) > 1 else None
    if keys and name == "VLOOKUP":
        keys = keys._replace(right=keys.left)
    elif keys and name == "HLOOKUP":
        keys = keys._replace(bottom=keys.top)
    safe = keys is not None and _has_safe_keys(keys, site)
    if name == "LOOKUP":
        if safe and len(arguments) == 3 and all(map(_is_line, arguments[1:])):
            # The engine's LOOKUP, unlike its MATCH, takes the blanks below a table for zeros.
            return Term(call("INDEX", arguments[2], call("MATCH", *arguments[:2], 1)))
        safe = False
    elif name in ("XMATCH", "XLOOKUP"):
        modes = arguments[2:] if name == "XMATCH" else arguments[4:]
        safe &= [mode.number or 0 for mode in modes] in ([], [0], [0, 1])
        safe &= all(mode.number is not None or not mode.text for mode in modes)
    many = name == "XLOOKUP" and len(arguments) > 2 and not _is_line(arguments[2])
    text = call(name if safe else f"X.{name}", *arguments)
    return Term(text, Shape.ARRAY if many else Shape.ONE)


def _is_line(term: Term) -> bool:
    return term.area is not None and min(term.area.height, term.area.width) == 1


def _has_safe_keys(keys: Area, site: Site) -> bool:
    sheet = site.book.sheet(keys.sheet)
    values = (sheet.values.get(cell) for cell in sheet.filled_in(keys))
    return not any(
        value is None or (isinstance(value, float) and 0 < abs(value) < _SMALLEST_SAFE_KEY)
        for value in values
    )
