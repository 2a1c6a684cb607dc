"""Where designs are evaluated: in threads here, or on a Dask cluster; in batches, or one by one.

The clock decides only where a batch runs and in what parcels, never what its results are.
"""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent import futures
from functools import cached_property
from typing import TYPE_CHECKING, Self

import joblib
import numpy as np

from explorer.errors import ExplorerError, Stopped
from explorer.models.base import LoadedModel, batch_length
from explorer.study.outcome import Outcome, Rows
from explorer.study.overrides import require_whole
from objectives.model import Columns

if TYPE_CHECKING:
    from explorer.evaluation.cluster import Cluster

# joblib looks for results every 10 ms, so shorter batches are done sooner without it.
WORTH_SHARING_S = 0.05
PARCEL_S = 0.02  # a quick scalar model's designs travel in parcels that take about this long
MOST_PARCELS = 256
MAX_JOBS = 1024
POLL_S = 0.1

Deliver = Callable[[Rows, Outcome, float], None]


class FaultyWorker(ExplorerError):
    """A cluster's worker does not compute what this machine does."""


class Workers:
    """`compared` are the outputs in which a cluster's workers must agree with this machine."""

    def __init__(
        self,
        model: LoadedModel,
        jobs: int | None = None,
        dask: str | None = None,
        compared: Sequence[str] = (),
    ) -> None:
        if jobs != -1:
            require_whole("jobs", jobs, 1, MAX_JOBS)
        self._model = model
        self._jobs: int = joblib.cpu_count() if jobs is None or jobs == -1 else int(jobs)
        self._cluster: Cluster | None = None
        self._design_s: float | None = None  # what one design has cost of late
        self._stack = contextlib.ExitStack()
        self._turn = threading.Lock()
        self._proved_slow = False
        self._stopped = threading.Event()
        self._pool = futures.ThreadPoolExecutor(MAX_JOBS if dask else self._jobs)
        self.model_s = self.waited_s = 0.0  # in finished batches: all calls' time, and the caller's
        if dask is not None:
            from explorer.evaluation.cluster import Cluster, Scheduler  # this reads all our source

            with contextlib.ExitStack() as stack:
                self._cluster = Cluster(Scheduler(dask, stack), model, compared, self._stopped)
                stack.callback(self._cluster.close)
                self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._pool.shutdown(wait=False)
        self._stack.close()

    @property
    def jobs(self) -> int:
        """How many designs run at once."""
        return self._cluster.threads if self._cluster else self._jobs

    @property
    def checking(self) -> int:
        """How many results are held back while their workers are compared with this machine."""
        return self._cluster.spot_checks.under_way if self._cluster else 0

    @property
    def takes_single_designs(self) -> bool:
        """Whether the model gains nothing by getting many designs in one call."""
        record = self._model.record
        arrays = record.vectorized and self._model.declaration.batch_size > 1
        return not (arrays or record.abilities.quick)

    @property
    def can_stream(self) -> bool:
        """Whether `submit` could be quicker than batches."""
        return self.takes_single_designs and (self._jobs > 1 or bool(self._cluster))

    def prepare(self, most: int) -> futures.Future[None]:
        """Have the model start what it needs for up to `most` calls at once, in the background."""
        self._proved_slow = True
        if self._cluster:
            return self._pool.submit(self._cluster.prepare)
        return self._pool.submit(self._model.prepare, min(self._jobs, most))

    def stop(self) -> None:
        """Close the model, and make `evaluate` raise `Stopped`. Any thread may call this."""
        self._stopped.set()
        self._model.close()

    @cached_property
    def _threads(self) -> joblib.Parallel:
        """Threads are enough: an own model runs in processes, and NumPy releases the lock."""
        options = {"return_as": "generator_unordered", "batch_size": 1, "pre_dispatch": "all"}
        return self._stack.enter_context(joblib.Parallel(self._jobs, "threading", **options))

    def evaluate(self, inputs: Columns, deliver: Deliver, wanted: Rows | None = None) -> None:
        """Evaluate the `wanted` rows, handing over each parcel as soon as it is done.

        `deliver` gets the rows, their outcome and the seconds taken. Any thread may call it.
        """
        parcels = self._parcels(batch_length(inputs), wanted)
        size, began = sum(map(len, parcels)), time.perf_counter()
        long_enough = self._design_s is None or self._design_s * size >= WORTH_SHARING_S
        if self._cluster:
            calls = [self.submit(inputs, rows, deliver) for rows in parcels]
            spent_s = [call.result() for call in futures.as_completed(calls)]
        elif self._jobs > 1 and len(parcels) > 1 and long_enough:
            work = (joblib.delayed(self._call)(inputs, rows, deliver) for rows in parcels)
            spent_s = list(self._threads(work))
        else:
            spent_s = [self._call(inputs, rows, deliver) for rows in parcels]
        self.waited_s += time.perf_counter() - began
        self.model_s += sum(spent_s)
        if size:
            self._design_s = max(sum(spent_s) / size, 0.5 * (self._design_s or 0))

    def submit(self, inputs: Columns, rows: Rows, deliver: Deliver) -> futures.Future[float]:
        """Start on one parcel, without waiting for it. The result is the model's seconds."""
        if self._stopped.is_set():
            raise Stopped
        return self._pool.submit(self._call, inputs, rows, deliver)

    def _call(self, inputs: Columns, rows: Rows, deliver: Deliver) -> float:
        """Evaluate and deliver one parcel. Returns the model's seconds."""
        parcel = {name: column[rows] for name, column in inputs.items()}
        outcome, seconds = self._cluster.evaluate(parcel) if self._cluster else self._here(parcel)
        deliver(rows, outcome, seconds)
        return seconds

    def _here(self, parcel: Columns) -> tuple[Outcome, float]:
        # Until a model proves slow, its first parcels share one process rather than start more.
        waits = self._design_s is None and not self._proved_slow
        has_turn = waits and self._turn.acquire(timeout=WORTH_SHARING_S)
        self._proved_slow |= waits and not has_turn
        start = time.perf_counter()
        outcome = None
        try:
            if not self._stopped.is_set():
                outcome = self._model.evaluate(parcel)
        except Exception:
            if not self._stopped.is_set():
                raise
        finally:
            if has_turn:
                self._turn.release()
        # Designs that were ended on purpose must not be recorded as failures.
        if self._stopped.is_set() or outcome is None:
            raise Stopped
        return outcome, time.perf_counter() - start

    def _parcels(self, size: int, wanted: Rows | None) -> list[Rows]:
        rows = np.arange(size)
        if self._model.record.vectorized:
            # Array code can round differently in another batch, so these cuts follow from the
            # batch's size alone.
            count = min(math.ceil(size / self._model.declaration.batch_size), MOST_PARCELS)
            parcels = np.array_split(rows, max(count, 1))
            if wanted is not None:
                parcels = [np.intersect1d(parcel, wanted) for parcel in parcels]
        else:
            rows = rows if wanted is None else wanted
            each = 1 if self._design_s is None else max(1, int(PARCEL_S / (self._design_s + 1e-7)))
            parcels = [rows[start : start + each] for start in range(0, len(rows), each)]
        return [parcel for parcel in parcels if len(parcel)]
