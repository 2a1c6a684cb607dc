"""What `serve` shows of a run: the choice, one design, a what-if, a sweep, and files to keep."""

import base64
import contextlib
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, cast

import pandas as pd

from explorer.analysis.compare import headline_names, require_comparable
from explorer.analysis.evaluation import Design, Evaluation
from explorer.analysis.recommend import Preferences
from explorer.api.arguments import Choice, Document, preferences_of
from explorer.api.choice import advise, choose
from explorer.api.evaluate import what_if
from explorer.api.export import Outputs, export_run
from explorer.api.report import drawing_of, report_on
from explorer.api.runs import RunModel
from explorer.api.sweep import sweep_design
from explorer.api.workspace import inside, study_of
from explorer.display import design_name
from explorer.errors import ExplorerError, InputError, NoFeasibleDesign
from explorer.platforms import command_line
from explorer.report.files.pictures import picture_of
from explorer.report.html.data import range_charts
from explorer.report.html.findings import (
    Findings,
    Subject,
    argument_of,
    assignments,
    copy_suffix,
    options_of,
)
from explorer.report.html.page import render
from explorer.report.html.sample import LADDERS, Sample, about_quantity, designs_data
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
        options = options_of(self.preferences)
        words = [] if self.design is None else ["--design", str(self.design)]
        words += options["choice"] + options["rounding"] * self.preferences.rounds
        return command_line(verb, argument_of(inside(self.run)), *words, *more)


class _OpenRun(RunModel):
    """A run whose model stays loaded from one request to the next."""

    def __init__(self, folder: Path) -> None:
        super().__init__(Run(folder))
        self.lock = threading.RLock()
        self.chosen: dict[str, Design] = {}  # rounding again would cost calls

    def design(self, wanted: Wanted) -> Design:
        if (key := wanted.command("export")) not in self.chosen:
            self.chosen[key] = choose(self, wanted.preferences).design
        return self.chosen[key]


_open: dict[tuple[Path, str], _OpenRun] = {}  # the last used is the last
_opening = threading.Lock()


@contextlib.contextmanager
def _opened(path: str) -> Iterator[_OpenRun]:
    """The run as it now stands on disk, for one request at a time."""
    folder = inside(path)
    written = [inside(str(file)).stat().st_mtime_ns for file in sorted(folder.glob("*.parquet"))]
    key = folder, str(written)
    with _opening:
        _open[key] = model = _open.pop(key, None) or _OpenRun(folder)
        oldest = _open.pop(next(iter(_open))) if len(_open) > MOST_OPEN else None
    if oldest:
        with oldest.lock:
            oldest.__exit__()
    with model.lock:
        yield model


def close_models() -> None:
    while _open:
        _open.popitem()[1].__exit__()


