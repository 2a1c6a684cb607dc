"""`sweep`: curves, maps and safe ranges around a design, or the best design at each value."""

from __future__ import annotations

import contextlib
import logging
import math
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from explorer.analysis.evaluation import (
    OUT_OF_RANGE,
    Design,
    Notify,
    absent_from,
    evaluate_in_range,
    silent,
    values_text,
    variables_of,
)
from explorer.analysis.recommend import Preferences
from explorer.analysis.sweep import Axis, Sweep, axis_of, grid, starting_design, sweep_in_turn
from explorer.api.arguments import (
    Choice,
    Function,
    PathLike,
    StudyLike,
    by_name,
    one_or_several,
    optional_path,
    preferences_of,
)
from explorer.api.choice import choose
from explorer.api.errors import brief_errors
from explorer.api.export import Outputs
from explorer.api.runs import OpenModel, RunLike, RunModel, StudyModel, load, run_meant
from explorer.display import design_name, duration_text, records
from explorer.errors import ExplorerError, InputError, NoFeasibleDesign
from explorer.pareto import thin_front
from explorer.report.files.pictures import PICTURE_SUFFIXES, write_picture
from explorer.store.runs import RESULTS, Run, costs_of
from explorer.study.definition import Study, Value
from explorer.study.overrides import require_whole
from explorer.study.schema import MAX_BUDGET
from explorer.study.space import Space
from explorer.tables.writer import TABLE_SUFFIXES, write_table
from explorer.text import distinct

# How many values an input takes where its range does not say.
COUNT, QUICK_COUNT, OPTIMIZED_COUNT = 21, 81, 5
HALVINGS = 7  # from one of COUNT stretches down to a two-thousandth of the range
SLOW_S = 3.0  # a longer wait is announced, and its progress is shown
LONGEST_SILENCE_S = 60.0
MOST_CARRIED = 50  # designs that a search takes over from its neighbour

log = logging.getLogger(__name__)


class _Tally:
    """Counts a sweep's evaluations, shows its progress, and keeps what is finished."""

    def __init__(self, model: OpenModel, notify: Notify) -> None:
        self._model, self._notify = model, notify
        self._finished: list[pd.DataFrame] = []
        self.evaluations = self._total = 0
        self._began = self._next_line = math.inf

    def announce(self, total: int, what: str = "designs") -> None:
        model, text = self._model, f"Evaluating up to {total:,} {what}."
        design_s = isinstance(model, RunModel) and model.run.metadata["progress"].get("design_s")
        if design_s and design_s * total > SLOW_S and not model.study.model.abilities.quick:
            self._notify(f"{text} With one job, that takes {duration_text(design_s * total)}.")
        else:
            log.info("%s", text)
        self._total, self._began = total, time.monotonic()
        self._next_line = self._began + SLOW_S

    def add(self, rows: pd.DataFrame, evaluations: int | None = None) -> None:
        self._finished.append(rows)
        self.evaluations += len(rows) if evaluations is None else evaluations
        self.show()

    def show(self, under_way: int = 0) -> None:
        now, done = time.monotonic(), self.evaluations + under_way
        if now >= self._next_line and 0 < done < self._total:
            spent = now - self._began
            self._next_line = now + min(max(spent / 4, SLOW_S), LONGEST_SILENCE_S)
            left = duration_text(spent * (self._total / done - 1))
            self._notify(f"{done:,} of up to {self._total:,} evaluations, about {left} left")

    @contextlib.contextmanager
    def keeping(self) -> Iterator[Path]:
        """A folder for searches. After Ctrl-C or a late error, what has been paid for is saved."""
        with tempfile.TemporaryDirectory() as searches:
            try:
                yield Path(searches)
            except KeyboardInterrupt:
                raise KeyboardInterrupt(self._keep(Path(searches))) from None
            except ExplorerError:
                if self._finished and time.monotonic() - self._began > SLOW_S:
                    self._keep(Path(searches))
                raise

    def _keep(self, searches: Path) -> str:
        if not (self._finished or any(searches.iterdir())):
            return "No design was finished."
        study = self._model.study
        folder = RESULTS / study.name / time.strftime("sweep-%Y%m%d-%H%M%S")
        shutil.copytree(searches, folder, dirs_exist_ok=True)
        if self._finished:
            _write_table(pd.concat(self._finished, ignore_index=True), folder / "sweep.csv", study)
        message = f"The sweep was stopped. What it had finished is kept in {folder}"
        log.warning("%s", message)
        return message


