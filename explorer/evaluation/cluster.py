"""Evaluating parcels on a Dask cluster, with the results of a local run or not at all."""

import asyncio
import contextlib
import logging
import math
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from functools import partial
from typing import Any

import numpy as np

from explorer.errors import ExplorerError, InputError, Stopped, UnsoundModel
from explorer.evaluation import on_worker
from explorer.evaluation.agreement import AGREEMENT, differ, numbers, usual_size
from explorer.evaluation.on_worker import Reply
from explorer.evaluation.workers import POLL_S, FaultyWorker
from explorer.models.base import LoadedModel
from explorer.study.outcome import Outcome
from objectives.model import Columns

CONNECT_TIMEOUT_S, ANSWER_TIMEOUT_S = 4, 60
LIFE_SIGN_S = 2.0
NO_WORKERS_S = 30  # how long a cluster that has lost every worker gets to start another
SHORT_PARCEL_S = 0.1  # beside a shorter one, the way to a worker and back counts
LONGEST_CHECKED_S = 5.0  # a longer parcel is not repeated on this machine
FREE_S, SHARE_OF_RUN = 30.0, 0.02  # the time that all checks together may take
# Dask logs a lost connection with tracebacks, which would bury our one message.
_SILENCED = ("distributed", "distributed.client", "tornado", "asyncio")

log = logging.getLogger(__name__)


