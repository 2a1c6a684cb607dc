"""`start` and the baseline: the designs and results that the user gave, as a run's opening."""

from __future__ import annotations

import hashlib
import logging
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.display import exact
from explorer.errors import InputError
from explorer.models.base import LoadedModel
from explorer.store.parquet import is_run_table
from explorer.store.runs import Run, all_designs, is_run, load_run
from explorer.study.definition import BASELINE, RESERVED_COLUMNS, START, Study, Value, Variable
from explorer.study.evaluated import Evaluated, design_keys
from explorer.study.judge import FAILED, Judge
from explorer.study.opening import Opening
from explorer.study.outcome import Failure, Outcome
from explorer.study.space import Space
from explorer.study.values import value_of_variable
from explorer.tables.trials import read_trials
from explorer.text import find_name
from objectives.model import Input, Model, Output

_OPTUNA_SUFFIXES = (".db", ".sqlite", ".sqlite3")
MARKED_FAILED = "the trial is marked as failed"

log = logging.getLogger(__name__)


def gather(study: Study, model: LoadedModel, encoding: str | None = None) -> tuple[Study, Opening]:
    """The opening, and the study with a place in its lists for every value in that."""
    sources = [_admitted(read_source(s, study, model, encoding), study) for s in study.start]
    variables = tuple(
        variable.holding(value for s in sources for value in s.designs[variable.name].tolist())
        for variable in study.variables
    )
    space = Space(variables)
    parts = [
        Evaluated(
            space.coordinates_of(s.designs) + 0.0, np.full(len(s.designs), START, object), s.outcome
        )
        for s in sources
    ]
    rows = Evaluated.joined(parts, space.dimensions)
    settled = np.concatenate([np.empty(0, bool), *(source.settled for source in sources)])
    urgency = np.concatenate([np.empty(0), *(source.urgency for source in sources)])
    # A design that was measured twice has two results. One that was computed twice has one.
    known = np.flatnonzero(settled)
    known = known if not study.model.abilities.evaluates else _firsts(rows, known, set())
    unsettled = np.flatnonzero(~settled)
    unsettled = unsettled[np.argsort(urgency[unsettled], kind="stable")]
    waiting = _firsts(rows, unsettled, set(design_keys(rows.coordinates[known])))
    record = [
        {
            "source": s.name,
            **s.details,
            "designs": len(s.designs),
            "with_results": int(s.settled.sum()),
        }
        for s in sources
    ]
    taken = rows.take(known) if len(known) else Evaluated.joined([], space.dimensions)
    opening = Opening(taken, _bare(rows.take(waiting)), len(known), record)
    return replace(study, variables=variables), _with_baseline(opening, study, space)


def _bare(designs: Evaluated) -> Evaluated:
    return replace(designs, outcome=Outcome(len(designs)))


def _firsts(designs: Evaluated, rows: NDArray[np.intp], seen: set[bytes]) -> NDArray[np.intp]:
    firsts: dict[bytes, int] = {}
    for key, row in zip(design_keys(designs.coordinates[rows]), rows.tolist(), strict=True):
        if key not in seen:
            firsts.setdefault(key, row)
    return np.array(list(firsts.values()), np.intp)


def _with_baseline(opening: Opening, study: Study, space: Space) -> Opening:
    """The baseline leads whichever part holds it already, or else the waiting designs."""
    if not study.baseline:
        return opening
    design = space.coordinates_of({k: np.array([v]) for k, v in study.baseline.items()}) + 0.0

    def led(designs: Evaluated) -> Evaluated:
        first = (designs.coordinates == design).all(axis=1).argmax()
        designs = designs.take(np.append(first, np.delete(np.arange(len(designs)), first)))
        return replace(designs, engines=np.array([BASELINE, *designs.engines[1:]], object))

    if (opening.known.coordinates == design).all(axis=1).any():
        return replace(opening, known=led(opening.known))
    others = opening.waiting.take(
        np.flatnonzero((opening.waiting.coordinates != design).any(axis=1))
    )
    first = Evaluated(design, np.array([BASELINE], object), Outcome(1))
    return replace(opening, waiting=Evaluated.joined([first, others], space.dimensions))


