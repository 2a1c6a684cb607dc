"""Limits on inputs and outputs, as a study's `[constraints]` set them."""

from collections.abc import Iterable, Mapping, Sequence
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
    text: str | None = None  # what a text must be. That is one constraint, with a slack of 1 or -1

    @property
    def tolerance(self) -> float:
        """How far past `limit` a value may lie, apart from rounding."""
        if not self.equality:
            return 0.0
        return DEFAULT_WITHIN * abs(self.limit) if self.within is None else self.within

    def slack(self, values: Any) -> Any:
        """How far inside the limit the values are; negative outside."""
        if self.text is not None:
            cells = np.asarray(values, object)
            return np.reshape([self._slack_of_text(cell) for cell in cells.flat], cells.shape)[()]
        inside = values - self.limit if self.side == "min" else self.limit - values
        tolerance: Any = self.tolerance
        if self.within is None and tolerance >= 1 and float(self.limit).is_integer():
            tolerance = np.where(values == np.round(values), 0, tolerance)  # a count is exact
        return inside + tolerance + ROUNDING * (abs(self.limit) or 1)

    def _slack_of_text(self, cell: Any) -> float:
        if not isinstance(cell, str):
            return -1.0 if isinstance(cell, float) and cell == cell else np.nan
        return 1.0 if cell.strip().casefold() == str(self.text).strip().casefold() else -1.0

    @property
    def reason(self) -> str:
        if self.equality or self.text is not None:
            return f"{self.name} is not {self._target}"
        return f"{self.name} is {'below' if self.side == 'min' else 'above'} {self.limit:.15g}"

    @property
    def _target(self) -> str:
        if self.text is not None:
            return f'"{self.text}"'
        return f"{self.limit:.15g}" + (f" within {self.tolerance:.6g}" if self.tolerance else "")

    def __str__(self) -> str:
        if self.equality or self.text is not None:
            return f"{self.name} == {self._target}"
        return f"{self.name} {'>=' if self.side == 'min' else '<='} {self.limit:.15g}"


def constraints_from(name: str, limits: Mapping[str, Any]) -> list[Constraint]:
    """From the keys of a study file. `min` equal to `max` is an equality too."""
    if isinstance(limits.get("equals"), str):
        return [Constraint(name, "min", 0.0, text=limits["equals"])]
    if "equals" in limits or limits.get("min") == limits.get("max"):
        value = limits["equals"] if "equals" in limits else limits["min"]
        return [Constraint(name, s, value, True, limits.get("within")) for s in ("min", "max")]
    return [Constraint(name, side, limit) for side, limit in limits.items()]


def constraints_as_data(constraints: Iterable[Constraint]) -> dict[str, dict[str, Any]]:
    data: dict[str, dict[str, Any]] = {}
    for item in constraints:
        limits = data.setdefault(item.name, {})
        if item.text is not None:
            limits["equals"] = item.text
        else:
            limits["equals" if item.equality else item.side] = item.limit
        if item.within is not None:
            limits["within"] = item.within
    return data


def governing(values: Any, limits: Sequence[Constraint], sign: float = 0.0) -> Any:
    """Of the values along the first axis, the one that decides. One NaN among them makes it NaN.

    That is one which breaks a limit, else the worst by an objective's `sign`, else the one nearest
    to a limit. With neither limit nor objective, there is one only if all agree.
    """
    if not (limits or sign):
        agree = np.isclose(values, values[0], rtol=1e-7, atol=0).all(axis=0)
        return np.where(agree, values[0], np.nan)
    slacks = np.min([np.full(values.shape, np.inf), *(c.slack(values) for c in limits)], axis=0)
    places = slacks.argmin(axis=0)
    if sign:
        places = np.where((slacks < 0).any(axis=0), places, (sign * values).argmax(axis=0))
    chosen = np.take_along_axis(values, places[None], axis=0)[0]
    return np.where(np.isfinite(values).all(axis=0), chosen, np.nan)
