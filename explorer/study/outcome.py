"""What a model returned for a batch of designs."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.text import find_name
from objectives.model import Columns, Floats


@dataclass(frozen=True)
class Failure:
    """Why a model gave no result for a design."""

    text: str
    traceback: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", storable(self.text))


@dataclass(frozen=True)
class Unusable:
    """An output's value that no table can hold. It fails the design only if the study uses it."""

    text: str


@dataclass(frozen=True)
class Several(Unusable):
    """A list of numbers. A limit holds for each of them, and formulas can work on them."""

    packed: bytes = b""  # cheap to send between processes, though most lists go unused

    @classmethod
    def of(cls, name: str, numbers: Any) -> Unusable:
        kind = type(numbers).__name__
        text = f"its output '{name}' is {kind}, not a real number"
        with contextlib.suppress(TypeError, ValueError):
            array = np.asanyarray(numbers if len(numbers) <= MAX_LIST else ())
            if array.dtype.kind in "biuf" and 0 < array.size <= MAX_LIST:
                packed = np.ma.filled(array.astype(float), np.nan).tobytes()
                return cls(f"{text}. {LIST_REMEDY}", packed)
        return Unusable(text)

    @property
    def numbers(self) -> Floats:
        return np.frombuffer(self.packed)


MAX_LIST = 100_000
LIST_REMEDY = "For an objective, take max(...) or min(...) of the list in [formulas]"

Rows = NDArray[np.intp]
Cell = float | str | Unusable | None
Row = Mapping[str, Cell] | Failure


@dataclass(frozen=True)
class Outcome:
    """Output columns, float64 or object for text, with NaN or None where a value is absent.

    Until a Judge has screened it, it may also hold infinities and Unusable cells.
    """

    size: int
    outputs: Columns = field(default_factory=dict)
    failures: dict[int, Failure] = field(default_factory=dict)

    @classmethod
    def of_rows(cls, rows: Sequence[Row]) -> Outcome:
        failures = {i: row for i, row in enumerate(rows) if isinstance(row, Failure)}
        results = [{} if isinstance(row, Failure) else row for row in rows]
        outputs = {}
        for name in dict.fromkeys(name for result in results for name in result):
            absent = Unusable(missing_text(name))
            cells = [result.get(name) for result in results]
            outputs[name] = _column([absent if cell is None else cell for cell in cells])
        return cls(len(rows), outputs, failures)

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
    def in_order(cls, parts: Sequence[tuple[Rows, Outcome]]) -> Outcome:
        """One outcome from parcels that came in any order, each with its rows in the batch."""
        if len(parts) == 1:
            return parts[0][1]
        parts = sorted(parts, key=lambda part: part[0][:1].tolist())
        rows = np.concatenate([rows for rows, _ in parts])
        return cls.joined([outcome for _, outcome in parts]).take(np.argsort(rows))

    @property
    def failed(self) -> NDArray[np.bool_]:
        failed = np.zeros(self.size, bool)
        failed[list(self.failures)] = True
        return failed

    def column(self, name: str) -> NDArray[Any]:
        found = self.outputs.get(name)
        return np.full(self.size, np.nan) if found is None else found

    def take(self, rows: Rows) -> Outcome:
        failures = {}
        if self.failures:
            places = enumerate(rows.tolist())
            failures = {new: self.failures[old] for new, old in places if old in self.failures}
        return Outcome(len(rows), {name: v[rows] for name, v in self.outputs.items()}, failures)


def missing_text(name: str) -> str:
    return f"its output '{name}' is missing"


def is_null(column: NDArray[Any]) -> NDArray[np.bool_]:
    if column.dtype != object:
        return column != column
    return np.equal(column, None) | (column != column)  # type: ignore[call-overload]


def is_usable(column: NDArray[Any]) -> bool:
    return column.dtype != object or not any(type(cell) is Unusable for cell in column)


def as_columns(returned: Any, size: int, lists: Collection[str] | None = None) -> Columns:
    """A vectorized model's return value as columns. `lists` names those that may hold lists."""
    return {name: _as_column(name, value, size, lists) for name, value in _items(returned)}


