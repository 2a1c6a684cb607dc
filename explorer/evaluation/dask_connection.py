"""The connection to a Dask scheduler. Each way of losing it ends in one message."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

from explorer.errors import ExplorerError, InputError

CONNECT_TIMEOUT_S = 4
ANSWER_TIMEOUT_S = 60
NO_WORKERS_S = 30  # how long a cluster that has lost every worker gets to start another

log = logging.getLogger(__name__)


class Scheduler:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._last_workers: list[str] = []
        self._names: dict[str, object] = {}
        self._deserted_since: float | None = None

    def threads(self) -> dict[str, int]:
        """Of each worker."""
        with self._connected():
            threads: dict[str, int] = self._client.nthreads(callback_timeout=ANSWER_TIMEOUT_S)
        if new := [worker for worker in threads if worker not in self._names]:
            self._names |= self.run(new, lambda dask_worker: dask_worker.name)
        self._last_workers = sorted(threads) or self._last_workers
        return threads

    def label(self, worker: str) -> str:
        """Its address, with the name that it was given, if any."""
        name = self._names.get(worker, worker)
        return f"{worker} ({name})" if isinstance(name, str) and name != worker else worker

    def require_life(self) -> int:
        """Call this now and then while waiting for results. Returns all workers' threads."""
        if threads := sum(self.threads().values()):
            self._deserted_since = None
        elif self._deserted_since is None:
            self._deserted_since = time.monotonic()
            log.warning("Waiting for a worker. Start one with: dask worker %s", self._address)
        elif self._last_workers and time.monotonic() - self._deserted_since > NO_WORKERS_S:
            raise ExplorerError(
                f"The cluster has had no worker for {NO_WORKERS_S} s; the last was "
                f"{self.label(self._last_workers[-1])}. Start another, or leave out --dask."
            )
        return threads

    def run(self, workers: list[str], function: Callable[..., Any], *arguments: Any) -> Any:
        """What the function returns or raises on each of these workers."""
        with self._connected():
            return self._client.run(
                function,
                *arguments,
                workers=workers,
                on_error="return",
                callback_timeout=ANSWER_TIMEOUT_S,
            )

    def submit(self, function: Callable[..., Any], *arguments: Any, near: str = "") -> Future[Any]:
        """Nothing is scattered: the scheduler keeps the arguments, and they outlive any worker."""
        where = {"workers": near, "allow_other_workers": True} if near else {}
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            task = self._client.submit(function, *arguments, pure=False, **where)
            # Fetched in the client's own thread: that can hang, if the worker dies just then.
            fetch = self._client.gather(task, asynchronous=True)
            return asyncio.run_coroutine_threadsafe(fetch, self._client.loop.asyncio_loop)

    def explain(self, error: BaseException) -> ExplorerError:
        """Why a task gave no result."""
        self.threads()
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
        lost = ExplorerError(
            f"The scheduler at {self._address} is lost. Start it again, or leave out --dask."
        )
        if self._client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise lost from None
            raise


@contextlib.contextmanager
def connect(address: str) -> Iterator[Scheduler]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--dask needs Dask. Install mechanism-explorer[dask]; "
            'in a checkout: pip install ".[dask]"'
        ) from None
    with _quiet("distributed"), _quiet("tornado"), _quiet("asyncio"):
        try:
            client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"--dask: cannot reach a scheduler at {address} ({str(error).splitlines()[0]}). "
                "Start one with `dask scheduler` and give the address that it prints."
            ) from None
        try:
            yield Scheduler(client, address)
        finally:
            with contextlib.suppress(OSError):
                client.close()


@contextlib.contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Dask logs a lost connection with tracebacks, which would bury our one message."""
    loggers = [logging.getLogger(name), logging.getLogger(f"{name}.client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
