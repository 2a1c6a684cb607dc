"""`run`: search a study and keep the results, or go on with an earlier search."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.advice import Advice, Finished
from explorer.analysis.recommend import Preferences, rank
from explorer.api.arguments import (
    PathLike,
    StudyLike,
    by_name,
    path_of,
    start_sources,
    study_reference,
    whole,
)
from explorer.api.choice import finish
from explorer.api.errors import brief_errors
from explorer.api.recorder import Recorder
from explorer.api.runs import Run, repeats_results, say_which_study, written_settings
from explorer.api.start import affordable_opening
from explorer.errors import ExplorerError, InputError, ModelError, UnsoundModel
from explorer.evaluation.checks import QUICK_S, Findings, Verifier, check_before
from explorer.evaluation.evaluator import Evaluator
from explorer.evaluation.studies import StudyReference, load_study, reload_model, study_name
from explorer.evaluation.workers import Workers
from explorer.models.base import LoadedModel
from explorer.models.checksum import outdated_checksums
from explorer.platforms import command_line, quote
from explorer.report.notebook.progress import in_notebook, progress_bar
from explorer.report.status import Progress, ProgressDisplay
from explorer.search.engines import require_usable
from explorer.search.runner import Search
from explorer.store.folder import RunFolder, claim, new_run_path, writable
from explorer.store.parquet import EVALUATIONS, read_metadata
from explorer.store.runs import RESULTS, front_of, is_run, latest_run
from explorer.study.builtin import find_study, is_builtin
from explorer.study.definition import Study, differences, setting_text
from explorer.study.opening import Opening
from explorer.study.overrides import Overrides

FREE_LOADING_S = 4.0  # what a study takes to open beyond this counts towards its time limit

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Prepared:
    """A study that is checked, and ready to be searched."""

    study: Study
    model: LoadedModel
    path: Path | None  # None: a new folder under results/
    opening: Opening | None  # None: that of the run which is resumed
    reference: StudyReference | None = None  # None: the study was made by another verb
    overrides: Overrides = field(default_factory=Overrides)
    loading_s: float = 0.0

    @property
    def retries(self) -> bool:
        """Whether the failed designs of a resumed run are to be evaluated again."""
        return self.overrides.retry_failed and self.opening is None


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
            say_which_study(reference)
            path = out / name if out and len(names) > 1 else out
            if resume and path is None:
                path = latest_run(RESULTS / name)
            began = time.monotonic()
            if resume and path and is_run(path):
                item = _prepare_resumed(reference, overrides, path, stack)
            else:
                if resume:
                    log.warning("There is no run to resume, so a new one starts.")
                item = _prepare_new(reference, overrides, path, stack)
            prepared.append(replace(item, loading_s=time.monotonic() - began))
        for item in prepared:
            require_usable(item.study)
        for item in prepared:
            with item.model:
                finished = _run(item, display, jobs, dask, from_python)
            yield finished


def finish_in_time(run: Run, jobs: int | None) -> Finished:
    """After a time limit, a pick is left as found where rounding or confirming it takes seconds."""
    study = run.study
    lengthy = study.rules or study.derived.solve or study.model.abilities.recalculates
    if run.partial and lengthy and len(run.pareto):
        return Finished(run, Advice.of(run, Preferences()))
    return finish(run, jobs)


def search_opened(
    study: Study,
    model: LoadedModel,
    path: Path,
    jobs: int | None = None,
    display: ProgressDisplay = no_progress,
) -> Run:
    """A new run of a study whose model is open. It stays open, unless the run is stopped."""
    study, opening = affordable_opening(study, model, Overrides())
    return _run(_Prepared(study, model, path, opening), display, jobs)


def _prepare_new(
    reference: StudyReference, overrides: Overrides, path: Path | None, stack: contextlib.ExitStack
) -> _Prepared:
    study, model = load_study(reference, overrides)
    stack.enter_context(model)
    if overrides.retry_failed and not study.start:
        log.warning("A new run has no failed designs. Use --retry-failed with --resume or --start.")
    label = reference if isinstance(reference, str) else "The study"
    study, opening = affordable_opening(study, model, overrides, label)
    return _Prepared(study, model, path, opening, reference, overrides)


def _prepare_resumed(
    reference: StudyReference, overrides: Overrides, path: Path, stack: contextlib.ExitStack
) -> _Prepared:
    earlier, metadata = read_metadata(path / EVALUATIONS)
    if metadata.get("unsound"):
        raise InputError(f"Cannot resume {path}; begin a new run. {metadata['unsound']}")
    overrides = _inherited(overrides, earlier, metadata["overrides"])
    study, model = load_study(reference, overrides)
    stack.enter_context(model)
    if overrides.start:
        log.warning("A resumed run keeps the designs that it began with, so --start is not read.")
    study = _continued(earlier, study, model, reference, path)
    return _Prepared(study, model, path, None, reference, overrides)


def _run(
    item: _Prepared,
    display: ProgressDisplay,
    jobs: int | None,
    dask: str | None = None,
    from_python: bool = False,
) -> Run:
    study = item.study
    compared = study.required_outputs if study.verify else ()
    with Workers(item.model, jobs, dask, compared=compared) as workers:
        if study.asynchronous and not workers.takes_single_designs:
            log.warning("This model takes many designs in one call, so --async changes nothing.")
        path = item.path or new_run_path(study.name)
        go_on = _how_to_go_on(item, {"out": str(path), "jobs": jobs, "dask": dask}, from_python)
        with claim(path, resume=item.opening is None) as folder, display(study) as progress:
            recorder = _recorder(item, workers, folder, progress)
            with _kept_on_failure(recorder, workers, go_on):
                complete, findings = _search(item, recorder, local=not dask)
                recorder.close(complete=complete, findings=findings)
    for warning in findings.warnings:
        log.warning("%s", warning)
    if not complete:
        log.warning("The time limit is reached. The results so far are kept.%s", go_on)
    return Run(path)


def _how_to_go_on(item: _Prepared, options: dict[str, Any], from_python: bool) -> str:
    """A sentence to add to a message, with the command on a line of its own."""
    if (reference := item.reference) is None:
        return ""
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(reference, str) and not from_python:
        words = [word for name, value in given.items() for word in (f"--{name}", value)]
        words += ["--retry-failed"] * item.retries
        return " Go on with:\n  " + command_line("run", reference, *words, "--resume")
    given |= {"retry_failed": True} if item.retries else {}
    study = repr(reference) if isinstance(reference, str) else "study"
    arguments = "".join(f", {name}={value!r}" for name, value in given.items())
    return f" Go on with:\n  explorer.run({study}{arguments}, resume=True)"


def _recorder(item: _Prepared, workers: Workers, folder: RunFolder, progress: Progress) -> Recorder:
    origin: dict[str, Any] = {"overrides": item.overrides.as_data()}
    if isinstance(reference := item.reference, str):
        file = "" if is_builtin(reference) else folder.way_to(str(find_study(reference).resolve()))
        origin |= {"study_path": file, "study_file": written_settings(reference)}
    if item.opening is None:  # the run could still change until its folder was locked
        earlier = read_metadata(folder.path / EVALUATIONS)[0]
        _continued(earlier, item.study, item.model, item.reference, folder.path)
    recorder = Recorder(item.study, item.model, item.opening, workers, folder, progress, origin)
    recorder.meter.deadline -= max(item.loading_s - FREE_LOADING_S, 0)
    with writable(folder.path):
        recorder.save()
    return recorder


def _search(item: _Prepared, recorder: Recorder, *, local: bool) -> tuple[bool, Findings]:
    """Check the model, search, and check the results. Says whether the search reached its end."""
    study, search = item.study, recorder.search
    verifier, complete = None, False

    def work() -> None:
        nonlocal verifier, complete
        verifier = check_before(study, search.evaluator, given_results=search.opening.free > 0)
        search.run(retry_failed=item.retries)
        complete = True
        if verifier:
            _check_results(verifier, search)

    in_time = recorder.watch(work)
    findings = verifier.findings if verifier else Findings()
    # The time limit has closed the model. Only a quick one is opened again for the check.
    if verifier and local and not in_time and (recorder.meter.design_s or math.inf) < QUICK_S:
        with reload_model(replace(study, model=item.model.record), Path()) as model:
            late = Verifier(study.model, Evaluator.of(study, Workers(model, 1)))
            _check_results(late, search)
        findings.warnings += late.findings.warnings
    return complete, findings


def _check_results(verifier: Verifier, search: Search) -> None:
    """The recommended design, the front's least favoured, and the last design of all."""
    study, results = search.study, search.results()
    table = pd.DataFrame(results.as_table(study))
    rows = np.flatnonzero(~results.outcome.failed)[-1:].tolist()
    if table["feasible"].any():
        ranked = rank(front_of(table, study), study, Preferences()).designs["design_id"].tolist()
        rows = [ranked[0], ranked[-1], *rows]
    verifier.check_results(study, results, list(dict.fromkeys(rows)))


