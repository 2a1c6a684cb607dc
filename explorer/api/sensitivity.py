"""`sensitivity`: which variables move each objective and each limited output."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.analysis.evaluation import Design, Notify, silent
from explorer.analysis.recommend import Preferences
from explorer.analysis.sensitivity import DEFAULT_SAMPLES, Holes, Sensitivity, slopes, sobol
from explorer.api.arguments import Function, StudyLike, by_name
from explorer.api.choice import choose
from explorer.api.errors import brief_errors
from explorer.api.runs import OpenModel, RunLike, RunModel, StudyModel, latest_run_of, run_meant
from explorer.errors import InputError, NoFeasibleDesign
from explorer.store.runs import Run
from explorer.study.definition import differences
from explorer.study.overrides import Overrides, require_whole

FEWEST_SAMPLES, MOST_SAMPLES = 16, 2**18

log = logging.getLogger(__name__)


def sensitivity_of(
    reference: Any,
    overrides: Overrides,
    samples: int | str | None = None,
    jobs: int | None = None,
    function: Function | None = None,
) -> Sensitivity:
    """Of a study or a run."""
    count = require_whole("samples", samples, FEWEST_SAMPLES, MOST_SAMPLES) or DEFAULT_SAMPLES
    if (run := run_meant(reference)) and overrides.settings:
        raise InputError("--set changes a study, and this is a run. Give the study's file.")
    with RunModel(run, function, jobs) if run else StudyModel(reference, overrides, jobs) as model:
        if overrides.seed is not None:
            model.study = replace(model.study, seed=overrides.seed)
        return sensitivity_at(model, None, count, log.info)


def sensitivity_at(
    model: OpenModel, design: Design | None, samples: int = DEFAULT_SAMPLES, notify: Notify = silent
) -> Sensitivity:
    """Where there are no indices, slopes are taken at `design`, or else at the recommended one."""
    found = sobol(model.study, model.evaluate, samples, model.study.seed, notify)
    if not isinstance(found, Holes):
        return found
    try:
        design, origin = _recommended(model) if design is None else (design, "this run")
    except NoFeasibleDesign:
        raise NoFeasibleDesign(
            f"No Sobol indices: {100 * found.share:.3g} % of the box is holes, most often "
            f"because {found.reasons[0].reason}. No local slopes either: a search found no "
            "feasible design. `explorer run` shows what stands in the way."
        ) from None
    local = slopes(model.study, design, model.evaluate)
    evaluations = found.evaluations + local.evaluations
    return replace(local, holes=found, origin=origin, evaluations=evaluations)


def _pick(run: Run) -> Design:
    return choose(RunModel(run), Preferences()).design


def _recommended(model: OpenModel) -> tuple[Design, str]:
    """A study's pick is the latest run's, if that posed the same problem, or a new search's."""
    if isinstance(model, RunModel):
        return _pick(model.run), f"the run {model.run.path}"
    study, run = model.study, latest_run_of(model.study.name)
    if run and not run.pareto.empty:
        changed = differences([run.study, study])
        if all(key == "seed" or key.startswith("search.") for key in changed):
            return _pick(run), f"the {'partial' if run.partial else 'latest'} run, {run.path}"
    from explorer.api.run import search_opened  # the search is slow to import, and seldom needed

    budget = f"{study.budget:,}"
    log.info("The box has holes. Searching %s designs for one to take slopes at.", budget)
    with tempfile.TemporaryDirectory() as folder:
        design = _pick(search_opened(study, model.loaded, Path(folder) / "run", model.jobs))
    return design, "a temporary search (there is no latest run of the study as it stands)"


@brief_errors
def sensitivity(
    study: StudyLike | RunLike,
    *,
    samples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    settings: Mapping[str, Any] | None = None,
    model: Function | None = None,
) -> pd.DataFrame:
    """Find which variables move each objective, and each output that has a limit.

    Args:
        study: A study in any form that `run` takes, or a run.
        samples: A power of two. It costs that × (variables + 2) evaluations. By default 16,384.
        seed: Replaces the study's.
        jobs: How many designs to evaluate at once.
        settings: Inputs of a study to hold at these values.
        model: The callable that made a run, in a later process.

    Returns:
        A row for each `objective` (or limited output) and `variable`, with the Sobol indices
        `first` and `total` and their 95 % intervals. Where part of the box cannot be built there
        are no such indices: a warning says so, and `local` is the change at the recommended design
        when the variable rises by 1 % of its range. `attrs` holds all that
        `explorer sensitivity --json` gives.

    Example, after that of `explorer.run`:
        >>> shares = explorer.sensitivity(study, samples=256)
        >>> shares.query("objective == 'inertia' and total > 0.5")["variable"].tolist()
        ['outer']
    """
    overrides = Overrides(seed, settings=by_name("settings", settings))
    found = sensitivity_of(study, overrides, samples, jobs, model)
    if found.holes:
        log.warning("%s", found.note)
    return found.to_frame()
