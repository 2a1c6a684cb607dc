"""Watching over a search: its results on disk, its progress in view, and its time limit."""

import contextlib
import logging
import platform
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from explorer.display import duration_text
from explorer.errors import Stopped
from explorer.evaluation.checks import Findings
from explorer.evaluation.workers import Workers
from explorer.models.base import LoadedModel
from explorer.pareto import non_dominated
from explorer.report.status import Progress, Status
from explorer.search.runner import Search, without_repeats
from explorer.store.folder import RunFolder
from explorer.store.parquet import EVALUATIONS, read_metadata
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated
from explorer.study.opening import Opening
from explorer.study.outcome import Failure, Outcome

LIBRARIES = ("mechanism-explorer", "numpy", "scipy", "optuna", "moocore", "joblib", "pyarrow")
_KEPT_ON_RESUME = ("run_id", "started", "warnings", "study_file")  # of the metadata
# Results that are cheaper than this to repeat than to write down skip the journal.
JOURNAL_DESIGN_S, JOURNAL_PARCEL_S = 5e-4, 0.1
SAVE_EVERY_S = 10.0
SAVING_SHARE = 0.05  # of the run's time, at most
WATCH_EVERY_S = 0.4
GRACE_S = 2.0  # for a stopped search to notice; after that it is left behind
SHOWN_FRONT = 200  # designs in the status that other processes read

SLOW_DESIGN_S = 0.01  # from here on, the model sets the pace and the time left can be foreseen
WARM_UP_S = 5.0  # a first result that comes sooner tells more of imports than of the model
# --async is suggested after so many designs, if it would save this share of the run and this time.
HINT_DESIGNS, HINT_SHARE, HINT_S = 16, 0.4, 5.0

log = logging.getLogger(__name__)


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {n: metadata.version(n) for n in LIBRARIES}


class Recorder:
    """A search that writes itself to a folder. With no `opening`, it goes on with the one there.

    `origin` goes into the run's metadata.
    """

    def __init__(
        self,
        study: Study,
        model: LoadedModel,
        opening: Opening | None,
        workers: Workers,
        folder: RunFolder,
        progress: Progress,
        origin: dict[str, Any],
    ) -> None:
        self._model, self._workers, self._folder, self._progress = model, workers, folder, progress
        self._record: dict[str, Any] = {
            "run_id": uuid.uuid4().hex,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "warnings": [],
            "versions": _versions(),
        } | origin
        self._earlier_design_s = None
        if opening:
            self.search = Search(study, opening, workers, self._on_results)
        else:
            self.search = self._resumed(study)
        self.meter = ProgressMeter(self.search, workers)
        self._saved_at = self._saving_s = 0.0
        self._save_within_s: float | None = None  # None: the tables hold every result
        self._closed = False

    def _resumed(self, study: Study) -> Search:
        earlier = read_metadata(self._folder.path / EVALUATIONS)[1]
        self._record |= {key: earlier[key] for key in _KEPT_ON_RESUME if key in earlier}
        self._earlier_design_s = earlier["progress"].get("design_s")
        saved = without_repeats(self._folder.saved_results(study))
        opening = Opening.from_data(earlier["start"], saved)
        search = Search(study, opening, self._workers, self._on_results)
        search.restore(saved, earlier["progress"]["rounds"])
        return search

    def _on_results(self, results: Evaluated, seconds: float) -> None:
        if self._closed:
            return
        self.meter.note(results, seconds)
        worth_noting_s = min(JOURNAL_DESIGN_S * len(results), JOURNAL_PARCEL_S)
        slow = seconds >= worth_noting_s and not self.search.study.model.abilities.quick
        if slow:
            self._folder.note(results, durable=seconds >= 1)
        # A slow model's partial run is worth looking at from its first result on.
        self._save_within_s = 0 if slow or self._save_within_s == 0 else SAVE_EVERY_S
        self._progress(self.meter.status())

    def watch(self, work: Callable[[], None]) -> bool:
        """Have a thread do the `work`, while this one saves. False if the time ran out first.

        In that way neither a call nor an engine can keep a run from stopping.
        """
        ended: futures.Future[None] = futures.Future()

        def carry_out() -> None:
            try:
                work()
                ended.set_result(None)
            except BaseException as error:
                ended.set_exception(error)

        threading.Thread(target=carry_out, name="search", daemon=True).start()
        try:
            while not (ended.done() or self.meter.out_of_time):
                self._publish_and_save()
                futures.wait([ended], WATCH_EVERY_S)
                self.meter.suggest_async()
        finally:
            if not ended.done():
                self._workers.stop()
                futures.wait([ended], GRACE_S)
        with contextlib.suppress(Stopped):
            if ended.done():
                ended.result()
                return True
        return False

    def _publish_and_save(self) -> None:
        if self._folder.asked_to_stop:
            raise KeyboardInterrupt
        with self.search.lock:
            status = replace(self.meter.status(), front=self.meter.front())
        self._folder.publish(asdict(status))
        if self._save_within_s is not None:
            pause_s = max(self._save_within_s, self._saving_s / SAVING_SHARE)
            if time.monotonic() >= self._saved_at + pause_s:
                # Windows refuses to replace a table that a viewer holds open. The journal has it.
                with contextlib.suppress(PermissionError):
                    self.save()

    def save(self, *, complete: bool = False, unreliable: Sequence[str] = ()) -> None:
        """The `unreliable` outputs are left empty. Results may go on arriving meanwhile."""
        search, start = self.search, time.monotonic()
        with search.lock:
            results, checkpoint = search.results(), search.checkpoint
            noted = self._folder.journal_bytes
            self._save_within_s = None
        size = len(results)
        failures = results.outcome.failures
        if "unsound" in self._record:
            failure = Failure("its results depend on more than the design")
            failures = dict.fromkeys(range(size), failure)
        outputs = results.outcome.outputs | {name: np.full(size, np.nan) for name in unreliable}
        results = replace(results, outcome=Outcome(size, outputs, failures))
        study = search.study
        if study.model.abilities.has_files:  # it may have imported more files by now
            study = replace(study, model=self._model.record)
        progress = {
            "complete": complete,
            "evaluations": size,
            "failed": len(failures),
            "design_s": self.meter.design_s or self._earlier_design_s,
            "rounds": search.rounds[: checkpoint.rounds],
        }
        details = {"start": checkpoint.opening.as_data(), "progress": progress}
        try:
            self._folder.save(study, results, self._record | details, noted)
        finally:
            self._saved_at = time.monotonic()
            self._saving_s = self._saved_at - start if self.meter.design_s else 0

    def close(self, *, complete: bool, findings: Findings | None = None, cause: str = "") -> None:
        """`cause` is the error that stopped the run, if one did."""
        findings = findings or Findings()
        with self.search.lock:
            self._closed = True
            self._record["warnings"] = findings.warnings or self._record["warnings"]
            self._record |= {"error": cause} if cause else {}
            self.save(complete=complete, unreliable=findings.unreliable)
            self._progress(self.meter.status())

    def close_as_unsound(self, cause: str) -> None:
        """No result can be trusted. Rows that were paid for are kept, but as failures."""
        with self.search.lock:
            self._closed = True
            self._record["unsound"] = cause
            if self.search.spent:
                self.save()
            else:
                self._folder.discard()


