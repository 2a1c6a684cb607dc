"""A user's table of designs with their results, as far as these are in."""

import contextlib
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.tables import Column, Table, read_numbers
from explorer.tables.designs import (
    RUN_COLUMNS,
    differs_only_in_unit,
    find_inputs,
    lookalike_problem,
    named_by,
    read_input,
    read_table_of,
)
from explorer.tables.numbers import is_numeric
from explorer.tables.table import is_empty, quoted
from explorer.text import fold
from objectives.model import Columns, Input, Model, Output

FAILED_WORDS = ("failed", "fail", "failure", "error")
_NO_RESULT_WORDS = ("nan", "-", "n/a", "#n/a", "na", "none", "null")
_YES_WORDS = ("true", "yes", "x", "1", "1.0", *FAILED_WORDS)


@dataclass(frozen=True)
class ResultTable:
    inputs: pd.DataFrame  # its index has the rows' numbers, as the user sees them
    outputs: Columns  # NaN or None where a cell is empty
    others: Columns  # remarks, and readings that the model does not declare
    failed: NDArray[np.bool_]
    reasons: list[str]  # of a table that a run wrote; otherwise empty


def read_results(
    source: Path | pd.DataFrame,
    model: Model,
    encoding: str | None = None,
    optional: Container[str] = (),
) -> ResultTable:
    """`model` names the inputs and outputs to look for. `optional` inputs may have empty cells."""
    if isinstance(source, Path):
        table = read_table_of(source, model, encoding)
    else:
        named = [name for name in source.index.names if name is not None and name not in source]
        frame = source.reset_index(named) if named else source
        table = Table.from_frame(frame, "The table to start from", frame.index)
    inputs = find_inputs(table, model)
    failed = np.zeros(len(table.row_labels), bool)
    outputs: Columns = {}
    others, reasons = {}, []
    for column in (column for column in table.columns if column not in inputs):
        if output := _output_in(table, column, model.outputs, outputs):
            words = _words(column)
            failed |= np.isin(words, FAILED_WORDS)
            empty = np.isin(words, ("", *_NO_RESULT_WORDS, *FAILED_WORDS))
            outputs[output.name] = (
                _texts(column) if output.text else _numbers(table, column, output.unit, ~empty)
            )
        elif fold(column.heading) in ("failed", "status"):
            marks = _YES_WORDS if fold(column.heading) == "failed" else FAILED_WORDS
            failed |= np.isin(_words(column), marks)
        elif column.heading == "reason":
            reasons = [text or "" for text in _texts(column)]
        elif column.heading and not named_by(column.heading, RUN_COLUMNS):
            others[column.heading] = _as_found(table, column)
    values = {
        item.name: read_input(table, column, item, optional) for column, item in inputs.items()
    }
    designs = pd.DataFrame(values).set_axis(list(table.row_labels))
    return ResultTable(designs, outputs, others, failed, reasons)


def _output_in(
    table: Table, column: Column, outputs: Sequence[Output], taken: Columns
) -> Output | None:
    named = named_by(column.heading, outputs)
    if len(named) > 1 or (named and named[0].name in taken):
        raise InputError(
            f"{table.source}: it is not clear which column is {named[0].name}. "
            f"Spell {quoted(column.heading)} exactly, and only once."
        )
    for output in () if named else outputs:
        item = Input(output.name, unit=output.unit)
        spelled = any(named_by(other.heading, [output]) for other in table.columns)
        if not spelled and differs_only_in_unit(column.heading, item):
            raise InputError(f"{table.source}: {lookalike_problem(column.heading, item)}")
    return named[0] if named else None


def _words(column: Column) -> NDArray[Any]:
    return np.array([(text or "").strip().lower() for text in _texts(column)], object)


def _texts(column: Column) -> NDArray[Any]:
    cells = column.cells.tolist()
    return np.array([None if is_empty(cell) else str(cell) for cell in cells], object)


def _numbers(table: Table, column: Column, unit: str, filled: NDArray[np.bool_]) -> NDArray[Any]:
    values = np.full(len(filled), np.nan)
    if filled.any():
        table, part = table.cells_of(column, filled)
        part = replace(part, cells=part.cells.astype(float)) if part.cells.dtype == bool else part
        values[filled] = read_numbers(table, part, unit)
    return values


def _as_found(table: Table, column: Column) -> NDArray[Any]:
    """Nothing in a column that no study uses is worth a refusal."""
    cells = column.cells.tolist()
    filled = np.array([not is_empty(cell) for cell in cells], bool)
    if all(is_numeric(cell) for cell, full in zip(cells, filled, strict=True) if full):
        with contextlib.suppress(InputError):
            return _numbers(table, column, "", filled)
    return _texts(column)