class Scheduler:
    """The connection to Dask's scheduler, until `stack` is closed. Each way of losing it ends in
    one message."""

    def __init__(self, address: str, stack: contextlib.ExitStack) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--dask needs Dask. Install mechanism-explorer[dask]; "
                'in a checkout: pip install ".[dask]"'
            ) from None
        for logger in map(logging.getLogger, _SILENCED):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            self._client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"--dask: cannot reach a scheduler at {address} ({str(error).splitlines()[0]}). "
                "Start one with `dask scheduler` and give the address that it prints."
            ) from None
        stack.callback(self._close)
        self._address, self._last_worker = address, ""
        self._names: dict[str, object] = {}
        self._deserted_since: float | None = None

    def _close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()

    def workers(self) -> dict[str, int]:
        """Each one's address, and its number of threads."""
        with self._connected():
            threads: dict[str, int] = self._client.nthreads(callback_timeout=ANSWER_TIMEOUT_S)
        if new := [worker for worker in threads if worker not in self._names]:
            self._names |= self.run(new, lambda dask_worker: dask_worker.name)
        self._last_worker = max(threads, default=self._last_worker)
        return threads

    def label(self, worker: str) -> str:
        """Its address, with the name that it was given, if any."""
        name = self._names.get(worker, worker)
        return f"{worker} ({name})" if isinstance(name, str) and name != worker else worker

    def require_life(self) -> int:
        """Call this now and then while waiting for results. Returns all workers' threads."""
        if threads := sum(self.workers().values()):
            self._deserted_since = None
        elif self._deserted_since is None:
            self._deserted_since = time.monotonic()
            log.warning("Waiting for a worker. Start one with: dask worker %s", self._address)
        elif self._last_worker and time.monotonic() - self._deserted_since > NO_WORKERS_S:
            raise ExplorerError(
                f"The cluster has had no worker for {NO_WORKERS_S} s; the last was "
                f"{self.label(self._last_worker)}. Start another, or leave out --dask."
            )
        return threads

    def run(self, workers: list[str], function: Callable[..., Any], *arguments: Any) -> Any:
        """What the function returns or raises on each of these workers."""
        options = {"workers": workers, "on_error": "return", "callback_timeout": ANSWER_TIMEOUT_S}
        with self._connected():
            return self._client.run(function, *arguments, **options)

    def submit(self, token: str, parcel: Columns, near: str) -> futures.Future[Reply]:
        """Nothing is scattered: the scheduler keeps the arguments, and they outlive any worker."""
        where = {"workers": near, "allow_other_workers": True} if near else {}
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            task = self._client.submit(on_worker.evaluate, token, parcel, pure=False, **where)
            # Fetched in the client's own thread: that can hang, if the worker dies just then.
            fetch = self._client.gather(task, asynchronous=True)
            return asyncio.run_coroutine_threadsafe(fetch, self._client.loop.asyncio_loop)

    def explain(self, error: BaseException) -> ExplorerError:
        """Why a task gave no result."""
        if worker := getattr(error, "last_worker", None):
            return ExplorerError(
                "The same designs have killed one worker after another, last "
                f"{self.label(worker.address)}. Its log says why; it may need more memory."
            )
        return ExplorerError(
            f"The scheduler at {self._address} gave up a task ({type(error).__name__}: {error}). "
            "Its log says why."
        )

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            if self._client.status != "running":
                raise ConnectionError
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                lost = f"The scheduler at {self._address} is lost."
                raise ExplorerError(f"{lost} Start it again, or leave out --dask.") from None
            raise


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
        self.spot_checks = SpotChecks(model, compared)
        self._tokens: list[str] = []  # one for each time that the model was packed
        self._supplied: dict[str, float] = {}  # when each worker was sent the latest
        self._lock = threading.Lock()  # for all of the above
        self._vacancy = threading.Condition()
        self._running = 0
        self._parcel_s = math.inf
        self._asked_at = time.monotonic()
        self._pack()
        try:
            self._supply(list(workers := scheduler.workers()))
        except ExplorerError as error:
            raise InputError(
                f"--dask: {error} Then repeat the command, with --resume if the run has begun."
            ) from None
        self.threads = max(sum(workers.values()), 1)

    def prepare(self) -> None:
        self._scheduler.run(list(self._supplied), on_worker.prepare, self._tokens[-1])

    def close(self) -> None:
        with contextlib.suppress(ExplorerError):  # the scheduler may be gone
            self._scheduler.run(list(self._scheduler.workers()), on_worker.release, self._tokens)

    def evaluate(self, parcel: Columns) -> tuple[Outcome, float]:
        """Its outcome, and the model's seconds."""
        # Parcels wait here for a free worker, since there they might queue behind a long call.
        with self._vacancy:
            while self._running >= self.threads * (1 + (self._parcel_s < SHORT_PARCEL_S)):
                self._vacancy.wait()
            self._running += 1
        try:
            reply = self._reply(parcel)
        finally:
            with self._vacancy:
                self._running -= 1
                self._vacancy.notify(2)
        self._parcel_s = reply.seconds
        again = partial(self._reply, parcel, near=reply.worker)
        if fault := self.spot_checks.fault(parcel, reply, again):
            raise FaultyWorker(
                f"{self._named(reply.worker)} does not compute what this machine does: "
                f"{fault}. Give it the same libraries, programs and data files."
            )
        return reply.outcome, reply.seconds

    def _reply(self, parcel: Columns, near: str = "") -> Reply:
        while True:
            self._keep_watch()
            with self._lock:
                token, submitted = self._tokens[-1], time.monotonic()
                future = self._scheduler.submit(token, parcel, near)
            while not futures.wait([future], POLL_S).done:
                self._keep_watch()
            with self._lock:
                try:
                    reply = future.result()
                except Exception as error:
                    # A worker that joined late may not even have the function that it was to run.
                    self._supply([w for w in self._scheduler.workers() if w not in self._supplied])
                    raise self._scheduler.explain(error) from None
                if self._stands(reply, token == self._tokens[-1], submitted):
                    return reply

    def _keep_watch(self) -> None:
        """Notice a stop, the loss of the cluster, and workers that have joined it."""
        with self._lock:
            if self._stopped.is_set():
                raise Stopped
            if time.monotonic() - self._asked_at >= LIFE_SIGN_S:
                self.threads = max(self._scheduler.require_life(), 1)
                self._asked_at = time.monotonic()
                with self._vacancy:
                    self._vacancy.notify(self.threads)

    def _stands(self, reply: Reply, from_latest: bool, submitted: float) -> bool:
        """False if the parcel must be evaluated again."""
        if not reply.has_model:
            if from_latest and self._supplied.get(reply.worker, -math.inf) <= submitted:
                self._supply([w for w in self._scheduler.workers() if w == reply.worker])
            return False
        try:
            if self._model.ledger and not self._model.ledger.accepts_report(reply.uses):
                if from_latest:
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
        kinds = {"", *(f.text.partition(":")[0] for f in reply.outcome.failures.values())}
        cases = {(reply.worker, kind) for kind in kinds - {"timeout"}}
        with self._lock:
            if not self._compared or reply.seconds >= LONGEST_CHECKED_S or cases <= self._seen:
                return ""
            self._seen |= cases
            self.under_way += 1
        fault, ledger = "", self._model.ledger
        with self._turn:  # this machine may be too small for several calls at once
            start = time.monotonic()
            affordable = self._spent_s < FREE_S + SHARE_OF_RUN * (start - self._began)
            if affordable and not (ledger and ledger.workers_use_scratch_files):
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
        # Chance is not the worker's fault, so each side must agree with itself, twice.
        for _ in range(2 if fault else 0):
            pairs = [(there, again().outcome), (here, self._model.evaluate(inputs))]
            if any(self._difference(a, b) or self._difference(b, a) for a, b in pairs):
                return ""
        return fault

    def _difference(self, there: Outcome, here: Outcome) -> str:
        for row, failure in there.failures.items():
            if row not in here.failures and not failure.text.startswith("timeout"):
                return f"a design that works here fails there ({failure.text})"
        rows = np.setdiff1d(np.arange(here.size), [*here.failures, *there.failures])
        for name in self._compared:
            ours, theirs = numbers(here, name)[rows], numbers(there, name)[rows]
            # Other processors and libraries leave more noise than a second call here does.
            if (apart := differ(ours, theirs, AGREEMENT * usual_size(ours))).any():
                row = int(apart.argmax())
                return f"a design's {name} is {theirs[row]:.9g} there and {ours[row]:.9g} here"
        return ""
