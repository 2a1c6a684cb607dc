"""The functions that test and choose: comparisons, lookups, criteria, sorting and filtering."""

import operator
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import cmp_to_key, lru_cache, partial, reduce
from itertools import compress
from typing import Any

from explorer.models.workbook.arrays import (
    FUNCTIONS,
    Array,
    Range,
    Value,
    caller,
    check_size,
    define,
    each,
    require,
)
from explorer.models.workbook.cells import (
    LAST_COLUMN,
    LAST_ROW,
    NOISE,
    Area,
    Content,
    Error,
    Failed,
    Refusal,
    as_truth,
    as_whole,
    checked,
    compare,
    number_in,
)

# Comparisons and logic

_TESTS = {"<=": operator.le, ">=": operator.ge, "<>": operator.ne}
_TESTS |= {"<": operator.lt, ">": operator.gt, "=": operator.eq}


def chosen(name: str, value: Content, *options: Any) -> Any:
    """What IF, CHOOSE, IFERROR or IFNA gives for this value of its first argument."""
    if name in ("IFERROR", "IFNA"):
        caught = type(value) is Error if name == "IFERROR" else value is Error.NA
        return options[0] if caught else value
    try:
        number = as_whole(value) if name == "CHOOSE" else 2 - as_truth(value)
    except Failed as failure:
        return failure.args[0]
    return options[number - 1] if 1 <= number <= len(options) else Error.VALUE


def _truths(*values: Value) -> list[bool]:
    found = []
    for value in values:
        if isinstance(value, Array):
            items = map(checked, value.flat(()))
            found += [bool(item) for item in items if isinstance(item, float | bool)]
        else:
            found.append(as_truth(value))
    require(found, Error.VALUE)
    return found


def _odd_count(*values: Value) -> bool:
    """Unlike AND and OR, it must see each repeat of an array's last row."""
    whole = (Array(v.flat((float, bool))) if isinstance(v, Array) else v for v in values)
    return sum(_truths(*whole)) % 2 == 1


def _count_where(test: Callable[[Any], bool], array: Array) -> int:
    repeats, last = array.height - array.listed, array.items[-array.width :]
    return sum(map(test, array.items)) + repeats * sum(map(test, last))


def _count_filled(*values: Value) -> float:
    arrays = [value for value in values if isinstance(value, Array)]
    filled = sum(_count_where(lambda item: item is not None, array) for array in arrays)
    return filled + len(values) - len(arrays)


define("vv", {sign: lambda a, b, t=test: t(compare(a, b), 0) for sign, test in _TESTS.items()})
define("", {"TRUE": lambda: True, "FALSE": lambda: False, "NA": lambda: Error.NA})
define("b", {"NOT": operator.not_})
define("s*s", {"AND": lambda *v: all(_truths(*v)), "OR": lambda *v: any(_truths(*v))})
define("s*s", {"XOR": _odd_count, "COUNTA": _count_filled})
define("r", {"COUNTBLANK": partial(_count_where, lambda item: item in (None, ""))})
define("v", {"N": lambda value: float(value) if isinstance(value, float | bool) else 0.0})
define("i", {"ISEVEN": lambda number: number % 2 == 0, "ISODD": lambda number: number % 2 == 1})
define("e", {"ISBLANK": lambda v: v is None, "ISNUMBER": lambda v: type(v) is float})
define("e", {"ISTEXT": lambda v: type(v) is str, "ISNONTEXT": lambda v: type(v) is not str})
define("e", {"ISLOGICAL": lambda v: type(v) is bool, "ISERROR": lambda v: type(v) is Error})
define("e", {"ISNA": lambda v: v is Error.NA})
define("e", {"ISERR": lambda v: type(v) is Error and v is not Error.NA})

# Lookups. A place counts from 0 here.


@lru_cache(maxsize=256)
def pattern(text: str) -> re.Pattern[str]:
    """Text with the wildcards ? and *. It never backtracks further than one *."""
    parts = [""]
    for piece in re.findall(r"~[*?~]|.", text, re.DOTALL):
        if piece == "*":
            parts.append("")
        else:
            parts[-1] += "." if piece == "?" else re.escape(piece[-1])
    first, *rest = parts
    middle = "".join(f"(?>.*?{part})" for part in rest[:-1])
    return re.compile(first + middle + "".join(f".*{p}" for p in rest[-1:]), re.I | re.DOTALL)


def _window(wanted: Content) -> tuple[Any, Any]:
    """The least and the greatest value that a spreadsheet takes as equal to this one."""
    if isinstance(wanted, float):
        return wanted - NOISE * abs(wanted), wanted + NOISE * abs(wanted)
    return (wanted.lower(),) * 2 if isinstance(wanted, str) else (wanted, wanted)


