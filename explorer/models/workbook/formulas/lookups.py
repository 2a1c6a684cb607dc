"""Lookups go to the engine, which is quick on long tables, wherever it is right."""

from __future__ import annotations

from typing import Any

from explorer.models.workbook.cells import Area, Content, Error, Refusal
from explorer.models.workbook.formulas.site import Site
from explorer.models.workbook.formulas.terms import Shape, Term, call

# The engine takes keys within 1e-12 of each other as equal, however small they are.
_SMALLEST_SAFE_KEY = 1e-6
_MODE_PLACE = {"MATCH": 2, "VLOOKUP": 3, "HLOOKUP": 3, "LOOKUP": 3, "XMATCH": 2, "XLOOKUP": 4}
_MODE_BY_WORD = {"": 0, "false": 0, "false()": 0, "true": 1, "true()": 1}


def rewrite_lookup(name: str, arguments: list[Term], site: Site) -> Term:
    if len(arguments) < 2:
        raise Refusal(f"gives {name} too few arguments. Mend the formula")
    wanted, table, *rest = arguments
    order = _order(name, arguments)
    keys = _keys(name, table)
    # The engine's own LOOKUP takes the blanks below a table for zeros.
    by_match = name == "LOOKUP" and len(rest) == 1 and _is_line(rest[0])
    if not (keys and _suits_engine(keys, order, wanted, site)) or (name == "LOOKUP") != by_match:
        text = call(f"X.{name}", *arguments)
    else:
        key = call("X.KEY", wanted, order) if order else wanted
        text = call(name, key, table, *rest)
        text = call("INDEX", rest[0], call("MATCH", key, table, 1)) if by_match else text
    many = name == "XLOOKUP" and bool(rest) and not _is_line(rest[0])
    return Term(text, Shape.ARRAY if many else Shape.ONE)


def _order(name: str, arguments: list[Term]) -> int | None:
    """1 if the keys must rise, -1 if they must fall, 0 for an exact match; else None."""
    modes = arguments[_MODE_PLACE[name] :]
    if name.startswith("X"):
        return 0 if [mode.text for mode in modes] in ([], [""], ["0"]) else None
    mode = _MODE_BY_WORD.get(modes[0].text.lower(), modes[0].number) if modes else 1
    if mode is None:
        return None
    return -1 if name == "MATCH" and mode < 0 else int(mode != 0)


def _keys(name: str, table: Term) -> Area | None:
    if table.area is None or not table.fixed:
        return None
    if name == "VLOOKUP":
        return table.area._replace(right=table.area.left)
    if name == "HLOOKUP":
        return table.area._replace(bottom=table.area.top)
    return table.area if _is_line(table) else None


def _is_line(term: Term) -> bool:
    return term.area is not None and min(term.area.height, term.area.width) == 1


def _suits_engine(keys: Area, order: int | None, wanted: Term, site: Site) -> bool:
    if order is None:
        return False
    sheet = site.book.sheet(keys.sheet)
    cells = sheet.filled_in(keys)
    values: list[Content] = [sheet.values.get(cell) for cell in cells]
    numbers = [value for value in values if type(value) is float]
    ranked: list[Any] = numbers or [value.lower() for value in values if type(value) is str]
    if order and ranked != sorted(ranked, reverse=order < 0):
        if wanted.number is None and not any(cell in sheet.formulas for cell in cells):
            raise Refusal(
                f"looks for the nearest key in {site.book.label(keys.first)} and on, where keys "
                "are out of order. Sort them, or ask for an exact match"
            )
        return False
    known = not any(value is None or isinstance(value, Error) for value in values)
    return known and not any(0 < abs(number) < _SMALLEST_SAFE_KEY for number in numbers)
