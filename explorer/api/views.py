"""What `serve` shows of a run: the choice, one design, a what-if, a sweep, and files to keep."""

from __future__ import annotations

import base64
import contextlib
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, cast

import pandas as pd
from plotly.offline import get_plotlyjs

from explorer.analysis.compare import headline_names, require_comparable
from explorer.analysis.evaluation import Evaluation
from explorer.analysis.recommend import Preferences
from explorer.api.arguments import Choice, Document, preferences_of
from explorer.api.choice import advise, choose
from explorer.api.evaluate import what_if
from explorer.api.export import Outputs, export_run
from explorer.api.report import charts_of, report_on
from explorer.api.runs import RunModel
from explorer.api.sweep import sweep_design
from explorer.api.workspace import inside, study_of
from explorer.display import design_name
from explorer.errors import ExplorerError, InputError, NoFeasibleDesign
from explorer.platforms import command_line
from explorer.report.files.pictures import svg_of
from explorer.report.html import page
from explorer.report.html.data import chart_data, designs_data, range_charts
from explorer.report.html.findings import (
    Design,
    Findings,
    Subject,
    argument_of,
    assignments,
    options_of,
)
from explorer.report.html.sample import sample_run
from explorer.store.runs import Run
from explorer.study.definition import RESERVED_COLUMNS

MOST_OPEN = 4  # runs whose models stay loaded
MOST_LISTED = 30_000  # designs in the page


@dataclass(frozen=True)
class Wanted:
    """A design as a command names it: by its id, by the options that choose it, or by both."""

    run: str
    design: int | None = None
    choice: dict[str, Any] = field(default_factory=dict)  # the arguments of `recommend`

    @property
    def preferences(self) -> Preferences:
        return preferences_of(cast(Choice, self.choice), self.design)

    def command(self, verb: str, *more: object) -> str:
        choice, _, rounding = options_of(self.preferences)
        by_id = [] if self.design is None else ["--design", str(self.design)]
        options = by_id + choice + rounding * self.preferences.rounds
        return command_line(verb, argument_of(inside(self.run)), *options, *more)


@dataclass
class _OpenRun:
    model: RunModel
    lock: threading.RLock = field(default_factory=threading.RLock)
    chosen: dict[str, Design] = field(default_factory=dict)  # rounding again would cost calls

    def design(self, wanted: Wanted) -> Design:
        if (key := wanted.command("export")) not in self.chosen:
            self.chosen[key] = choose(self.model, wanted.preferences).design
        return self.chosen[key]

    def close(self) -> None:
        self.model.__exit__()


_open: dict[tuple[Path, str], _OpenRun] = {}  # the last used is the last
_opening = threading.Lock()


@contextlib.contextmanager
def _opened(path: str) -> Iterator[_OpenRun]:
    """The run as it now stands on disk, with its model kept open from one request to the next."""
    folder = inside(path)
    written = [inside(str(file)).stat().st_mtime_ns for file in sorted(folder.glob("*.parquet"))]
    key = folder, str(written)
    with _opening:
        _open[key] = opened = _open.pop(key, None) or _OpenRun(RunModel(Run(folder)))
        oldest = _open.pop(next(iter(_open))) if len(_open) > MOST_OPEN else None
    if oldest:
        with oldest.lock:
            oldest.close()
    with opened.lock:
        yield opened


def close_models() -> None:
    while _open:
        _open.popitem()[1].close()


def shared_parts() -> dict[str, Any]:
    """The report's style, scripts and markup, from which the served page is built as well."""
    markup = {name: page.asset(f"templates/{name}.html") for name in ("front", "designs")}
    return markup | {
        "style": page.asset("report.css"),
        "script": page.scripts(page.SHARED_SCRIPTS),
        "plotly": get_plotlyjs(),
    }


