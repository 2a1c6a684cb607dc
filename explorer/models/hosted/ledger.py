"""The one version of each of a model's files that a run may use."""

import pickle
import threading
import uuid
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from explorer.errors import ExplorerError
from explorer.files import fingerprint
from explorer.models.hosted.messages import How, ModelSource, Use
from explorer.models.hosted.own_files import IS_FOLDER, LISTING, read_disk
from explorer.models.hosted.turns import clash


class Ledger:
    """A file is entered when any host of the model first uses it.

    A copy on a cluster's worker cannot judge the files that it sees, and reports them to the
    original. `source` and `fingerprints` are replaced, never changed, so any thread may read them.
    """

    def __init__(self, source: ModelSource, fingerprints: dict[str, str]) -> None:
        self.source, self.fingerprints = source, fingerprints
        self.workers_use_scratch_files = False  # then a call here could disturb a worker's call
        self._folder = Path(source.folder)
        self._copy = uuid.uuid4().hex
        self._made: set[str] = set()  # by the model itself
        self._unreported: set[Use] = set()
        self._callers: dict[tuple[str, int], set[tuple[str, str]]] = {}  # of each scratch file
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Ledger, (replace(self.source, remote=True), self.fingerprints)

    def accepts(self, uses: Collection[Use], request: object = None) -> bool:
        """False if the host read another version of a pinned file, and must start again."""
        with self._lock:
            if not self.source.remote:
                return self._enter_all(uses, remote=False)
            for use in uses:
                if use.how is How.SCRATCH and request:
                    use = use._replace(caller=(self._copy, fingerprint(pickle.dumps(request))))
                self._unreported.add(use)
            return True

    def report(self) -> set[Use]:
        """What a worker's copy wrote since its last report, and all that it has ever read, since
        any call may rest on that."""
        with self._lock:
            uses = self._unreported
            self._unreported = {use for use in uses if use.how in How.READ}
            return uses

    def accepts_report(self, uses: Collection[Use]) -> bool:
        """False if the worker must get the model again, and repeat that result."""
        with self._lock:
            for use in uses:
                self.workers_use_scratch_files |= use.how in How.EXCHANGED
                if use.caller:
                    copy, request = use.caller
                    callers = self._callers.setdefault((use.name, use.disk_folder), set())
                    if any(other[0] != copy and other[1] != request for other in callers):
                        raise clash(use.name)
                    if len(callers) < 2:
                        callers.add(use.caller)
            return self._enter_all(uses, remote=True)

    def adopt(self, name: str, checksum: str) -> bool:
        """Enter a file that the run used before it stopped. False if it is no longer the same."""
        with self._lock:
            if name in self.fingerprints:
                return self.fingerprints[name] == checksum
            content = read_disk(self._folder / name)
            if content is None:
                return may_be_absent(name)
            if fingerprint(content) != checksum:
                return False
            self._enter(name, checksum)
            if name.endswith(".py"):
                self.source = replace(self.source, pinned=self.source.pinned | {name: content})
            return True

    def _enter_all(self, uses: Collection[Use], *, remote: bool) -> bool:
        for name in (use.name for use in uses if use.how in How.MADE):
            self._made.add(name)
            if name in self.fingerprints and name not in self.source.pinned:
                self.fingerprints = {k: v for k, v in self.fingerprints.items() if k != name}
        if [use for use in uses if use.how is How.PINNED and self._pin(use.name) != use.checksum]:
            return False
        for use in uses:
            known = use.name in self.fingerprints
            is_data = use.how is How.DATA or (use.how is How.NEW_DATA and known)
            if is_data and use.name not in self._made:
                if remote:
                    self._require_same_as_here(use)
                if use.checksum:
                    self._enter(use.name, use.checksum)
        return True

    def _pin(self, name: str) -> str | None:
        """Keep the file as it is when first asked for, and return the checksum of that."""
        if name not in self.source.pinned:
            ending = next((end for end in (IS_FOLDER, LISTING) if name.endswith(end)), "")
            content = read_disk(self._folder / name.removesuffix(ending), ending)
            if content is not None and not ending:
                self._enter(name, fingerprint(content))
            self.source = replace(self.source, pinned=self.source.pinned | {name: content})
        content = self.source.pinned[name]
        return None if content is None else fingerprint(content)

    def _require_same_as_here(self, use: Use) -> None:
        """Of a file that only the workers have, they must all have the same."""
        ours = self.fingerprints.get(use.name)
        if ours is None and (content := read_disk(self._folder / use.name)) is not None:
            ours = fingerprint(content)
        if ours not in (None, use.checksum):
            fault = "lacks" if use.checksum is None else "has another version of"
            raise ExplorerError(f"It {fault} the data file {use.name}. Copy yours to it.")

    def _enter(self, name: str, checksum: str) -> None:
        if name not in self.fingerprints:
            self.fingerprints = self.fingerprints | {name: checksum}
        elif self.fingerprints[name] != checksum:
            raise ExplorerError(
                f"The model's file {name} has changed while the model was in use. "
                "Put the old one back, or start a new run."
            )


def may_be_absent(name: str) -> bool:
    """A data file that is gone may have been a cache. If it is needed, the model will say so."""
    return not name.endswith((".py", "()"))  # the latter stands for a callable
