"""Keeping a search's results on disk, and its progress in view, while it runs."""

from __future__ import annotations

import contextlib
import math
import platform
import time
import uuid
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.recommend import Preferences, rank
from explorer.errors import Stopped
from explorer.evaluation.checks import QUICK_S, Findings, Verifier
from explorer.evaluation.evaluator import Evaluator
from explorer.evaluation.workers import Workers
from explorer.models.base import LoadedModel
from explorer.models.loading import reload_model
from explorer.report.status import Progress, Status
from explorer.search.runner import Search
from explorer.store.folder import RunFolder
from explorer.store.parquet import EVALUATIONS, read_metadata
from explorer.store.runs import front_of
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated
from explorer.study.opening import Opening
from explorer.study.outcome import Failure
from explorer.study.overrides import Overrides

LIBRARIES = ("mechanism-explorer", "numpy", "scipy", "optuna", "moocore", "joblib", "pyarrow")
# Results that are cheaper than this to repeat than to write down skip the journal.
JOURNAL_DESIGN_S, JOURNAL_PARCEL_S = 5e-4, 0.1
SAVE_EVERY_S = 10.0
SAVING_SHARE = 0.05  # of the run's time, at most

SLOW_DESIGN_S = 0.01  # from here on, the model sets the pace and the time left can be foreseen
WARM_UP_S = 5.0  # a first result that comes sooner tells more of imports than of the model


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
        self.meter = ProgressMeter(self.search, workers.jobs)
        self._save_at = self._save_slow_at = 0.0
        self._closed = False

    def _on_results(self, results: Evaluated, seconds: float) -> None:
        if self._closed:
            return
        self.meter.note(results, seconds)
        slow = not self.search.study.model.abilities.quick and (
            seconds >= min(JOURNAL_DESIGN_S * len(results), JOURNAL_PARCEL_S)
        )
        if slow:
            self._folder.note(results, durable=seconds >= 1)
        if time.monotonic() >= (self._save_slow_at if slow else self._save_at):
            # Windows refuses to replace a table that a viewer holds open. The journal has it all.
            with contextlib.suppress(PermissionError):
                self.save()
        self._progress(self.meter.status())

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
                self._save_slow_at = now + pause if self.meter.design_s else now

    def _write(self, results: Evaluated, *, complete: bool) -> None:
        study = self.search.study
        if study.model.abilities.has_files:  # it may have imported more files by now
            study = replace(study, model=self._model.record)
        progress = {
            "complete": complete,
            "evaluations": len(results),
            "failed": len(results.outcome.failures),
            "design_s": self.meter.design_s or self._earlier_design_s,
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
        self._progress(self.meter.status())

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


class ProgressMeter:
    def __init__(self, search: Search, jobs: int) -> None:
        self._search, self._jobs = search, jobs
        self._began = time.monotonic()
        self._counting_since = self._began
        self._designs, self._model_s = 0, 0.0
        self._first_design_s: float | None = None
        self._best: dict[str, float] = {}
        self._unseen: list[Evaluated] = [search.results()]

    @property
    def design_s(self) -> float | None:
        """What the model takes for a design, on average."""
        return self._model_s / self._designs if self._designs else self._first_design_s

    def note(self, results: Evaluated, seconds: float) -> None:
        self._unseen.append(results)
        if self._first_design_s is None and seconds < WARM_UP_S:
            self._counting_since = time.monotonic()
        else:
            self._designs += len(results)
            self._model_s += seconds
        self._first_design_s = self._first_design_s or seconds / len(results)

    def status(self) -> Status:
        search = self._search
        last = search.rounds[-1] if search.rounds else {}
        spent, total = search.spent, search.to_spend
        front_size, volume = last.get("front_size", 0), last.get("hypervolume", 0)
        if not self._designs or self._model_s < SLOW_DESIGN_S * self._designs:
            return Status(spent, total, front_size, volume)
        now = time.monotonic()
        # Jobs finish in bursts, so early on the model's own time is the better guide.
        each_s = max(
            (now - self._counting_since) / self._designs, self._model_s / self._designs / self._jobs
        )
        left_s = max(total - spent, 0) * each_s
        if search.study.time_limit_s:
            left_s = min(left_s, max(self._began + search.study.time_limit_s - now, 0))
        return Status(spent, total, front_size, volume, left_s, self._best_values())

    def _best_values(self) -> dict[str, float]:
        study = self._search.study
        while self._unseen:
            table = self._unseen.pop().as_table(study)
            for objective in study.objectives if table["feasible"].any() else ():
                values = table[objective.name][table["feasible"]].tolist()
                values.append(self._best.get(objective.name, values[0]))
                self._best[objective.name] = (min if objective.sense == "min" else max)(values)
        return dict(self._best)


def check_after(verifier: Verifier, study: Study, search: Search) -> None:
    """The recommended design, the front's least favoured, and the last design of all."""
    results = search.results()
    table = pd.DataFrame(results.as_table(study))
    worked = np.setdiff1d(np.arange(len(results)), list(results.outcome.failures))
    rows = worked[-1:].tolist()
    if table["feasible"].any():
        ranked = rank(front_of(table, study), study, Preferences()).designs["design_id"].tolist()
        rows = [ranked[0], ranked[-1], *rows]
    with contextlib.suppress(Stopped):  # the time ran out just as the search ended
        verifier.check_results(study, results, list(dict.fromkeys(rows)))


def check_late(findings: Findings, study: Study, recorder: Recorder) -> None:
    """After a time limit, which has closed the model. A slow one would overrun the limit."""
    if (recorder.meter.design_s or math.inf) < QUICK_S:
        with reload_model(study, Path()) as model, Workers(model, 1) as workers:
            verifier = Verifier(study.model, Evaluator.of(study, workers))
            check_after(verifier, study, recorder.search)
        findings.warnings += verifier.findings.warnings
