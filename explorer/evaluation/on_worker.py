"""What runs on a cluster's worker: it keeps one copy of a run's model, and evaluates parcels."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import pickle
import threading
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from explorer.errors import ExplorerError
from explorer.models.base import LoadedModel, fingerprint
from explorer.study.outcome import Outcome
from objectives.model import Columns

FORGET_AFTER_S = 600.0  # unused for so long, a model's run was killed; if not, it is sent again
_HOME = Path(__file__).parents[2]
# Taken on import, because a worker goes on running the code that it started with.
_SOURCES = {
    file.relative_to(_HOME).as_posix(): fingerprint(file.read_bytes())
    for package in ("objectives", "explorer")
    for file in sorted((_HOME / package).rglob("*.py"))
}


@dataclass(frozen=True)
class Reply:
    """With neither an outcome nor an error, it says that the worker has no copy of the model."""

    worker: str
    outcome: Outcome | None = None
    seconds: float = 0.0
    error: ExplorerError | None = None
    report: Any = None
    warnings: tuple[str, ...] = ()


class _Copy:
    """A model that is unpickled on first use, so that receiving it does not block the worker."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled
        self._model: LoadedModel | None = None
        self._lock = threading.Lock()
        self._users = 0
        self._used = time.monotonic()
        self.closed = threading.Event()

    @contextlib.contextmanager
    def use(self) -> Iterator[LoadedModel]:
        with self._lock:
            if self.closed.is_set():
                raise ExplorerError("The run has ended.")
            self._model = self._model or pickle.loads(self._pickled)
            self._users += 1
        try:
            yield self._model
        finally:
            with self._lock:
                self._users, self._used = self._users - 1, time.monotonic()

    @property
    def forgotten(self) -> bool:
        return not self._users and time.monotonic() - self._used > FORGET_AFTER_S

    def close(self) -> None:
        self.closed.set()
        with self._lock:
            if self._model:
                self._model.close()


_copies: dict[str, _Copy] = {}


def sources() -> dict[str, str]:
    """The checksum of each file of the explorer."""
    return _SOURCES


def receive(token: str, pickled: bytes) -> None:
    copy = _Copy(pickled)
    if _copies.setdefault(token, copy) is copy:
        threading.Thread(target=_keep_while_used, args=(token, copy), daemon=True).start()


def _keep_while_used(token: str, copy: _Copy) -> None:
    while not copy.closed.wait(FORGET_AFTER_S / 10):
        if copy.forgotten:
            release([token])


async def prepare(token: str, dask_worker: Any) -> None:
    def in_a_thread() -> None:
        with _copies[token].use() as model:
            model.prepare(dask_worker.state.nthreads)

    await asyncio.to_thread(in_a_thread)


def release(tokens: list[str]) -> None:
    for token in tokens:
        if copy := _copies.pop(token, None):
            copy.close()


def evaluate(token: str, inputs: Columns) -> Reply:
    from distributed import get_worker

    worker, copy = get_worker().address, _copies.get(token)
    if copy is None:
        return Reply(worker)
    outcome, error, report, start = None, None, None, time.perf_counter()
    with _Warnings() as warnings:
        try:
            with copy.use() as model:
                try:
                    outcome = model.evaluate(inputs)
                finally:
                    report = model.worker_report()
        except ExplorerError as refusal:
            error = refusal
        except Exception as fault:
            error = ExplorerError("".join(traceback.format_exception_only(fault)).strip())
    return Reply(worker, outcome, time.perf_counter() - start, error, report, tuple(warnings))


class _Warnings(logging.Handler):
    """Collects what this thread logs, since nobody reads a worker's log."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._thread = threading.get_ident()
        self._messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._messages.append(record.getMessage())

    def __enter__(self) -> list[str]:
        logging.getLogger("explorer").addHandler(self)
        return self._messages

    def __exit__(self, *_: object) -> None:
        logging.getLogger("explorer").removeHandler(self)
