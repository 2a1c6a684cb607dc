"""The search: rounds until the budget is spent, on one archive, from wherever it was left."""

from __future__ import annotations

import contextlib
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from explorer.errors import InputError, ModelError, suggestion
from explorer.search.archive import Archive, Rows
from explorer.search.plan import ROUNDS_IN_CYCLE, next_round
from explorer.search.review import review_round
from explorer.search.rounds import Cycle
from explorer.search.workers import Workers
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated, design_keys
from explorer.study.judge import Judge
from explorer.study.outcome import Outcome
from objectives.model import Floats

# A model that fails on this many designs from the start is broken, not unlucky.
TRIAL_DESIGNS = 32


class _ReplayDiverged(Exception):
    """The plan no longer asks for the designs that an interrupted run had evaluated."""


class Search:
    """`on_results` hears of each parcel of new results, and the seconds that it took."""

    def __init__(
        self, study: Study, workers: Workers, on_results: Callable[[Evaluated, float], None]
    ) -> None:
        self.study = study
        self.archive = Archive(study)
        self.rounds: list[dict[str, Any]] = []  # one record for each finished round
        self.settled_rounds = 0  # those up to the last cycle's end
        self.lock = threading.RLock()  # held while results arrive
        self._workers = workers
        self._on_results = on_results
        self._judge = Judge.of(study)
        self._arrived: list[Evaluated] = []  # of the step under way
        self._saved = self._joined([])  # evaluated before an interruption, past the last cycle
        self._saved_rows: dict[bytes, int] = {}
        self._on_trial = True

    def _joined(self, parts: Sequence[Evaluated]) -> Evaluated:
        return Evaluated.joined(parts, self.archive.space.dimensions)

    def restore(self, saved: Sequence[Evaluated], rounds: Sequence[dict[str, Any]]) -> None:
        """Go on from earlier results. The cycle that was cut short is replayed from them."""
        self.rounds, self._saved = list(rounds), self._joined(saved)
        self.settled_rounds = len(rounds)
        settled = rounds[-1]["evaluations"] if rounds else 0
        if settled:
            self.archive.append(self._saved.take(np.arange(settled)))
        keys = enumerate(design_keys(self._saved.coordinates[settled:]), settled)
        self._saved_rows = {key: row for row, key in keys if key not in self.archive.row_of}
        self._on_trial = len(self._saved) < min(TRIAL_DESIGNS, self.study.budget)

    @property
    def count(self) -> int:
        return self.archive.size + len(self._saved_rows) + sum(map(len, self._arrived))

    def results(self) -> Evaluated:
        """Everything evaluated, the archive's rows first."""
        with self.lock:
            loose = [self._saved.take(np.array(list(self._saved_rows.values()), np.intp))]
            parts = [*self.archive.batches, *loose, *self._arrived]
            results = self._joined([part for part in parts if len(part)])
        if len(parts) == len(self.archive.batches) + 1 and not self._saved_rows:
            return results
        # An interruption can catch a step both among the arrivals and in the archive.
        keys = design_keys(results.coordinates)
        first_rows = {key: row for row, key in reversed(list(enumerate(keys)))}
        return results.take(np.sort(np.array(list(first_rows.values()), np.intp)))

    def run(self) -> None:
        # One BLAS thread: small systems solve faster so, and alike on any number of cores.
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"(scipy|optuna)\.|explorer\.search\.")
            while self._next_cycle() or self._adopt_saved(self.archive.size, self.archive.front()):
                pass
        self.settled_rounds = len(self.rounds)
        self._check_trial(finished=True)

    def _next_cycle(self) -> bool:
        """False once there is nothing more to plan."""
        with contextlib.closing(Cycle(self.archive, self._evaluate)) as cycle:
            for _ in range(ROUNDS_IN_CYCLE):
                plan = next_round(self.archive, self.rounds)
                if plan is None:
                    return False
                start, front = self.archive.size, self.archive.front()
                try:
                    cycle.run_round(plan, len(self.rounds))
                except _ReplayDiverged:
                    return self._adopt_saved(start, front)
                self.rounds.append(review_round(self.archive, start, front))
        self.settled_rounds = len(self.rounds)
        return True

    def _adopt_saved(self, start: int, front: Rows) -> bool:
        """Keep saved results that the plan, with another budget or library, does not ask for."""
        if not self._saved_rows:
            return False
        self.archive.append(self._saved.take(np.array(list(self._saved_rows.values()), np.intp)))
        self._saved_rows = {}
        self.rounds.append(review_round(self.archive, start, front))
        self.settled_rounds = len(self.rounds)
        return True

    def _evaluate(self, coordinates: Floats, engines: NDArray[np.object_]) -> None:
        variables = self.archive.space.columns(coordinates)
        fixed = {name: np.full(len(coordinates), v) for name, v in self.study.fixed.items()}
        inputs = variables | fixed
        parts: list[tuple[Rows, Outcome]] = []
        wanted, keys = None, []
        if self._saved_rows:
            keys = design_keys(coordinates)
            saved = np.array([self._saved_rows.get(key, -1) for key in keys])
            wanted, known = np.flatnonzero(saved < 0), np.flatnonzero(saved >= 0)
            if len(wanted) and len(known) < len(self._saved_rows):
                raise _ReplayDiverged
            parts.append((known, self._saved.outcome.take(saved[known])))

        def deliver(rows: Rows, outcome: Outcome, seconds: float) -> None:
            given = {name: column[rows] for name, column in inputs.items()}
            outcome = self._judge.screen(self.study.defaults | given, outcome)
            with self.lock:
                parts.append((rows, outcome))
                self._arrived.append(Evaluated(coordinates[rows], engines[rows], outcome))
                self._on_results(self._arrived[-1], seconds)

        self._workers.evaluate(inputs, deliver, wanted)
        self.archive.append(Evaluated(coordinates, engines, Outcome.in_order(parts)))
        self._arrived = []
        for key in keys:
            self._saved_rows.pop(key, None)
        self._check_trial(finished=False)

    def _check_trial(self, *, finished: bool) -> None:
        size = self.archive.size
        if not self._on_trial or (size < TRIAL_DESIGNS and not finished):
            return
        self._on_trial = False
        if not self.archive.failed[:size].all():
            return
        outcome = self._joined(self.archive.batches).outcome
        opening = f"{self.study.model.reference} failed on all of its first {size} designs"
        absent = [name for name in self.study.required_outputs if name not in outcome.outputs]
        if absent and outcome.outputs:
            raise InputError(
                f"{opening}: the study needs '{absent[0]}', which is missing from its outputs. "
                + suggestion(absent[0], [*outcome.outputs, *self.study.input_names])
            )
        first = outcome.failures[0]
        raise ModelError(
            f"{opening}. The first: {first.text}\n{first.traceback}"
            "Mend the model and run again. If it fails only on these, go on with --resume."
        )
