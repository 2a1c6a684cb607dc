"""A run's folder while the run is under way: claiming it, its journal and its tables."""

from __future__ import annotations

import contextlib
import itertools
import json
import os
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from explorer.errors import InputError
from explorer.pareto import non_dominated
from explorer.platforms import patiently
from explorer.store.parquet import EVALUATIONS, PARETO, as_arrow, read_table, write_table
from explorer.store.runs import RESULTS, costs_of, is_run
from explorer.study.definition import BASELINE, Study
from explorer.study.evaluated import Evaluated

JOURNAL = "journal.jsonl"  # results that came in after the tables were last written
LOCK = ".lock"


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._journal = self.path / JOURNAL

    def note(self, results: Evaluated, *, durable: bool) -> None:
        """Add results to the journal. `durable` also guards them against a power cut."""
        line = json.dumps(results.as_data()).encode() + b"\n"
        with self._journal.open("ab", buffering=0) as stream:
            end = stream.tell()
            try:
                while line:
                    line = line[stream.write(line) :]
            except OSError:
                stream.truncate(end)
                raise
            if durable:
                os.fsync(stream.fileno())

    def save(self, study: Study, results: Evaluated, metadata: dict[str, Any]) -> None:
        """Write both tables. They then hold all that the journal did."""
        columns = results.as_table(study)
        feasible = np.flatnonzero(columns["feasible"])
        front = feasible[non_dominated(costs_of(columns, study)[feasible])]
        table = as_arrow(columns)
        units = {name: study.unit(name) for name in columns}
        baseline = table.take(np.flatnonzero(results.engines == BASELINE)).to_pylist()
        stored = replace(study, model=replace(study.model, path=self._way_to(study.model.path)))
        metadata = stored.as_metadata() | {"units": units} | metadata
        metadata["baseline"] = baseline[0] if baseline else None
        write_table(self.path / EVALUATIONS, table, metadata | {"table": "evaluations"})
        write_table(self.path / PARETO, table.take(front), metadata | {"table": "pareto"})
        patiently(lambda: self._journal.unlink(missing_ok=True))

    def discard(self) -> None:
        """Take back a run that never began, so that its folder can be used again."""
        for name in (PARETO, EVALUATIONS):
            (self.path / name).unlink(missing_ok=True)

    def _way_to(self, file: str) -> str:
        """From this folder if the two could be moved together, so that a project can be."""
        here = self.path.resolve()
        if file and Path(file).parts[:2] == here.parts[:2]:
            return Path(os.path.relpath(file, here)).as_posix()
        return file

    def saved_results(self, study: Study) -> list[Evaluated]:
        """The table of evaluations, then the journal, which may repeat some of its rows."""
        table = read_table(self.path / EVALUATIONS)
        columns = {name: table[name].to_numpy() for name in table.column_names}
        results = [Evaluated.of_table(study, columns)]
        for line in self._journal.read_bytes().splitlines() if self._journal.exists() else ():
            with contextlib.suppress(ValueError):  # a power cut can tear the last line
                results.append(Evaluated.from_data(json.loads(line)))
        return results


def new_run_path(study_name: str) -> Path:
    """A new, empty folder under results/. Making it is what claims its name."""
    parent = RESULTS / study_name
    with _writable(parent):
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
    with _writable(path):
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
        for draft in path.glob(".*.parquet.*.tmp"):
            draft.unlink()
        yield RunFolder(path)
    finally:
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


@contextlib.contextmanager
def _writable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write a run to {path}: {error.strerror}. Choose another folder with --out."
        ) from None
