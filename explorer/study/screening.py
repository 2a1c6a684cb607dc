"""Screening what a model returned: which designs have failed, and which cells become null."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.definition import RESERVED_COLUMNS
from explorer.study.outcome import Failure, Outcome, Unusable, missing_text, non_finite_text
from explorer.text import find_name
from objectives.model import Columns, Margin

Faults = dict[int, str]  # what is wrong with an output, by row


def screen(
    inputs: Mapping[str, Any],
    outcome: Outcome,
    margins: Sequence[Margin],
    required: Sequence[str],
    used: Collection[str] | None,
) -> Outcome:
    """Only the `used` names can fail a design. With no study that is None, and all can."""
    outputs = _named_as_required(outcome.outputs, required, inputs)
    clashes = _set_clashes_aside(outputs, inputs, used)
    faults: dict[str, Faults] = {name: {} for name in required}
    for name, column in outputs.items():
        if column.dtype == object:
            outputs[name], faults[name] = _cleaned(name, column, name in required)
    # Where a margin fails, it is the reason why other outputs do not exist.
    unexplained = np.ones(outcome.size, bool)
    for margin in margins:
        if margin.name in outputs:
            unexplained &= margin.holds(outputs[margin.name]) | np.isnan(outputs[margin.name])
    failures = clashes | outcome.failures
    for name in dict.fromkeys([*required, *outputs]):
        column = outputs.get(name, outcome.column(name))
        if column.dtype == object or np.isfinite(column).all():
            continue
        if name in outputs:
            outputs[name] = np.where(np.isinf(column), np.nan, column)
        if used is None or name in used:
            for row in np.flatnonzero(~np.isfinite(column) & unexplained).tolist():
                text = non_finite_text(name, np.isnan(column[row]))
                text = faults.get(name, {}).get(
                    row, text if name in outputs else missing_text(name)
                )
                if name in required or text != missing_text(name):
                    failures.setdefault(row, Failure(text))
    return Outcome(outcome.size, outputs, failures)


def _named_as_required(
    outputs: Columns, required: Sequence[str], inputs: Collection[str]
) -> Columns:
    """A study may spell a plain function's outputs in another letter case."""
    absent = [name for name in required if name not in outputs]
    spare = outputs.keys() - {*required, *inputs} if absent else ()
    renamed = {find_name(name, spare): name for name in absent}
    return {renamed.get(name, name): column for name, column in outputs.items()}


def _set_clashes_aside(
    outputs: Columns, inputs: Mapping[str, Any], used: Collection[str] | None
) -> dict[int, Failure]:
    """A model may echo an input, but another value under a column's name would be lost."""
    failures: dict[int, Failure] = {}
    for name in [name for name in outputs if name in inputs or name in RESERVED_COLUMNS]:
        column = _cleaned(name, outputs.pop(name), number=False)[0]
        clash = (column == column) & np.not_equal(column, None)  # type: ignore[call-overload]
        clash &= column != inputs.get(name)
        # A model's own verdict on a design must never be passed over.
        if used is None or name in used or name == "feasible":
            failure = Failure(f"its output '{name}' has the name of another column; rename it")
            failures = dict.fromkeys(np.flatnonzero(clash).tolist(), failure) | failures
        elif clash.any():
            outputs.setdefault(f"{name}_returned", np.where(clash, column, np.nan))
    return failures


def _cleaned(name: str, column: NDArray[Any], number: bool) -> tuple[NDArray[Any], Faults]:
    """The column without its unusable cells, and without text if it must be a `number`."""
    if column.dtype != object:
        return column, {}
    cells, faults = column.tolist(), {}
    kinds = set(map(type, cells))
    if Unusable not in kinds and str in kinds and not number:
        return column, {}
    for row, cell in enumerate(cells):
        if isinstance(cell, Unusable):
            faults[row], cells[row] = cell.text, None
        elif number and isinstance(cell, str):
            faults[row], cells[row] = f"its output '{name}' is text, not a number", None
    return np.array(cells, object if str in kinds and not number else float), faults
