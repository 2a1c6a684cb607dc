"""Differences that mean something: none that is only rounding, and no share of next to nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from explorer.display import figure, figure_beside

LAST_BITS = 1e-12  # of a value
NEXT_TO_NOTHING = 1e-3  # of the size that a quantity has in other designs
LARGEST_PERCENT = 1e5


@dataclass(frozen=True)
class Change:
    """From one value to another. NaN if either is missing."""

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
    return math.nan if pd.isna(value) else float(value)


def signed(value: float, digits: int = 3) -> str:
    return f"{'+' if value > 0 else ''}{figure(value, digits)}"


def usual_size(column: pd.Series) -> float:
    return float(column.abs().max()) if column.notna().any() else 0.0


def figures_of(value: float, other: float) -> tuple[str, str]:
    """Two results, which look different unless they differ only by rounding."""
    if abs(Change.between(other, value).difference) > 0:
        return figure_beside(value, other), figure_beside(other, value)
    return figure(value), figure(other)
