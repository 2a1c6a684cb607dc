"""`report`: gather what there is to say about runs, and write it as one page."""

import contextlib
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from explorer.analysis.compare import best_for_each_objective, require_comparable, run_summary
from explorer.analysis.evaluation import Design
from explorer.analysis.recommend import Preferences
from explorer.api.arguments import (
    Choice,
    Function,
    PathLike,
    design_id_of,
    one_or_several,
    optional_path,
    preferences_of,
)
from explorer.api.choice import advise, confirmed, rounded_if_possible
from explorer.api.errors import brief_errors
from explorer.api.runs import RunLike, RunModel, load
from explorer.display import records
from explorer.errors import ExplorerError, InputError, NoFeasibleDesign
from explorer.files import require_writable, write_output
from explorer.platforms import command_line
from explorer.report.html.data import chart_data
from explorer.report.html.findings import Findings, Key, Subject, argument_of
from explorer.report.html.page import build_page
from explorer.report.html.sample import Sample
from explorer.store.runs import Run, designs_by_id
from objectives.drawing import CannotDraw

DEFAULT_NAME = "report.html"
PROMPT_DESIGN_S = 0.02

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Report:
    """A page that has been written."""

    path: Path
    size: int  # in bytes
    runs: list[dict[str, Any]]
    notes: list[str]  # what the page lacks, and its warnings

    def to_dict(self) -> dict[str, Any]:
        about = {"report": str(self.path), "bytes": self.size}
        return about | {"runs": self.runs, "notes": self.notes}

    def to_frame(self) -> pd.DataFrame:
        """A row for each run."""
        return pd.DataFrame(self.runs)


def report_on(
    runs: Sequence[Run],
    out: Path | None,
    preferences: Preferences,
    sensitivity: bool | None = None,
    jobs: int | None = None,
    model: Any = None,
    design_ids: Sequence[int] = (),
) -> Report:
    """Write the page. `sensitivity` is by default computed only for a quick model."""
    path = _destination(runs, out)
    require_comparable(runs)
    if design_ids and len(runs) > 1:
        raise InputError("--design names designs of one run. Give one run, or leave it out.")
    with contextlib.ExitStack() as stack:
        models = [stack.enter_context(RunModel(run, model, jobs)) for run in runs]
        subjects = [_subject(opened, preferences) for opened in models]
        # A run without a front is worth a report; a --where that leaves nothing is a slip.
        filtered_out = [s for s in subjects if s.refusal and len(s.run.pareto)]
        if filtered_out and not any(subject.advice for subject in subjects):
            raise NoFeasibleDesign(filtered_out[0].refusal)
        if design_ids:
            subjects = [replace(subjects[0], pinned=records(designs_by_id(runs[0], [*design_ids])))]
        findings = Findings(subjects, preferences)
        for place, opened in enumerate(models):
            if "charts" in opened.study.model.hooks:
                _add_drawings(findings, place, opened)
        findings.drawings.sort(key=lambda drawing: "Recommended" not in drawing["roles"])
        _add_safe_ranges(findings, models[findings.lead], sensitivity)
        _add_sensitivity(findings, models[findings.lead], sensitivity)
    content, samples = build_page(findings)
    write_output(path, content)
    notes = [*(subject.refusal for subject in subjects if subject.refusal), *findings.drawing_notes]
    notes += [text for subject in subjects if subject.advice for text in subject.advice.warnings]
    if sensitivity and not findings.sensitivity:
        notes.append(f"The report has no sensitivity. {findings.sensitivity_note}")
    return Report(path, len(content), [_summary(item, preferences) for item in samples], notes)


def _summary(sample: Sample, preferences: Preferences) -> dict[str, Any]:
    run, advice = sample.subject.run, sample.subject.advice
    rounded = advice.pick if advice and advice.rounding else None
    pick = rounded if preferences.rounds else advice and advice.origin
    designs = {"recommended": pick, "rounded": rounded, "baseline": run.baseline}
    return run_summary(run) | {"front_plotted": sample.front["plotted"]} | designs


def _destination(runs: Sequence[Run], out: Path | None) -> Path:
    if out is None:
        one_folder = len(runs) == 1 and runs[0].path.is_dir()
        out = runs[0].path / DEFAULT_NAME if one_folder else Path(DEFAULT_NAME)
    if out.suffix.lower() != ".html":
        raise InputError(f"--out {out}: a report is a web page. End the name in .html.")
    require_writable(out)
    return out


