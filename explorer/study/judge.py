"""Judging evaluated designs: feasible or not, why not, and by how much."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.constraints import Constraint
from explorer.study.definition import Study
from explorer.study.outcome import Failure, Outcome
from explorer.study.rules import Rule
from explorer.study.screening import screen
from objectives.model import Columns, Floats, Margin

FAILED = "the model failed: "


@dataclass(frozen=True)
class Judge:
    """The model's margins and a study's constraints, and the outputs that it cannot do without."""

    margins: Sequence[Margin]
    constraints: Sequence[Constraint] = ()
    required: Sequence[str] = ()
    used: Collection[str] | None = None  # what a study judges by; without one, every output counts
    rules: Sequence[Rule] = ()

    @classmethod
    def of(cls, study: Study) -> Judge:
        required = study.required_outputs
        used = {*required, *study.objective_names, *(item.name for item in study.constraints)}
        return cls(study.model.margins, study.constraints, required, used, study.rules)

    @cached_property
    def _strict(self) -> NDArray[np.bool_]:
        return np.array([m.strict for m in self.margins] + [False] * len(self.constraints), bool)

    def screen(self, inputs: Mapping[str, Any], outcome: Outcome) -> Outcome:
        """The outcome with a failure for each design whose outputs cannot be trusted."""
        return screen(inputs, outcome, self.margins, self.required, self.used)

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
        for rule in reversed(self.rules):
            reasons[~np.broadcast_to(rule.holds(inputs), outcome.size)] = rule.reason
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


def _one_kind(column: NDArray[Any]) -> NDArray[Any]:
    """A column that holds any text holds only text."""
    if column.dtype != object:
        return column
    return np.array([None if c is None or c != c else str(c) for c in column.tolist()], object)
