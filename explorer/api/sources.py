"""Reading the sources of `start`: runs, tables and Optuna studies."""

import hashlib
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.display import exact
from explorer.errors import InputError
from explorer.models.base import LoadedModel
from explorer.models.loading import is_same_name
from explorer.store.parquet import is_run_table
from explorer.store.runs import Run, all_designs, find_run, is_run
from explorer.study.definition import RESERVED_COLUMNS, Study, Value, Variable
from explorer.study.judge import failures_in
from explorer.study.outcome import Failure, Outcome, Rows
from explorer.study.values import value_of_variable
from explorer.tables.results import read_results
from objectives.model import Input, Model, Output

_OPTUNA_SUFFIXES = (".db", ".sqlite", ".sqlite3")
MARKED_FAILED = "the trial is marked as failed"
_MOST_EXPLAINED, _MOST_NAMED = 8, 60  # rows in the warnings about one cause

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    name: str
    inputs: pd.DataFrame  # the variables, and any fixed inputs; its index names the rows
    outcome: Outcome  # as it was given
    urgency: NDArray[Any]  # of the rows without results, those with the least are evaluated first
    earlier: Study | None = None  # the study that gave the results, if a run did
    details: dict[str, Any] = field(default_factory=dict)  # for the run's record

    def take(self, rows: Rows) -> Self:
        inputs, outcome = self.inputs.iloc[rows], self.outcome.take(rows)
        return replace(self, inputs=inputs, outcome=outcome, urgency=self.urgency[rows])

    def warn(self, chosen: NDArray[np.bool_], text: Callable[[int], str]) -> None:
        """Name each of these rows, and say what is wrong with it."""
        rows, word = np.flatnonzero(chosen), "design" if self.earlier else "row"
        for row in rows[:_MOST_EXPLAINED].tolist():
            log.warning("%s, %s %s: %s", self.name, word, self.inputs.index[row], text(row))
        if len(others := rows[_MOST_EXPLAINED:]):
            named = ", ".join(map(str, self.inputs.index[others[:_MOST_NAMED]]))
            named += ", ..." * (len(others) > _MOST_NAMED)
            log.warning("%s: the same holds for %s more: %s", self.name, f"{len(others):,}", named)


def read_sources(
    study: Study, model: LoadedModel, encoding: str | None
) -> tuple[Study, list[Source]]:
    """The sources, less the rows that cannot be, and the study with a place for each value."""
    sources = [_read(source, study, model, encoding) for source in study.start]
    for source in sources:
        if absent := [name for name in study.variable_names if name not in source.inputs]:
            fault = f"{source.name} has no values for '{absent[0]}'"
            raise InputError(f"start: {fault}. Give it that column.")

    def values(variable: Variable) -> list[Any]:
        return [value for source in sources for value in source.inputs[variable.name].tolist()]

    if not study.model.abilities.evaluates:  # a machine runs at 523.4 rpm, whatever the steps
        study = replace(study, variables=tuple(_unstepped(v, values(v)) for v in study.variables))
    sources = [_admitted(source, study) for source in sources]
    return replace(study, variables=tuple(v.holding(values(v)) for v in study.variables)), sources


def _unstepped(variable: Variable, cells: Sequence[Any]) -> Variable:
    if variable.categorical or not any(isinstance(c, float) and c % 1 > 0 for c in cells):
        return variable
    return replace(variable, whole=False, values=tuple(map(float, variable.values)))


