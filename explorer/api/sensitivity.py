"""`sensitivity`: which variables move each objective."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.analysis.evaluation import Evaluate, Notify, silent
from explorer.analysis.recommend import Preferences
from explorer.analysis.sensitivity import DEFAULT_SAMPLES, Sobol, sobol
from explorer.analysis.slopes import slopes
from explorer.api.arguments import (
    Document,
    StudyLike,
    by_name,
    frame_of,
    study_reference,
    whole,
    with_interval,
)
from explorer.api.errors import brief_errors
from explorer.api.recommend import recommendation
from explorer.api.runs import RunModel
from explorer.errors import InputError, NoFeasibleDesign
from explorer.evaluation.evaluator import evaluator
from explorer.evaluation.studies import StudyReference, load_study
from explorer.models.measured import NO_MODEL
from explorer.report.terminal.sensitivity import local_document, sobol_document
from explorer.store.runs import RESULTS, Run, latest_run
from explorer.study.definition import Study, differences
from explorer.study.overrides import Overrides, require_whole

Design = Mapping[str, Any]

FEWEST_SAMPLES, MOST_SAMPLES = 16, 2**18


log = logging.getLogger(__name__)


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
    if not study.model.abilities.evaluates:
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
    return recommendation(run, Preferences()).pick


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
    from explorer.api.run import run_studies  # the search is slow to import, and seldom needed

    with tempfile.TemporaryDirectory() as folder:
        [run] = run_studies([reference], overrides, out=Path(folder) / "run", jobs=jobs)
        return _pick(run)


@brief_errors
def sensitivity(
    study: StudyLike,
    *,
    samples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Find which variables move each objective.

    Args:
        study: A study in any form that `run` takes.
        samples: A power of two. It costs that × (variables + 2) evaluations. By default 16,384.
        seed: Replaces the study's.
        jobs: How many designs to evaluate at once.
        settings: Inputs to hold at these values.

    Returns:
        A row for each `objective` and `variable`, with the Sobol indices `first` and `total` and
        their 95 % intervals. Where part of the box cannot be built there are no such indices: a
        warning says so, and `local` is the change at the recommended design when the variable
        rises by 1 % of its range. `attrs` holds all that `explorer sensitivity --json` gives.

    Example, after that of `explorer.run`:
        >>> shares = explorer.sensitivity(study, samples=256)
        >>> shares.query("objective == 'inertia' and total > 0.5")["variable"].tolist()
        ['outer']
    """

    overrides = Overrides(seed, settings=by_name("settings", settings))
    document = sensitivity_of_study(study_reference(study), overrides, whole(samples), whole(jobs))
    if document["method"] != "sobol":
        log.warning("%s", document["note"])
    return sensitivity_frame(document)


def sensitivity_frame(document: Document) -> pd.DataFrame:
    rows_of = _indices if document["method"] == "sobol" else _slopes
    rows = [
        {"objective": name} | row
        for name, found in document["outputs"].items()
        for row in rows_of(found)
    ]
    return frame_of(rows, document)


def _indices(found: Document) -> list[dict[str, Any]]:
    return [
        {"variable": name}
        | with_interval("first", found["first"][name], found["first_interval"][name])
        | with_interval("total", found["total"][name], found["total_interval"][name])
        for name in found["first"]
    ]


def _slopes(found: Document) -> list[dict[str, Any]]:
    keys = ("local", "slope", "slope_unit", "slope_below", "slope_above")
    rows = [{"variable": name} | {k: found[k].get(name) for k in keys} for name in found["local"]]
    return rows + [
        {"variable": name, "local": change, "switched_to": choice}
        for name, changes in found["switches"].items()
        for choice, change in changes.items()
    ]