def _equal_keys(wanted: Content, keys: Array) -> tuple[list[int], int, int]:
    """The places of the keys of this type in rising order, and the slice that equals `wanted`."""
    require(1 in keys.shape, Error.NA)
    (values, places, _), (low, high) = keys.ranked[type(wanted)], _window(wanted)
    return places, bisect_left(values, low), bisect_right(values, high)


def _exact(wanted: Content, keys: Array, mode: int = 0, direction: int = 1) -> int:
    """XMATCH. Mode -1 falls back on the next smaller key, 1 on the next larger; 2 has wildcards."""
    require(mode in (-1, 0, 1, 2) and direction in (-2, -1, 1, 2), Error.VALUE)
    if wanted is None:
        found = [place for place, key in enumerate(keys.items) if key is None]
    elif mode == 2 and isinstance(wanted, str) and re.search("[*?~]", wanted):
        texts, places, _ = keys.ranked[str]
        found = list(compress(places, map(pattern(wanted).fullmatch, texts)))
    else:
        places, start, end = _equal_keys(wanted, keys)
        nearest = start - 1 if mode == -1 else end
        if start == end and mode in (-1, 1) and 0 <= nearest < len(places):
            _, start, end = _equal_keys(keys.ranked[type(wanted)][0][nearest], keys)
        found = places[start:end]
    require(found, Error.NA)
    return max(found) if direction == -1 else min(found)


