"""Evaluating parcels on a Dask cluster, with the results of a local run or not at all."""

from __future__ import annotations

import contextlib
import logging
import math
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from functools import partial

import numpy as np

from explorer.errors import ExplorerError, InputError, Stopped, UnsoundModel
from explorer.evaluation import on_worker
from explorer.evaluation.agreement import AGREEMENT, differ, numbers, usual_size
from explorer.evaluation.dask_connection import Scheduler
from explorer.evaluation.on_worker import Reply
from explorer.evaluation.workers import POLL_S, FaultyWorker
from explorer.models.base import LoadedModel
from explorer.study.outcome import Outcome
from objectives.model import Columns

LIFE_SIGN_S = 2.0
SHORT_PARCEL_S = 0.1  # beside a shorter one, the way to a worker and back counts

LONGEST_PARCEL_S = 5.0
FREE_S, SHARE_OF_RUN = 30.0, 0.02  # the time that all checks together may take

log = logging.getLogger(__name__)


class Cluster:
    """`compared` are the outputs in which each worker must agree with this machine.

    Many threads call `evaluate`, one for each parcel.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        model: LoadedModel,
        compared: Sequence[str],
        stopped: threading.Event,
    ) -> None:
        self._scheduler, self._model, self._stopped = scheduler, model, stopped
        self._spot_checks = SpotChecks(model, compared)
        self._tokens: list[str] = []  # one for each time that the model was packed
        self._supplied: dict[str, float] = {}  # when each worker was sent the latest
        self._lock = threading.Lock()  # for all of the above
        self._vacancy = threading.Condition()
        self._running, self._parcel_s = 0, math.inf
        self._asked_at = time.monotonic()
        self._pack()
        try:
            self._supply(list(workers := scheduler.threads()))
        except ExplorerError as error:
            raise InputError(
                f"--dask: {error} Then repeat the command, with --resume if the run has begun."
            ) from None
        self.threads = sum(workers.values())

    @property
    def checking(self) -> int:
        return self._spot_checks.under_way

    def prepare(self) -> None:
        self._scheduler.run(list(self._supplied), on_worker.prepare, self._tokens[-1])

    def close(self) -> None:
        with contextlib.suppress(ExplorerError):  # the scheduler may be gone
            self._scheduler.run(list(self._scheduler.threads()), on_worker.release, self._tokens)

    def evaluate(self, parcel: Columns) -> tuple[Outcome, float]:
        """Its outcome, and the model's seconds."""
        with self._place():
            reply = self._reply(parcel)
        assert reply.outcome is not None
        self._parcel_s = reply.seconds
        again = partial(self._reply, parcel, near=reply.worker)
        if fault := self._spot_checks.fault(parcel, reply, again):
            raise FaultyWorker(
                f"{self._named(reply.worker)} does not compute what this machine does: "
                f"{fault}. Give it the same libraries, programs and data files."
            )
        return reply.outcome, reply.seconds

    @contextlib.contextmanager
    def _place(self) -> Iterator[None]:
        """Parcels wait here for a free worker, since there they might queue behind a long call."""
        with self._vacancy:
            while self._running >= max(self.threads, 1) * (1 + (self._parcel_s < SHORT_PARCEL_S)):
                self._vacancy.wait()
            self._running += 1
        try:
            yield
        finally:
            with self._vacancy:
                self._running -= 1
                self._vacancy.notify(2)

    def _reply(self, parcel: Columns, near: str = "") -> Reply:
        while True:
            self._keep_watch()
            with self._lock:
                token, submitted = self._tokens[-1], time.monotonic()
                future = self._scheduler.submit(on_worker.evaluate, token, parcel, near=near)
            while not futures.wait([future], POLL_S).done:
                self._keep_watch()
            with self._lock:
                if self._stands(reply := self._result(future), token, submitted):
                    return reply

    def _keep_watch(self) -> None:
        """Notice a stop, the loss of the cluster, and workers that have joined it."""
        with self._lock:
            if self._stopped.is_set():
                raise Stopped
            if time.monotonic() - self._asked_at >= LIFE_SIGN_S:
                self.threads = self._scheduler.require_life()
                self._asked_at = time.monotonic()
                with self._vacancy:
                    self._vacancy.notify(self.threads)

    def _result(self, future: futures.Future[Reply]) -> Reply:
        try:
            return future.result()
        except Exception as error:
            # A worker that joined late may not even have the function that it was to run.
            self._supply([w for w in self._scheduler.threads() if w not in self._supplied])
            raise self._scheduler.explain(error) from None

    def _stands(self, reply: Reply, token: str, submitted: float) -> bool:
        """False if the parcel must be evaluated again."""
        latest = token == self._tokens[-1]
        if reply.outcome is None and reply.error is None:
            if latest and self._supplied.get(reply.worker, -math.inf) <= submitted:
                self._supply([w for w in self._scheduler.threads() if w == reply.worker])
            return False
        try:
            if reply.report is not None and not self._model.accepts(reply.report):
                if latest:
                    self._pack()
                return False
            if reply.error:
                raise reply.error
        except UnsoundModel:
            raise
        except ExplorerError as error:
            raise ExplorerError(f"{self._named(reply.worker)} cannot go on. {error}") from None
        for warning in reply.warnings:
            log.warning("%s says: %s", self._named(reply.worker), warning)
        return True

    def _named(self, worker: str) -> str:
        return f"The worker at {self._scheduler.label(worker)}"

    def _pack(self) -> None:
        self._pickled = pickle.dumps(self._model)
        self._tokens.append(uuid.uuid4().hex)
        self._supplied.clear()

    def _supply(self, workers: list[str]) -> None:
        """Send the model to workers that run the same code as this machine."""
        if not workers:
            return
        ours = on_worker.sources()
        for worker, theirs in self._scheduler.run(workers, on_worker.sources).items():
            if isinstance(theirs, OSError):  # it has just left
                continue
            found = theirs if isinstance(theirs, dict) else {}
            if different := [name for name in ours if found.get(name) != ours[name]]:
                detail = f"its {different[0]} differs" if found else f"{theirs!r}"
                raise ExplorerError(
                    f"{self._named(worker)} does not have this version of mechanism-explorer "
                    f"({detail}). Install the same code on every worker, and restart them."
                )
        self._scheduler.run(workers, on_worker.receive, self._tokens[-1], self._pickled)
        self._supplied |= dict.fromkeys(workers, time.monotonic())


