"""`sensitivity`: which variables move each objective."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from explorer.analysis.evaluation import Evaluate, Notify, silent
from explorer.analysis.recommend import Preferences
from explorer.analysis.sensitivity import DEFAULT_SAMPLES, Sobol, sobol
from explorer.analysis.slopes import slopes
from explorer.errors import InputError, NoFeasibleDesign
from explorer.models.measured import NO_MODEL
from explorer.models.studies import StudyReference, load_study
from explorer.report.terminal.sensitivity import Document, local_document, sobol_document
from explorer.store.runs import RESULTS, Run, latest_run
from explorer.study.definition import Study
from explorer.study.differences import differences
from explorer.study.overrides import Overrides, require_whole
from explorer.verbs.evaluator import evaluator
from explorer.verbs.recommend import recommend
from explorer.verbs.run_model import RunModel

Design = Mapping[str, Any]

FEWEST_SAMPLES, MOST_SAMPLES = 16, 2**18


def sensitivity_of_run(model: RunModel, design: Design) -> Document:
    """The document of `sensitivity --json` for a run's study.

    Local slopes are taken at `design`. They leave out a variable that has no slope there.
    """
    study = model.run.study
    return _sensitivity(study, model.evaluate, lambda: (design, "this run"), None, silent)


def sensitivity_of_study(
    reference: StudyReference,
    overrides: Overrides,
    samples: int | str | None = None,
    jobs: int | None = None,
    notify: Notify = silent,
) -> Document:
    study, model = load_study(reference, overrides)

    def recommended() -> tuple[Design, str]:
        if run := _latest_run_of(study):
            return _pick(run), f"the {'partial' if run.partial else 'latest'} run, {run.path}"
        notify(f"The box has holes. Searching {study.budget:,} designs for one to take slopes at.")
        origin = "a temporary search (there is no latest run of the study as it stands)"
        return _search(reference, overrides, jobs), origin

    with model, evaluator(model, study, jobs) as evaluate:
        return _sensitivity(study, evaluate, recommended, samples, notify)


def _sensitivity(
    study: Study,
    evaluate: Evaluate,
    recommended: Callable[[], tuple[Design, str]],
    samples: int | str | None,
    notify: Notify,
) -> Document:
    count = require_whole("samples", samples, FEWEST_SAMPLES, MOST_SAMPLES) or DEFAULT_SAMPLES
    if study.model.measured:
        raise InputError(NO_MODEL)
    found = sobol(study, evaluate, count, study.seed, notify)
    if isinstance(found, Sobol):
        return sobol_document(study, found)
    try:
        design, origin = recommended()
    except NoFeasibleDesign:
        raise NoFeasibleDesign(
            f"No Sobol indices: {100 * found.share:.3g} % of the box is holes, most often "
            f"because {found.reasons[0].reason}. No local slopes either: a search found no "
            "feasible design. `explorer run` shows what stands in the way."
        ) from None
    return local_document(study, found, slopes(study, design, evaluate), design, origin)


def _pick(run: Run) -> Design:
    return recommend(run, Preferences()).pick


def _latest_run_of(study: Study) -> Run | None:
    """The latest run under the study's name, if it posed the same problem and solved it."""
    path = latest_run(RESULTS / study.name)
    try:
        run = Run(path) if path else None
    except InputError:  # a damaged run is as good as none
        return None
    if run is None or run.pareto.empty:
        return None
    changed = differences([run.study, study])
    return run if all(key == "seed" or key.startswith("search.") for key in changed) else None


def _search(reference: StudyReference, overrides: Overrides, jobs: int | None) -> Design:
    from explorer.verbs.run import run_studies  # the search is slow to import, and seldom needed

    with tempfile.TemporaryDirectory() as folder:
        [run] = run_studies([reference], overrides, out=Path(folder) / "run", jobs=jobs)
        return _pick(run)