def _match(wanted: Content, keys: Array, order: float = 1.0) -> int:
    """MATCH: the equal key, or else the last that is reached among rising or falling keys."""
    if not order:
        require(wanted is not None, Error.NA)
        return _exact(wanted, keys, 2)
    wanted = 0.0 if wanted is None else wanted
    places, start, end = _equal_keys(wanted, keys)
    if order > 0 and keys.ranked[type(wanted)][2]:
        require(end, Error.NA)
        return places[end - 1]
    reached = places[:end] if order > 0 else places[start:]
    beyond = places[end:] if order > 0 else places[:start]
    require(reached, Error.NA)
    if not beyond or max(reached) < min(beyond):
        return max(reached)
    # Now the answer depends on how a spreadsheet halves the keys. Only an equal key is safe.
    low, high = 0, max(places)
    while low <= high and (middle := (low + high) // 2) in places:
        if places[start:end] == [middle]:
            return middle
        low, high = (middle + 1, high) if middle in reached else (low, middle - 1)
    raise Refusal(
        "looks for the nearest key among keys that are out of order. "
        "Sort them, or ask for an exact match"
    )


def _vlookup(wanted: Content, table: Array, column: int, nearest: bool = True) -> Content:
    require(1 <= column <= table.width, Error.VALUE if column < 1 else Error.REF)
    return table.at(_match(wanted, table.first_column, nearest), column - 1)


def _hlookup(wanted: Content, table: Array, row: int, nearest: bool = True) -> Content:
    require(1 <= row <= table.height, Error.VALUE if row < 1 else Error.REF)
    return table.at(row - 1, _match(wanted, table.first_row, nearest))


def _lookup(wanted: Content, table: Array, results: Array | None = None) -> Content:
    wide = table.width > table.height
    place = _match(wanted, table.first_row if wide else table.first_column)
    if results is None:
        return table.at(table.height - 1, place) if wide else table.at(place, table.width - 1)
    require(1 in results.shape, Error.NA)
    if place >= max(results.shape):
        raise Refusal("gives LOOKUP fewer results than keys. Make the two ranges equally long")
    return results.at(place, 0) if results.width == 1 else results.at(0, place)


def _xlookup(
    wanted: Content,
    keys: Array,
    results: Array,
    otherwise: Value = Error.NA,
    mode: int = 0,
    direction: int = 1,
) -> Value:
    vertical = keys.width == 1 and keys.height == results.height
    require(vertical or (keys.height == 1 and keys.width == results.width), Error.VALUE)
    try:
        place = _exact(wanted, keys, mode, direction) + 1
    except Failed as failure:
        return otherwise if failure.args[0] is Error.NA else failure.args[0]
    return _index(results, place, 0) if vertical else _index(results, 0, place)


def _index(table: Array, row: int, column: int | None = None, area: int = 1) -> Array:
    if column is None:
        row, column = (1, row) if table.height == 1 else (row, 0)
    require(row >= 0 and column >= 0, Error.VALUE)
    require(row <= table.height and column <= table.width and area == 1, Error.REF)
    height, width = 1 if row else table.height, 1 if column else table.width
    return table.part(max(row - 1, 0), max(column - 1, 0), height, width)


def _offset(
    start: Range, down: int, across: int, height: int | None = None, width: int | None = None
) -> Range:
    require(isinstance(start, Range), Error.VALUE)
    height = start.height if height is None else height
    width = start.width if width is None else width
    if height < 0 or width < 0:
        raise Refusal("gives OFFSET a size below 0, on which spreadsheets differ. Avoid that")
    found = start.part(down, across, height, width)
    _, top, left, bottom, right = found.area
    require(1 <= top <= bottom <= LAST_ROW and 1 <= left <= right <= LAST_COLUMN, Error.REF)
    return found


def _numbered(vertical: bool, cells: Range) -> Array:
    require(isinstance(cells, Range), Error.VALUE)
    _, top, left, bottom, right = cells.area
    found = range(top, bottom + 1) if vertical else range(left, right + 1)
    return Array([*map(float, found)], 1 if vertical else len(found))


def _span(first: Range, last: Range) -> Range:
    """The smallest range around both."""
    require(isinstance(first, Range) and isinstance(last, Range), Error.VALUE)
    sheets, tops, lefts, bottoms, rights = zip(first.area, last.area, strict=True)
    if sheets[0] != sheets[1]:
        raise Refusal("has a range over several sheets. Name each sheet's range by itself")
    return Range(Area(sheets[0], min(tops), min(lefts), max(bottoms), max(rights)), first.source)


def _address(row: int, column: int, relative: int = 1) -> str:
    require(1 <= row <= LAST_ROW and 1 <= column <= LAST_COLUMN and 1 <= relative <= 4, Error.VALUE)
    letters = Area(0, 1, column, 1, column).address[:-1]
    return f"{'$' * (relative % 2)}{letters}{'$' * (relative < 3)}{row}"


define("vr|n", {"MATCH": lambda *arguments: _match(*arguments) + 1})
define("va|II", {"XMATCH": lambda v, keys, mode=0, way=1: _exact(v, keys, mode, way) + 1})
define("vri|b", {"VLOOKUP": _vlookup, "HLOOKUP": _hlookup})
define("va|a", {"LOOKUP": _lookup})
define("vaa|SII", {"XLOOKUP": _xlookup})
define("ai|II", {"INDEX": _index})
define("rii|II", {"OFFSET": _offset})
define("ii|I", {"ADDRESS": _address})
define("rr", {":": _span})
define("r", {"ROW": partial(_numbered, True), "COLUMN": partial(_numbered, False)})
define("a", {"ROWS": lambda array: array.height, "COLUMNS": lambda array: array.width})

# Sums and counts by criteria, and those whose kind is an argument


def _criterion(given: Content) -> Callable[[Any], bool]:
    """The test that a criterion such as 5, "<=5" or "M*" stands for."""
    sign = ""
    wanted: Any = 0.0 if given is None else given
    if isinstance(given, str):
        sign = next((sign for sign in _TESTS if given.startswith(sign)), "")
        wanted = _typed(given.removeprefix(sign))
    kind, (low, high) = type(wanted), _window(wanted)
    if sign not in ("", "=", "<>") and kind is not Error:
        holds, bound = _TESTS[sign], low if sign in ("<", ">=") else high
        return lambda v: type(v) is kind and holds(str(v).lower() if kind is str else v, bound)

    def equal(item: Any) -> bool:
        if wanted == "":
            return item is None or (item == "" and not sign)
        if isinstance(item, str):
            if isinstance(wanted, str):
                return pattern(wanted).fullmatch(item) is not None
            item = item if sign == "<>" else number_in(item)  # "12" equals 12, yet differs from it
        return low <= item <= high if type(item) is kind is float else item is wanted

    return (lambda item: not equal(item)) if sign == "<>" else equal


def _typed(text: str) -> Content:
    words: dict[str, Content] = {"TRUE": True, "FALSE": False, **{e.value: e for e in Error}}
    return words.get(text.upper(), text) if (number := number_in(text)) is None else number


def _meeting(*conditions: Any) -> Array:
    """Whether each range meets the criterion that follows it, place by place."""
    require(len({cells.shape for cells in conditions[::2]}) == 1, Error.VALUE)
    tests = [_criterion(given) for given in conditions[1::2]]
    met = [each(test, cells) for test, cells in zip(tests, conditions[::2], strict=True)]
    return reduce(partial(each, operator.and_), met)


def _where_all(name: str, values: Array, *conditions: Any) -> Value:
    require(values.shape == conditions[0].shape, Error.VALUE)
    kept = each(lambda met, item: item if met else None, _meeting(*conditions), values)
    return FUNCTIONS[name].apply(kept)


def _where(name: str, tested: Array, criterion: Content, values: Array | None = None) -> Value:
    if isinstance(values, Range) and values.shape != tested.shape:
        values = values.part(0, 0, *tested.shape)  # only its first cell counts
    return _where_all(name, values or tested, tested, criterion)


# By AGGREGATE's number for each, from 1.
_AGGREGATES = "AVERAGE COUNT COUNTA MAX MIN PRODUCT STDEV STDEVP SUM VAR VARP MEDIAN MODE LARGE "
_AGGREGATES += "SMALL PERCENTILE QUARTILE PERCENTILE.EXC QUARTILE.EXC"


def _aggregate(kind: int, options: int, *values: Array) -> Value:
    require(1 <= kind <= 19 and 0 <= options <= 7, Error.VALUE)
    if not (function := FUNCTIONS.get(_AGGREGATES.split()[kind - 1])):
        raise Refusal(f"uses AGGREGATE({kind}), which is not recalculated here. Use another kind")
    arrays = list(values)
    if options & 2:  # pass over errors
        arrays = [each(lambda item: None if type(item) is Error else item, a) for a in arrays]
    if kind < 14:
        return function.apply(*arrays)
    require(len(arrays) == 2, Error.VALUE)
    which = values[1] if values[1].shape != (1, 1) else values[1].at(0, 0)
    return caller(function.apply, function.signature)(arrays[0], which)


def _subtotal(kind: int, *ranges: Array) -> Value:
    require(1 <= kind <= 11 or 101 <= kind <= 111, Error.VALUE)
    return _aggregate(kind % 100, 0, *ranges)


define("iia*a", {"AGGREGATE": _aggregate})
define("ir*r", {"SUBTOTAL": _subtotal})
define("re*re", {"COUNTIF COUNTIFS": lambda *conditions: _count_where(bool, _meeting(*conditions))})
define("re|R", {f"{name}IF": partial(_where, name) for name in ("SUM", "AVERAGE")})
define("rre*re", {f"{n}IFS": partial(_where_all, n) for n in ("SUM", "AVERAGE", "MIN", "MAX")})

# Arrays whose size follows from their values


def _filter(table: Array, kept: Array, otherwise: Value = Error.CALC) -> Value:
    vertical = kept.shape == (table.height, 1)
    require(vertical or kept.shape == (1, table.width), Error.VALUE)
    flags = [as_truth(item) for item in kept.items]
    flags = list(map(as_truth, kept.flat())) if flags[-1] else flags  # the last one may repeat
    if not (places := [place for place, flag in enumerate(flags) if flag]):
        return otherwise
    if vertical:
        return Array([table.at(n, c) for n in places for c in range(table.width)], table.width)
    return Array([table.at(row, n) for row in range(table.height) for n in places], len(places))


def _sort(table: Array, by: int = 1, order: int = 1, across: bool = False) -> Array:
    if across:
        return _sort(table.transposed(), by, order).transposed()
    require(1 <= by <= table.width and order in (-1, 1), Error.VALUE)
    rows, key = table.rows(), cmp_to_key(compare)
    filled = [row for row in rows if row[by - 1] is not None]
    if any(type(row[by - 1]) is Error for row in filled):
        raise Refusal("sorts error values. Filter them out first")
    filled.sort(key=lambda row: key(row[by - 1]), reverse=order < 0)
    return Array.of_rows(filled + [row for row in rows if row[by - 1] is None])


def _unique(table: Array, across: bool = False, only_once: bool = False) -> Array:
    if across:
        return _unique(table.transposed(), False, only_once).transposed()
    alike: dict[tuple[Any, ...], list[list[Content]]] = {}
    for row in table.rows():
        key = tuple((type(v), f"{v + 0:.15g}" if type(v) is float else str(v).lower()) for v in row)
        alike.setdefault(key, []).append(row)
    found = [rows[0] for rows in alike.values() if len(rows) == 1 or not only_once]
    require(found, Error.CALC)
    return Array.of_rows(found)


def _sequence(height: int = 1, width: int = 1, start: float = 1.0, step: float = 1.0) -> Array:
    require(height > 0 and width > 0, Error.CALC)
    check_size(height * width)
    return Array([start + n * step for n in range(height * width)], width)


define("aa|S", {"FILTER": _filter})
define("a|IIb", {"SORT": _sort})
define("a|bb", {"UNIQUE": _unique})
define("I|INN", {"SEQUENCE": _sequence})
define("r", {"TRANSPOSE": Array.transposed})