def _admitted(source: Source, study: Study) -> Source:
    """The source with its values in the variables' own types, less the designs that cannot be."""
    columns, kept = {}, np.ones(len(source.designs), bool)

    def leave_out(rows: NDArray[np.bool_], cause: str) -> None:
        if count := int((rows & kept).sum()):
            designs = (
                f"{count:,} designs of {source.name} are"
                if count > 1
                else f"a design of {source.name} is"
            )
            log.warning("start: %s left out, as %s.", designs, cause)
        kept[rows] = False

    for variable in study.variables:
        cells = source.designs[variable.name].tolist()
        typed = {cell: _typed(variable, cell) for cell in dict.fromkeys(cells)}
        columns[variable.name] = pd.Series([typed[cell] for cell in cells], dtype=object)
        if odd := [cell for cell, value in typed.items() if value is None]:
            cause = f"{variable.name} cannot be {exact(odd[0])} in this study"
            leave_out(columns[variable.name].isna().to_numpy(), cause)
    designs = pd.DataFrame(columns)
    for rule in study.rules:
        leave_out(
            ~np.broadcast_to(rule.holds(study.constants | columns), len(kept)),
            f"the rule {rule.name} is broken: {rule.text}",
        )
    rows = np.flatnonzero(kept)
    return replace(
        source,
        designs=designs.iloc[rows],
        outcome=source.outcome.take(rows),
        settled=source.settled[rows],
        urgency=source.urgency[rows],
    )


def _typed(variable: Variable, cell: Any) -> Value | None:
    if variable.values and isinstance(variable.values[0], str) and not isinstance(cell, str):
        cell = exact(cell)  # a label that a table holds as a number
    elif isinstance(cell, float) and not variable.continuous:
        cell = float(f"{cell:.15g}")  # a spreadsheet's 0.1 + 0.2 is on the step 0.3
    try:
        return value_of_variable(variable, cell, "start")
    except InputError:
        return None


@dataclass(frozen=True)
class Source:
    name: str
    details: dict[str, Any]  # for the run's record
    designs: pd.DataFrame  # a column for each variable
    outcome: Outcome
    settled: NDArray[np.bool_]  # the rows that need no evaluation
    urgency: NDArray[Any]  # of the others, those with the least are evaluated first


def read_source(source: Any, study: Study, model: LoadedModel, encoding: str | None) -> Source:
    if isinstance(source, str | os.PathLike):
        source = _found(Path(str(source).removeprefix("sqlite:///")))
    if isinstance(source, Run):
        return _from_run(source, study, model)
    if hasattr(source, "get_trials") or (
        isinstance(source, Path) and source.suffix.lower() in _OPTUNA_SUFFIXES
    ):
        from explorer.api.start_optuna import trials_frame  # Optuna is slow to import

        name = source.name if isinstance(source, Path) else source.study_name
        return _from_table(trials_frame(source, study), name, study, model, None)
    if isinstance(source, Path):
        return _from_table(source, source.name, study, model, encoding)
    if isinstance(source, dict | pd.DataFrame):
        one_design = isinstance(source, dict) and not any(map(np.ndim, source.values()))
        frame = (
            source
            if isinstance(source, pd.DataFrame)
            else pd.DataFrame([source] if one_design else source)
        )
        return _from_table(frame, "a frame", study, model, None)
    raise InputError(f"start: {source!r:.60} is not a run, a table or an Optuna study. Give one.")


def _found(path: Path) -> Run | Path:
    if path.is_file() and path.suffix.lower() != ".toml":
        return Run(path) if is_run_table(path) else path
    # In a study file, a name is relative to that file's folder, but a study's runs are not.
    for reference in (path, Path(path.name)):
        try:
            return load_run(reference)
        except InputError:
            if is_run(reference):
                raise
    raise InputError(
        f"start: there is no table or run at {path}, and no run of a study of that name. "
        "Check the path."
    )


def _from_run(run: Run, study: Study, model: LoadedModel) -> Source:
    table, earlier = all_designs(run), run.study
    name = (
        f"{run.folder.parent.name}/{run.folder.name}"
        if run.folder.name[:1].isdigit()
        else run.folder.name
    )
    # An input that the model has gained since had its default.
    inputs = pd.DataFrame(model.declaration.defaults, table.index).assign(
        **table[earlier.input_names]
    )
    other = {*RESERVED_COLUMNS, *earlier.input_names, *study.input_names}
    outputs = {k: _column(table[k]) for k in table.columns if k not in other}
    outputs = {
        find_name(k, set(study.required_outputs) - outputs.keys()) or k: v
        for k, v in outputs.items()
    }
    failures = _failures(table["reason"].tolist())
    if earlier.timeout_s != study.timeout_s:
        failures = {row: f for row, f in failures.items() if not f.text.startswith("timeout")}
    doubt = "that run's results are not sound" if run.metadata.get("unsound") else ""
    source = _judged(
        name,
        inputs,
        Outcome(len(table), outputs, failures),
        study,
        doubt or _other_model(earlier, study, model),
    )
    on_front = table["design_id"].isin(run.pareto["design_id"]).to_numpy()
    urgency = 2 - on_front.astype(int) - table["feasible"].to_numpy(int)
    return replace(source, details={"run_id": run.metadata["run_id"]}, urgency=urgency)


