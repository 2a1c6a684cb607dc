"""`run`: search a study and keep the results, or go on with an earlier search."""

from __future__ import annotations

import contextlib
import logging
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from explorer.errors import ExplorerError, InputError
from explorer.models.base import LoadedModel
from explorer.models.studies import StudyReference, load_study, study_name
from explorer.report.status import Progress, ProgressDisplay
from explorer.search.workers import Workers
from explorer.store.folder import RunFolder, claim, new_run_path
from explorer.store.parquet import EVALUATIONS, read_metadata
from explorer.store.runs import RESULTS, Run, is_run, latest_run
from explorer.study.definition import Study
from explorer.study.differences import differences, setting_text
from explorer.study.overrides import Overrides
from explorer.verbs.recorder import Recorder

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Prepared:
    reference: StudyReference
    study: Study
    model: LoadedModel
    overrides: Overrides
    path: Path | None  # None: a new folder under results/


def no_progress(study: Study) -> contextlib.AbstractContextManager[Progress]:
    return contextlib.nullcontext(lambda *_: None)


def run_studies(
    references: Sequence[StudyReference],
    overrides: Overrides,
    *,
    out: Path | None = None,
    jobs: int | None = None,
    resume: bool = False,
    dask: str | None = None,
    display: ProgressDisplay = no_progress,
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
            prepared.append(_prepare(reference, overrides, path, resume, stack))
        for item in prepared:
            with item.model, Workers(item.model, jobs, dask) as workers:
                path = item.path or new_run_path(item.study.name)
                again = _resume_command(item.reference, path, jobs, dask)
                with claim(path, resume=resume) as folder, display(item.study) as progress:
                    recorder = Recorder(item.study, item.overrides, workers, folder, progress)
                    _start(recorder, folder, resume)
                    _search(recorder, item.model, again)
            yield Run(path)


def _prepare(
    reference: StudyReference,
    overrides: Overrides,
    path: Path | None,
    resume: bool,
    stack: contextlib.ExitStack,
) -> _Prepared:
    if not (resume and path and is_run(path)):
        study, model = load_study(reference, overrides)
        return _Prepared(reference, study, stack.enter_context(model), overrides, path)
    earlier, metadata = read_metadata(path / EVALUATIONS)
    before = metadata["overrides"]
    inherited = Overrides(
        before["seed"] if overrides.seed is None else overrides.seed,
        overrides.budget,
        overrides.settings or before["settings"],
    )
    study, model = load_study(reference, inherited)
    stack.enter_context(model)
    if overrides.budget is None and before["budget"] is not None:
        study = replace(study, budget=earlier.budget)
        inherited = replace(inherited, budget=earlier.budget)
    _require_same(earlier, study, path)
    # The order of the entries is the earlier run's, in case the file was only rearranged.
    study = replace(earlier, model=study.model, budget=study.budget)
    return _Prepared(reference, study, model, inherited, path)


def _require_same(earlier: Study, study: Study, path: Path) -> None:
    changed = differences([earlier, study])
    if study.budget > earlier.budget:
        del changed["search.budget"]
    if changed:
        lines = [
            f"  {key}: was {setting_text(old)}; is now {setting_text(new)}"
            for key, (old, new) in changed.items()
        ]
        raise InputError(
            f"Cannot resume {path}, because this has changed:\n" + "\n".join(lines) + "\n"
            "Only the budget may change, and only upwards. Undo it, or start a new run."
        )


def _start(recorder: Recorder, folder: RunFolder, resume: bool) -> None:
    if is_run(folder.path):
        earlier, metadata = read_metadata(folder.path / EVALUATIONS)
        _require_same(earlier, recorder.search.study, folder.path)  # now that it is locked
        recorder.restore(metadata)
    elif resume:
        log.warning("There is no run to resume, so a new one starts.")
    try:
        recorder.save()
    except OSError as error:
        raise InputError(
            f"Cannot write a run to {folder.path}: {error.strerror}. "
            "Make room, or choose another folder with --out."
        ) from None


def _search(recorder: Recorder, model: LoadedModel, again: str) -> None:
    try:
        recorder.search.run()
        recorder.close(complete=True)
    except BaseException as error:
        model.close()
        with contextlib.suppress(OSError):  # the last tables and the journal are still there
            recorder.close(complete=False)
        if isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt(f"The results so far are kept. Go on with:\n{again}") from None
        if isinstance(error, OSError):
            raise ExplorerError(
                f"The run stopped: {error.strerror or error}. What it had saved is whole. "
                f"Once that is mended, go on with:\n{again}"
            ) from error
        raise


def _resume_command(
    reference: StudyReference, path: Path, jobs: int | None, dask: str | None
) -> str:
    if not isinstance(reference, str):
        return f"  explorer.run(study, out={str(path)!r}, resume=True)"
    options: dict[str, Any] = {"--out": path, "--jobs": jobs, "--dask": dask}
    words = [str(word) for pair in options.items() if pair[1] is not None for word in pair]
    return "  " + shlex.join(["explorer", "run", reference, *words, "--resume"])
