"""Asking a model's processes, so that all are the same model and none reads another's files."""

from __future__ import annotations

import contextlib
import logging
import pickle
import threading
import time
import uuid
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from explorer.errors import UnsoundModel
from explorer.models.base import fingerprint
from explorer.models.hosted.ledger import Ledger
from explorer.models.hosted.messages import Description, How, Source, Use
from explorer.models.hosted.sandbox import Sandbox, SandboxPool

REMEDY = "Set `fresh_folder = true` under [search], which gives each call an empty folder"
TRUST_AFTER = 8  # calls whose files were their own; until then each waits for those beside it
SERIAL_CALLS = 3  # a file that only one of these uses was a cache, or is named after its design
T = TypeVar("T")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WorkerReport:
    """What a worker's copy of the model has seen."""

    copy: str
    read: tuple[Use, ...]  # ever, since any call may rest on it
    recent: tuple[Use, ...]  # written since its last report
    scratch: tuple[tuple[Use, str], ...]  # likewise, each with a checksum of the request


class Hosts(ABC):
    def __init__(self, source: Source) -> None:
        self._source = source
        self._since = time.time()
        self._pool = SandboxPool(lambda: Sandbox(self._current_source(), self._since))
        self._turns = Turns()

    def _current_source(self) -> Source:
        return self._source

    @abstractmethod
    def _accepts(self, uses: list[Use], request: tuple[Any, ...]) -> bool:
        """Take note of the files that a request used. False: they were not the model's."""

    def describe(self) -> Description:
        while True:
            with self._pool.borrow() as sandbox:
                if found := self._loaded(sandbox):
                    return found

    def prepare(self, count: int) -> None:
        with contextlib.ExitStack() as stack:
            for sandbox in [stack.enter_context(self._pool.borrow()) for _ in range(count)]:
                self._loaded(sandbox)

    def ask(self, request: tuple[Any, ...], count: int, timeout_s: float | None) -> list[Any]:
        while True:
            with self._pool.borrow() as sandbox:
                work = partial(self._try, sandbox, request, count, timeout_s)
                if self._loaded(sandbox) and (replies := self._turns.run(work)):
                    return replies

    def _loaded(self, sandbox: Sandbox) -> Description | None:
        try:
            found = sandbox.describe()
        finally:
            accepted = self._accepts(sandbox.take_uses(), ())
        if not accepted:
            sandbox.kill()
        return found if accepted else None

    def _try(
        self, sandbox: Sandbox, request: tuple[Any, ...], count: int, timeout_s: float | None
    ) -> tuple[list[Any] | None, list[Use]]:
        if not sandbox.alive:  # it was lost in a call that has to be made again
            return None, []
        replies = sandbox.ask(
            request, count, timeout_s, takes_snapshots=self._turns.takes_snapshots
        )
        uses = sandbox.take_uses()
        if self._accepts(uses, request):
            return replies, uses
        sandbox.kill()
        return None, uses

    def close(self) -> None:
        self._pool.close()


class LocalHosts(Hosts):
    """On the user's machine. Pickled, they become `WorkerHosts`."""

    def __init__(self, source: Source, fingerprints: dict[str, str]) -> None:
        super().__init__(source)
        self.ledger = Ledger(Path(source.folder), source.entries, fingerprints)
        self.uses_scratch_files = False
        self._users: dict[Use, set[tuple[str, str]]] = {}  # the copies and their requests

    def __reduce__(self) -> tuple[Any, ...]:
        return WorkerHosts, (replace(self._current_source(), remote=True),)

    def _current_source(self) -> Source:
        return replace(self._source, entries=self.ledger.entries)

    def _accepts(self, uses: list[Use], request: tuple[Any, ...]) -> bool:
        return not uses or self.ledger.accepts(uses)

    def accepts_report(self, report: WorkerReport) -> bool:
        self.uses_scratch_files |= any(u.how in (How.SCRATCH, How.REWRITTEN) for u in report.recent)
        for use, request in report.scratch:
            users = self._users.setdefault(use, set())
            if any(copy != report.copy and other != request for copy, other in users):
                raise UnsoundModel(shared_file_text(use.name))
            if len(users) < 2:
                users.add((report.copy, request))
        return self.ledger.accepts([*report.recent, *report.read], remote=True)


