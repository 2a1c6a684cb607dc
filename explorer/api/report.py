"""`report`: gather what there is to say about runs, and write it as one page."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from explorer.analysis.compare import best_for_each_objective, require_comparable, run_summary
from explorer.analysis.recommend import Preferences
from explorer.api.arguments import (
    Choice,
    Function,
    PathLike,
    design_id_of,
    one_or_several,
    path_of,
    preferences_of,
    whole,
)
from explorer.api.choice import advise, confirmed, rounded_if_possible
from explorer.api.errors import brief_errors
from explorer.api.runs import RunLike, RunModel, load
from explorer.display import records
from explorer.errors import ExplorerError, InputError, NoFeasibleDesign
from explorer.files import require_writable, write_output
from explorer.platforms import command_line
from explorer.report.html.findings import Design, Drawing, Findings, Key, Subject, argument_of
from explorer.report.html.page import Page, build_page
from explorer.store.runs import Run, designs_by_id
from objectives.drawing import CannotDraw, Chart

if TYPE_CHECKING:
    from explorer.analysis.sensitivity import Sensitivity
    from explorer.analysis.sweep import Sweep

DEFAULT_NAME = "report.html"
PROMPT_DESIGN_S = 0.02

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Report:
    """A page that has been written."""

    path: Path
    page: Page
    preferences: Preferences
    notes: list[str]  # what the page lacks, and its warnings

    def to_dict(self) -> dict[str, Any]:
        about = {"report": str(self.path), "bytes": len(self.page.content)}
        return about | {"runs": self._runs(), "notes": self.notes}

    def to_frame(self) -> pd.DataFrame:
        """A row for each run."""
        return pd.DataFrame(self._runs())

    def _runs(self) -> list[dict[str, Any]]:
        rows = []
        for sample in self.page.samples:
            run, advice = sample.subject.run, sample.subject.advice
            rounded = advice.pick if advice and advice.rounding else None
            pick = rounded if self.preferences.rounds else advice and advice.origin
            designs = {"recommended": pick, "rounded": rounded, "baseline": run.baseline}
            rows.append(run_summary(run) | {"front_plotted": sample.front.plotted} | designs)
        return rows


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
        subjects = _subjects(models, preferences)
        if design_ids:
            subjects = [replace(subjects[0], pinned=records(designs_by_id(runs[0], [*design_ids])))]
        lead = Findings(subjects, preferences).lead
        findings = Findings(
            subjects,
            preferences,
            *_drawings(subjects, models, lead),
            _safe_ranges(subjects[lead], models[lead], sensitivity),
            *_sensitivity(subjects[lead], models[lead], sensitivity),
        )
    page = build_page(findings)
    write_output(path, page.content)
    notes = [*(subject.refusal for subject in subjects if subject.refusal), *findings.drawing_notes]
    notes += [text for subject in subjects if subject.advice for text in subject.advice.warnings]
    if sensitivity and not findings.sensitivity:
        notes.append(f"The report has no sensitivity. {findings.sensitivity_note}")
    return Report(path, page, preferences, notes)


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
            subjects.append(Subject(model.run, confirmed(advice, model)))
        except NoFeasibleDesign as refusal:
            subjects.append(Subject(model.run, None, str(refusal)))
    # A run without a front is worth a report; a --where that leaves nothing is a slip.
    filtered_out = [s for s in subjects if s.refusal and len(s.run.pareto)]
    if filtered_out and not any(subject.advice for subject in subjects):
        raise NoFeasibleDesign(filtered_out[0].refusal)
    return subjects


def _drawings(
    subjects: Sequence[Subject], models: Sequence[RunModel], lead: int
) -> tuple[list[Drawing], list[str]]:
    """The drawings, with each run's pick first; and why any run has none."""
    drawings, notes = [], []
    for place, (subject, model) in enumerate(zip(subjects, models, strict=True)):
        if "charts" not in subject.run.study.model.hooks:
            continue
        wanted = _worth_drawing(subject, place == lead)
        try:
            for key in dict.fromkeys(Key.of(design) for _, design in wanted):
                same = {role: design for role, design in wanted if Key.of(design) == key}
                charts = charts_of(model, next(iter(same.values())))
                drawings.append(Drawing(place, key, list(same), *charts))
        except ExplorerError as error:
            notes.append(f"No drawings of {subject.run.path}. {error}")
    return sorted(drawings, key=lambda item: "Recommended" not in item.roles), notes


def _worth_drawing(subject: Subject, leads: bool) -> list[tuple[str, Design]]:
    """Designs with their roles, the most important first."""
    study, baseline = subject.run.study, subject.run.baseline
    wanted = [("Recommended", design) for design in subject.offered[:1]]
    wanted += [("Pinned", design) for design in subject.pinned]
    wanted += [("Alternative", design) for design in subject.offered[1:]]
    if leads and subject.ranking:
        wanted += [("Baseline", baseline)] if baseline else []
        extremes = records(best_for_each_objective(subject.ranking.designs, study))
        wanted += [(f"Best {design['best_for']}", design) for design in extremes]
    return wanted


def charts_of(model: RunModel, design: Design) -> tuple[Sequence[Chart], str]:
    """The model's charts of a design, or else why there are none."""
    inputs = {name: design[name] for name in model.run.study.input_names}
    try:
        return model.loaded.draw("charts", inputs), ""
    except CannotDraw as refusal:
        return (), str(refusal)


def _safe_ranges(subject: Subject, model: RunModel, wanted: bool | None) -> Sweep | None:
    abilities, progress = subject.run.study.model.abilities, subject.run.metadata["progress"]
    if wanted is None:  # these take few calls, so a small workbook gets them unasked too
        prompt = (progress.get("design_s") or math.inf) < PROMPT_DESIGN_S
        wanted = abilities.quick or (abilities.trusted and prompt)
    if not (wanted and subject.advice and abilities.evaluates):
        return None
    from explorer.api.sweep import sweep_design  # this loads the evaluation

    try:
        return sweep_design(model, subject.advice.pick)
    except ExplorerError as error:
        log.warning("The report has no safe ranges. %s", error)
        return None


def _sensitivity(
    subject: Subject, model: RunModel, wanted: bool | None
) -> tuple[Sensitivity | None, str]:
    if subject.advice is None:
        return None, "It is not computed for a run without a feasible design."
    if not subject.run.study.model.abilities.evaluates:
        return None, "It needs a model, and this run has only measurements."
    if not (subject.run.study.model.abilities.quick if wanted is None else wanted):
        command = command_line("report", argument_of(subject.run.path), "--sensitivity")
        return None, f"It was not computed, as it evaluates the model many times. Use: {command}"
    from explorer.api.sensitivity import sensitivity_at  # this loads the search

    try:
        return sensitivity_at(model, subject.advice.origin), ""
    except ExplorerError as error:
        return None, f"It could not be computed. {error}"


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
    path = None if out is None else path_of("out", out)
    ids = [design_id_of(item) for item in one_or_several(design)]
    report = report_on(runs, path, preferences_of(choice), sensitivity, whole(jobs), model, ids)
    for note in report.notes:
        log.warning("%s", note)
    return report.path
