"""Judging evaluated designs: feasible or not, why not, and by how much."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.constraints import Constraint
from explorer.study.definition import RESERVED_COLUMNS, Study
from explorer.study.outcome import Failure, Outcome, missing_text, non_finite_text
from explorer.text import find_name
from objectives.model import Columns, Floats, Margin

FAILED = "the model failed: "


@dataclass(frozen=True)
class Judge:
    """The model's margins and a study's constraints, and the outputs that it cannot do without."""

    margins: Sequence[Margin]
    constraints: Sequence[Constraint] = ()
    required: Sequence[str] = ()

    @classmethod
    def of(cls, study: Study) -> Judge:
        return cls(study.model.margins, study.constraints, study.required_outputs)

    @cached_property
    def _strict(self) -> NDArray[np.bool_]:
        return np.array([m.strict for m in self.margins] + [False] * len(self.constraints), bool)

    def screen(self, inputs: Mapping[str, Any], outcome: Outcome) -> Outcome:
        """The outcome with a failure for each design whose outputs cannot be trusted."""
        outputs = self._named_as_required(outcome.outputs)
        found: list[tuple[NDArray[np.bool_], str]] = []
        for name in [name for name in outputs if name in inputs or name in RESERVED_COLUMNS]:
            column = outputs.pop(name)
            # A model may echo an input, but a different value under its name would be lost.
            clash = (column == column) & np.not_equal(column, None)  # type: ignore[call-overload]
            clash &= column != inputs.get(name)
            found.append((clash, f"its output '{name}' has the name of another column; rename it"))
        for name in self.required:
            if name in outputs and outputs[name].dtype == object:
                text = _is_text(outputs[name])
                found.append((text, f"its output '{name}' is text, not a number"))
                outputs[name] = np.where(text, np.nan, outputs[name]).astype(float)
        found += self._gaps(outputs, outcome)
        failures = dict(outcome.failures)
        for rows, cause in found:
            if rows.any():
                failures = dict.fromkeys(np.flatnonzero(rows).tolist(), Failure(cause)) | failures
        return Outcome(outcome.size, outputs, failures)

    def _named_as_required(self, outputs: Columns) -> Columns:
        """A study may spell a plain function's outputs in another letter case."""
        absent = [name for name in self.required if name not in outputs]
        renamed = {find_name(name, outputs.keys() - set(self.required)): name for name in absent}
        return {renamed.get(name, name): column for name, column in outputs.items()}

    def _gaps(self, outputs: Columns, outcome: Outcome) -> list[tuple[NDArray[np.bool_], str]]:
        """Designs that lack a number though no margin says why. Turns infinity into NaN."""
        unexplained = np.ones(outcome.size, bool)
        for margin in self.margins:
            if margin.name in outputs:
                unexplained &= margin.holds(outputs[margin.name]) | np.isnan(outputs[margin.name])
        found = []
        for name in dict.fromkeys([*self.required, *(() if outcome.by_row else outputs)]):
            column = outputs.get(name)
            if column is None or outcome.by_row:
                absent = unexplained if column is None else np.isnan(column)
                found.append((absent, missing_text(name)))
            elif column.dtype != object and not np.isfinite(column).all():
                found.append((np.isnan(column) & unexplained, non_finite_text(name, nan=True)))
                found.append((np.isinf(column) & unexplained, non_finite_text(name, nan=False)))
                outputs[name] = np.where(np.isinf(column), np.nan, column)
        return found

    def slacks(self, columns: Mapping[str, Any], size: int) -> Floats:
        """A column for each margin, then for each constraint: negative where it is broken."""
        slacks = np.empty((size, len(self._strict)))
        for place, margin in enumerate(self.margins):
            slacks[:, place] = columns.get(margin.name, np.nan)
        for place, constraint in enumerate(self.constraints, len(self.margins)):
            values = np.asarray(columns.get(constraint.name, np.nan), float)
            slacks[:, place] = constraint.slack(values)
        return slacks

    def holds(self, slacks: Floats) -> NDArray[np.bool_]:
        return np.where(self._strict, slacks > 0, slacks >= 0)

    def verdicts(self, inputs: Columns, outcome: Outcome) -> Columns:
        """The outputs, `feasible` and `reason` of screened designs, as a table's columns."""
        slacks = self.slacks(inputs | outcome.outputs, outcome.size)
        reasons = self._reasons(slacks, outcome.failures)
        outputs = {name: _one_kind(column) for name, column in outcome.outputs.items()}
        absent = {name: outcome.column(name) for name in self.required if name not in outputs}
        return outputs | absent | {"feasible": reasons == "", "reason": reasons}

    def _reasons(self, slacks: Floats, failures: Mapping[int, Failure]) -> NDArray[np.object_]:
        """The first thing that is wrong with each design; "" for a feasible one."""
        texts = [margin.reason for margin in self.margins] + [c.reason for c in self.constraints]
        broken = np.column_stack([~self.holds(slacks), np.ones(len(slacks), bool)])
        reasons = np.array([*texts, ""], object)[broken.argmax(axis=1)]
        for row, failure in failures.items():
            reasons[row] = FAILED + failure.text
        return reasons


def _is_text(column: NDArray[Any]) -> NDArray[np.bool_]:
    return np.array([isinstance(cell, str) for cell in column], bool)


def _one_kind(column: NDArray[Any]) -> NDArray[Any]:
    """A column that holds any text holds only text."""
    if column.dtype != object:
        return column
    return np.array([None if c is None or c != c else str(c) for c in column.tolist()], object)