def sweep_design(
    model: OpenModel,
    design: Design,
    over: Mapping[str, Any] | None = None,
    *,
    settings: Mapping[str, Value] | None = None,
    origin: str = "",
    tally: _Tally | None = None,
) -> Sweep:
    """A grid over one or two inputs; with none, each variable in turn, and its safe range."""
    study = model.study
    tally = tally or _Tally(model, silent)
    held = variables_of(design, study) | dict(settings or {})
    absent = absent_from(held, study)
    present = dict.fromkeys(name for name in study.variable_names if name not in absent)
    axes = _axes(model, over or present, QUICK_COUNT if study.model.abilities.quick else COUNT)
    if all(axis.name in absent for axis in axes):
        name = axes[0].name
        raise InputError(
            f"--over {name}: this design has no {name}, which exists only when "
            f"{study.derived.conditions[name].text}. Make that so with --set."
        )
    inputs = [model.find_input(axis.name, "--over") for axis in axes]
    counted = partial(model.evaluate, on_parcel=tally.add)
    evaluate = partial(evaluate_in_range, counted, inputs=inputs)
    designs = grid(held, axes) if over else pd.DataFrame()
    tally.announce(1 + (len(designs) or sum(len(axis.values) + 2 * HALVINGS for axis in axes)))
    [centre] = records(counted(pd.DataFrame([held])))
    if not settings:  # then it is still the run's own design
        centre = {"design_id": design.get("design_id")} | centre
    found = Sweep(study, centre, origin or design_name(design), axes, designs, in_turn=not over)
    if over:
        return replace(found, designs=evaluate(designs), evaluations=tally.evaluations)
    return replace(sweep_in_turn(found, held, evaluate), evaluations=tally.evaluations)


def _axes(model: OpenModel, over: Mapping[str, Any], count: int) -> tuple[Axis, ...]:
    inputs = [model.find_input(str(word), "--over") for word in over]
    distinct((item.name for item in inputs), "--over")
    pairs = zip(inputs, over.values(), strict=True)
    return tuple(axis_of(item, span, model.study, count) for item, span in pairs)


def _optimized(
    sweep: Sweep, model: OpenModel, preferences: Preferences, folder: Path, tally: _Tally
) -> Sweep:
    """One search for each point of the grid. Each starts from the front of its neighbour."""
    from explorer.api.run import search_opened  # the search is slow to import

    study, points = sweep.study, records(sweep.designs)
    tally.announce(len(points) * study.budget, f"designs in {len(points):,} searches")
    progress = contextlib.nullcontext(lambda status: tally.show(status.evaluations))
    neighbour = model.run if isinstance(model, RunModel) else None
    rows: dict[int, pd.DataFrame] = {}
    for number in _back_and_forth(len(points), len(sweep.axes[-1].values)):
        point, calls = points[number], 0
        posed = _fixed_at(study, point, neighbour)
        if reason := _why_infeasible(posed, point, model):
            rows[number] = _no_design(point, reason)
        else:
            path = folder / str(number + 1)
            run = search_opened(posed, model.loaded, path, model.jobs, lambda _: progress)
            rows[number], calls = _pick_of(run, model, preferences, point)
            neighbour = neighbour if run.pareto.empty else run
        tally.add(rows[number], calls)
    designs = pd.concat([rows[number] for number in sorted(rows)], ignore_index=True)
    last = ["feasible", "reason"]
    order = dict.fromkeys([*sweep.over, *study.input_names, *designs.columns.drop(last), *last])
    designs = designs[[name for name in order if name in designs]]
    return replace(sweep, designs=designs, evaluations=tally.evaluations)


