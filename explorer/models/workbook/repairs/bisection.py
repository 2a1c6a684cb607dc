"""The nearest key among constants in order. The engine would check their order at every call."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from functools import cache

from explorer.models.workbook.cells import Area, Cell, Content, Error
from explorer.models.workbook.repairs.lookups import match
from explorer.models.workbook.repairs.values import NOISE, Repair, Value, error, is_number


def seeker(constants: Mapping[Cell, Content]) -> Repair:
    """MATCH, for keys that are given as the numbers of their Area in a text: "0 1 1 20 1"."""

    @cache
    def keys_in(area: str, order: float) -> tuple[list[Content], list[float], list[int]]:
        keys = [constants.get(cell) for cell in Area(*map(int, area.split())).cells()]
        numbers = {n: key * order for n, key in enumerate(keys, start=1) if type(key) is float}
        return keys, list(numbers.values()), list(numbers)

    def seek(wanted: Value, area: str, order: float) -> Value:
        keys, rising, places = keys_in(area, order)
        if not is_number(wanted):
            return match(wanted, [keys], order)
        count = bisect_right(rising, wanted * order + NOISE * abs(wanted))
        return places[count - 1] if count else error(Error.Na)

    return seek