class WorkerHosts(Hosts):
    """On a cluster's worker, which cannot judge the files that it sees, and so reports them."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._copy = uuid.uuid4().hex
        self._read: set[Use] = set()
        self._recent: set[Use] = set()
        self._scratch: set[tuple[Use, str]] = set()
        self._lock = threading.Lock()

    def _accepts(self, uses: list[Use], request: tuple[Any, ...]) -> bool:
        with self._lock:
            for use in uses:
                reads = use.how in (How.ENTRY, How.DATA, How.NEW_DATA)
                (self._read if reads else self._recent).add(use)
                if use.how is How.SCRATCH and request:
                    self._scratch.add((use, fingerprint(pickle.dumps(request))))
        return True

    def report(self) -> WorkerReport:
        with self._lock:
            report = WorkerReport(
                self._copy, tuple(self._read), tuple(self._recent), tuple(self._scratch)
            )
            self._recent, self._scratch = set(), set()
        return report


@dataclass(eq=False)
class _Call:
    beside: list[_Call] = field(default_factory=list)
    scratch: set[str] = field(default_factory=set)
    touched: set[str] = field(default_factory=set)
    ended: bool = False
    handed_over: bool = False


class Turns:
    """Calls run at once until two prove to use one scratch file. Then their results are thrown
    away, and calls take turns."""

    def __init__(self) -> None:
        self._snapshots_left = 2 * TRUST_AFTER
        self._changed = threading.Condition()
        self._running: list[_Call] = []
        self._clean_calls: int | None = 0  # None: never trust
        self._one_by_one = False
        self._serial: list[set[str]] | None = None  # the scratch files of the first turns

    @property
    def takes_snapshots(self) -> bool:
        """Whether hosts should still look for files that a solver rewrites unseen."""
        return self._snapshots_left > 0

    def run(self, work: Callable[[], tuple[T, Iterable[Use]]]) -> T:
        """The result of `work`, from a call that no other has disturbed."""
        while True:
            call = self._begin()
            uses: Iterable[Use] = ()
            try:
                result, uses = work()
            finally:
                self._end(call, uses)
            with self._changed:
                if self._stands(call):
                    return result

    def _begin(self) -> _Call:
        with self._changed:
            self._changed.wait_for(lambda: not (self._one_by_one and self._running))
            call = _Call(list(self._running))
            for other in self._running:
                other.beside.append(call)
            self._running.append(call)
            return call

    def _end(self, call: _Call, uses: Iterable[Use]) -> None:
        with self._changed:
            for use in uses:
                if use.how in (How.SCRATCH, How.REWRITTEN):
                    call.scratch.add(use.name)
                if use.how in (How.SCRATCH, How.REWRITTEN, How.WRITTEN):
                    call.touched.add(use.name)
            call.ended = True
            self._running.remove(call)
            if self._serial is not None and not call.beside:
                self._review_serial_calls([*self._serial, call.scratch])
            self._changed.notify_all()

    def _stands(self, call: _Call) -> bool:
        if call.scratch and (self._clean_calls is None or self._clean_calls < TRUST_AFTER):
            self._changed.wait_for(lambda: all(other.ended for other in call.beside))
        beside, call.beside = call.beside, []  # or each call would keep all before it alive
        for other in beside:
            if other.handed_over and (shared := other.scratch & call.touched):
                raise UnsoundModel(shared_file_text(min(shared)))
        if any(call.scratch & other.touched for other in beside):
            self._clean_calls = None
            if not self._one_by_one:
                self._one_by_one, self._serial = True, []
            return False
        if (
            self._clean_calls is not None
            and call.scratch
            and any(other.scratch for other in beside)
        ):
            self._clean_calls += 1
        self._snapshots_left -= bool(beside)
        call.handed_over = True
        return True

    def _review_serial_calls(self, serial: list[set[str]]) -> None:
        self._serial = serial
        counts = Counter(name for scratch in serial for name in scratch)
        if shared := sorted(name for name, count in counts.items() if count > 1):
            self._serial, self._snapshots_left = None, 0
            log.warning(
                "Each call of the model uses %s, so the jobs take turns. %s: "
                "calls then run at once, and none can read an earlier design's result.",
                " and ".join(shared[:3]),
                REMEDY,
            )
        elif len(serial) == SERIAL_CALLS:
            self._one_by_one, self._serial, self._snapshots_left = False, None, 0


def shared_file_text(name: str) -> str:
    return (
        f"Calls of the model that ran at once have used the same file, {name}, so a design may "
        f"hold another's result. {REMEDY}, and start a new run."
    )
