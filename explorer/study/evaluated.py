"""Evaluated designs of a study, and their form as a run's table."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.definition import BASELINE, RESERVED_COLUMNS, START, Study
from explorer.study.judge import Judge, failures_in
from explorer.study.outcome import Failure, Outcome, Rows, is_null
from explorer.study.space import Space
from objectives.model import Columns, Floats


@dataclass(frozen=True)
class Evaluated:
    coordinates: Floats
    engines: NDArray[np.object_]  # who proposed each design
    outcome: Outcome

    def __len__(self) -> int:
        return len(self.coordinates)

    @classmethod
    def joined(cls, parts: Sequence[Evaluated], dimensions: int) -> Evaluated:
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([np.empty((0, dimensions)), *(part.coordinates for part in parts)]),
            np.concatenate([np.empty(0, object), *(part.engines for part in parts)]),
            Outcome.joined([part.outcome for part in parts]),
        )

    def take(self, rows: Rows) -> Evaluated:
        return Evaluated(self.coordinates[rows], self.engines[rows], self.outcome.take(rows))

    def without(self, keys: Container[bytes]) -> Evaluated:
        return self.take(np.flatnonzero([key not in keys for key in design_keys(self.coordinates)]))

    @property
    def given(self) -> Rows:
        """The designs that came from the user, and not from the search."""
        return np.flatnonzero((self.engines == BASELINE) | (self.engines == START))

    def as_table(self, study: Study) -> Columns:
        space, outcome = Space.of(study, rules=False), self.outcome
        inputs = space.columns(self.coordinates)
        inputs |= {k: np.broadcast_to(value, len(self)) for k, value in study.constants.items()}
        if not (study.model.abilities.has_files or study.derived):
            # A run keeps its columns, though a built-in model may gain outputs in a release.
            kept = {k: outcome.outputs[k] for k in study.model.units if k in outcome.outputs}
            outcome = replace(outcome, outputs=kept)
        verdicts = Judge.of(study).verdicts(inputs, outcome)
        feasible, reasons = verdicts["feasible"], verdicts["reason"]
        # The search keeps to the ranges, but a design that the user gave need not.
        given = self.given
        if study.model.abilities.evaluates:
            outside = space.outside(self.coordinates[given]).T
        else:
            outside = np.array([v.out_of_range(inputs[v.name][given]) for v in study.variables])
            for row, reason in _incomplete_reasons(study, inputs, outcome).items():
                feasible[row], reasons[row] = False, reason
        for variable, out in zip(study.variables, outside, strict=True):
            rows = given[out][feasible[given[out]]]
            reasons[rows] = f"{variable.name} is outside the study's range, {variable.range_text}"
            feasible[rows] = False
        if study.derived.conditions:
            inputs |= space.shown(self.coordinates)
        return {"design_id": np.arange(len(self))} | inputs | verdicts | {"engine": self.engines}

    @classmethod
    def of_table(cls, study: Study, table: Columns) -> Evaluated:
        other = {*RESERVED_COLUMNS, *study.input_names}
        outputs = {name: column for name, column in table.items() if name not in other}
        # A required output that no design has yet was only a placeholder in the table.
        if study.model.abilities.has_files:
            for name in study.required_outputs:
                if outputs[name].dtype != object and np.isnan(outputs[name]).all():
                    del outputs[name]
        outcome = Outcome(len(table["reason"]), outputs, failures_in(table["reason"].tolist()))
        return cls(Space.of(study, rules=False).coordinates_of(table), table["engine"], outcome)

    def as_data(self) -> dict[str, Any]:
        return {
            "coordinates": self.coordinates.tolist(),
            "engines": self.engines.tolist(),
            "outputs": {name: column.tolist() for name, column in self.outcome.outputs.items()},
            "text": [k for k, column in self.outcome.outputs.items() if column.dtype == object],
            "failures": {row: failure.text for row, failure in self.outcome.failures.items()},
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Evaluated:
        outputs = {
            name: np.array(cells, object if name in data["text"] else float)
            for name, cells in data["outputs"].items()
        }
        failures = {int(row): Failure(text) for row, text in data["failures"].items()}
        outcome = Outcome(len(data["engines"]), outputs, failures)
        return cls(np.array(data["coordinates"], float), np.array(data["engines"], object), outcome)


def _incomplete_reasons(study: Study, inputs: Columns, outcome: Outcome) -> dict[int, str]:
    """For each row that lacks a result: a limit that it breaks, or else what it lacks."""
    columns, reasons = inputs | outcome.outputs, dict[int, str]()
    names = dict.fromkeys([*study.measured_outputs, *study.required_outputs])
    for name in reversed(names):
        fault = "is not measured yet" if name in study.measured_outputs else "has no value"
        reasons |= dict.fromkeys(np.flatnonzero(is_null(outcome.column(name))), f"{name} {fault}")
    slacks = Judge.of(study).slacks(columns, outcome.size)
    for item, slack in reversed(list(zip(study.constraints, slacks.T, strict=True))):
        known = ~is_null(columns.get(item.name, outcome.column(item.name)))
        reasons |= {row: item.reason for row in reasons if known[row] and slack[row] < 0}
    return {row: reason for row, reason in reasons.items() if row not in outcome.failures}


def inputs_of(study: Study, space: Space, coordinates: Floats) -> Columns:
    """What the model is called with. It knows its own defaults."""
    fixed = {name: np.full(len(coordinates), value) for name, value in study.fixed.items()}
    return space.columns(coordinates) | fixed


def design_keys(coordinates: Floats) -> list[bytes]:
    """One hashable key for each design."""
    rows = np.ascontiguousarray(coordinates)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()


def first_rows(coordinates: Floats, seen: Container[bytes] = ()) -> Rows:
    """The first row of each design whose key is not among those `seen`."""
    firsts: dict[bytes, int] = {}
    for row, key in enumerate(design_keys(coordinates)):
        if key not in seen:
            firsts.setdefault(key, row)
    return np.array(list(firsts.values()), np.intp)
