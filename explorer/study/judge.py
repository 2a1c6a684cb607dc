"""Judging evaluated designs: feasible or not, why not, and by how much."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.constraints import Constraint, governing
from explorer.study.definition import RESERVED_COLUMNS, Study
from explorer.study.outcome import Failure, Outcome, Several, Unusable, is_null, missing_text
from explorer.study.rules import Rule, broken_rules
from explorer.text import find_name
from objectives.model import Columns, Floats, Margin

FAILED = "the model failed: "

Faults = dict[int, str]  # what is wrong with an output, by row


@dataclass(frozen=True)
class Judge:
    """The model's margins and a study's constraints, and the outputs that it cannot do without."""

    margins: Sequence[Margin]
    constraints: Sequence[Constraint] = ()
    required: Sequence[str] = ()
    used: Collection[str] | None = None  # what a study judges by; without one, every output counts
    rules: Sequence[Rule] = ()
    objectives: Collection[str] = ()
    cases: Collection[str] = ()

    @classmethod
    def of(cls, study: Study) -> Judge:
        required, margins = study.required_outputs, study.model.margins
        used, cases = {*required, *study.judged_names}, study.derived.cases
        return cls(
            margins, study.constraints, required, used, study.rules, study.objective_names, cases
        )

    @cached_property
    def _strict(self) -> NDArray[np.bool_]:
        return np.array([m.strict for m in self.margins] + [False] * len(self.constraints), bool)

    def screen(self, inputs: Mapping[str, Any], outcome: Outcome) -> Outcome:
        """The outcome with a failure for each design whose outputs cannot be trusted."""
        outputs = named_as_required(outcome.outputs, self.required, inputs)
        failures = set_clashes_aside(outputs, inputs, self.used) | outcome.failures
        texts = [item.name for item in self.constraints if item.text is not None]
        faults: dict[str, Faults] = {}
        for name, column in outputs.items():
            if column.dtype == object:
                if name not in self.objectives:
                    column = governing_elements(column, self.limits_on(name))
                number = name in self.required and name not in texts
                outputs[name], faults[name] = cleaned(name, column, number=number)
        buildable = self._buildable(outputs, outcome.size)
        for name in dict.fromkeys([*self.required, *outputs]):
            column = outputs[name] if name in outputs else outcome.column(name)
            if column.dtype == object:
                usable = ~is_null(column) if name in texts else np.True_
            else:
                usable = np.isfinite(column)
            if usable.all():
                continue
            if name in outputs and column.dtype != object:
                outputs[name] = np.where(usable, column, np.nan)
            if self.used is None or name in self.used:
                for row in np.flatnonzero(~usable & buildable).tolist():
                    text = _not_finite(name, column[row]) if name in outputs else missing_text(name)
                    text = faults.get(name, {}).get(row, text)
                    if name in self.required or text != missing_text(name):
                        failures.setdefault(row, Failure(text))
        return Outcome(outcome.size, outputs, failures)

    def _buildable(self, outputs: Columns, size: int) -> NDArray[np.bool_]:
        """Where a margin fails, it is the reason why other outputs do not exist."""
        buildable = np.ones(size, bool)
        for margin in self.margins:
            if margin.name in outputs:
                buildable &= margin.holds(outputs[margin.name]) | np.isnan(outputs[margin.name])
        return buildable

    def limits_on(self, *names: str) -> list[Constraint]:
        margins = [Constraint(margin.name, "min", 0.0) for margin in self.margins]
        return [item for item in (*margins, *self.constraints) if item.name in names]

    def slacks(self, columns: Mapping[str, Any], size: int) -> Floats:
        """A column for each margin, then for each constraint: negative where it is broken."""
        slacks = np.empty((size, len(self._strict)))
        for place, margin in enumerate(self.margins):
            slacks[:, place] = columns.get(margin.name, np.nan)
        for place, constraint in enumerate(self.constraints, len(self.margins)):
            kind = float if constraint.text is None else object
            values = np.asarray(columns.get(constraint.name, np.nan), kind)
            slacks[:, place] = constraint.slack(values)
            # The two sides of a band, or a limit and an objective, have different worst cases.
            for name in (f"{case}.{constraint.name}" for case in self.cases):
                if name in self.required and name in columns:
                    in_case = constraint.slack(np.asarray(columns[name], kind))
                    slacks[:, place] = np.minimum(slacks[:, place], in_case)
        return slacks

    def holds(self, slacks: Floats) -> NDArray[np.bool_]:
        return np.where(self._strict, slacks > 0, slacks >= 0)

    def verdicts(self, inputs: Columns, outcome: Outcome) -> Columns:
        """The outputs, `feasible` and `reason` of screened designs, as a table's columns."""
        slacks = self.slacks(inputs | outcome.outputs, outcome.size)
        # The first thing that is wrong with each design; "" for a feasible one.
        texts = [margin.reason for margin in self.margins] + [c.reason for c in self.constraints]
        first = np.column_stack([~self.holds(slacks), np.ones(outcome.size, bool)]).argmax(axis=1)
        reasons = np.array([*texts, ""], object)[first]
        for row, failure in outcome.failures.items():
            reasons[row] = FAILED + failure.text
        if self.rules:
            broken = broken_rules(self.rules, inputs, outcome.size)
            reasons = np.where(broken == "", reasons, broken)
        outputs = {name: _one_kind(column) for name, column in outcome.outputs.items()}
        absent = {name: outcome.column(name) for name in self.required if name not in outputs}
        return outputs | absent | {"feasible": reasons == "", "reason": reasons}


