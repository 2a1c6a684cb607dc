"""A run's folder while the run is under way: claiming it, its journal and its tables."""

import contextlib
import itertools
import json
import os
import threading
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from explorer.errors import InputError
from explorer.files import name_of, write_whole
from explorer.pareto import non_dominated
from explorer.platforms import patiently
from explorer.store.parquet import EVALUATIONS, PARETO, as_arrow, read_table, write_table
from explorer.store.runs import RESULTS, costs_of, is_run
from explorer.study.definition import BASELINE, Study
from explorer.study.evaluated import Evaluated

JOURNAL = "journal.jsonl"  # results that came in after the tables were last written
LOCK = ".lock"
STATUS = ".status.json"  # how far a live run is, for other processes to read
STOP = ".stop"  # asks a live run to stop. Unlike a signal, that works on Windows too


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._journal = self.path / JOURNAL
        self._noting = threading.Lock()

    def note(self, results: Evaluated, *, durable: bool) -> None:
        """Add results to the journal. `durable` also guards them against a power cut."""
        line = json.dumps(results.as_data()).encode() + b"\n"
        with self._noting, self._journal.open("ab", buffering=0) as stream:
            end = stream.tell()
            try:
                while line:
                    line = line[stream.write(line) :]
            except OSError:
                stream.truncate(end)
                raise
            if durable:
                os.fsync(stream.fileno())

    @property
    def journal_bytes(self) -> int:
        with self._noting:
            return self._journal.stat().st_size if self._journal.exists() else 0

    def save(self, study: Study, results: Evaluated, metadata: dict[str, Any], noted: int) -> None:
        """Write both tables. They then hold all that the journal's first `noted` bytes did."""
        columns = results.as_table(study)
        feasible = np.flatnonzero(columns["feasible"])
        front = feasible[non_dominated(costs_of(columns, study)[feasible])]
        table = as_arrow(columns)
        units = {name: study.unit(name) for name in columns}
        baseline = table.take(np.flatnonzero(results.engines == BASELINE)).to_pylist()
        stored = replace(study, model=replace(study.model, path=self.way_to(study.model.path)))
        metadata = stored.as_metadata() | {"units": units} | metadata
        metadata["baseline"] = baseline[0] if baseline else None
        write_table(self.path / EVALUATIONS, table, metadata | {"table": "evaluations"})
        write_table(self.path / PARETO, table.take(front), metadata | {"table": "pareto"})
        with self._noting:
            if later := self._journal.exists() and self._journal.read_bytes()[noted:]:
                write_whole(self._journal, later)
            else:
                patiently(lambda: self._journal.unlink(missing_ok=True))

    def publish(self, status: dict[str, Any]) -> None:
        """Say how far the run is. If that fails, nothing is lost."""
        draft = self.path / f"{STATUS}.tmp"
        with contextlib.suppress(OSError):
            draft.write_text(json.dumps({"process": _identity(os.getpid()), "status": status}))
            draft.replace(self.path / STATUS)

    @property
    def asked_to_stop(self) -> bool:
        return (self.path / STOP).exists()

    def discard(self) -> None:
        """Take back a run that never began, so that its folder can be used again."""
        for name in (PARETO, EVALUATIONS):
            (self.path / name).unlink(missing_ok=True)

    def way_to(self, file: str) -> str:
        """The file's path from this folder if the two lie near, so that a project can be moved."""
        here = self.path.resolve()
        return name_of(file, here) if Path(file).parts[:2] == here.parts[:2] else file

    def saved_results(self, study: Study) -> Evaluated:
        """The table of evaluations, then the journal, which may repeat some of its rows."""
        table = read_table(self.path / EVALUATIONS)
        columns = {name: table[name].to_numpy() for name in table.column_names}
        results = [Evaluated.of_table(study, columns)]
        for line in self._journal.read_bytes().splitlines() if self._journal.exists() else ():
            with contextlib.suppress(ValueError):  # a power cut can tear the last line
                results.append(Evaluated.from_data(json.loads(line)))
        return Evaluated.joined(results, len(study.variables))


def published_status(path: Path) -> dict[str, Any] | None:
    """What the run in this folder last said of itself, if it is still going on this machine."""
    try:
        published = json.loads((path / STATUS).read_text())
    except (OSError, ValueError):
        return None
    status: dict[str, Any] = published["status"]
    pid, began = published["process"]
    return status | {"pid": pid} if _identity(pid) == [pid, began] else None


def stop_run(path: Path) -> bool:
    """Have the run in this folder stop as on Ctrl-C. False if none is going."""
    if live := published_status(path) is not None:
        (path / STOP).touch()
    return live


def _identity(pid: int) -> list[Any] | None:
    """A process's number and its start, since the number of one that has ended is used again."""
    import psutil

    with contextlib.suppress(psutil.Error):
        if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
            return [pid, round(process.create_time() - psutil.boot_time(), 2)]
    return None


def new_run_path(study_name: str) -> Path:
    """A new, empty folder under results/. Making it is what claims its name."""
    parent = RESULTS / study_name
    with writable(parent):
        parent.mkdir(parents=True, exist_ok=True)
        stamp = datetime.now(UTC).strftime("%Y%m%d-%H%M%S")
        for count in itertools.count(1):
            path = parent / (stamp if count == 1 else f"{stamp}-{count:03}")
            with contextlib.suppress(FileExistsError):
                path.mkdir()
                break
    return path


@contextlib.contextmanager
def claim(path: Path, *, resume: bool) -> Iterator[RunFolder]:
    """The folder, locked against other runs. The lock ends with the process, however that ends."""
    lock = FileLock(path.absolute() / LOCK, blocking=False)
    with writable(path):
        path.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another run is using {path}. Wait for it, or choose another --out."
            ) from None
    try:
        if is_run(path) and not resume:
            raise InputError(
                f"{path} already holds a run. Choose another --out, or go on with --resume."
            )
        for leftover in [*path.glob(".*.parquet.*.tmp"), *path.glob(f".{JOURNAL}.*.tmp")]:
            leftover.unlink()
        (path / STOP).unlink(missing_ok=True)
        yield RunFolder(path)
    finally:
        for name in (STATUS, f"{STATUS}.tmp", STOP, LOCK):
            with contextlib.suppress(OSError):
                Path(lock.lock_file).with_name(name).unlink()
        lock.release()


@contextlib.contextmanager
def writable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write a run to {path}: {error.strerror}. "
            "Choose another folder with --out, or make room if the disk is full."
        ) from None
