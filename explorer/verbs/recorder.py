"""Keeping a search's results on disk, and its progress in view, while it runs."""

from __future__ import annotations

import platform
import time
import uuid
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

from explorer.report.status import Progress, Status
from explorer.search.runner import Search
from explorer.search.workers import Workers
from explorer.store.folder import RunFolder
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated
from explorer.study.overrides import Overrides

LIBRARIES = ("mechanism-explorer", "numpy", "scipy", "optuna", "moocore", "joblib", "pyarrow")
# Results that are cheaper than this to repeat than to write down skip the journal.
JOURNAL_DESIGN_S, JOURNAL_PARCEL_S = 5e-4, 0.1
SAVE_EVERY_S = 10.0
SAVING_SHARE = 0.05  # of the run's time, at most


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {n: metadata.version(n) for n in LIBRARIES}


class Recorder:
    """A search that writes itself to a folder."""

    def __init__(
        self,
        study: Study,
        overrides: Overrides,
        workers: Workers,
        folder: RunFolder,
        progress: Progress,
    ) -> None:
        self.search = Search(study, workers, self._on_results)
        self._folder = folder
        self._progress = progress
        self._origin: dict[str, Any] = {
            "run_id": uuid.uuid4().hex,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        self._overrides = overrides.as_data()
        self._save_at = self._save_slow_at = 0.0
        self._closed = False

    def restore(self, earlier: dict[str, Any]) -> None:
        self._origin = {key: earlier[key] for key in self._origin}
        saved = self._folder.saved_results(self.search.study)
        self.search.restore(saved, earlier["progress"]["rounds"])

    def _on_results(self, results: Evaluated, seconds: float) -> None:
        if self._closed:
            return
        slow = not self.search.study.model.built_in and (
            seconds >= min(JOURNAL_DESIGN_S * len(results), JOURNAL_PARCEL_S)
        )
        if slow:
            self._folder.note(results, durable=seconds >= 1)
        if time.monotonic() >= (self._save_slow_at if slow else self._save_at):
            self.save()
        self._show_progress()

    def _show_progress(self) -> None:
        last = self.search.rounds[-1] if self.search.rounds else {}
        front_size, volume = last.get("front_size", 0), last.get("hypervolume", 0)
        self._progress(Status(self.search.count, self.search.archive.capacity, front_size, volume))

    def save(self, *, complete: bool = False) -> None:
        start = time.monotonic()
        with self.search.lock:
            results = self.search.results()
            progress = {
                "complete": complete,
                "evaluations": len(results),
                "failed": len(results.outcome.failures),
                "rounds": self.search.rounds[: self.search.settled_rounds],
            }
            details = {"versions": _versions(), "overrides": self._overrides, "progress": progress}
            self._folder.save(self.search.study, results, self._origin | details)
        now = time.monotonic()
        pause = (now - start) / SAVING_SHARE
        self._save_at = now + max(pause, SAVE_EVERY_S)
        # A slow model's partial run is worth looking at from its first result on.
        self._save_slow_at = now + pause if len(results) else now

    def close(self, *, complete: bool) -> None:
        with self.search.lock:
            self._closed = True
            self.save(complete=complete)
        self._show_progress()
