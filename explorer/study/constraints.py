"""Limits on inputs and outputs, as a study's `[constraints]` set them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

ROUNDING = 1e-13  # of a limit, or of 1 at a limit of zero: some hundred last bits
DEFAULT_WITHIN = 1e-5  # of the value that an equality asks for


@dataclass(frozen=True)
class Constraint:
    """One side of a limit. An equality is two of them, so that each slack stays smooth."""

    name: str
    side: str  # "min" or "max"
    limit: float
    equality: bool = False
    within: float | None = None  # an equality's tolerance, where the study gives one

    @property
    def tolerance(self) -> float:
        """How far past `limit` a value may lie, apart from rounding."""
        if not self.equality:
            return 0.0
        return DEFAULT_WITHIN * abs(self.limit) if self.within is None else self.within

    def slack(self, values: Any) -> Any:
        """How far inside the limit the values are; negative outside."""
        inside = values - self.limit if self.side == "min" else self.limit - values
        tolerance: Any = self.tolerance
        if self.within is None and tolerance >= 1 and float(self.limit).is_integer():
            tolerance = np.where(values == np.round(values), 0, tolerance)  # a count is exact
        return inside + tolerance + ROUNDING * (abs(self.limit) or 1)

    @property
    def reason(self) -> str:
        if self.equality:
            return f"{self.name} is not {self._target}"
        return f"{self.name} is {'below' if self.side == 'min' else 'above'} {self.limit:.15g}"

    @property
    def _target(self) -> str:
        return f"{self.limit:.15g}" + (f" within {self.tolerance:.6g}" if self.tolerance else "")

    def __str__(self) -> str:
        if self.equality:
            return f"{self.name} == {self._target}"
        return f"{self.name} {'>=' if self.side == 'min' else '<='} {self.limit:.15g}"


def constraints_from(name: str, limits: Mapping[str, float]) -> list[Constraint]:
    """From the keys of a study file. `min` equal to `max` is an equality too."""
    if "equals" in limits or limits.get("min") == limits.get("max"):
        value = limits["equals"] if "equals" in limits else limits["min"]
        return [Constraint(name, s, value, True, limits.get("within")) for s in ("min", "max")]
    return [Constraint(name, side, limit) for side, limit in limits.items()]


def constraints_as_data(constraints: Iterable[Constraint]) -> dict[str, dict[str, float]]:
    data: dict[str, dict[str, float]] = {}
    for item in constraints:
        limits = data.setdefault(item.name, {})
        limits["equals" if item.equality else item.side] = item.limit
        if item.within is not None:
            limits["within"] = item.within
    return data
