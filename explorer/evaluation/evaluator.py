"""The one way from designs to judged results: for the search, the checks and every other verb."""

from __future__ import annotations

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.evaluation.checks import Verifier
from explorer.evaluation.workers import Deliver, Workers
from explorer.models.base import LoadedModel
from explorer.study.definition import Study, Value
from explorer.study.derived import Derived
from explorer.study.judge import Judge
from explorer.study.outcome import Outcome, Rows
from explorer.study.rules import broken_rules
from objectives.model import Columns

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Evaluator:
    """Calls a model, and fails each design whose outputs cannot be trusted."""

    workers: Workers
    judge: Judge
    defaults: Mapping[str, Value]  # of the inputs that designs leave out

    @classmethod
    def of(cls, study: Study, workers: Workers) -> Evaluator:
        return cls(workers, Judge.of(study), study.defaults)

    def evaluate(
        self, inputs: Columns, deliver: Deliver | None = None, wanted: Rows | None = None
    ) -> Outcome:
        """The results of the `wanted` rows, or of all. `deliver` gets each parcel of them early."""
        parts: list[tuple[Rows, Outcome]] = []

        def keep(rows: Rows, outcome: Outcome, seconds: float) -> None:
            parts.append((rows, outcome))
            if deliver:
                deliver(rows, outcome, seconds)

        self.workers.evaluate(inputs, self._screening(inputs, keep), wanted)
        return Outcome.in_order(parts)

    def submit(self, design: Columns, deliver: Deliver) -> Future[float]:
        """As `evaluate`, for one design and without waiting for it."""
        return self.workers.submit(design, np.arange(1), self._screening(design, deliver))

    def _screening(self, inputs: Columns, deliver: Deliver) -> Deliver:
        def screen(rows: Rows, outcome: Outcome, seconds: float) -> None:
            given = {name: np.asarray(column)[rows] for name, column in inputs.items()}
            deliver(rows, self.judge.screen({**self.defaults, **given}, outcome), seconds)

        return screen


@contextlib.contextmanager
def evaluator(
    model: LoadedModel, study: Study | None = None, jobs: int | None = None, *, verify: bool = True
) -> Iterator[FrameEvaluator]:
    """A function that evaluates frames in parallel. Their values must be in the inputs' ranges.

    With a study, its fixed values fill absent columns and its constraints count for `feasible`.
    A design that breaks one of its rules gets that reason, and does not reach the model.
    """
    with Workers(model, jobs) as workers:
        yield FrameEvaluator(model, study, workers, verify and (study is None or study.verify))


class FrameEvaluator:
    def __init__(
        self, model: LoadedModel, study: Study | None, workers: Workers, verify: bool
    ) -> None:
        margins = model.record.margins
        self._judge = Judge.of(study) if study else Judge(margins, (), [m.name for m in margins])
        self._evaluator = Evaluator(workers, self._judge, model.declaration.defaults)
        self._model = model
        self._fixed = study.fixed if study else {}
        self._derived = study.derived if study else Derived()
        self._unchecked = verify
        self._unreliable: list[str] = []

    def __call__(
        self, designs: pd.DataFrame, on_parcel: Callable[[pd.DataFrame], None] | None = None
    ) -> pd.DataFrame:
        """`on_parcel` gets the finished rows as they come, from any thread but one at a time."""
        size, declaration = len(designs), self._model.declaration
        given = {name: np.full(size, value) for name, value in self._fixed.items()}
        given |= {name: _array(designs[name]) for name in designs.columns}
        self._model.require_inputs(given, "a column of the table, or with --set, give it a value")
        defaults = {name: np.full(size, value) for name, value in declaration.defaults.items()}
        inputs = self._derived.filled(defaults | given)
        allowed = broken_rules(self._judge.rules, inputs, size) == ""
        wanted, barred = np.flatnonzero(allowed), np.flatnonzero(~allowed)
        one_at_a_time = threading.Lock()

        def deliver(rows: Rows, outcome: Outcome, seconds: float) -> None:
            if on_parcel:
                asked = {name: column[wanted[rows]] for name, column in inputs.items()}
                with one_at_a_time:
                    on_parcel(self._frame(asked, outcome, designs.index[wanted[rows]]))

        parts = []
        if len(wanted):
            # With no column at all, the defaults still have to say how many designs there are.
            batch = {name: inputs[name][wanted] for name in given or defaults}
            if self._unchecked:
                self._check(batch)
                self._unchecked = len(wanted) < 2  # one design shows no dependence on its batch
            parts.append((wanted, self._evaluator.evaluate(batch, deliver)))
        if len(barred) or not size:
            names = [] if parts else [output.name for output in declaration.outputs]
            blank = {name: np.full(len(barred), np.nan) for name in names}
            parts.append((barred, Outcome(len(barred), blank)))
        return self._frame(inputs, Outcome.in_order(parts), designs.index)

    def _frame(self, inputs: Columns, outcome: Outcome, index: pd.Index) -> pd.DataFrame:
        emptied = {name: np.full(outcome.size, np.nan) for name in self._unreliable}
        verdicts = self._judge.verdicts(inputs, replace(outcome, outputs=outcome.outputs | emptied))
        order = [item.name for item in self._model.declaration.inputs if item.name in inputs]
        shown = self._derived.shown(inputs)
        columns = {name: shown[name] for name in [*order, *inputs]} | verdicts
        return pd.DataFrame(columns, index=index)

    def _check(self, batch: Columns) -> None:
        verifier = Verifier(self._model.record, self._evaluator)
        verifier.check_designs(batch)
        self._unreliable += verifier.findings.unreliable
        for warning in verifier.findings.warnings:
            log.warning("%s", warning)


def _array(column: pd.Series) -> NDArray[Any]:
    values = column.to_numpy()
    # A null stands for a variable that the design does not have.
    return np.array(values.tolist()) if values.dtype == object and column.notna().all() else values
