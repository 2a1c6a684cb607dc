"""Lookups, each in the quickest form that gives the right row."""

from __future__ import annotations

from typing import Any

from explorer.models.workbook.cells import Area, Refusal
from explorer.models.workbook.formulas.site import Site
from explorer.models.workbook.formulas.terms import Shape, Term, call

# The engine takes keys within 1e-12 of each other as equal, however small they are.
_SMALLEST_SAFE_KEY = 1e-6
_MODE_PLACE = {"MATCH": 2, "VLOOKUP": 3, "HLOOKUP": 3, "LOOKUP": 3, "XMATCH": 2, "XLOOKUP": 4}
_MODE_BY_WORD = {"": 0, "false": 0, "false()": 0, "true": 1, "true()": 1}


def rewrite_lookup(name: str, arguments: list[Term], site: Site) -> Term:
    if len(arguments) < 2:
        raise Refusal(f"gives {name} too few arguments. Mend the formula")
    order, keys = _order(name, arguments), _keys(name, arguments[1])
    text = _quick(name, arguments, keys, order, site) if keys and order is not None else None
    many = name == "XLOOKUP" and len(arguments) > 2 and not _is_line(arguments[2])
    return Term(text or call(f"X.{name}", *arguments), Shape.ARRAY if many else Shape.ONE)


def _quick(name: str, arguments: list[Term], keys: Area, order: int, site: Site) -> str | None:
    """The lookup in a form that does not hand the whole table to Python, if there is one."""
    wanted, table, *rest = arguments
    sheet = site.book.sheet(keys.sheet)
    cells = sheet.filled_in(keys)
    values = [sheet.values.get(cell) for cell in cells]
    constant = not any(map(site.book.formula, cells)) and not any(map(keys.holds, site.inputs))
    numbers = [value for value in values if type(value) is float]
    ranked: list[Any] = numbers or [value.lower() for value in values if type(value) is str]
    if order and ranked != sorted(ranked, reverse=order < 0):
        if constant and wanted.number is None:  # a fixed 9E99 asks for the last number
            raise Refusal(
                f"looks for the nearest key in {site.book.label(keys.first)} and on, where keys "
                "are out of order. Sort them, or ask for an exact match"
            )
        return None
    if order and constant and numbers:
        place = call("X.SEEK", wanted, '"' + " ".join(map(str, keys)) + '"', order)
        if text := _at(place, name, table, rest):
            return text
    if None in values or any(0 < abs(number) < _SMALLEST_SAFE_KEY for number in numbers):
        return None
    key = call("X.KEY", wanted, order) if order else wanted
    if name == "LOOKUP":  # the engine's own takes the blanks below a table for zeros
        return _at(call("MATCH", key, table, 1), name, table, rest)
    return call(name, key, table, *rest)


def _at(place: str, name: str, table: Term, rest: list[Term]) -> str | None:
    """What a lookup gives for the key at `place`, where INDEX can say that."""
    if name == "MATCH":
        return place
    if name == "LOOKUP":
        return call("INDEX", rest[0], place) if rest and _is_line(rest[0]) else None
    if not rest or (rest[0].number or 0) < 1:
        return None
    return call("INDEX", table, *((place, rest[0]) if name == "VLOOKUP" else (rest[0], place)))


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
