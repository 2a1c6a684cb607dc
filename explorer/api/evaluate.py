"""`evaluate`: the outputs of designs that the user gives."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from explorer.analysis.evaluation import Design, Evaluation, values_text, variables_of
from explorer.analysis.recommend import Preferences
from explorer.api.arguments import (
    Choice,
    Function,
    PathLike,
    StudyLike,
    is_one_design,
    model_reference,
    path_of,
    preferences_of,
    whole,
)
from explorer.api.choice import choose
from explorer.api.errors import brief_errors
from explorer.api.export import Outputs
from explorer.api.runs import Run, RunModel, load, run_meant, say_which_study
from explorer.errors import InputError
from explorer.evaluation.evaluator import evaluator
from explorer.evaluation.studies import open_model
from explorer.models.base import LoadedModel
from explorer.study.definition import Study, Value, Variable
from explorer.study.values import typed_values
from explorer.tables.designs import read_designs
from explorer.tables.writer import write_table
from objectives.model import Input

_FIRST_VALUES = "their lowest or first values"

log = logging.getLogger(__name__)


def _read(
    designs: Path | pd.DataFrame, model: LoadedModel, study: Study | None, encoding: str | None
) -> pd.DataFrame:
    """A user's file or frame, with its inputs checked and under their exact names."""
    declared = model.declaration
    if study is None:  # then every column is an input to a function with **kwargs
        return read_designs(designs, declared, any_input=model.any_input, encoding=encoding)
    inputs = {name: Input(name) for name in study.input_names}
    inputs |= {item.name: item for item in declared.inputs}
    declared = replace(declared, inputs=tuple(inputs.values()))
    return read_designs(designs, declared, optional=study.derived.conditions, encoding=encoding)


def what_if(
    model: RunModel, design: Design, changes: Mapping[str, Any], table: pd.DataFrame | None = None
) -> Evaluation:
    """A run's design with some inputs changed; with a `table`, once for each row."""
    study = model.study
    given = _given(table, model.values(changes), study.input_names)
    values = variables_of(design, study)
    kept = {name: value for name, value in values.items() if pd.notna(design[name])}
    designs, assumed = _completed(given, study, {"": kept, _FIRST_VALUES: values})
    results = _with_labels(table, model.evaluate(designs))
    is_table = table is not None
    return Evaluation(results, study.model, study.input_names, study, is_table, assumed, design)


def _evaluate_new(
    model: LoadedModel,
    study: Study | None,
    table: pd.DataFrame | None,
    typed: Mapping[str, str],
    jobs: int | None,
) -> Evaluation:
    """Designs that do not start from a run."""
    known = [item.name for item in model.declaration.inputs] + (study.input_names if study else [])
    if model.any_input and not study and table is not None:
        known += list(table.columns)
    designs = _given(table, typed_values(model, typed, known), known)
    assumed: dict[str, Value] = {}
    if study:
        sources = {
            "the model's defaults": model.declaration.defaults,
            "the study's baseline": study.baseline,
            _FIRST_VALUES: {v.name: v.first for v in study.variables if v.when},
        }
        designs, assumed = _completed(designs, study, sources)
    with evaluator(model, study, jobs) as evaluate:
        results = _with_labels(table, evaluate(designs))
    inputs = [*model.declaration.defaults, *(study.input_names if study else ()), *designs]
    return Evaluation(results, model.record, inputs, study, table is not None, assumed)


def _given(
    table: pd.DataFrame | None, settings: Mapping[str, Value], inputs: Sequence[str]
) -> pd.DataFrame:
    """The inputs that the table and `--set` give. Without a table, that is one design."""
    table = pd.DataFrame(index=[0]) if table is None else table
    for name in settings.keys() & set(table.columns):
        raise InputError(f"'{name}' is given by --set and by a column of the table. Keep one.")
    return table[[name for name in table.columns if name in inputs]].assign(**settings)


def _with_labels(table: pd.DataFrame | None, results: pd.DataFrame) -> pd.DataFrame:
    """The table's other columns come first."""
    if table is None:
        return results
    return pd.concat([table[[name for name in table if name not in results]], results], axis=1)


def _completed(
    given: pd.DataFrame, study: Study, sources: Mapping[str, Mapping[str, Value]]
) -> tuple[pd.DataFrame, dict[str, Value]]:
    """The designs, with each missing variable from the first source that has it.

    The values that were so assumed come second. Those of a source without a name do not count.
    """
    designs, taken = given, {}
    for source, values in sources.items():
        lacking = [name for name in study.variable_names if name in values and name not in designs]
        taken[source] = {name: values[name] for name in lacking}
        designs = designs.assign(**taken[source])
    for name in (name for name in study.variable_names if name not in designs):
        raise InputError(
            f"The variable '{name}' has no value. Give it with --set, or as a column of the table."
        )
    shown = study.derived.shown(study.constants | {k: designs[k].to_numpy() for k in designs})
    shown = pd.DataFrame({name: shown[name] for name in study.variable_names}, designs.index)
    for variable in (variable for variable in study.variables if variable.name in given):
        _check_given(variable, given[variable.name], shown[variable.name])
    assumed: dict[str, Value] = {}
    for source, values in taken.items():
        if source and (used := {k: v for k, v in values.items() if shown[k].notna().any()}):
            log.warning(
                "These variables were not given, so they are assumed from %s: %s.",
                *(source, values_text(used)),
            )
            assumed |= used
    return designs, assumed