def _admitted(source: Source, study: Study) -> Source:
    """The source with its values in the variables' own types, less the designs that cannot be."""
    inputs, kept = source.inputs.copy(), np.ones(len(source.inputs), bool)

    def leave_out(rows: Any, cause: Callable[[int], str]) -> None:
        source.warn(rows & kept, lambda row: f"{cause(row)}. That design is left out.")
        kept[rows & kept] = False

    for variable in study.variables:
        name, cells = variable.name, source.inputs[variable.name]
        typed = {cell: _typed(variable, cell) for cell in dict.fromkeys(cells.dropna().tolist())}
        values = [typed.get(cell) for cell in cells.tolist()]
        odd = cells.notna().to_numpy() & np.array([value is None for value in values], bool)
        leave_out(odd, partial(_cannot_be, cells))
        filled = [variable.first if value is None else value for value in values]
        inputs[name] = pd.Series(filled, inputs.index, object)
    columns = study.constants | {name: np.array(inputs[name].tolist()) for name in inputs}
    absent = study.derived.absent(columns) if len(inputs) else {}
    for name in study.variable_names:
        empty = source.inputs[name].isna().to_numpy() & ~absent.get(name, np.False_)
        leave_out(empty, partial(_cannot_be, source.inputs[name]))
    for rule in study.rules if len(inputs) else ():
        broken = f"the rule {rule.name} is broken: {rule.text}"
        leave_out(~np.asarray(rule.holds(columns)), partial(lambda text, _: text, broken))
    return replace(source, inputs=inputs).take(np.flatnonzero(kept))


def _cannot_be(cells: pd.Series, row: int) -> str:
    value = "empty" if pd.isna(cells.iloc[row]) else exact(cells.iloc[row])
    return f"{cells.name} cannot be {value} in this study"


def _typed(variable: Variable, cell: Any) -> Value | None:
    if variable.values and isinstance(variable.values[0], str) and not isinstance(cell, str):
        cell = exact(cell)  # a label that a table holds as a number
    elif isinstance(cell, float) and not variable.continuous:
        cell = float(f"{cell:.15g}")  # a spreadsheet's 0.1 + 0.2 is on the step 0.3
    try:
        return value_of_variable(variable, cell, "start")
    except InputError:
        return None


def warn_of_range(source: Source, variable: Variable, outside: NDArray[np.bool_]) -> None:
    def text(row: int) -> str:
        value = exact(source.inputs[variable.name].iloc[row])
        fact = f"{variable.name} is {value}, and the study allows {variable.range_text}"
        if variable.categorical:
            fact = f"{variable.name} is '{value}', which is not one of: {variable.range_text}"
        return f"{fact}. That design cannot be chosen. Correct it, or widen the variable."

    source.warn(outside, text)


def with_other_setting(source: Source, name: str, value: Value) -> NDArray[np.bool_]:
    """The rows in which a fixed input is not as in the study. Without its column there are none."""
    return np.asarray(source.inputs.get(name, value) != value) & np.ones(len(source.inputs), bool)


def _read(source: Any, study: Study, model: LoadedModel, encoding: str | None) -> Source:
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
    if isinstance(source, dict):  # of columns, or of one design
        source = pd.DataFrame(source if any(map(np.ndim, source.values())) else [source])
    if isinstance(source, pd.DataFrame):
        return _from_table(source, "a frame", study, model, None)
    raise InputError(f"start: {source!r:.60} is not a run, a table or an Optuna study. Give one.")


def _found(path: Path) -> Run | Path:
    if path.is_file() and path.suffix.lower() != ".toml":
        return Run(path) if is_run_table(path) else path
    # In a study file, a name is relative to that file's folder, but a study's runs are not.
    for reference in (path, Path(path.name)):
        try:
            return Run(find_run(reference))
        except InputError:
            if is_run(reference):
                raise
    raise InputError(
        f"start: there is no table or run at {path}, and no run of a study of that name. "
        "Check the path."
    )


def _from_run(run: Run, study: Study, model: LoadedModel) -> Source:
    table, earlier, name = all_designs(run).set_index("design_id"), run.study, run.folder.name
    if name[:1].isdigit():
        name = f"{run.folder.parent.name}/{name}"
    # An input that the model has gained since had its default.
    inputs = pd.DataFrame(model.declaration.defaults, table.index)
    inputs = inputs.assign(**table[earlier.input_names])
    other = {*RESERVED_COLUMNS, *earlier.input_names, *study.input_names}
    outputs = {k: _column(table[k]) for k in table.columns if k not in other}
    outcome = Outcome(len(table), outputs, failures_in(table["reason"].tolist()))
    urgency = 2 - table.index.isin(run.pareto["design_id"]) - table["feasible"].to_numpy(int)
    source = Source(name, inputs, outcome, urgency, earlier, {"run_id": run.metadata["run_id"]})
    if run.metadata.get("unsound"):
        return _without_results(source, "that run's results are not sound")
    return _if_comparable(source, study, model)


