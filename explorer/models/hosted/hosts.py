"""Asking a model's processes, and seeing to it that they all are the same model."""

from __future__ import annotations

import pickle
import threading
import time
import uuid
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from explorer.errors import UnsoundModel
from explorer.models.base import fingerprint
from explorer.models.hosted.ledger import Ledger
from explorer.models.hosted.messages import Description, How, Source, Use
from explorer.models.hosted.pool import SandboxPool
from explorer.models.hosted.sandbox import Sandbox
from explorer.models.hosted.turns import Turns, shared_file_text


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
        replies = sandbox.ask(request, count, timeout_s, glancing=self._turns.glancing)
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
        self.uses_scratch_files |= any(u.how in (How.SCRATCH, How.STIRRED) for u in report.recent)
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