def _column(cells: pd.Series) -> NDArray[Any]:
    return (
        cells.to_numpy(float)
        if cells.dtype.kind in "fiub"
        else cells.to_numpy(object, na_value=None)
    )


def _failures(reasons: list[str]) -> dict[int, Failure]:
    failed = ((row, text) for row, text in enumerate(reasons) if text.startswith(FAILED))
    return {row: Failure(text.removeprefix(FAILED)) for row, text in failed}


def _other_model(earlier: Study, study: Study, model: LoadedModel) -> str:
    """Why an earlier study's outputs are not this one's; empty if they are."""
    then, now = earlier.model, study.model
    # A file is known by its checksum, wherever it lies. But one file can hold several functions.
    names = [record.reference.rpartition(":")[2] for record in (then, now)]
    if then.kind != now.kind or (names[0] != names[1] and now.kind in ("built-in", "function")):
        return f"they are those of another model, {then.reference}"
    if changed := model.changed_files(then):
        return f"they are those of another model: {', '.join(changed)} is not the same"
    if moved := [name for name, cell in then.cells.items() if now.cells.get(name, cell) != cell]:
        return f"they are those of another model: {moved[0]} was another cell"
    if gone := [name for name in earlier.input_names if name not in study.input_names]:
        return f"they were made with a value for {gone[0]}, which this study leaves out"
    unset = [
        k
        for k in study.fixed
        if k not in earlier.input_names and k not in model.declaration.defaults
    ]
    return f"they were made without a value for {unset[0]}" if unset else ""


def columns_sought(study: Study, model: LoadedModel) -> Model:
    """The inputs and outputs that a table for this study may have."""
    inputs = {name: Input(name, unit=study.unit(name)) for name in study.input_names}
    inputs |= {item.name: item for item in model.declaration.inputs}
    for variable in study.variables:  # so that a label such as "6204" stays text
        if variable.categorical and inputs[variable.name].default is None:
            inputs[variable.name] = replace(inputs[variable.name], default=variable.values[0])
    outputs = {name: Output(name, unit=study.unit(name)) for name in study.required_outputs}
    outputs |= {item.name: item for item in model.declaration.outputs}
    return Model(
        name=f"the study {study.name}",
        compute=dict,
        inputs=tuple(inputs.values()),
        outputs=tuple(outputs.values()),
    )


def _from_table(
    table: Path | pd.DataFrame, name: str, study: Study, model: LoadedModel, encoding: str | None
) -> Source:
    trials = read_trials(table, columns_sought(study, model), encoding)
    failures = _failures(trials.reasons)
    failures |= dict.fromkeys(np.flatnonzero(trials.failed).tolist(), Failure(MARKED_FAILED))
    others = {} if model.declaration.outputs else trials.others
    outcome = Outcome(len(trials.inputs), trials.outputs | others, failures)
    origin = table.attrs.get("study") if isinstance(table, pd.DataFrame) else None
    doubt = _other_model(origin, study, model) if isinstance(origin, Study) else ""
    source = _judged(name, trials.inputs, outcome, study, doubt, trials.failed)
    if isinstance(table, Path):
        return replace(source, details={"sha256": hashlib.sha256(table.read_bytes()).hexdigest()})
    return source


def _judged(
    name: str,
    inputs: pd.DataFrame,
    outcome: Outcome,
    study: Study,
    doubt: str,
    marked_failed: NDArray[np.bool_] | None = None,
) -> Source:
    """Which rows are settled, given any `doubt` about all of the source's outputs."""
    for variable in (variable for variable in study.variable_names if variable not in inputs):
        raise InputError(f"start: {name} has no values for '{variable}'. Give it that column.")
    rows = np.arange(outcome.size)
    screened = Judge.of(study).screen({}, replace(outcome, failures={}))
    whole = ~np.isin(rows, list(screened.failures))
    if marked_failed is not None:
        whole &= ~marked_failed
    # A failure is a result too, unless it lacked only an output that is no longer used.
    failures = {row: failure for row, failure in outcome.failures.items() if not whole[row]}
    settled = whole | np.isin(rows, list(failures))
    if doubt:
        log.warning("start: the outputs in %s are not taken, as %s.", name, doubt)
        settled[:] = False
    for constant, value in study.constants.items():
        other = (inputs[constant] != value).to_numpy() if constant in inputs else rows < 0
        if (settled & other).any():
            log.warning(
                "start: the outputs of %s designs in %s are not taken, as they have another fixed "
                "value: %s is %s there, and %s in this study.",
                *(
                    f"{(settled & other).sum():,}",
                    name,
                    constant,
                    inputs[constant][other].iloc[0],
                    value,
                ),
            )
        settled &= ~other
    outcome = Outcome(outcome.size, screened.outputs, failures)
    return Source(name, {}, inputs[study.variable_names], outcome, settled, 0 * rows)
