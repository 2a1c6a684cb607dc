"""The search: rounds until the budget is spent, on one archive, from wherever it was left."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from explorer.evaluation.evaluator import Evaluator
from explorer.evaluation.outage import Outage, OutageWatch
from explorer.evaluation.studies import FIRST_DESIGNS, require_some_success
from explorer.evaluation.workers import Deliver, FaultyWorker, Workers
from explorer.search.archive import Archive
from explorer.search.engines import load_engine
from explorer.search.plan import next_round, rounds_in_cycle, spare_engine
from explorer.search.review import Record, review_round
from explorer.search.rounds import Cycle, Engines, Stream
from explorer.study.definition import START, Study
from explorer.study.evaluated import Evaluated, design_keys, first_rows, inputs_of
from explorer.study.opening import Opening
from explorer.study.outcome import Outcome, Rows
from explorer.study.space import Space
from objectives.model import Floats


class _ReplayDiverged(Exception):
    """The plan no longer asks for the designs that an interrupted run had evaluated."""


@dataclass(frozen=True)
class Checkpoint:
    """A cycle's end, from which a stopped run can be replayed."""

    opening: Opening
    rounds: int
    archive_size: int


def without_repeats(results: Evaluated) -> Evaluated:
    """Each design in its first place, with its last result."""
    last_rows = {key: row for row, key in enumerate(design_keys(results.coordinates))}
    return results.take(np.array(list(last_rows.values()), np.intp))