class SpotChecks:
    """Checks each worker's first result, and the first of each kind of failure on it."""

    def __init__(self, model: LoadedModel, compared: Sequence[str]) -> None:
        self._model, self._compared = model, compared
        self._seen: set[tuple[str, str]] = set()
        self._began, self._spent_s = time.monotonic(), 0.0
        self._lock, self._turn = threading.Lock(), threading.Lock()
        self.under_way = 0  # a check that found a fault stays among these

    def fault(self, inputs: Columns, reply: Reply, again: Callable[[], Reply]) -> str:
        """How the worker differs, if it does. `again` has it repeat the parcel."""
        assert reply.outcome is not None
        kinds = {"", *(f.text.partition(":")[0] for f in reply.outcome.failures.values())}
        cases = {(reply.worker, kind) for kind in kinds - {"timeout"}}
        if not self._compared or reply.seconds >= LONGEST_PARCEL_S:
            return ""
        with self._lock:
            if cases <= self._seen:
                return ""
            self._seen |= cases
            self.under_way += 1
        fault = ""
        with self._turn:  # this machine may be too small for several calls at once
            start = time.monotonic()
            affordable = self._spent_s < FREE_S + SHARE_OF_RUN * (start - self._began)
            if affordable and not self._model.uses_scratch_files:
                with contextlib.suppress(ExplorerError):  # the solver may be on the workers alone
                    fault = self._lasting_difference(inputs, reply.outcome, again)
            self._spent_s += time.monotonic() - start
        with self._lock:
            self.under_way -= not fault
            self._seen -= set() if affordable else cases
        return fault

    def _lasting_difference(
        self, inputs: Columns, there: Outcome, again: Callable[[], Reply]
    ) -> str:
        here = self._model.evaluate(inputs)
        fault = self._difference(there, here)
        # Chance is not the worker's fault, so each side must agree with itself.
        for _ in range(2 * bool(fault)):
            repeated = again().outcome
            assert repeated is not None
            pairs = [(here, self._model.evaluate(inputs)), (there, repeated)]
            if any(self._difference(a, b) or self._difference(b, a) for a, b in pairs):
                return ""
        return fault

    def _difference(self, there: Outcome, here: Outcome) -> str:
        for row, failure in there.failures.items():
            if row not in here.failures and not failure.text.startswith("timeout"):
                return f"a design that works here fails there ({failure.text})"
        failed = [*here.failures, *there.failures]
        rows = np.setdiff1d(np.arange(here.size), failed)
        for name in self._compared if len(rows) else ():
            ours, theirs = numbers(here, name)[rows], numbers(there, name)[rows]
            # Other processors and libraries leave more noise than a second call here does.
            for row in np.flatnonzero(differ(ours, theirs, AGREEMENT * usual_size(ours)))[:1]:
                return f"a design's {name} is {theirs[row]:.9g} there and {ours[row]:.9g} here"
        return ""
