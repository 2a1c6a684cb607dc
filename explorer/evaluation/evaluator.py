"""Putting frames of designs to a model, outside a search."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.evaluation.checks import Verifier
from explorer.evaluation.workers import Workers, outcome_of
from explorer.models.base import LoadedModel
from explorer.study.definition import Study
from explorer.study.judge import Judge
from explorer.study.outcome import Outcome, Rows
from objectives.model import Columns

log = logging.getLogger(__name__)


@contextlib.contextmanager
def evaluator(
    model: LoadedModel, study: Study | None = None, jobs: int | None = None, *, verify: bool = True
) -> Iterator[Callable[[pd.DataFrame], pd.DataFrame]]:
    """A function that evaluates frames in parallel. Their values must be in the inputs' ranges.

    With a study, its fixed values fill absent columns and its constraints count for `feasible`.
    A design that breaks one of its rules gets that reason, and does not reach the model.
    """
    with Workers(model, jobs) as workers:
        yield _Evaluator(model, study, workers, verify and (study is None or study.verify))


class _Evaluator:
    def __init__(
        self, model: LoadedModel, study: Study | None, workers: Workers, verify: bool
    ) -> None:
        margins = model.record.margins
        self._judge = Judge.of(study) if study else Judge(margins, (), [m.name for m in margins])
        self._model, self._workers = model, workers
        self._fixed = study.fixed if study else {}
        self._unchecked = verify
        self._unreliable: list[str] = []

    def __call__(self, designs: pd.DataFrame) -> pd.DataFrame:
        size, declaration = len(designs), self._model.declaration
        given = {name: np.full(size, value) for name, value in self._fixed.items()}
        given |= {name: _array(designs[name]) for name in designs.columns}
        self._model.require_inputs(given, "a column of the table, or with --set, give it a value")
        defaults = {name: np.full(size, value) for name, value in declaration.defaults.items()}
        inputs = defaults | given
        allowed = np.all([np.ones(size, bool), *(r.holds(inputs) for r in self._judge.rules)], 0)
        # With no column at all, the defaults still have to say how many designs there are.
        parts = self._outcomes(given or defaults, inputs, np.flatnonzero(allowed))
        if not (size and allowed.all()):
            barred = np.flatnonzero(~allowed)
            names = [] if parts else [output.name for output in declaration.outputs]
            blank = {name: np.full(len(barred), np.nan) for name in names}
            parts.append((barred, Outcome(len(barred), blank)))
        outcome = Outcome.in_order(parts)
        emptied = {name: np.full(size, np.nan) for name in self._unreliable}
        verdicts = self._judge.verdicts(inputs, replace(outcome, outputs=outcome.outputs | emptied))
        order = [item.name for item in declaration.inputs if item.name in inputs]
        columns = {name: inputs[name] for name in [*order, *inputs]} | verdicts
        return pd.DataFrame(columns, index=designs.index)

    def _outcomes(
        self, called: Columns, inputs: Columns, wanted: Rows
    ) -> list[tuple[Rows, Outcome]]:
        parts: list[tuple[Rows, Outcome]] = []

        def deliver(rows: Rows, outcome: Outcome, seconds: float) -> None:
            asked = {name: column[wanted[rows]] for name, column in inputs.items()}
            parts.append((wanted[rows], self._judge.screen(asked, outcome)))

        if len(wanted):
            batch = {name: column[wanted] for name, column in called.items()}
            if self._unchecked:
                self._check(batch)
                self._unchecked = len(wanted) < 2  # one design shows no dependence on its batch
            self._workers.evaluate(batch, deliver)
        return parts

    def _check(self, batch: Columns) -> None:
        call, defaults = partial(outcome_of, self._workers), self._model.declaration.defaults
        verifier = Verifier(self._model.record, call, self._judge, defaults)
        verifier.check_designs(batch)
        self._unreliable += verifier.findings.unreliable
        for warning in verifier.findings.warnings:
            log.warning("%s", warning)


def _array(column: pd.Series) -> NDArray[Any]:
    values = column.to_numpy()
    return values.astype(str) if values.dtype == object else values
