"""`report`: gather what there is to say about runs, and write it as one page."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from explorer.analysis.compare import best_for_each_objective, require_comparable
from explorer.analysis.recommend import Preferences
from explorer.display import records
from explorer.errors import ExplorerError, InputError, NoFeasibleDesign
from explorer.files import require_writable, write_output
from explorer.models.base import LoadedModel
from explorer.models.loading import reload_model
from explorer.report.html.page import build_page
from explorer.report.html.subject import Drawing, Findings, Subject
from explorer.report.terminal.comparison import run_summary
from explorer.store.runs import Run
from explorer.verbs.choose import recommendation
from objectives.drawing import CannotDraw

DEFAULT_NAME = "report.html"


def write_report(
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
    subjects = _subjects(runs, preferences)
    lead = next((place for place, subject in enumerate(subjects) if subject.pick), 0)
    findings = Findings(
        subjects,
        preferences.where,
        lead,
        *_drawings(subjects, lead),
        *_sensitivity(subjects[lead], sensitivity, jobs),
    )
    page = build_page(findings)
    write_output(path, page.content)
    notes = [*(subject.refusal for subject in subjects if subject.refusal), *findings.drawing_notes]
    if sensitivity and not findings.sensitivity:
        notes.append(f"The report has no sensitivity. {findings.sensitivity_note}")
    return {
        "report": str(path),
        "bytes": len(page.content),
        "runs": [
            run_summary(summary.subject.run)
            | {"front_plotted": summary.counts.front_plotted, "recommended": summary.subject.pick}
            for summary in page.summaries
        ],
        "notes": notes,
    }


def _destination(runs: Sequence[Run], out: Path | None) -> Path:
    if out is None:
        one_folder = len(runs) == 1 and runs[0].path.is_dir()
        out = runs[0].path / DEFAULT_NAME if one_folder else Path(DEFAULT_NAME)
    if out.suffix.lower() != ".html":
        raise InputError(f"--out {out}: a report is a web page. End the name in .html.")
    require_writable(out)
    return out


def _subjects(runs: Sequence[Run], preferences: Preferences) -> list[Subject]:
    subjects = []
    for run in runs:
        try:
            subjects.append(Subject(run, recommendation(run, preferences)))
        except NoFeasibleDesign as refusal:
            subjects.append(Subject(run, None, str(refusal)))
    # A run without a front is worth a report; a --where that leaves nothing is a slip.
    filtered_out = [s for s in subjects if s.refusal and len(s.run.pareto)]
    if filtered_out and not any(subject.pick for subject in subjects):
        raise NoFeasibleDesign(filtered_out[0].refusal)
    return subjects


def _drawings(subjects: Sequence[Subject], lead: int) -> tuple[list[Drawing], list[str]]:
    """Each run's pick, then the lead run's extremes; and why any run has no drawings."""
    drawings, notes = [], []
    for place, subject in enumerate(subjects):
        study = subject.run.study
        if not (subject.ranking and subject.pick and "charts" in study.model.hooks):
            continue
        wanted = [("Recommended", subject.pick)]
        if place == lead:
            extremes = records(best_for_each_objective(subject.ranking.designs, study))
            roles = [f"Best {name}" for name in study.objective_names]
            wanted += zip(roles, extremes, strict=True)
        try:
            with reload_model(study, subject.run.folder) as model:
                for design_id, design in {d["design_id"]: d for _, d in wanted}.items():
                    roles = [role for role, d in wanted if d["design_id"] == design_id]
                    inputs = {name: design[name] for name in study.input_names}
                    drawings.append(Drawing(place, design_id, roles, *_charts(model, inputs)))
        except ExplorerError as error:
            notes.append(f"No drawings of {subject.run.path}. {error}")
    return sorted(drawings, key=lambda drawing: drawing.roles[0] != "Recommended"), notes


def _charts(model: LoadedModel, inputs: dict[str, Any]) -> tuple[Any, str]:
    try:
        return model.draw("charts", inputs), ""
    except CannotDraw as refusal:
        return (), str(refusal)


def _sensitivity(
    subject: Subject, wanted: bool | None, jobs: int | None
) -> tuple[dict[str, Any] | None, str]:
    if subject.pick is None:
        return None, "It is not computed for a run without a feasible design."
    if not (subject.run.study.model.built_in if wanted is None else wanted):
        command = f"explorer report {shlex.quote(subject.argument)} --sensitivity"
        return None, f"It was not computed, as it evaluates the model many times. Use: {command}"
    from explorer.verbs.sensitivity import sensitivity_of_run  # this loads the search

    try:
        return sensitivity_of_run(subject.run, subject.pick, jobs), ""
    except ExplorerError as error:
        return None, f"It could not be computed. {error}"
