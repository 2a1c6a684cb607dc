"""Keeping a search's results on disk, and its progress in view, while it runs."""

from __future__ import annotations

import contextlib
import platform
import time
import uuid
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from explorer.models.base import LoadedModel
from explorer.models.checks.comparing import Findings
from explorer.report.status import Progress
from explorer.search.runner import Search
from explorer.search.workers import Workers
from explorer.store.folder import RunFolder
from explorer.store.parquet import EVALUATIONS, read_metadata
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated
from explorer.study.opening import Opening
from explorer.study.outcome import Failure
from explorer.study.overrides import Overrides
from explorer.verbs.pace import Pace

LIBRARIES = ("mechanism-explorer", "numpy", "scipy", "optuna", "moocore", "joblib", "pyarrow")
# Results that are cheaper than this to repeat than to write down skip the journal.
JOURNAL_DESIGN_S, JOURNAL_PARCEL_S = 5e-4, 0.1
SAVE_EVERY_S = 10.0
SAVING_SHARE = 0.05  # of the run's time, at most


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {n: metadata.version(n) for n in LIBRARIES}


class Recorder:
    """A search that writes itself to a folder. With no `opening`, it goes on with the one there."""

    def __init__(
        self,
        study: Study,
        model: LoadedModel,
        overrides: Overrides,
        opening: Opening | None,
        workers: Workers,
        folder: RunFolder,
        progress: Progress,
    ) -> None:
        self._model, self._folder, self._progress = model, folder, progress
        self._record: dict[str, Any] = {
            "run_id": uuid.uuid4().hex,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "warnings": [],
        }
        self._earlier_design_s = None
        if opening is None:
            earlier = read_metadata(folder.path / EVALUATIONS)[1]
            self._record = {key: earlier[key] for key in self._record}
            self._earlier_design_s = earlier["progress"].get("design_s")
            saved = folder.saved_results(study)
            self.search = Search(
                study, Opening.from_data(earlier["start"], saved[0]), workers, self._on_results
            )
            self.search.restore(saved, earlier["progress"]["rounds"])
        else:
            self.search = Search(study, opening, workers, self._on_results)
        self._record |= {"versions": _versions(), "overrides": overrides.as_data()}
        self.pace = Pace(self.search, workers.jobs)
        self._save_at = self._save_slow_at = 0.0
        self._closed = False

    def _on_results(self, results: Evaluated, seconds: float) -> None:
        if self._closed:
            return
        self.pace.note(results, seconds)
        slow = not self.search.study.model.built_in and (
            seconds >= min(JOURNAL_DESIGN_S * len(results), JOURNAL_PARCEL_S)
        )
        if slow:
            self._folder.note(results, durable=seconds >= 1)
        if time.monotonic() >= (self._save_slow_at if slow else self._save_at):
            # Windows refuses to replace a table that a viewer holds open. The journal has it all.
            with contextlib.suppress(PermissionError):
                self.save()
        self._progress(self.pace.status())

    def save(self) -> None:
        start = time.monotonic()
        with self.search.lock:
            results = self.search.results()
            try:
                self._write(results, complete=False)
            finally:
                now = time.monotonic()
                pause = (now - start) / SAVING_SHARE
                self._save_at = now + max(pause, SAVE_EVERY_S)
                # A slow model's partial run is worth looking at from its first result on.
                self._save_slow_at = now + pause if self.pace.design_s else now

    def _write(self, results: Evaluated, *, complete: bool) -> None:
        study = self.search.study
        if not study.model.built_in:  # it may have imported more files by now
            study = replace(study, model=self._model.record)
        progress = {
            "complete": complete,
            "evaluations": len(results),
            "failed": len(results.outcome.failures),
            "design_s": self.pace.design_s or self._earlier_design_s,
            "rounds": self.search.rounds[: self.search.settled_rounds],
        }
        details = {"start": self.search.opening.as_data(), "progress": progress}
        self._folder.save(study, results, self._record | details)

    def close(self, *, complete: bool, findings: Findings | None = None) -> None:
        with self.search.lock:
            self._closed = True
            results = self.search.results()
            if findings:
                self._record["warnings"] = findings.warnings or self._record["warnings"]
                empty = {name: np.full(len(results), np.nan) for name in findings.unreliable}
                outcome = replace(results.outcome, outputs=results.outcome.outputs | empty)
                results = replace(results, outcome=outcome)
            self._write(results, complete=complete)
        self._progress(self.pace.status())

    def condemn(self, cause: str) -> None:
        """No result can be trusted. Rows that were paid for are kept, but as failures."""
        with self.search.lock:
            self._closed = True
            if not self.search.spent:
                self._folder.discard()
                return
            self._record["unsound"] = cause
            results = self.search.results()
            failure = Failure("its results depend on more than the design")
            failures = dict.fromkeys(range(len(results)), failure)
            outcome = replace(results.outcome, failures=failures)
            self._write(replace(results, outcome=outcome), complete=False)