def _check_given(variable: Variable, given: pd.Series, shown: pd.Series) -> None:
    """`shown` is null where a design does not have the variable."""
    name = variable.name
    is_number = given.dtype.kind in "if" and not variable.categorical
    if (empty := (given.isna() & shown.notna()).to_numpy()).any():
        raise InputError(
            f"Design {empty.argmax() + 1} of the table has no value for {name}, "
            f"and needs one because {variable.when}. Fill it in."
        )
    if shown.isna().all() and given.notna().any():
        log.warning("%s has no effect, since it exists only when %s.", name, variable.when)
    elif is_number and variable.out_of_range(shown.dropna()).any():
        log.warning(
            "%s is outside the study's range, %s. That does not count for `feasible`.",
            *(name, variable.range_text),
        )


def evaluation(
    reference: Any,
    typed: Mapping[str, str],
    designs: Path | pd.DataFrame | None,
    outputs: Outputs,
    *,
    preferences: Preferences,
    function: Function | None = None,
    vectorized: bool = False,
    jobs: int | None = None,
    encoding: str | None = None,
) -> Evaluation:
    """Evaluate designs with a model, a study or a run, and write the files asked for."""
    if outputs.database:
        raise InputError(f"--out {outputs.out}: only `export` of a run writes an Optuna study.")
    if encoding and designs is None:
        raise InputError("--encoding has no use without a table. Add --designs, or leave it out.")

    def table_for(model: LoadedModel, study: Study | None) -> pd.DataFrame | None:
        outputs.require_hooks(model.record)
        table = None if designs is None else _read(designs, model, study, encoding)
        if outputs.drawings and table is not None and len(table) != 1:
            raise InputError("A DXF or --curves shows one design. Give it with --set.")
        return table

    if run := load(reference) if preferences.chooses else run_meant(reference):
        with RunModel(run, function, jobs) as opened:
            table = table_for(opened.loaded, run.study)
            found = what_if(opened, choose(opened, preferences).design, typed, table)
            return _written(found, opened.loaded, outputs)
    model, study = open_model(model_reference(reference), vectorized=vectorized)
    with model:
        say_which_study(reference, "study" if study else "model", takes_runs=True)
        found = _evaluate_new(model, study, table_for(model, study), typed, jobs)
        return _written(found, model, outputs)


def _written(found: Evaluation, model: LoadedModel, outputs: Outputs) -> Evaluation:
    if outputs.drawings:
        outputs.draw(model, {name: found.design[name] for name in found.inputs})
    if outputs.table:
        units = {name: found.model.unit(name) for name in found.designs.columns}
        about = {"model": found.model.reference}
        write_table(found.designs, outputs.table, units=units, about=about)
    return found


@brief_errors
def evaluate(
    model: Function | StudyLike | Run,
    designs: pd.DataFrame | Mapping[str, Any] | PathLike | None = None,
    *,
    vectorized: bool = False,
    jobs: int | None = None,
    encoding: str | None = None,
    design: int | None = None,
    function: Function | None = None,
    **choice: Unpack[Choice],
) -> pd.DataFrame:
    """Evaluate designs of your own, or changes to a run's design.

    Args:
        model: A callable, a built-in name, "file.py:function", a workbook or a program's file.
            Or a study or a run, whose fixed values and constraints then apply.
        designs: A row for each design: a frame, what makes one, or a table's file. One design
            may be a dict or a Series. Inputs that are left out keep their defaults; with a run,
            they keep the values of its recommended design.
        vectorized: Whether the function takes and gives arrays, one element for each design.
        jobs: How many designs to evaluate at once. By default one for each core.
        encoding: That of a text table, such as "cp1251", if it is guessed wrongly.
        design: With a run, the `design_id` to start from.
        function: The callable that made the run, in a later process.
        choice: With a run, `method`, `weights`, `targets`, `where`, `better`, `round` and
            `steps`, which choose the design to start from as in `recommend`.

    Returns:
        The designs with every input, every output, `feasible` and `reason`. With a run, `attrs`
        holds the design `before`, and for one design the `change` in each number.

    Example, after that of `explorer.run`:
        >>> explorer.evaluate(tube, dict(outer=[2, 4], wall=1))[["area", "feasible"]]
               area  feasible
        0  3.141593      True
        1  9.424778      True
        >>> explorer.evaluate(run, dict(wall=0.5), design=0).attrs["change"]["wall"]
        -0.4
    """
    if isinstance(designs, str | os.PathLike):
        table: Path | pd.DataFrame | None = path_of("designs", designs)
    else:
        table = _frame(designs)
        encoding = None  # only a file has one
    found = evaluation(
        model,
        {},
        table,
        Outputs(),
        preferences=preferences_of(choice, design),
        function=function,
        vectorized=vectorized,
        jobs=whole(jobs),
        encoding=encoding,
    )
    return replace(found, is_table=len(found.designs) != 1).to_frame()


def _frame(designs: Any) -> pd.DataFrame | None:
    if designs is None:
        return None
    if is_one_design(designs):
        return pd.DataFrame([dict(designs)])
    try:
        return pd.DataFrame(designs)
    except (TypeError, ValueError) as error:
        raise InputError(f"The designs do not make a table: {error} Give a frame.") from None