def as_row(returned: Any) -> Row:
    """A scalar model's return value as plain numbers and text."""
    return {name: _cell(name, value) for name, value in _items(returned)}


def _as_column(name: str, value: Any, size: int, lists: Collection[str] | None) -> NDArray[Any]:
    value = _without_unit(name, value)
    try:
        array = np.asarray(value)
        shape = f"shape {array.shape}" if array.shape not in ((), (size,)) else ""
    except (ValueError, TypeError):
        shape = "a ragged shape"
    if shape:
        text = f"its output '{name}' has {shape}, not one value a design"
        wanted = lists is None or find_name(name, lists)
        return _column((wanted and _lists(value, size, text)) or [Unusable(text)] * size)
    if np.ma.is_masked(value):
        array = np.ma.filled(value.astype(float), np.nan)
    if array.dtype.kind in "biuf":
        array = array.astype(float, copy=False)
    else:
        array = _column([_cell(name, cell) for cell in array.ravel().tolist()])
    return array if array.shape == (size,) else np.repeat(array, size)


def _lists(value: Any, size: int, text: str) -> list[Several]:
    """An array with a row for each design gives each design a list."""
    if type(value) is not np.ndarray or value.dtype.kind not in "biuf" or value.ndim != 2:
        return []
    # A square one might have a column for each design instead. Halving the batch will tell.
    if len(value) != size or not 0 < value.shape[1] <= MAX_LIST or value.shape[1] == size > 1:
        return []
    text = f"{text}. {LIST_REMEDY}"
    return [Several(text, row.tobytes()) for row in value.astype(float, copy=False)]


def _column(cells: Sequence[Cell]) -> NDArray[Any]:
    numbers = not any(isinstance(cell, str | Unusable) for cell in cells)
    return np.array(cells, dtype=float if numbers else object)


def _items(returned: Any) -> list[tuple[str, Any]]:
    if is_dataclass(returned) and not isinstance(returned, type):
        returned = {item.name: getattr(returned, item.name) for item in fields(returned)}
    elif isinstance(returned, tuple) and hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if not callable(getattr(returned, "items", None)):  # a Series and a DataFrame have it too
        kind = type(returned).__name__
        raise TypeError(f"the model returned {kind}, not a dict such as {{'mass_kg': 1.5}}")
    return [(storable(str(name)), value) for name, value in returned.items()]


def _cell(name: str, value: Any) -> Cell:
    if value is None or type(value) is float:
        return value
    if isinstance(value := _without_unit(name, value), Unusable):
        return value
    if isinstance(value, np.ndarray) and value.size == 1:
        value = math.nan if np.ma.is_masked(value) else value.item()
    if isinstance(value, str):
        return storable(str(value))
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if hasattr(value, "__float__") and not (np.iscomplexobj(value) or np.ndim(value)):
            return float(value)
    return Several.of(name, value)


def _without_unit(name: str, value: Any) -> Any:
    """NumPy would drop the unit of a quantity from Pint, unyt or Astropy, and keep its number."""
    if isinstance(value, list | tuple) and not {float, int}.issuperset(map(type, value)):
        items = [_without_unit(name, item) for item in value]
        return next((item for item in items if isinstance(item, Unusable)), items)
    if hasattr(getattr(value, "dtype", None), "units"):  # a column of pandas
        value = getattr(value, "array", value).quantity
    for key in ("units", "unit", "dimensions"):
        if hasattr(value if isinstance(value, np.ndarray) else type(value), key):
            unit = str(getattr(value, key))
            if getattr(value, "unitless", False):  # such as mm / m
                return value.to("").magnitude
            if unit not in ("", "dimensionless", "None"):
                return Unusable(
                    f"its output '{name}' carries the unit {unit}; convert it, and return the "
                    "plain number"
                )
    return value


def storable(text: str) -> str:
    """UTF-8 cannot hold the lone surrogates that stand for undecodable bytes."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