class ProgressMeter:
    """How fast a search goes, and what it has found."""

    def __init__(self, search: Search, workers: Workers) -> None:
        self._search, self._workers = search, workers
        self._began = self._counting_since = time.monotonic()
        self.deadline = self._began + (search.study.time_limit_s or np.inf)
        self._designs, self._model_s = 0, 0.0
        self._first_design_s: float | None = None
        self._best: dict[str, float] = {}
        self._unseen: list[Evaluated] = [search.results()]
        self._may_suggest = not search.study.asynchronous

    @property
    def design_s(self) -> float | None:
        """What the model takes for a design, on average."""
        return self._model_s / self._designs if self._designs else self._first_design_s

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self.deadline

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
        status = Status(spent, total, last.get("front_size", 0), last.get("hypervolume", 0))
        if not self._designs:
            return status
        # Jobs finish in bursts, so early on the model's own time is the better guide.
        now = time.monotonic()
        spent_s = max(now - self._counting_since, self._model_s / self._workers.jobs)
        left_s = max(min((total - spent) * spent_s / self._designs, self.deadline - now), 0)
        slow = self._model_s >= SLOW_DESIGN_S * self._designs
        best = self._best_values() if slow else {}
        return replace(status, seconds_left=left_s, slow=slow, best=best)

    def _best_values(self) -> dict[str, float]:
        study = self._search.study
        while self._unseen:
            table = self._unseen.pop().as_table(study)
            for objective in study.objectives if table["feasible"].any() else ():
                values = table[objective.name][table["feasible"]].tolist()
                values.append(self._best.get(objective.name, values[0]))
                self._best[objective.name] = (min if objective.sense == "min" else max)(values)
        return dict(self._best)

    def front(self) -> dict[str, list[float]]:
        """The objectives of some designs on the front. A large front is renewed once a round."""
        archive, (start, rows) = self._search.archive, self._search.round_began
        if len(rows) <= SHOWN_FRONT:
            rows = np.append(rows, start + np.flatnonzero(archive.feasible[start : archive.size]))
            rows = rows[non_dominated(archive.costs[rows])]
        costs = archive.costs[rows[:: len(rows) // SHOWN_FRONT + 1]]
        objectives = self._search.study.objectives
        return {o.name: (o.sign * c).tolist() for o, c in zip(objectives, costs.T, strict=True)}

    def suggest_async(self) -> None:
        """Say so, once, if the workers spend much of the run waiting for each other."""
        workers, run_s = self._workers, time.monotonic() - self._began
        idle_s = workers.waited_s - workers.model_s / workers.jobs
        shown = self._designs >= HINT_DESIGNS and idle_s >= max(HINT_SHARE * run_s, HINT_S)
        slow = (self.design_s or 0) >= SLOW_DESIGN_S
        if self._may_suggest and shown and slow and workers.can_stream:
            self._may_suggest = False
            log.warning(
                "The workers often wait for each other, which has cost %s of %s so far. "
                "With --async, or asynchronous = true under [search], a free worker gets a new "
                "design at once. A run can be resumed that way too.",
                *(duration_text(idle_s), duration_text(run_s)),
            )
