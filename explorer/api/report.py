"""`report`: gather what there is to say about runs, and write it as one page."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from explorer.analysis.compare import best_for_each_objective, require_comparable
from explorer.analysis.recommend import Preferences
from explorer.api.arguments import (
    Choice,
    Function,
    PathLike,
    one_or_several,
    path_of,
    preferences_of,
    whole,
)
from explorer.api.errors import brief_errors
from explorer.api.recommend import advise, rounded_if_possible
from explorer.api.runs import RunLike, RunModel, load
from explorer.display import records
from explorer.errors import ExplorerError, InputError, NoFeasibleDesign
from explorer.files import require_writable, write_output
from explorer.models.base import LoadedModel
from explorer.platforms import command_line
from explorer.report.html.page import build_page
from explorer.report.html.subject import Drawing, Findings, Subject
from explorer.report.html.summaries import Summary
from explorer.report.terminal.comparison import run_summary
from explorer.store.runs import Run
from objectives.drawing import CannotDraw

if TYPE_CHECKING:
    pass


DEFAULT_NAME = "report.html"
RECOMMENDED = "Recommended"

log = logging.getLogger(__name__)


def report_on(
    runs: Sequence[Run],
    out: Path | None,
    preferences: Preferences,
    sensitivity: bool | None = None,
    jobs: int | None = None,
    model: Any = None,
) -> dict[str, Any]:
    """Write the page, and return the document of `report --json`.

    `sensitivity` is by default computed for a built-in model only: an own one may be slow.
    """
    path = _destination(runs, out)
    require_comparable(runs)
    with contextlib.ExitStack() as stack:
        models = [stack.enter_context(RunModel(run, model, jobs)) for run in runs]
        subjects = _subjects(models, preferences)
        lead = next((place for place, subject in enumerate(subjects) if subject.pick), 0)
        findings = Findings(
            subjects,
            preferences,
            lead,
            *_drawings(subjects, models, lead),
            *_sensitivity(subjects[lead], models[lead], sensitivity),
        )
    page = build_page(findings)
    write_output(path, page.content)
    notes = [*(subject.refusal for subject in subjects if subject.refusal), *findings.drawing_notes]
    notes += [text for subject in subjects if subject.advice for text in subject.advice.warnings]
    if sensitivity and not findings.sensitivity:
        notes.append(f"The report has no sensitivity. {findings.sensitivity_note}")
    return {
        "report": str(path),
        "bytes": len(page.content),
        "runs": [_run_document(summary, preferences) for summary in page.summaries],
        "notes": notes,
    }


def _run_document(summary: Summary, preferences: Preferences) -> dict[str, Any]:
    subject, advice = summary.subject, summary.subject.advice
    rounded = advice.pick if advice and advice.rounding else None
    return run_summary(subject.run) | {
        "front_plotted": summary.counts.front_plotted,
        "recommended": rounded if preferences.rounds else subject.pick,
        "rounded": rounded,
        "baseline": subject.run.baseline,
    }


def _destination(runs: Sequence[Run], out: Path | None) -> Path:
    if out is None:
        one_folder = len(runs) == 1 and runs[0].path.is_dir()
        out = runs[0].path / DEFAULT_NAME if one_folder else Path(DEFAULT_NAME)
    if out.suffix.lower() != ".html":
        raise InputError(f"--out {out}: a report is a web page. End the name in .html.")
    require_writable(out)
    return out


def _subjects(models: Sequence[RunModel], preferences: Preferences) -> list[Subject]:
    subjects = []
    for model in models:
        # An own model's file is code, and is not run unless that is asked for.
        quick = model.run.study.model.abilities.quick
        try:
            advice = advise(model, preferences)
            if quick and not advice.rounding:
                advice = rounded_if_possible(advice, model)
            subjects.append(Subject(model.run, advice))
        except NoFeasibleDesign as refusal:
            subjects.append(Subject(model.run, None, str(refusal)))
    # A run without a front is worth a report; a --where that leaves nothing is a slip.
    filtered_out = [s for s in subjects if s.refusal and len(s.run.pareto)]
    if filtered_out and not any(subject.pick for subject in subjects):
        raise NoFeasibleDesign(filtered_out[0].refusal)
    return subjects


def _drawings(
    subjects: Sequence[Subject], models: Sequence[RunModel], lead: int
) -> tuple[list[Drawing], list[str]]:
    """Each run's pick, then the lead run's baseline and extremes; and why any run has none."""
    drawings, notes = [], []
    for place, (subject, model) in enumerate(zip(subjects, models, strict=True)):
        study, advice = subject.run.study, subject.advice
        if not (advice and "charts" in study.model.hooks):
            continue
        pick = advice.pick | {"design_id": advice.origin["design_id"]}
        wanted = [(RECOMMENDED + ", rounded" * bool(advice.rounding), pick)]
        if place == lead:
            extremes = records(best_for_each_objective(advice.ranking.designs, study))
            roles = [f"Best {name}" for name in study.objective_names]
            wanted += zip(roles, extremes, strict=True)
            wanted += [("Baseline", subject.run.baseline)] if subject.run.baseline else []
        try:
            for design_id in dict.fromkeys(d["design_id"] for _, d in wanted):
                same = {role: d for role, d in wanted if d["design_id"] == design_id}
                roles, design = list(same), next(iter(same.values()))
                inputs = {name: design[name] for name in study.input_names}
                drawings.append(Drawing(place, design_id, roles, *_charts(model.loaded, inputs)))
        except ExplorerError as error:
            notes.append(f"No drawings of {subject.run.path}. {error}")
    return sorted(drawings, key=lambda item: not item.roles[0].startswith(RECOMMENDED)), notes


def _charts(model: LoadedModel, inputs: dict[str, Any]) -> tuple[Any, str]:
    try:
        return model.draw("charts", inputs), ""
    except CannotDraw as refusal:
        return (), str(refusal)


def _sensitivity(
    subject: Subject, model: RunModel, wanted: bool | None
) -> tuple[dict[str, Any] | None, str]:
    if subject.pick is None:
        return None, "It is not computed for a run without a feasible design."
    if not subject.run.study.model.abilities.evaluates:
        return None, "It needs a model, and this run has only measurements."
    if not (subject.run.study.model.abilities.quick if wanted is None else wanted):
        command = command_line("report", subject.argument, "--sensitivity")
        return None, f"It was not computed, as it evaluates the model many times. Use: {command}"
    from explorer.api.sensitivity import sensitivity_of_run  # this loads the search

    try:
        return sensitivity_of_run(model, subject.pick), ""
    except ExplorerError as error:
        return None, f"It could not be computed. {error}"


@brief_errors
def write_report(
    run: RunLike | Sequence[RunLike],
    out: PathLike | None = None,
    *,
    sensitivity: bool | None = None,
    jobs: int | None = None,
    model: Function | None = None,
    **choice: Unpack[Choice],
) -> Path:
    """Write an interactive report, as one HTML file that works offline.

    Args:
        run: A run, or a list of runs to compare.
        out: An .html file. By default report.html in the run's folder.
        sensitivity: Whether to evaluate the model for sensitivities. By default only a built-in
            model is.
        jobs: How many designs to evaluate at once.
        model: The callable that made the run, for `round` or `sensitivity` in a later process.
        choice: `method`, `weights`, `targets`, `where`, `better`, `round` and `steps`, which
            choose the design as in `recommend`.

    Returns:
        The file.

    Example, after that of `explorer.run`:
        >>> explorer.write_report(run, "tube.html").name
        'tube.html'
    """
    if not (runs := [load(item) for item in one_or_several(run)]):
        raise InputError("There is nothing to report on. Give at least one run.")
    path = None if out is None else path_of("out", out)
    written = report_on(runs, path, preferences_of(choice), sensitivity, whole(jobs), model)
    for note in written["notes"]:
        log.warning("%s", note)
    return Path(written["report"])