@contextlib.contextmanager
def _kept_on_failure(recorder: Recorder, workers: Workers, go_on: str) -> Iterator[None]:
    """Whatever stops the run, save its results and say how to go on."""
    try:
        yield
    except BaseException as error:
        workers.stop()
        cause = str(getattr(error, "strerror", None) or error)
        with contextlib.suppress(OSError):  # the last tables and the journal are still there
            if isinstance(error, UnsoundModel):
                recorder.close_as_unsound(cause)
            else:
                recorder.close(complete=False, cause=cause)
        if isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt(f"The results so far are kept.{go_on}") from None
        if isinstance(error, InputError | ModelError):  # these have their own remedy
            raise
        if isinstance(error, OSError | ExplorerError):
            raise ExplorerError(
                f"The run stopped: {cause.rstrip('.')}. What it had saved is whole. "
                f"Mend the cause first.{go_on}"
            ) from error
        raise


def _inherited(overrides: Overrides, earlier: Study, before: dict[str, Any]) -> Overrides:
    """What was given on the command line `before` still holds, unless it is given anew."""
    asynchronous = overrides.asynchronous
    return replace(
        overrides,
        seed=before["seed"] if overrides.seed is None else overrides.seed,
        budget=overrides.budget or (None if before["budget"] is None else earlier.budget),
        settings=overrides.settings or before["settings"],
        asynchronous=before.get("asynchronous") if asynchronous is None else asynchronous,
    )


