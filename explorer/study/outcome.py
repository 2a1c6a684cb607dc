"""What a model returned for a batch of designs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.model import Columns


@dataclass(frozen=True)
class Failure:
    """Why a model gave no result for a design."""

    text: str
    traceback: str = ""


Row = dict[str, float | str] | Failure


@dataclass(frozen=True)
class Outcome:
    """Output columns, float64 or object for text, with NaN or None where a value is absent."""

    size: int
    outputs: Columns = field(default_factory=dict)
    failures: dict[int, Failure] = field(default_factory=dict)
    by_row: bool = False  # built from rows: NaN then means absent, for true NaNs are failures

    @classmethod
    def of_rows(cls, rows: Sequence[Row]) -> Outcome:
        failures = {i: row for i, row in enumerate(rows) if isinstance(row, Failure)}
        results = [{} if isinstance(row, Failure) else row for row in rows]
        for i, result in enumerate(results):
            for name, cell in result.items():
                if not isinstance(cell, str) and not math.isfinite(cell):
                    failures.setdefault(i, Failure(non_finite_text(name, math.isnan(cell))))
        outputs = {}
        for name in dict.fromkeys(name for result in results for name in result):
            cells = [result.get(name) for result in results]
            cells = [None if cell in (math.inf, -math.inf) else cell for cell in cells]
            text = any(isinstance(cell, str) for cell in cells)
            outputs[name] = np.array(cells, dtype=object if text else float)
        return cls(len(rows), outputs, failures, by_row=True)

    @classmethod
    def joined(cls, parts: Sequence[Outcome]) -> Outcome:
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0, *(part.size for part in parts)]).tolist()
        outputs = {
            name: np.concatenate([part.column(name) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.outputs)
        }
        failures = {
            start + row: failure
            for start, part in zip(starts, parts, strict=False)
            for row, failure in part.failures.items()
        }
        return cls(starts[-1], outputs, failures)

    @classmethod
    def in_order(cls, parts: Sequence[tuple[NDArray[np.intp], Outcome]]) -> Outcome:
        """One outcome from parcels that came in any order, each with its rows in the batch."""
        if len(parts) == 1:
            return parts[0][1]
        parts = sorted(parts, key=lambda part: part[0][:1].tolist())
        rows = np.concatenate([rows for rows, _ in parts])
        return cls.joined([outcome for _, outcome in parts]).take(np.argsort(rows))

    def column(self, name: str) -> NDArray[Any]:
        found = self.outputs.get(name)
        return np.full(self.size, np.nan) if found is None else found

    def take(self, rows: NDArray[np.intp]) -> Outcome:
        failures = {}
        if self.failures:
            places = enumerate(rows.tolist())
            failures = {new: self.failures[old] for new, old in places if old in self.failures}
        return Outcome(len(rows), {name: v[rows] for name, v in self.outputs.items()}, failures)


def missing_text(name: str) -> str:
    return f"its output '{name}' is missing"


def non_finite_text(name: str, nan: bool) -> str:
    return f"its output '{name}' is {'NaN' if nan else 'infinite'}"


def as_columns(returned: Any, size: int) -> Columns:
    """A vectorized model's return value as output columns."""
    columns = {}
    for name, value in _items(returned):
        array = np.asarray(value)
        if array.shape not in ((), (size,)):
            raise TypeError(f"output '{name}' has shape {array.shape}, not one value a design")
        if np.ma.is_masked(value):
            array = np.ma.filled(value.astype(float), np.nan)
        if array.dtype.kind in "biuf":
            array = array.astype(float, copy=False)
        elif array.dtype.kind in "UT":
            array = array.astype(object)
        else:
            cells = [cell if cell is None else _cell(name, cell) for cell in array.ravel().tolist()]
            text = any(isinstance(cell, str) for cell in cells)
            array = np.array(cells, dtype=object if text else float).reshape(array.shape)
        columns[name] = array if array.ndim else np.full(size, array)
    return columns


def as_row(returned: Any) -> Row:
    """A scalar model's return value as plain numbers and text."""
    return {name: _cell(name, value) for name, value in _items(returned) if value is not None}


def _items(returned: Any) -> list[tuple[str, Any]]:
    if not isinstance(returned, Mapping):
        kind = type(returned).__name__
        raise TypeError(f"the model returned {kind}, not a dict such as {{'mass_kg': 1.5}}")
    return [(str(name), value) for name, value in returned.items()]


def _cell(name: str, value: Any) -> float | str:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if np.iscomplexobj(value) or np.ndim(value) or not hasattr(value, "__float__"):
        raise TypeError(f"output '{name}' is {type(value).__name__}, not a real number")
    return float(value)