def _column(cells: pd.Series) -> NDArray[Any]:
    is_number = cells.dtype.kind in "fiub"
    return cells.to_numpy(float) if is_number else cells.to_numpy(object, na_value=None)


def _if_comparable(source: Source, study: Study, model: LoadedModel) -> Source:
    """The source with those of its results that this study's model would give too."""
    if source.earlier is None:
        return source
    if doubt := _other_model(source.earlier, study, model):
        return _without_results(source, doubt)
    failures = source.outcome.failures
    if source.earlier.timeout_s != study.timeout_s:
        failures = {row: f for row, f in failures.items() if "timeout: " not in f.text}
    return replace(source, outcome=replace(source.outcome, failures=failures))


def _without_results(source: Source, doubt: str) -> Source:
    log.warning("start: the outputs in %s are not taken, as %s.", source.name, doubt)
    return replace(source, outcome=Outcome(source.outcome.size))


def _other_model(earlier: Study, study: Study, model: LoadedModel) -> str:
    """Why an earlier study's outputs are not this one's; empty if they are."""
    then, now = earlier.model, study.model
    if not is_same_name(now, then):
        return f"they are those of another model, {then.reference}"
    if changed := model.changed_files(then):
        return f"they are those of another model: {', '.join(changed)} is not the same"
    if moved := [name for name, cell in then.cells.items() if now.cells.get(name, cell) != cell]:
        return f"they are those of another model: {moved[0]} was another cell"
    if difference := study.derived.difference(earlier.derived):
        return difference
    if gone := [name for name in earlier.input_names if name not in study.input_names]:
        return f"they were made with a value for {gone[0]}, which this study leaves out"
    had = {*earlier.input_names, *model.declaration.defaults}
    unset = [name for name in study.fixed if name not in had]
    return f"they were made without a value for {unset[0]}" if unset else ""


def columns_sought(study: Study, model: LoadedModel) -> Model:
    """The inputs and outputs that a table for this study may have."""
    inputs = {name: Input(name, unit=study.unit(name)) for name in study.input_names}
    inputs |= {item.name: item for item in model.declaration.inputs}
    for variable in study.variables:  # so that a label such as "6204" stays text
        if variable.categorical and inputs[variable.name].default is None:
            inputs[variable.name] = replace(inputs[variable.name], default=variable.values[0])
    texts = study.text_outputs
    outputs = {k: Output(k, unit=study.unit(k), text=k in texts) for k in study.measured_outputs}
    outputs |= {item.name: item for item in model.declaration.outputs}
    name = f"the study {study.name}"
    return Model(name=name, compute=dict, inputs=(*inputs.values(),), outputs=(*outputs.values(),))


def _from_table(
    table: Path | pd.DataFrame, name: str, study: Study, model: LoadedModel, encoding: str | None
) -> Source:
    found = read_results(table, columns_sought(study, model), encoding, study.derived.conditions)
    outputs = found.outputs | ({} if model.declaration.outputs else found.others)
    failures = failures_in(found.reasons)
    failures |= dict.fromkeys(np.flatnonzero(found.failed).tolist(), Failure(MARKED_FAILED))
    outcome = Outcome(len(found.inputs), outputs, failures)
    source = Source(name, found.inputs, outcome, np.zeros(outcome.size))
    if isinstance(table, Path):
        return replace(source, details={"sha256": hashlib.sha256(table.read_bytes()).hexdigest()})
    return _if_comparable(replace(source, earlier=table.attrs.get("study")), study, model)
