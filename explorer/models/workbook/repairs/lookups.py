"""Lookups that pass over blanks and tell small keys apart."""

from __future__ import annotations

import re

from explorer.models.workbook.cells import Error
from explorer.models.workbook.repairs.comparing import compare, same_kind
from explorer.models.workbook.repairs.values import (
    NOISE,
    Failed,
    Grid,
    Repair,
    Value,
    as_grid,
    as_number,
    error,
    flat,
    is_number,
)

_EXACT, _WILDCARDS = 0, 2  # XMATCH's modes; -1 and 1 fall back on the next smaller or larger key
_ENGINE_REACH = 0.999e-12  # the engine takes a key up to 1e-12 away as equal


def _candidates(wanted: Value, keys: Value) -> list[tuple[int, Value]]:
    if type(wanted) is dict:
        raise Failed(wanted)
    return [(n, key) for n, key in enumerate(flat(keys), start=1) if same_kind(wanted, key)]


def xmatch(wanted: Value, keys: Value, mode: Value = 0, direction: Value = 1) -> int:
    mode, candidates = int(as_number(mode)), _candidates(wanted, keys)
    pattern = _pattern(wanted) if mode == _WILDCARDS and type(wanted) is str else None
    nearest = None
    for place, key in reversed(candidates) if as_number(direction) == -1 else candidates:
        side = compare(key, wanted)
        if pattern.fullmatch(key) if pattern else side == 0:
            return place
        if mode == side != _EXACT and (nearest is None or compare(key, nearest[1]) == -mode):
            nearest = place, key
    if nearest is None:
        raise Failed(error(Error.Na))
    return nearest[0]


def match(wanted: Value, keys: Value, order: Value = 1) -> int:
    order = compare(as_number(order), 0)
    if not order:
        return xmatch(wanted, keys, _WILDCARDS)
    candidates = _candidates(wanted, keys)
    reached = [compare(key, wanted) != order for _, key in candidates]
    count = sum(reached)
    # Unless these keys all come first, a spreadsheet's answer depends on how it halves them.
    if not count or not all(reached[:count]):
        raise Failed(error(Error.Na))
    return candidates[count - 1][0]


def engine_key(wanted: Value, order: float) -> Value:
    """`wanted`, moved back so that the engine reaches no key that a spreadsheet would not."""
    if not is_number(wanted):
        return wanted
    return wanted + order * (NOISE * abs(wanted) - _ENGINE_REACH)


def hlookup(wanted: Value, table: Value, line: Value, nearest: Value = True) -> Value:
    rows, line = as_grid(table), int(as_number(line))
    if not 1 <= line <= len(rows):
        raise Failed(error(Error.Value if line < 1 else Error.Ref))
    return rows[line - 1][match(wanted, rows[:1], bool(as_number(nearest))) - 1]


def vlookup(wanted: Value, table: Value, line: Value, nearest: Value = True) -> Value:
    return hlookup(wanted, _transposed(table), line, nearest)


def lookup(wanted: Value, table: Value, results: Value = None) -> Value:
    rows = as_grid(table)
    lines = rows if len(rows[0]) > len(rows) else _transposed(rows)
    values = lines[-1] if results is None else flat(results)
    place = match(wanted, lines[:1])
    return values[place - 1] if place <= len(values) else error(Error.Na)


def xlookup(wanted: Value, keys: Value, results: Value, *rest: Value) -> Value:
    vertical = len(as_grid(keys)[0]) == 1
    lines = as_grid(results) if vertical else _transposed(results)
    if len(lines) != len(flat(keys)):
        raise Failed(error(Error.Value))
    try:
        line = lines[xmatch(wanted, keys, *rest[1:]) - 1]
    except Failed:
        if not rest or type(wanted) is dict:
            raise
        return rest[0]
    return line[0] if len(line) == 1 else [line] if vertical else _transposed([line])


def _transposed(value: Value) -> Grid:
    return [list(column) for column in zip(*as_grid(value), strict=True)]


def _pattern(text: str) -> re.Pattern[str]:
    wild = {"*": ".*", "?": "."}
    pieces = (wild.get(piece) or re.escape(piece[-1]) for piece in re.findall(r"~[*?~]|.", text))
    return re.compile("".join(pieces), re.IGNORECASE | re.DOTALL)


FUNCTIONS: dict[str, Repair] = {
    f"X.{function.__name__.upper()}": function
    for function in (match, xmatch, vlookup, hlookup, lookup, xlookup)
} | {"X.KEY": engine_key}