def choice_view(runs: list[str], choice: dict[str, Any]) -> Document:
    """The recommendation for each of these runs, and their designs for the plots."""
    if not runs:
        raise InputError("Name at least one run.")
    wanted, subjects = Wanted(runs[0], None, choice), []
    for path in runs:
        with _opened(path) as model:
            try:
                advice = advise(model, wanted.preferences)
                model.chosen[replace(wanted, run=path).command("export")] = advice.pick
                subjects.append(Subject(model.run, advice))
            except NoFeasibleDesign as refusal:
                subjects.append(Subject(model.run, None, str(refusal)))
    require_comparable([subject.run for subject in subjects])
    findings = Findings(subjects, wanted.preferences)
    samples = [Sample(subject, MOST_LISTED // len(runs), len(runs)) for subject in subjects]
    return {
        "note": render("recommendations.html", findings=findings),
        "data": designs_data(findings, samples),
        "command": wanted.command("recommend"),
    }


def run_view(run: str) -> Document:
    """What the forms need to know of a run. Its model is not opened."""
    with _opened(run) as model:
        found, study = model.run, model.study
    ranges = {variable.name: variable.as_data() for variable in study.variables}
    main = [*study.objective_names, *headline_names(study)]
    quantities = [
        about_quantity(name, study.unit(name), [study])
        | {"range": ranges.get(name), "main": name in main}
        for name in dict.fromkeys([*main, *study.input_names, *found.pareto.columns])
        if name not in RESERVED_COLUMNS
    ]
    return {
        "title": study.model.title,
        "study": source if Path(source := study_of(found)).is_file() else None,
        "quantities": quantities,
        "stops": LADDERS[0],
        "abilities": study.model.abilities,
        "hooks": study.model.hooks,
        "design_s": found.metadata["progress"].get("design_s"),
        "baseline": found.baseline,
    }


def design_view(wanted: Wanted) -> Document:
    with _opened(wanted.run) as model:
        design = model.design(wanted)
        return _shown(model, design, wanted.command("evaluate")) | {"name": design_name(design)}


def start_view(wanted: Wanted) -> Document:
    """The design that a what-if starts from. The model is opened, but evaluates nothing."""
    with _opened(wanted.run) as model:
        study, inputs = model.study, model.loaded.declaration.inputs
        own = Evaluation(pd.DataFrame([model.design(wanted)]), study.model, (), study)
        kinds = {item.name: {"choices": item.choices, "whole": item.whole} for item in inputs}
        return design_view(wanted) | {"limits": own.limits, "inputs": kinds}


def what_if_view(wanted: Wanted, changes: dict[str, str]) -> Document:
    with _opened(wanted.run) as model:
        found = what_if(model, model.design(wanted), changes)
        command = wanted.command("evaluate", *assignments("--set", changes))
        return _shown(model, found.design, command) | {"limits": found.limits}


def _shown(model: RunModel, design: Design, command: str) -> Document:
    """A design with its charts. The drawing of the mechanism is the first."""
    shown: Document = {"design": design, "command": command, "charts": [], "refusal": ""}
    try:
        shown |= drawing_of(model, design) if "charts" in model.study.model.hooks else {}
    except ExplorerError as error:
        shown["refusal"] = str(error)
    shown["charts"].sort(key=lambda chart: not chart["equalAxes"])
    return shown


def sweep_view(wanted: Wanted, changes: dict[str, str], over: dict[str, str | None]) -> Document:
    """Curves or a map as a picture; with nothing in `over`, the safe ranges."""
    if len(over) > 2:
        raise InputError("A sweep moves one input for curves, or two for a map.")
    held = {name: value for name, value in changes.items() if name not in over}
    with _opened(wanted.run) as model:
        design = model.design(wanted)
        origin = design_name(design) + " with your changes" * bool(held)
        sweep = sweep_design(model, design, over, settings=model.values(held), origin=origin)
    words = assignments("--set", held)
    for name, span in over.items():
        words += ["--over", f"{name}={span}" if span else name]
    command = wanted.command("sweep", *words)
    if over:
        picture = picture_of(sweep, "svg").decode()
        return {"command": f"{command} --out sweep.png", "picture": picture}
    table = render("ranges.html", sweep=sweep)
    return {"command": command, "table": table, "charts": range_charts(sweep)}


def download(
    wanted: Wanted,
    kind: Literal["dxf", "table", "curves", "workbook", "report"],
    changes: dict[str, str] | None = None,
    others: tuple[str, ...] = (),  # more runs for the report
) -> Document:
    """A file as `export` or `report` writes it; with `changes`, as `evaluate` does."""
    with _opened(wanted.run) as model, tempfile.TemporaryDirectory() as folder:
        suffix = {"dxf": ".dxf", "report": ".html", "workbook": copy_suffix(model.study.model.path)}
        path = Path(folder, kind + suffix.get(kind, ".xlsx"))
        if kind == "report":
            report_on([model.run, *(Run(inside(run)) for run in others)], path, wanted.preferences)
        elif kind == "table":
            export_run(model, wanted.preferences, Outputs(path))
        else:
            design = model.design(wanted)
            design = what_if(model, design, changes).design if changes else design
            inputs = model.study.inputs_in(design)
            if kind == "workbook":
                model.loaded.write_filled(inputs, path)
            else:
                outputs = Outputs(path) if kind == "dxf" else Outputs(curves=path)
                outputs.draw(model.loaded, inputs)
        return {"suffix": path.suffix, "content": base64.b64encode(path.read_bytes()).decode()}
