"""Values as they are shown: rounded for reading, exact for typing back, or plain for JSON."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

LAST_BITS = 1e-12  # of a value
NEXT_TO_NOTHING = 1e-3  # of the size that a quantity has in other designs
LARGEST_PERCENT = 1e5

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def figure(value: Any, digits: int = 5) -> str:
    """A result, rounded for reading."""
    value = plain(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        whole_digits = len(f"{abs(value):.0f}")
        return f"{value + 0.0:.{max(digits, whole_digits) if whole_digits < 10 else digits}g}"
    return str(value)


def figure_beside(value: float, other: float) -> str:
    """A result with as many digits as it takes to tell it from `other`."""
    digits = next((n for n in range(5, 17) if figure(value, n) != figure(other, n)), 17)
    return figure(value, digits)


def exact(value: Any) -> str:
    """An input, in the fewest digits that give the very same number when typed back."""
    value = plain(value)
    return repr(value).removesuffix(".0") if isinstance(value, float) else figure(value)


def duration_text(seconds: float) -> str:
    """A forecast, in the unit that suits it."""
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.{0 if seconds >= 10 * size else 1}f} {unit}"
    return f"{seconds:.0f} s"


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for whatever is missing or not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or type(value) in (str, int, bool):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {item.name: plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "columns"):
        return plain(records(value))
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if str(value) in ("<NA>", "NaT") else str(value)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """One dict for each row. Unlike `iloc`, this keeps each column's type."""
    return frame.to_dict("records")


def with_attrs(frame: pd.DataFrame, notes: Mapping[str, Any]) -> pd.DataFrame:
    """A copy of the frame that carries the notes, in JSON's types, as its `attrs`."""
    noted = frame.copy()
    noted.attrs = plain(notes)
    return noted


def design_name(design: Mapping[str, Any]) -> str:
    if plain(design["design_id"]) is None:
        return f"design {design['rounded_from']}, rounded"
    return f"design {design['design_id']}"


def printable(text: str) -> str:
    """Control characters in a user's text must not steer the terminal."""
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", text)


@dataclasses.dataclass(frozen=True)
class Change:
    """From one value to another: 0 if that is only rounding, and NaN if either is missing."""

    difference: float
    percent: float | None  # of the first value, unless that is next to nothing

    @classmethod
    def between(cls, base: float | None, value: float | None, usual_size: float = 0.0) -> Change:
        base, value = number(base), number(value)
        difference = value - base
        if abs(difference) <= LAST_BITS * max(abs(base), abs(value)):
            difference = 0.0
        if not abs(base) > NEXT_TO_NOTHING * usual_size or math.isnan(difference):
            return cls(difference, None)
        percent = 100 * difference / abs(base)
        return cls(difference, percent if abs(percent) < LARGEST_PERCENT else None)

    def __str__(self) -> str:
        if math.isnan(self.difference) or not self.difference:
            return ""
        share = "" if self.percent is None else f" ({signed(self.percent)} %)"
        return signed(self.difference) + share


def number(value: Any) -> float:
    return math.nan if plain(value) is None else float(value)


def signed(value: float, digits: int = 3) -> str:
    return f"{'+' if value > 0 else ''}{figure(value, digits)}"


def usual_size(column: pd.Series) -> float:
    return float(column.abs().max()) if column.notna().any() else 0.0


def figures_of(value: float, other: float) -> tuple[str, str]:
    """Two results, which look different unless they differ only by rounding."""
    if abs(Change.between(other, value).difference) > 0:
        return figure_beside(value, other), figure_beside(other, value)
    return figure(value), figure(other)


def counted(count: int, noun: str) -> str:
    """Such as "1 design" and "1,200 designs"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
