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

from explorer.evaluation.evaluator import Evaluator
from explorer.evaluation.studies import TRIAL_DESIGNS, require_some_success
from explorer.evaluation.workers import Workers
from explorer.search.archive import Archive
from explorer.search.plan import next_round, rounds_in_cycle
from explorer.search.review import review_round
from explorer.search.rounds import Cycle
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated, design_keys, inputs_of
from explorer.study.opening import Opening
from explorer.study.outcome import Outcome, Rows
from explorer.study.space import Space
from objectives.model import Floats


class _ReplayDiverged(Exception):
    """The plan no longer asks for the designs that an interrupted run had evaluated."""


class Search:
    """`on_results` hears of each parcel of new results, and the seconds that it took."""

    def __init__(
        self,
        study: Study,
        opening: Opening,
        workers: Workers,
        on_results: Callable[[Evaluated, float], None],
    ) -> None:
        self.study = study
        self.opening = opening
        given = np.vstack([opening.known.coordinates, opening.waiting.coordinates])
        self._inside = int((~Space(study.variables).outside(given).any(axis=1)).sum())
        self.archive = Archive(study, free_rows=self._inside - opening.paid)
        self.rounds: list[dict[str, Any]] = []  # one record for each finished round
        self.settled_rounds = 0  # those up to the last cycle's end
        self.lock = threading.RLock()  # held while results arrive
        self.evaluator = Evaluator.of(study, workers)
        self._on_results = on_results
        self._found: list[Evaluated] = []  # the archive's rows after those of the opening
        self._arrived: list[Evaluated] = []  # of the step under way
        self._saved = self._joined([])  # evaluated before an interruption, past the last cycle
        self._saved_rows: dict[bytes, int] = {}
        self._first: list[Outcome] | None = []  # the first results, until the model has passed

    def _joined(self, parts: Sequence[Evaluated]) -> Evaluated:
        return Evaluated.joined(parts, self.archive.space.dimensions)

    def restore(self, saved: Sequence[Evaluated], rounds: Sequence[dict[str, Any]]) -> None:
        """Go on from earlier results. The cycle that was cut short is replayed from them."""
        everything = self._joined(saved)
        given = set(design_keys(self.opening.known.coordinates))
        keys = design_keys(everything.coordinates)
        self._saved = everything.take(np.flatnonzero([key not in given for key in keys]))
        self.rounds, self.settled_rounds = list(rounds), len(rounds)
        settled = rounds[-1]["evaluations"] - self._inside if rounds else 0
        if rounds:
            self._open_archive()
        if settled:
            self._keep(self._saved.take(np.arange(settled)))
        later = enumerate(design_keys(self._saved.coordinates[settled:]), settled)
        self._saved_rows = {key: row for row, key in later if key not in self.archive.row_of}
        if len(everything) - self.opening.free >= min(TRIAL_DESIGNS, self.study.budget):
            self._first = None

    @property
    def spent(self) -> int:
        """How much of the budget is used."""
        found = sum(map(len, self._arrived)) + max(self.archive.size - self._inside, 0)
        return len(self.opening.known) - self.opening.free + len(self._saved_rows) + found

    @property
    def to_spend(self) -> int:
        """The budget, or less if there are not that many designs."""
        return self.opening.paid + max(self.archive.capacity - self._inside, 0)

    def results(self) -> Evaluated:
        """Everything evaluated: the opening, then the archive's further rows."""
        with self.lock:
            loose = self._saved.take(np.array(list(self._saved_rows.values()), np.intp))
            parts = [self.opening.known, *self._found, loose, *self._arrived]
            results = self._joined([part for part in parts if len(part)])
            if not (self._arrived or self._saved_rows):
                return results
        # An interruption can catch a step both among the arrivals and in the archive.
        keys = design_keys(results.coordinates)
        first_rows = {key: row for row, key in reversed(list(enumerate(keys)))}
        return results.take(np.sort(np.array(list(first_rows.values()), np.intp)))

    def run(self) -> None:
        if not self.rounds:
            self._open()
        if not self.study.model.abilities.evaluates:
            return
        # One BLAS thread: small systems solve faster so, and alike on any number of cores.
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"(scipy|optuna)\.|explorer\.search\.")
            while self._next_cycle() or self._adopt_saved(self.archive.size, self.archive.front()):
                pass
        self.settled_rounds = len(self.rounds)
        self._check_first(finished=True)

    def _open(self) -> None:
        """Evaluate the given designs that have no results, and let all of them teach the search."""
        if len(waiting := self.opening.waiting):
            evaluated = self._results_of(waiting.coordinates, waiting.engines)
            self.opening = self.opening.with_results(evaluated)
            self._end_step(evaluated)
        self._open_archive()
        if self.archive.size:
            self.rounds.append(review_round(self.archive, 0, np.empty(0, np.intp)) | {"gains": {}})
            self.settled_rounds = 1

    def _open_archive(self) -> None:
        known = self.opening.known
        if self._inside:
            outside = self.archive.space.outside(known.coordinates).any(axis=1)
            self.archive.append(known.take(np.flatnonzero(~outside)))

    def _keep(self, batch: Evaluated) -> None:
        self._found.append(batch)
        self.archive.append(batch)

    def _next_cycle(self) -> bool:
        """False once there is nothing more to plan."""
        with contextlib.closing(Cycle(self.archive, self._evaluate)) as cycle:
            for _ in range(rounds_in_cycle(self.study)):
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
        self._keep(self._saved.take(np.array(list(self._saved_rows.values()), np.intp)))
        self._saved_rows = {}
        self.rounds.append(review_round(self.archive, start, front))
        self.settled_rounds = len(self.rounds)
        return True

    def _evaluate(self, coordinates: Floats, engines: NDArray[np.object_]) -> None:
        evaluated = self._results_of(coordinates, engines)
        self._keep(evaluated)
        self._end_step(evaluated)

    def _results_of(self, coordinates: Floats, engines: NDArray[np.object_]) -> Evaluated:
        inputs = inputs_of(self.study, self.archive.space, coordinates)
        parts: list[tuple[Rows, Outcome]] = []
        wanted = None
        if self._saved_rows:
            keys = design_keys(coordinates)
            saved = np.array([self._saved_rows.get(key, -1) for key in keys])
            wanted, known = np.flatnonzero(saved < 0), np.flatnonzero(saved >= 0)
            if len(wanted) and len(known) < len(self._saved_rows):
                raise _ReplayDiverged
            parts.append((known, self._saved.outcome.take(saved[known])))

        def deliver(rows: Rows, outcome: Outcome, seconds: float) -> None:
            with self.lock:
                self._arrived.append(Evaluated(coordinates[rows], engines[rows], outcome))
                self._on_results(self._arrived[-1], seconds)

        if wanted is None or len(wanted):
            rows = np.arange(len(coordinates)) if wanted is None else wanted
            parts.append((rows, self.evaluator.evaluate(inputs, deliver, wanted)))
        return Evaluated(coordinates, engines, Outcome.in_order(parts))

    def _end_step(self, evaluated: Evaluated) -> None:
        self._arrived = []
        for key in design_keys(evaluated.coordinates) if self._saved_rows else ():
            self._saved_rows.pop(key, None)
        if self._first is not None:
            self._first.append(evaluated.outcome)
            self._check_first(finished=False)

    def _check_first(self, *, finished: bool) -> None:
        if self._first and (finished or sum(part.size for part in self._first) >= TRIAL_DESIGNS):
            outcome, self._first = Outcome.joined(self._first), None
            require_some_success(self.study, outcome)