class Search:
    """`on_results` hears of each parcel of new results, and the seconds that it took.

    Results arrive in any order, from any thread, and join the archive when their step is complete.
    Given designs outside the study's ranges never join it, and stay in the `opening` alone.
    """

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
        outside = Space.of(study, rules=False).outside(given).any(axis=1)
        self._given_inside = int((~outside).sum())
        self.archive = Archive(study, free_rows=self._given_inside - opening.paid)
        self.evaluator = Evaluator.of(study, workers)
        self.rounds: list[Record] = []  # one record for each finished round
        self.round_began: tuple[int, Rows] = 0, np.empty(0, np.intp)  # the archive's size and front
        self.lock = threading.RLock()  # held while results arrive
        self._checkpoints = [Checkpoint(opening, 0, 0)]
        self._on_results = on_results
        self._outages = OutageWatch(study, self.archive.space, self.evaluator)
        self._found: list[Evaluated] = []  # the archive's rows after those of the opening
        self._arrived: list[Evaluated] = []  # not in the archive yet
        self._saved = self._joined([])  # evaluated before an interruption
        self._saved_rows: dict[bytes, int] = {}  # those of them that are not in the archive yet
        self._first: list[Outcome] | None = []  # the first results, until they have been checked
        self._stream: Stream | None = None
        if study.asynchronous and workers.can_stream:
            self._stream = Stream(self.archive, workers, self._start, self._collect)
        self._retried = 0  # failed designs that are being evaluated again
        self._unchecked: set[bytes] = set()  # came while a cluster's worker was being checked
        self._withdrawn: set[bytes] = set()  # results that proved not to be the designs' own
        self._halted = False  # after a withdrawal, the calls under way count for nothing

    def _joined(self, parts: Sequence[Evaluated]) -> Evaluated:
        return Evaluated.joined(parts, self.archive.space.dimensions)

    def restore(self, saved: Evaluated, rounds: Sequence[Record]) -> None:
        """Go on from earlier results. The cycle that was cut short is replayed from them."""
        self._saved = saved.without(set(design_keys(self.opening.known.coordinates)))
        self._saved_rows = {k: row for row, k in enumerate(design_keys(self._saved.coordinates))}
        self.rounds = list(rounds)
        self._checkpoints = [Checkpoint(self.opening, len(rounds), 0)]
        self._outages.remember(saved.take(np.flatnonzero(saved.engines != START)))
        if len(saved) - self.opening.free >= min(FIRST_DESIGNS, self.study.budget):
            self._first = None

    @property
    def spent(self) -> int:
        """How much of the budget is used."""
        found = sum(map(len, self._arrived)) + max(self.archive.size - self._given_inside, 0)
        given = len(self.opening.known) - self.opening.free
        return max(given + len(self._saved_rows) + found - self._retried, 0)

    @property
    def to_spend(self) -> int:
        """The budget, or less if there are not that many designs."""
        return self.opening.paid + max(self.archive.capacity - self._given_inside, 0)

    @property
    def checkpoint(self) -> Checkpoint:
        return self._checkpoints[-1]

    def results(self) -> Evaluated:
        """Everything evaluated: the opening, then the archive's further rows."""
        with self.lock:
            parts = [self.opening.known, *self._found, self._not_replayed(), *self._arrived]
            results = self._joined([part for part in parts if len(part)])
            if self._arrived or self._saved_rows:  # a design can be among these and elsewhere
                results = without_repeats(results)
        return results.without(self._withdrawn) if self._withdrawn else results

    def _not_replayed(self) -> Evaluated:
        return self._saved.take(np.array(list(self._saved_rows.values()), np.intp))

    def run(self, *, retry_failed: bool = False) -> None:
        try:
            if self._stream and self.spent < self.to_spend:
                self._warm_up()
            if retry_failed:
                self._retry_failed()
            if self.rounds:
                self._reopen()
            else:
                self._open()
            if self.study.model.abilities.evaluates:
                self._search()
        except Outage:
            with self.lock:
                self._withdraw(self._outages.suspects)
            raise
        except FaultyWorker:
            self._withdraw(self._unchecked)
            raise

    def _warm_up(self) -> None:
        """Start the workers while the engines are imported, so that the two waits overlap."""
        preparing = self.evaluator.workers.prepare(self.to_spend - self.spent)
        for name in self.study.engines or ("sobol", "gaussian", "surrogate"):
            load_engine(name, self.study)
        wait([preparing])  # what goes wrong there goes wrong in a call too, and is reported then

    def _search(self) -> None:
        # One BLAS thread: small systems are solved sooner, and alike on any number of cores.
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"(scipy|optuna)\.|explorer\.search\.")
            if self._stream:  # an asynchronous search depends on timing, so it has no replay
                self.round_began = self.archive.size, self.archive.front()
                self._adopt_saved()
            while self._next_cycle() or self._adopt_saved():
                pass
        self._end_stream()
        self._add_checkpoint()
        self._outages.finish()
        self._check_first(finished=True)

    def _retry_failed(self) -> None:
        """Evaluate the failed designs again. They keep their rows, and cost no more budget."""
        saved = self.results()
        failed = saved.take(np.flatnonzero(saved.outcome.failed))
        if not len(failed):
            return
        self._retried = len(failed)
        self._evaluate(failed.coordinates, failed.engines)
        with self.lock:
            saved, given = self.results(), len(self.opening.known)
            self.opening = replace(self.opening, known=saved.take(np.arange(given)))
            self._saved = saved.take(np.arange(given, len(saved)))
            self._arrived, self._retried = [], 0
        self._first = [saved.outcome]
        self._check_first(finished=False)

    def _open(self) -> None:
        """Evaluate the given designs that have no results, and let all of them teach the search."""
        if len(waiting := self.opening.waiting):
            if self._stream and not len(self.results()):
                self._sample_beside(waiting, self._stream)
            evaluated = self._results_of(waiting.coordinates, waiting.engines)
            # Beside earlier successes, these may be a sound model's failures that are tried again.
            has_worked = not self.opening.known.outcome.failed.all()
            with self.lock:
                self.opening = self.opening.with_results(evaluated)
                samples = [part for part in self._arrived if part.engines[0] == "sobol"]
                self._end_step(evaluated, tests_model=not has_worked)
                self._arrived = samples
        self._open_archive()
        if self.archive.size:
            self.rounds.append(review_round(self.archive, *self.round_began) | {"gains": {}})
            self._add_checkpoint()

    def _sample_beside(self, given: Evaluated, stream: Stream) -> None:
        """Keep the other workers busy while a few given designs are evaluated."""
        space, jobs = self.archive.space, self.evaluator.workers.jobs
        unit = qmc.Sobol(space.dimensions, rng=self.study.seed).random_base2(jobs.bit_length())
        designs = space.coordinates(space.spread(unit))
        count = max(min(jobs - len(given), self.archive.capacity - self._given_inside), 0)
        rows = first_rows(designs, set(design_keys(given.coordinates)))[:count]
        stream.submit(designs[rows], np.full(len(rows), "sobol", object))

    def _reopen(self) -> None:
        """Fill the archive up to the last checkpoint."""
        self._open_archive()
        if count := self.rounds[-1]["evaluations"] - self._given_inside:
            with self.lock:
                self._keep(self._saved.take(np.arange(count)))
                self._saved_rows = {k: row for k, row in self._saved_rows.items() if row >= count}

    def _open_archive(self) -> None:
        known = self.opening.known
        if self._given_inside:
            outside = self.archive.space.outside(known.coordinates).any(axis=1)
            self.archive.append(known.take(np.flatnonzero(~outside)))

    def _keep(self, batch: Evaluated) -> None:
        self._found.append(batch)
        self.archive.append(batch)

    def _add_checkpoint(self) -> None:
        self._checkpoints.append(Checkpoint(self.opening, len(self.rounds), self.archive.size))

    def _withdraw(self, keys: set[bytes]) -> None:
        """Forget these results, so that a resumed run asks for them again."""
        with self.lock:
            self._halted = True
            if self._retried:  # these designs keep their rows, and the failures that they had
                parts = self._arrived
                self._arrived = [p for p in parts if keys.isdisjoint(design_keys(p.coordinates))]
                return
            self._withdrawn = set(keys)
            given = not keys.isdisjoint(design_keys(self.opening.known.coordinates))
            rows = [self.archive.row_of.get(key, self.archive.size) for key in keys]
            intact = -1 if given else min(rows, default=self.archive.size)
            self._checkpoints[1:] = [c for c in self._checkpoints[1:] if c.archive_size <= intact]

    def _next_cycle(self) -> bool:
        """False once there is nothing more to plan."""
        with contextlib.closing(Cycle(self.archive, self._take_step)) as cycle:
            for _ in range(rounds_in_cycle(self.study)):
                self.round_began = self.archive.size, self.archive.front()
                plan = next_round(self.archive, self.rounds)
                if plan is None:
                    return False
                try:
                    if self._stream:
                        spare = spare_engine(self.archive)
                        cycle.stream_round(plan, len(self.rounds), self._stream, spare)
                    else:
                        cycle.run_round(plan, len(self.rounds))
                except _ReplayDiverged:
                    return self._adopt_saved()
                if self._stream and not self._stream.pays:
                    self._end_stream()
                self.rounds.append(review_round(self.archive, *self.round_began))
        self._add_checkpoint()
        return True

    def _adopt_saved(self) -> bool:
        """Keep saved results that the plan, with another budget or library, does not ask for."""
        if not self._saved_rows:
            return False
        with self.lock:
            self._keep(self._not_replayed())
            self._saved_rows = {}
        self.rounds.append(review_round(self.archive, *self.round_began))
        self._add_checkpoint()
        return True

    def _take_step(self, coordinates: Floats, engines: Engines) -> None:
        evaluated = self._results_of(coordinates, engines)
        with self.lock:
            self._keep(evaluated)
            self._end_step(evaluated)

    def _results_of(self, coordinates: Floats, engines: Engines) -> Evaluated:
        """From the saved results where they are there, and else from the model."""
        if not self._saved_rows:
            return Evaluated(coordinates, engines, self._evaluate(coordinates, engines))
        saved = np.array([self._saved_rows.get(key, -1) for key in design_keys(coordinates)])
        wanted, known = np.flatnonzero(saved < 0), np.flatnonzero(saved >= 0)
        parts = [(known, self._saved.outcome.take(saved[known]))]
        if len(wanted):
            if len(known) < len(self._saved_rows):
                raise _ReplayDiverged
            parts.append((wanted, self._evaluate(coordinates, engines, wanted)))
        return Evaluated(coordinates, engines, Outcome.in_order(parts))

    def _evaluate(self, designs: Floats, engines: Engines, wanted: Rows | None = None) -> Outcome:
        inputs = inputs_of(self.study, self.archive.space, designs)
        return self.evaluator.evaluate(inputs, self._receiver(designs, engines), wanted)

    def _start(self, design: Floats, engine: Engines) -> Future[float]:
        inputs = inputs_of(self.study, self.archive.space, design)
        return self.evaluator.submit(inputs, self._receiver(design, engine))

    def _collect(self) -> None:
        with self.lock:
            if self._arrived:
                self._keep(arrived := self._joined(self._arrived))
                self._end_step(arrived)

    def _end_stream(self) -> None:
        while self._stream and self._stream.collect():
            pass
        self._stream = None

    def _receiver(self, coordinates: Floats, engines: Engines) -> Deliver:
        def receive(rows: Rows, outcome: Outcome, seconds: float) -> None:
            results = Evaluated(coordinates[rows], engines[rows], outcome)
            with self.lock:
                if self._halted:
                    return
                if self.evaluator.workers.checking:
                    self._unchecked.update(design_keys(results.coordinates))
                else:
                    self._unchecked.clear()
                self._arrived.append(results)
                self._outages.note(results)  # under the lock, or a withdrawal could miss them
                self._on_results(results, seconds)
            self._outages.check()

        return receive

    def _end_step(self, evaluated: Evaluated, *, tests_model: bool = True) -> None:
        self._arrived = []
        for key in design_keys(evaluated.coordinates) if self._saved_rows else ():
            self._saved_rows.pop(key, None)
        if tests_model and self._first is not None:
            self._first.append(evaluated.outcome)
            self._check_first(finished=False)

    def _check_first(self, *, finished: bool) -> None:
        """Stop the run if the model has failed on all of its first designs."""
        if self._first and (finished or sum(part.size for part in self._first) >= FIRST_DESIGNS):
            outcome, self._first = Outcome.joined(self._first), None
            require_some_success(self.study, outcome)
