"""Functions that stand in for the engine's own, or that rewritten formulas call (named X.…)."""

from explorer.models.workbook.repairs import arithmetic, arrays, comparing, lookups, text, units
from explorer.models.workbook.repairs.values import Repair, elementwise, failing_softly, of_numbers

_OF_VALUES = text.FUNCTIONS | {"CONVERT": units.convert}
_OF_RANGES = lookups.FUNCTIONS | arrays.FUNCTIONS | text.OF_RANGES

ELEMENTWISE: dict[str, Repair] = {
    **{name: of_numbers(function) for name, function in arithmetic.FUNCTIONS.items()},
    **{name: elementwise(function) for name, function in _OF_VALUES.items()},
    **comparing.FUNCTIONS,
}
REPAIRS = ELEMENTWISE | {name: failing_softly(function) for name, function in _OF_RANGES.items()}
