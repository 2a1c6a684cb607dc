"""What runs on a cluster's worker: it keeps one copy of a run's model, and evaluates parcels."""

import asyncio
import contextlib
import logging
import pickle
import threading
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from explorer.errors import ExplorerError
from explorer.files import fingerprint
from explorer.models.base import LoadedModel
from explorer.models.hosted.messages import Use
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


@dataclass
class Reply:
    worker: str
    has_model: bool
    outcome: Outcome = field(default_factory=lambda: Outcome(0))
    seconds: float = 0.0
    error: ExplorerError | None = None
    uses: set[Use] = field(default_factory=set)  # of files, for the ledger on the user's machine
    warnings: list[str] = field(default_factory=list)


class _Copy:
    """A model that is unpickled on first use, so that receiving it does not block the worker."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled
        self._model: LoadedModel | None = None
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._users = 0
        self._used = time.monotonic()

    @contextlib.contextmanager
    def use(self) -> Iterator[LoadedModel]:
        with self._lock:
            if self._closed.is_set():
                raise ExplorerError("The run has ended.")
            self._model = self._model or pickle.loads(self._pickled)
            self._users += 1
        try:
            yield self._model
        finally:
            with self._lock:
                self._users, self._used = self._users - 1, time.monotonic()

    def keep_while_used(self, token: str) -> None:
        while not self._closed.wait(FORGET_AFTER_S / 10):
            if not self._users and time.monotonic() - self._used > FORGET_AFTER_S:
                release([token])

    def close(self) -> None:
        self._closed.set()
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
        threading.Thread(target=copy.keep_while_used, args=(token,), daemon=True).start()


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

    copy = _copies.get(token)
    start = time.perf_counter()
    reply = Reply(get_worker().address, has_model=copy is not None)
    if copy is None:
        return reply
    logging.getLogger("explorer").addHandler(listener := _Listener(reply.warnings))
    try:
        with copy.use() as model:
            try:
                reply.outcome = model.evaluate(inputs)
            finally:
                reply.uses = model.ledger.report() if model.ledger else set()
    except ExplorerError as refusal:
        reply.error = refusal
    except Exception as fault:
        reply.error = ExplorerError("".join(traceback.format_exception_only(fault)).strip())
    finally:
        logging.getLogger("explorer").removeHandler(listener)
    reply.seconds = time.perf_counter() - start
    return reply


class _Listener(logging.Handler):
    """Collects the warnings of this thread, since nobody reads a worker's log."""

    def __init__(self, warnings: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._thread = threading.get_ident()
        self._warnings = warnings

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._warnings.append(record.getMessage())
