"""The checks of a study's model, before a search and after it."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from explorer.models.base import batch_length
from explorer.models.checks import batches
from explorer.models.checks.comparing import Findings, numbers, rows_of, usual_size
from explorer.models.checks.repeats import check_repeat
from explorer.models.checks.wrapping import check_wrapping
from explorer.study.definition import BASELINE, START, ModelRecord, Study, Value
from explorer.study.evaluated import Evaluated, inputs_of
from explorer.study.judge import Judge
from explorer.study.outcome import Outcome
from explorer.study.space import Space
from objectives.model import Columns

QUICK_S = 0.25  # a model that takes less for a call is asked about more designs
_FEW, _SEVERAL = 3, 10  # designs in a trial batch, for a slow model and for a quick one
_PYTHON_KINDS = ("function", "callable")
_OUTSIDE_REMEDY = (
    "The result depends on more than the design: on files that calls share or leave behind, or on "
    "what earlier calls left in memory. Set [search] fresh_folder = true, and use no fixed path "
    "and no global that changes. For a model that is only noisy, set verify = false."
)


class Verifier:
    """Raises UnsoundModel where rows would be wrong, and gathers lesser doubts in `findings`.

    The clock decides only how many designs are checked. Built-in models have their own tests.
    """

    def __init__(
        self,
        record: ModelRecord,
        evaluate: Callable[[Columns], Outcome],
        judge: Judge,
        defaults: dict[str, Value],
    ) -> None:
        self.findings = Findings()
        self._record, self._evaluate, self._judge = record, evaluate, judge
        self._defaults = defaults
        self._python = record.kind in _PYTHON_KINDS
        self._vectorized = self._python and record.vectorized
        self._quick = False

    @classmethod
    def of(cls, study: Study, evaluate: Callable[[Columns], Outcome]) -> Verifier:
        return cls(study.model, evaluate, Judge.of(study), study.defaults)

    def _call(self, inputs: Columns) -> Outcome:
        start = time.perf_counter()
        outcome = self._evaluate(inputs)
        self._quick = time.perf_counter() - start < QUICK_S
        plain = {name: np.asarray(column) for name, column in inputs.items()}
        return self._judge.screen(self._defaults | plain, outcome)

    def check_designs(self, inputs: Columns) -> None:
        """Look for a dependence on the batch, and for wrapping, in the first of these designs."""
        if not self._vectorized:
            return
        size = batch_length(inputs)
        trial = rows_of(inputs, range(min(size, _FEW)))
        together = self._call(trial)
        if size > _FEW and (self._quick or len(together.failures) > 1):
            trial = rows_of(inputs, range(min(size, _SEVERAL)))
            together = self._call(trial)
        used = list(together.outputs) if self._judge.used is None else self._judge.required
        batches.check_batches(self._call, trial, together, used, self.findings)
        check_wrapping(self._call, trial, together, used, self.findings, vectorized=True)

    def check_study(self, study: Study) -> None:
        """As `check_designs`, all over the study's ranges. Whole numbers wrap first in a corner."""
        if self._vectorized:
            space = Space.of(study)
            points = space.spread(np.random.default_rng(0).random((_SEVERAL, space.dimensions)))
            points[2], points[-1] = 1, 0
            self.check_designs(inputs_of(study, space, space.coordinates(points)))

    def check_results(self, study: Study, results: Evaluated, rows: list[int]) -> None:
        """Evaluate the first of these rows again, alone; the others too if that is quick."""
        space, used = Space(study.variables), study.required_outputs
        sizes = {name: usual_size(numbers(results.outcome, name)) for name in used}
        # A baseline's result may have come from `start` too.
        given = (START, BASELINE) if (results.engines == START).any() else ()
        for row in rows:
            design = inputs_of(study, space, results.coordinates[[row]])
            remedy = batches.REMEDY if self._vectorized else _OUTSIDE_REMEDY
            holds = check_repeat(
                partial(batches.alone, self._call, design)
                if self._vectorized
                else partial(self._call, design),
                results.outcome.take(np.array([row])),
                sizes,
                f"design {row}",
                4 if self._quick else 2,
                None if results.engines[row] in given else remedy,
                self.findings,
            )
            if not holds:
                return
            if not self._quick:
                break
        if self._python and rows:
            self._check_wrapping(study, results, rows[0])

    def _check_wrapping(self, study: Study, results: Evaluated, pick: int) -> None:
        """At the pick, and at the design with the largest whole numbers."""
        inputs = inputs_of(study, Space(study.variables), results.coordinates)
        size = sum(
            (np.log1p(np.abs(c)) for c in inputs.values() if c.dtype.kind == "i"),
            np.zeros(len(results)),
        )
        size[[*results.outcome.failures, *np.flatnonzero(results.engines == START)]] = -1
        rows = np.unique([pick, size.argmax() if size.max() > size[pick] else pick])
        check_wrapping(
            self._call,
            rows_of(inputs, rows),
            results.outcome.take(rows),
            study.required_outputs,
            self.findings,
            vectorized=self._vectorized,
        )
