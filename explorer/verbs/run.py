"""`run`: search a study and keep the results, or go on with an earlier search."""

from __future__ import annotations

import contextlib
import logging
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from explorer.errors import ExplorerError, InputError, ModelError, Stopped, UnsoundModel
from explorer.models.base import LoadedModel
from explorer.models.studies import StudyReference, load_study, study_name
from explorer.report.status import Progress, ProgressDisplay
from explorer.search.engines import require_usable
from explorer.search.workers import Workers
from explorer.store.folder import RunFolder, claim, new_run_path
from explorer.store.parquet import EVALUATIONS, read_metadata
from explorer.store.runs import RESULTS, Run, is_run, latest_run
from explorer.study.definition import Study
from explorer.study.opening import Opening
from explorer.study.overrides import Overrides
from explorer.verbs.recorder import Recorder
from explorer.verbs.resume import Sitting, continued, inherited
from explorer.verbs.start.gather import gather
from explorer.verbs.verify import check_after, check_before, check_late

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Prepared:
    reference: StudyReference
    study: Study
    model: LoadedModel
    overrides: Overrides
    path: Path | None  # None: a new folder under results/
    opening: Opening | None  # None: that of the run which is resumed


def no_progress(study: Study) -> contextlib.AbstractContextManager[Progress]:
    return contextlib.nullcontext(lambda _: None)


def run_studies(
    references: Sequence[StudyReference],
    overrides: Overrides,
    *,
    out: Path | None = None,
    jobs: int | None = None,
    resume: bool = False,
    dask: str | None = None,
    display: ProgressDisplay = no_progress,
    from_python: bool = False,
) -> Iterator[Run]:
    """Check every study, then run one after the other."""
    names = [study_name(reference) for reference in references]
    if len(set(names)) < len(names) and (out or resume):
        raise InputError("Two of these studies have one name, and so one folder. Run them apart.")
    with contextlib.ExitStack() as stack:
        prepared = []
        for reference, name in zip(references, names, strict=True):
            path = out / name if out and len(names) > 1 else out
            if resume and path is None:
                path = latest_run(RESULTS / name)
            if resume and path and is_run(path):
                prepared.append(_prepare_resumed(reference, overrides, path, stack))
                continue
            if resume:
                log.warning("There is no run to resume, so a new one starts.")
            prepared.append(_prepare_new(reference, overrides, path, stack))
        for item in prepared:
            require_usable(item.study)
        for item in prepared:
            yield _run(item, Sitting(jobs, dask, from_python), display)


def _prepare_new(
    reference: StudyReference, overrides: Overrides, path: Path | None, stack: contextlib.ExitStack
) -> _Prepared:
    study, model = load_study(reference, overrides)
    stack.enter_context(model)
    study, opening = gather(study, model, overrides.encoding)
    waiting, room = len(opening.waiting), 0 if study.model.measured else study.budget
    if study.model.measured and not len(opening.known):
        label = reference if isinstance(reference, str) else "The study"
        if waiting and opening.sources:
            raise InputError(
                f"{label} has no model, and no row of its start has all of these results: "
                f"{', '.join(study.required_outputs)}. Fill in a column for each."
            )
        raise InputError(
            f"{label}: model is missing, and there are no measured results. Add a model; or get "
            "designs to try from `explorer suggest`, and give their results with --start TABLE."
        )
    if waiting > room and study.model.measured:
        log.warning("Designs that have no results yet are left out: %d.", waiting)
    elif waiting > room:
        log.warning(
            "start: %s designs have no results, and the budget pays for only %s of them. "
            "Raise --budget to leave room for a search.",
            *(f"{waiting:,}", f"{room:,}"),
        )
    opening = replace(opening, waiting=opening.waiting.take(np.arange(min(waiting, room))))
    return _Prepared(reference, study, model, overrides, path, opening)


def _prepare_resumed(
    reference: StudyReference, overrides: Overrides, path: Path, stack: contextlib.ExitStack
) -> _Prepared:
    earlier, metadata = read_metadata(path / EVALUATIONS)
    if metadata.get("unsound"):
        raise InputError(f"Cannot resume {path}; begin a new run. {metadata['unsound']}")
    overrides = inherited(overrides, earlier, metadata)
    study, model = load_study(reference, overrides)
    stack.enter_context(model)
    if overrides.start:
        log.warning("A resumed run keeps the designs that it began with, so --start is not read.")
    study = continued(earlier, study, model, reference, path)
    return _Prepared(reference, study, model, overrides, path, None)


def _run(item: _Prepared, sitting: Sitting, display: ProgressDisplay) -> Run:
    study = item.study
    compared = study.required_outputs if study.verify else ()
    with item.model, Workers(item.model, sitting.jobs, sitting.dask, compared=compared) as workers:
        path = item.path or new_run_path(study.name)
        again = sitting.resume_command(item.reference, path)
        with claim(path, resume=item.opening is None) as folder, display(study) as progress:
            recorder = _recorder(item, workers, folder, progress)
            with _kept_on_failure(recorder, item.model, again):
                given_results = recorder.search.opening.free > 0
                verifier = check_before(study, workers, given_results=given_results)
                in_time = _search_in_time(recorder, workers, study.time_limit_s)
                if verifier and in_time:
                    check_after(verifier, study, recorder.search)
                elif verifier and not sitting.dask:
                    check_late(verifier.findings, replace(study, model=item.model.record), recorder)
                recorder.close(complete=in_time, findings=verifier.findings if verifier else None)
    for warning in verifier.findings.warnings if verifier else ():
        log.warning("%s", warning)
    if not in_time:
        log.warning(
            "The time limit is reached. The results so far are kept. Go on with:\n%s", again
        )
    return Run(path)


def _recorder(item: _Prepared, workers: Workers, folder: RunFolder, progress: Progress) -> Recorder:
    if item.opening is None:  # only now that the folder is locked can it not change any more
        earlier = read_metadata(folder.path / EVALUATIONS)[0]
        continued(earlier, item.study, item.model, item.reference, folder.path)
    recorder = Recorder(
        item.study, item.model, item.overrides, item.opening, workers, folder, progress
    )
    try:
        recorder.save()
    except OSError as error:
        raise InputError(
            f"Cannot write a run to {folder.path}: {error.strerror}. "
            "Make room, or choose another folder with --out."
        ) from None
    return recorder


def _search_in_time(recorder: Recorder, workers: Workers, limit_s: float | None) -> bool:
    """False if the time ran out first."""
    if limit_s is None:
        recorder.search.run()
        return True
    timer = threading.Timer(min(limit_s, threading.TIMEOUT_MAX), workers.stop)
    timer.daemon = True
    timer.start()
    try:
        recorder.search.run()
    except Stopped:
        return False
    finally:
        timer.cancel()
    return True


@contextlib.contextmanager
def _kept_on_failure(recorder: Recorder, model: LoadedModel, again: str) -> Iterator[None]:
    """Whatever stops the run, save its results and say how to go on."""
    try:
        yield
    except BaseException as error:
        model.close()
        with contextlib.suppress(OSError):  # the last tables and the journal are still there
            if isinstance(error, UnsoundModel):
                recorder.condemn(str(error))
            else:
                recorder.close(complete=False)
        if isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt(f"The results so far are kept. Go on with:\n{again}") from None
        if isinstance(error, OSError | ExplorerError) and not isinstance(
            error, InputError | ModelError
        ):
            cause = str(getattr(error, "strerror", None) or error).rstrip(".")
            raise ExplorerError(
                f"The run stopped: {cause}. What it had saved is whole. "
                f"Once that is mended, go on with:\n{again}"
            ) from error
        raise