def _subject(model: RunModel, preferences: Preferences) -> Subject:
    try:
        advice = advise(model, preferences)
    except NoFeasibleDesign as refusal:
        return Subject(model.run, None, str(refusal))
    # An own model's file is code, and is not run unless that is asked for.
    if model.study.model.abilities.quick and not advice.rounding:
        advice = rounded_if_possible(advice, model)
    return Subject(model.run, confirmed(advice, model))


def _add_drawings(findings: Findings, place: int, model: RunModel) -> None:
    """Each design is drawn once, with all its roles. The most important come first."""
    subject, baseline = findings.subjects[place], model.run.baseline
    wanted = [("Recommended", design) for design in subject.offered[:1]]
    wanted += [("Pinned", design) for design in subject.pinned]
    wanted += [("Alternative", design) for design in subject.offered[1:]]
    if place == findings.lead and subject.ranking:
        wanted += [("Baseline", baseline)] if baseline else []
        extremes = records(best_for_each_objective(subject.ranking.designs, model.study))
        wanted += [(f"Best {design['best_for']}", design) for design in extremes]
    try:
        for key in dict.fromkeys(Key.of(design) for _, design in wanted):
            same = {role: design for role, design in wanted if Key.of(design) == key}
            drawing = drawing_of(model, next(iter(same.values())))
            findings.drawings.append({"run": place, "key": key, "roles": list(same)} | drawing)
    except ExplorerError as error:
        findings.drawing_notes.append(f"No drawings of {model.run.path}. {error}")


def drawing_of(model: RunModel, design: Design) -> dict[str, Any]:
    """The model's charts of a design, or else why there are none."""
    inputs = model.study.inputs_in(design)
    try:
        return {"charts": [*map(chart_data, model.loaded.draw("charts", inputs))], "refusal": ""}
    except CannotDraw as refusal:
        return {"charts": [], "refusal": str(refusal)}


def _add_safe_ranges(findings: Findings, model: RunModel, wanted: bool | None) -> None:
    advice, abilities = findings.subjects[findings.lead].advice, model.study.model.abilities
    if wanted is None:  # these take few calls, so a small workbook gets them unasked too
        prompt = (model.run.metadata["progress"].get("design_s") or math.inf) < PROMPT_DESIGN_S
        wanted = abilities.quick or (abilities.trusted and prompt)
    if wanted and advice and abilities.evaluates:
        from explorer.api.sweep import sweep_design  # this loads the evaluation

        try:
            findings.sweep = sweep_design(model, advice.pick)
        except ExplorerError as error:
            log.warning("The report has no safe ranges. %s", error)


def _add_sensitivity(findings: Findings, model: RunModel, wanted: bool | None) -> None:
    advice, abilities = findings.subjects[findings.lead].advice, model.study.model.abilities
    why_not = ""
    if advice is None:
        why_not = "It is not computed for a run without a feasible design."
    elif not abilities.evaluates:
        why_not = "It needs a model, and this run has only measurements."
    elif not (abilities.quick if wanted is None else wanted):
        command = command_line("report", argument_of(model.run.path), "--sensitivity")
        why_not = f"It was not computed, as it evaluates the model many times. Use: {command}"
    else:
        from explorer.api.sensitivity import sensitivity_at  # this loads the search

        try:
            findings.sensitivity = sensitivity_at(model, advice.origin)
        except ExplorerError as error:
            why_not = f"It could not be computed. {error}"
    findings.sensitivity_note = why_not


@brief_errors
def write_report(
    run: RunLike | Sequence[RunLike],
    out: PathLike | None = None,
    *,
    design: int | Sequence[int] = (),
    sensitivity: bool | None = None,
    jobs: int | None = None,
    model: Function | None = None,
    **choice: Unpack[Choice],
) -> Path:
    """Write an interactive report, as one HTML file that works offline.

    Args:
        run: A run, or a list of runs to compare.
        out: An .html file. By default report.html in the run's folder.
        design: A `design_id`, or several, to draw and to set beside the recommended design.
        sensitivity: Whether to evaluate the model for safe ranges and sensitivities. By default
            only a built-in model or a declared mechanism is.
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
    path = optional_path("out", out)
    ids = [design_id_of(item) for item in one_or_several(design)]
    report = report_on(runs, path, preferences_of(choice), sensitivity, jobs, model, ids)
    for note in report.notes:
        log.warning("%s", note)
    return report.path