def choice_view(runs: list[str], choice: dict[str, Any]) -> Document:
    """The recommendation for each of these runs, and their designs for the plots."""
    if not runs:
        raise InputError("Name at least one run.")
    wanted, subjects = Wanted(runs[0], None, choice), []
    for path in runs:
        with _opened(path) as opened:
            try:
                advice = advise(opened.model, wanted.preferences)
                opened.chosen[replace(wanted, run=path).command("export")] = advice.pick
                subjects.append(Subject(opened.model.run, advice))
            except NoFeasibleDesign as refusal:
                subjects.append(Subject(opened.model.run, None, str(refusal)))
    require_comparable([subject.run for subject in subjects])
    findings = Findings(subjects, wanted.preferences)
    samples = [sample_run(subject, MOST_LISTED // len(runs), len(runs)) for subject in subjects]
    return {
        "note": page.render("recommendations.html", findings),
        "data": designs_data(findings, samples),
        "command": wanted.command("recommend"),
    }


def run_view(run: str) -> Document:
    """What the forms need to know of a run. Its model is not opened."""
    with _opened(run) as opened:
        found, study = opened.model.run, opened.model.run.study
        return {
            "title": study.model.title,
            "study": source if Path(source := study_of(found)).is_file() else None,
            "quantities": _quantities(found),
            "abilities": study.model.abilities,
            "hooks": study.model.hooks,
            "design_s": found.metadata["progress"].get("design_s"),
            "baseline": found.baseline,
        }


def _quantities(run: Run) -> list[Document]:
    """Every column: objectives, variables and limited outputs first."""
    study = run.study
    variables = {variable.name: variable.as_data() for variable in study.variables}
    signs = {objective.name: objective.sign for objective in study.objectives}
    main = dict.fromkeys([*signs, *headline_names(study)])
    return [
        {
            "name": name,
            "unit": study.unit(name),
            "description": study.model.descriptions.get(name, ""),
            "input": name in study.input_names,
            "sign": signs.get(name, 0),
            "range": variables.get(name),
            "main": name in main,
        }
        for name in dict.fromkeys([*main, *study.input_names, *run.pareto.columns])
        if name not in RESERVED_COLUMNS
    ]


def design_view(wanted: Wanted) -> Document:
    with _opened(wanted.run) as opened:
        design = opened.design(wanted)
        about = {"name": design_name(design), "command": wanted.command("evaluate")}
        return about | {"design": design} | _drawn(opened.model, design)


def start_view(wanted: Wanted) -> Document:
    """The design that a what-if starts from. The model is opened, but evaluates nothing."""
    with _opened(wanted.run) as opened:
        study, inputs = opened.model.run.study, opened.model.loaded.declaration.inputs
        own = Evaluation(pd.DataFrame([opened.design(wanted)]), study.model, (), study)
        kinds = {item.name: {"choices": item.choices, "whole": item.whole} for item in inputs}
        return design_view(wanted) | {"limits": own.limits, "inputs": kinds}


def _drawn(model: RunModel, design: Design) -> Document:
    try:
        draws = "charts" in model.run.study.model.hooks
        charts, refusal = charts_of(model, design) if draws else ((), "")
    except ExplorerError as error:
        charts, refusal = (), str(error)
    mechanism_first = sorted(charts, key=lambda chart: not chart.equal_axes)
    return {"charts": [chart_data(chart) for chart in mechanism_first], "refusal": refusal}


def what_if_view(wanted: Wanted, changes: dict[str, str]) -> Document:
    with _opened(wanted.run) as opened:
        found = what_if(opened.model, opened.design(wanted), changes)
        design, command = found.design, wanted.command("evaluate", *assignments("--set", changes))
        about = {"design": design, "limits": found.limits, "command": command}
        return about | _drawn(opened.model, design)


def sweep_view(wanted: Wanted, changes: dict[str, str], over: dict[str, str | None]) -> Document:
    """Curves or a map as a picture; with nothing in `over`, the safe ranges."""
    if len(over) > 2:
        raise InputError("A sweep moves one input for curves, or two for a map.")
    held = {name: value for name, value in changes.items() if name not in over}
    with _opened(wanted.run) as opened:
        model, design = opened.model, opened.design(wanted)
        origin = design_name(design) + " with your changes" * bool(held)
        sweep = sweep_design(model, design, over, settings=model.values(held), origin=origin)
    words = [
        w for name, span in over.items() for w in ("--over", f"{name}={span}" if span else name)
    ]
    command = wanted.command("sweep", *assignments("--set", held), *words)
    if over:
        return {"command": f"{command} --out sweep.png", "picture": svg_of(sweep)}
    findings = Findings([Subject(model.run, None)], wanted.preferences)
    table = page.render("ranges.html", findings, sweep=sweep)
    return {"command": command, "table": table, "charts": range_charts(sweep)}


def download(
    wanted: Wanted,
    kind: Literal["dxf", "table", "curves", "workbook", "report"],
    changes: dict[str, str] | None = None,
    others: tuple[str, ...] = (),  # more runs for the report
) -> Document:
    """A file as `export` or `report` writes it; with `changes`, as `evaluate` does."""
    with _opened(wanted.run) as opened, tempfile.TemporaryDirectory() as folder:
        model, study = opened.model, opened.model.run.study
        suffix = {"dxf": ".dxf", "report": ".html", "workbook": Path(study.model.path).suffix}
        path = Path(folder, kind + suffix.get(kind, ".xlsx"))
        outputs = Outputs(
            path if kind in ("dxf", "table") else None, path if kind == "curves" else None
        )
        if kind == "report":
            report_on([model.run, *(Run(inside(run)) for run in others)], path, wanted.preferences)
        elif kind == "table":
            export_run(model, wanted.preferences, outputs)
        else:
            design = opened.design(wanted)
            design = what_if(model, design, changes).design if changes else design
            inputs = {name: design[name] for name in study.input_names}
            if kind == "workbook":
                model.loaded.write_filled(inputs, path)
            outputs.draw(model.loaded, inputs)
        return {"suffix": path.suffix, "content": base64.b64encode(path.read_bytes()).decode()}
