"""The one version of each of a model's files that a run may use."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from pathlib import Path

from explorer.errors import ExplorerError
from explorer.models.base import fingerprint
from explorer.models.hosted.messages import IS_FOLDER, LISTING, Entries, How, Use, read_entry


class Ledger:
    """Kept on the user's machine. A file is entered when any process of the model first uses it.

    `entries` and `fingerprints` are replaced, never changed, so any thread may read them.
    """

    def __init__(self, folder: Path, entries: Entries, fingerprints: dict[str, str]) -> None:
        self.entries, self.fingerprints = entries, fingerprints
        self._folder = folder
        self._made: set[str] = set()  # by the model itself
        self._lock = threading.Lock()

    def accepts(self, uses: Iterable[Use], *, remote: bool = False) -> bool:
        """False if a process must start again with `entries`, having used something else."""
        with self._lock:
            reads = []
            for use in uses:
                if use.how in (How.ENTRY, How.DATA, How.NEW_DATA):
                    reads.append(use)
                elif use.how is not How.REWRITTEN:
                    self._forget(use.name)
            if [u for u in reads if u.how is How.ENTRY and self._entry(u.name) != u.checksum]:
                return False
            for use in reads:
                if use.how is not How.ENTRY and use.name not in self._made:
                    self._check_data(use, remote=remote)
            return True

    def adopt(self, name: str, checksum: str) -> bool:
        """Enter a file that the run used before it stopped. False if it is no longer the same."""
        with self._lock:
            if name in self.fingerprints:
                return self.fingerprints[name] == checksum
            content = read_entry(self._folder / name)
            if content is None:
                return may_be_absent(name)
            if fingerprint(content) != checksum:
                return False
            self.fingerprints = self.fingerprints | {name: checksum}
            if name.endswith(".py"):
                self.entries = self.entries | {name: content}
            return True

    def _forget(self, name: str) -> None:
        if name in self.fingerprints and name not in self.entries:
            self.fingerprints = {k: v for k, v in self.fingerprints.items() if k != name}
        self._made.add(name)

    def _entry(self, name: str) -> str | None:
        ending = next((end for end in (IS_FOLDER, LISTING) if name.endswith(end)), "")
        if name not in self.entries:
            content = read_entry(self._folder / name.removesuffix(ending), ending)
            if content is not None and not ending:
                self._enter(name, fingerprint(content))
            self.entries = self.entries | {name: content}
        content = self.entries[name]
        return None if content is None else fingerprint(content)

    def _check_data(self, use: Use, *, remote: bool) -> None:
        if use.how is How.NEW_DATA and use.name not in self.fingerprints:
            return
        if not remote:
            if use.checksum is not None:
                self._enter(use.name, use.checksum)
            return
        ours = self.fingerprints.get(use.name)
        if ours is None:
            content = read_entry(self._folder / use.name)
            # Of a file that only the workers have, they must all have the same.
            ours = use.checksum if content is None else fingerprint(content)
        if ours != use.checksum:
            fault = "lacks" if use.checksum is None else "has another version of"
            raise ExplorerError(f"It {fault} the data file {use.name}. Copy yours to it.")
        if ours is not None:
            self._enter(use.name, ours)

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