def _continued(
    earlier: Study, study: Study, model: LoadedModel, reference: object, path: Path
) -> Study:
    """The earlier study, with today's budget and with the settings that a run does not store."""
    unstored = ("verify", "time_limit_s", "start", "samplers", "asynchronous")
    going_on = replace(earlier, **{name: getattr(study, name) for name in unstored})
    # A model may have gained inputs, and a built-in study a baseline. The run does without them.
    known = {name: value for name, value in study.defaults.items() if name in earlier.input_names}
    built_in = isinstance(reference, str) and is_builtin(reference)
    baseline = earlier.baseline if built_in else study.baseline
    files = replace(study.model, fingerprints=earlier.model.fingerprints)
    today = replace(study, defaults=known, model=files, baseline=baseline)
    changed = differences([going_on, today])
    if study.budget > earlier.budget:
        del changed["search.budget"]
    lines = [
        f"  {key}: was {setting_text(old)}; is now {setting_text(new)}"
        for key, (old, new) in changed.items()
    ]
    edited = model.changed_files(earlier.model)
    by_a_release = built_in or set(edited) <= outdated_checksums(model.record, earlier.model)
    if edited and by_a_release and not changed and repeats_results(model, Run(path)):
        edited = []
    lines += [f"  model file {name}: is not as it was" for name in edited]
    if lines:
        raise InputError(
            f"Cannot resume {path}, because this has changed:\n" + "\n".join(lines) + "\n"
            "Only the budget may change, and only upwards. Undo it, or begin a new run that uses "
            f"these results, with --start {quote(str(path))} in place of --resume."
        )
    record = model.record if study.model.abilities.has_files else earlier.model
    return replace(going_on, model=record, budget=study.budget)


@brief_errors
def run(
    study: StudyLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    budget: int | None = None,
    jobs: int | None = None,
    resume: bool = False,
    dask: str | None = None,
    start: Any = None,
    time_limit: str | float | timedelta | None = None,
    settings: Mapping[str, Any] | None = None,
    encoding: str | None = None,
    asynchronous: bool | None = None,
    retry_failed: bool = False,
) -> Run:
    """Search for the best trade-offs, and save them. A notebook shows a progress bar.

    Args:
        study: A built-in study's name, a study file, or a dict with such a file's keys. In a
            dict, `model` may be any callable, and `search.engines` may hold Optuna samplers.
        out: The run's folder. By default a new one, results/STUDY/TIME.
        seed: Replaces the study's.
        budget: The most designs to evaluate. Replaces the study's.
        jobs: How many designs to evaluate at once. By default one for each core.
        resume: Finish or extend the run in `out`, or else the study's latest.
        dask: The address of a Dask scheduler to evaluate on.
        start: Designs to begin with: a run, a frame, a table's file or an Optuna study, or a
            list of these. Those that come with their results cost no budget.
        time_limit: When to stop, as "10min", seconds or a timedelta. The run can be resumed.
        settings: Inputs to hold at these values, as `--set` does.
        encoding: That of text tables in `start`, such as "cp1251", if it is guessed wrongly.
        asynchronous: Give a free worker a new design at once. That is much quicker where calls
            differ in length, but the tables then depend on timing. Replaces the study's setting.
        retry_failed: Evaluate the failed designs of the resumed run, or of `start`, again.

    Returns:
        The run. If nothing is feasible, its `pareto` is empty.

    Example:
        >>> import math
        >>> import explorer
        >>> def tube(outer, wall):
        ...     inner = outer - 2 * wall
        ...     area = math.pi / 4 * (outer**2 - inner**2)
        ...     return dict(area=area, inertia=math.pi / 64 * (outer**4 - inner**4))
        >>> study = dict(
        ...     model=tube,
        ...     variables=dict(outer=dict(min=2, max=5), wall=dict(min=0.1, max=0.9)),
        ...     objectives=dict(area="min", inertia="max"),
        ...     baseline=dict(outer=5, wall=0.9),
        ... )
        >>> run = explorer.run(study, budget=300)
        >>> len(run.evaluations), bool(run.pareto["feasible"].all())
        (300, True)
    """
    held, sources = by_name("settings", settings), start_sources(start)
    [finished] = run_studies(
        [study_reference(study)],
        Overrides(seed, budget, held, sources, time_limit, encoding, asynchronous, retry_failed),
        out=None if out is None else path_of("out", out),
        jobs=whole(jobs),
        resume=resume,
        dask=dask,
        display=progress_bar if in_notebook() else no_progress,
        from_python=True,
    )
    return finished