def _back_and_forth(count: int, row_length: int) -> list[int]:
    """The grid's points, in an order that makes each the neighbour of the one before."""
    rows = np.arange(count).reshape(-1, row_length)
    rows[1::2] = rows[1::2, ::-1].copy()
    return rows.ravel().tolist()


def _fixed_at(study: Study, point: Design, neighbour: Run | None) -> Study:
    """The study with these inputs fixed, and some of the neighbour's front to start from."""
    variables = tuple(v for v in study.variables if v.name not in point)
    objectives = tuple(item for item in study.objectives if item.name not in point)
    if not (variables and objectives):
        missing = "objective" if variables else "variable"
        raise InputError(f"--optimize: no other {missing} is left. Leave out --optimize.")
    start = []
    if neighbour and len(front := neighbour.pareto):
        count = min(MOST_CARRIED, max(study.budget // 10, 1))
        carried = front.iloc[thin_front(costs_of(front, neighbour.study), count)[:count]]
        start = [carried[[variable.name for variable in variables]].drop_duplicates()]
    return replace(
        study,
        variables=variables,
        objectives=objectives,
        fixed=study.fixed | dict(point),
        defaults={name: value for name, value in study.defaults.items() if name not in point},
        baseline={name: value for name, value in study.baseline.items() if name not in point},
        start=tuple(start),
        time_limit_s=None,
    )


def _why_infeasible(posed: Study, point: Design, model: OpenModel) -> str:
    """Why no design at all can be feasible at this point, if that needs no call to tell."""
    for name, value in point.items():
        item = model.find_input(name, "--over")
        if not (isinstance(value, str | bool) or item.admits(np.array([value], float))[0]):
            return f"{OUT_OF_RANGE}{name} must be {item.range_text}"
    for rule in posed.rules:
        if set(rule.names) <= posed.constants.keys() and not rule.holds(posed.constants):
            return rule.reason
    try:
        Space.of(posed).require_room()
    except InputError:
        return "no design keeps the rules"
    return ""


def _no_design(point: Design, reason: str) -> pd.DataFrame:
    return pd.DataFrame([{**point, "feasible": False, "reason": reason}])


def _pick_of(
    run: Run, model: OpenModel, preferences: Preferences, point: Design
) -> tuple[pd.DataFrame, int]:
    """The row of the run's recommended design, and how many evaluations it took."""
    calls = run.metadata["progress"]["evaluations"]
    if run.pareto.empty:
        return _no_design(point, "the search found no feasible design"), calls
    with RunModel(run, jobs=model.jobs) as searched:
        searched.loaded = model.loaded
        try:
            chosen = choose(searched, preferences)
        except NoFeasibleDesign:
            return _no_design(point, "no design that was found passes the filters"), calls
    of_the_run = ["design_id", "engine", "rounded_from"]
    return chosen.designs.head(1).drop(columns=of_the_run, errors="ignore"), calls + chosen.calls


def swept(
    reference: Any,
    over: Mapping[str, Any],
    typed: Mapping[str, str],
    out: Path | None,
    *,
    preferences: Preferences,
    optimize: bool = False,
    budget: int | str | None = None,
    show: Sequence[str] = (),
    function: Function | None = None,
    jobs: int | None = None,
    notify: Notify = silent,
) -> Sweep:
    """Sweep a run or a study, and write the file asked for."""
    budget = require_whole("budget", budget, 1, MAX_BUDGET)
    _check_options(over, optimize, budget, preferences)
    outputs = Outputs(out, out_suffixes=(*TABLE_SUFFIXES, *PICTURE_SUFFIXES))
    chooses = preferences.chooses and not optimize
    run = load(reference) if chooses else run_meant(reference, prefer_run=True)
    model = RunModel(run, function, jobs) if run else StudyModel(reference, jobs=jobs)
    study = model.study
    tally = _Tally(model, notify)
    with model, tally.keeping() as folder:
        settings = model.values(typed)
        for name in settings.keys() & {model.find_input(str(w), "--over").name for w in over}:
            raise InputError(f"'{name}' is given by --set and by --over. Keep one.")
        if optimize:
            axes = _axes(model, over, OPTIMIZED_COUNT)
            posed = replace(_fixed_at(study, settings, None), budget=budget or study.budget)
            found = Sweep(posed, settings, "", axes, grid({}, axes), optimized=True)
            found = _optimized(found, model, preferences, folder, tally)
        else:
            design, origin = _origin(model, preferences)
            origin += f" with {values_text(settings)}" if settings else ""
            found = sweep_design(model, design, over, settings=settings, origin=origin, tally=tally)
        found = found.showing(show)
    if outputs.table:
        _write_table(found.designs, outputs.table, study)
    elif out:
        write_picture(found, out, study.name)
    return found


def _origin(model: OpenModel, preferences: Preferences) -> tuple[Design, str]:
    if isinstance(model, RunModel):
        chosen = choose(model, preferences)
        return chosen.design, chosen.name
    return starting_design(model.study)


def _check_options(
    over: Mapping[str, Any], optimize: bool, budget: int | None, preferences: Preferences
) -> None:
    if len(over) > 2:
        raise InputError(
            "--over may name one input for curves, or two for a map. Leave out the rest."
        )
    if optimize and not over:
        raise InputError("--optimize needs an input to move. Add --over NAME=LOW:HIGH:COUNT.")
    if optimize and preferences.design is not None:
        raise InputError("--optimize finds a new design at each value. Leave out --design.")
    if budget and not optimize:
        raise InputError("--budget has no use without a search. Add --optimize, or leave it out.")


def _write_table(designs: pd.DataFrame, path: Path, study: Study) -> None:
    units = {name: study.unit(name) for name in designs.columns}
    write_table(designs, path, units=units, about=study.as_data())


@brief_errors
def sweep(
    run: RunLike | StudyLike,
    over: Mapping[str, Sequence[float] | None] | Sequence[str] | str | None = None,
    *,
    optimize: bool = False,
    out: PathLike | None = None,
    show: str | Sequence[str] = (),
    design: int | None = None,
    settings: Mapping[str, Any] | None = None,
    budget: int | None = None,
    jobs: int | None = None,
    model: Function | None = None,
    **choice: Unpack[Choice],
) -> pd.DataFrame:
    """Move one or two inputs of a design, or find how far each variable may move.

    Args:
        run: A run, whose recommended design holds the other inputs. Or a study, whose baseline
            holds them, or else the middle of its ranges.
        over: One or two inputs, each with `(low, high, count)`, or with None for its range in
            the study. Names alone mean the same as None. By default, each variable in turn.
        optimize: Search the other variables anew at each value, and give each value's pick.
        out: A table to write, or a picture as .html, .png or .svg.
        show: The outputs to draw. By default the objectives and those that have a limit.
        design: The `design_id` to start from.
        settings: Inputs to hold at these values instead.
        budget: With `optimize`, the evaluations for each value. By default the study's.
        jobs: How many designs to evaluate at once.
        model: The callable that made the run, in a later process.
        choice: `method`, `weights`, `targets`, `where`, `better`, `round` and `steps`, which
            choose the design as in `recommend`.

    Returns:
        A row for each design, with its inputs, its outputs, `feasible` and `reason`. Without
        `over`, the column `swept` names the variable that moves, and `attrs["safe"]` has the
        `[low, high]` of each within which every limit holds.

    Example, after that of `explorer.run`:
        >>> explorer.sweep(run, {"wall": (0.5, 1, 2)}, design=0)[["outer", "wall", "area"]]
           outer  wall       area
        0    5.0   0.5   7.068583
        1    5.0   1.0  12.566371
    """
    return swept(
        run,
        over if isinstance(over, Mapping) else dict.fromkeys(one_or_several(over)),
        by_name("settings", settings),
        optional_path("out", out),
        preferences=preferences_of(choice, design),
        optimize=optimize,
        budget=budget,
        show=one_or_several(show),
        function=model,
        jobs=jobs,
        notify=partial(print, file=sys.stderr),
    ).to_frame()