def failures_in(reasons: Iterable[str]) -> dict[int, Failure]:
    """Those that a table's `reason` column tells of."""
    failed = ((row, text) for row, text in enumerate(reasons) if text.startswith(FAILED))
    return {row: Failure(text.removeprefix(FAILED)) for row, text in failed}


def governing_elements(column: NDArray[Any], limits: Sequence[Constraint]) -> NDArray[Any]:
    """The column with each list replaced by its element that is nearest to the limits, or past."""
    if column.dtype != object or not limits:
        return column
    column = column.copy()
    for row, cell in enumerate(column.tolist()):
        if isinstance(cell, Several):
            column[row] = float(governing(cell.numbers[:, None], limits)[0])
    return column


def _one_kind(column: NDArray[Any]) -> NDArray[Any]:
    """A column that holds any text holds only text."""
    if column.dtype != object:
        return column
    return np.array([None if c is None or c != c else str(c) for c in column.tolist()], object)


def _not_finite(name: str, cell: float | None) -> str:
    return f"its output '{name}' is {'infinite' if cell in (np.inf, -np.inf) else 'NaN'}"


def named_as_required(
    outputs: Columns, required: Sequence[str], inputs: Collection[str]
) -> Columns:
    """A study may spell a plain function's outputs in another letter case."""
    absent = [name for name in required if name not in outputs]
    spare = outputs.keys() - {*required, *inputs} if absent else ()
    renamed = {find_name(name, spare): name for name in absent}
    return {renamed.get(name, name): column for name, column in outputs.items()}


def set_clashes_aside(
    outputs: Columns, inputs: Mapping[str, Any], used: Collection[str] | None
) -> dict[int, Failure]:
    """A model may echo an input, but another value under a column's name would be lost."""
    failures: dict[int, Failure] = {}
    for name in [name for name in outputs if name in inputs or name in RESERVED_COLUMNS]:
        column = cleaned(name, outputs.pop(name))[0]
        clash = ~is_null(column) & (column != inputs.get(name))
        # A model's own verdict on a design must never be passed over.
        if used is None or name in used or name == "feasible":
            failure = Failure(f"its output '{name}' has the name of another column; rename it")
            failures = dict.fromkeys(np.flatnonzero(clash).tolist(), failure) | failures
        elif clash.any():
            outputs.setdefault(f"{name}_returned", np.where(clash, column, np.nan))
    return failures


def cleaned(
    name: str, column: NDArray[Any], *, number: bool = False
) -> tuple[NDArray[Any], Faults]:
    """The column without its unusable cells, and without text if it must be a `number`."""
    if column.dtype != object:
        return column, {}
    cells, faults = column.tolist(), {}
    kinds = set(map(type, cells))
    if kinds.isdisjoint((Unusable, Several)) and str in kinds and not number:
        return column, {}
    for row, cell in enumerate(cells):
        if isinstance(cell, Unusable):
            faults[row], cells[row] = cell.text, None
        elif number and isinstance(cell, str):
            faults[row], cells[row] = f"its output '{name}' is text, not a number", None
    return np.array(cells, object if str in kinds and not number else float), faults
