"""Calling a model again, and telling whether its answers agree."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from explorer.display import exact, figure_beside
from explorer.study.outcome import Outcome
from objectives.model import Columns, Floats

# Gives screened results.
Call = Callable[[Columns], Outcome]

# A solver's last digits follow its threads, or the iterations that its batch needed.
AGREEMENT = 1e-6


@dataclass
class Findings:
    """What the checks let pass. What they cannot, they raise as UnsoundModel."""

    warnings: list[str] = field(default_factory=list)
    unreliable: list[str] = field(default_factory=list)  # unused outputs, which become null

    def distrust(self, name: str, cause: str) -> None:
        if name not in self.unreliable:
            self.unreliable.append(name)
            self.warnings.append(f"{cause} The study does not use '{name}', so it is left empty.")


def rows_of(inputs: Columns, rows: Iterable[int]) -> Columns:
    places = list(rows)
    return {name: column[places] for name, column in inputs.items()}


def numbers(outcome: Outcome, name: str) -> Floats:
    column = outcome.column(name)
    return np.full(outcome.size, np.nan) if column.dtype == object else column


def usual_size(values: Floats) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(np.median(finite)) if len(finite) else 0.0


def differ(one: Floats, other: Floats, usual: float) -> NDArray[np.bool_]:
    """`usual` is the output's size elsewhere: near zero, rounding is not small beside the value."""
    allowed = AGREEMENT * (np.maximum(np.abs(one), np.abs(other)) + 1e-3 * usual)
    return (np.abs(one - other) > allowed) | (np.isnan(one) != np.isnan(other))


def both(one: float, other: float) -> tuple[str, str]:
    """Two values, with enough digits to look different."""
    return _beside(one, other), _beside(other, one)


def _beside(value: float, other: float) -> str:
    return "no value" if np.isnan(value) else figure_beside(value, other)


def design_text(inputs: Columns, row: int) -> str:
    values = [f"{name} = {exact(column[row])}" for name, column in inputs.items()]
    return ", ".join(values[:6]) + (", ..." if values[6:] else "")
