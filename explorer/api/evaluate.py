"""`evaluate`: the outputs of designs that the user gives."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from explorer.analysis.evaluation import Design, Evaluation, values_text
from explorer.analysis.recommend import Preferences
from explorer.api.arguments import (
    Choice,
    Function,
    PathLike,
    StudyLike,
    design_id_of,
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
from explorer.study.definition import Study, Value
from explorer.study.values import typed_values
from explorer.tables.designs import match_designs, read_designs
from explorer.tables.writer import write_table
from objectives.model import Input

Table = Path | pd.DataFrame

log = logging.getLogger(__name__)


def matched_designs(
    designs: Table, model: LoadedModel, study: Study | None, encoding: str | None = None
) -> pd.DataFrame:
    """A user's file or frame, with its inputs checked and under their exact names."""
    inputs = {name: Input(name) for name in (study.input_names if study else ())}
    inputs |= {item.name: item for item in model.declaration.inputs}
    declaration = replace(model.declaration, inputs=tuple(inputs.values()))
    # A study says which inputs a function with **kwargs takes. Without one, every column is.
    any_input = model.any_input and not study
    if isinstance(designs, Path):
        return read_designs(designs, declaration, any_input=any_input, encoding=encoding)
    return match_designs(designs, declaration, any_input=any_input)


def what_if(
    model: RunModel, design: Design, changes: Mapping[str, Any], table: pd.DataFrame | None = None
) -> Evaluation:
    """A run's design with some inputs changed; with a matched `table`, once for each row."""
    study, settings = model.study, model.values(changes)
    given = _given(table, settings, study.input_names)
    kept = {name: design[name] for name in study.variable_names if name not in given}
    results = _with_labels(table, model.evaluate(given.assign(**kept)))
    _warn_if_outside(given, study)
    return Evaluation(
        results, study.model, study.input_names, study, table is not None, before=design
    )


def _evaluate_new(
    model: LoadedModel,
    study: Study | None,
    table: pd.DataFrame | None,
    typed: Mapping[str, str],
    jobs: int | None,
) -> Evaluation:
    known = [item.name for item in model.declaration.inputs] + (study.input_names if study else [])
    if model.any_input and not study and table is not None:
        known += list(table.columns)
    given = _given(table, typed_values(model, typed, known), known)
    assumed: dict[str, Value] = {}
    if study:
        at_hand = study.baseline | model.declaration.defaults
        assumed = {k: at_hand[k] for k in study.variable_names if k in at_hand and k not in given}
    with evaluator(model, study, jobs) as evaluate:
        results = _with_labels(table, evaluate(given.assign(**assumed)))
    if study:
        _warn_of_assumptions(assumed, model)
        _warn_if_outside(given.assign(**assumed), study)
    inputs = [*model.declaration.defaults, *(study.input_names if study else ()), *given]
    return Evaluation(results, model.record, inputs, study, table is not None, assumed)


def _given(
    table: pd.DataFrame | None, settings: Mapping[str, Value], inputs: Sequence[str]
) -> pd.DataFrame:
    table = pd.DataFrame(index=[0]) if table is None else table
    for name in settings.keys() & set(table.columns):
        raise InputError(f"'{name}' is given by --set and by a column of the table. Keep one.")
    return table[[name for name in table.columns if name in inputs]].assign(**settings)


def _with_labels(table: pd.DataFrame | None, results: pd.DataFrame) -> pd.DataFrame:
    """The table's other columns come first."""
    if table is None:
        return results
    return pd.concat([table[[name for name in table if name not in results]], results], axis=1)


def _warn_of_assumptions(assumed: Mapping[str, Value], model: LoadedModel) -> None:
    defaults = model.declaration.defaults
    for source, values in (
        ("the model's defaults", {k: v for k, v in assumed.items() if k in defaults}),
        ("the study's baseline", {k: v for k, v in assumed.items() if k not in defaults}),
    ):
        if values:
            log.warning(
                "These variables were not given, so their values are assumed from %s: %s. "
                "To start from a run's recommended design instead, give the run's folder.",
                *(source, values_text(values)),
            )


def _warn_if_outside(designs: pd.DataFrame, study: Study) -> None:
    for variable in study.variables:
        if variable.name in designs and pd.api.types.is_numeric_dtype(designs[variable.name]):
            ends = variable.values or (variable.low, variable.high)
            if not (
                variable.categorical or designs[variable.name].between(ends[0], ends[-1]).all()
            ):
                log.warning(
                    "%s is outside the study's range, %s. That does not count for `feasible`.",
                    *(variable.name, variable.range_text),
                )


def evaluation(
    reference: Any,
    typed: Mapping[str, str],
    designs: Table | None,
    outputs: Outputs,
    *,
    preferences: Preferences,
    design_id: int | None = None,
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
        table = None if designs is None else matched_designs(designs, model, study, encoding)
        if outputs.drawings and table is not None and len(table) != 1:
            raise InputError("A DXF or --curves shows one design. Give it with --set.")
        return table

    chooses = design_id is not None or preferences != Preferences()
    if run := load(reference) if chooses else run_meant(reference):
        with RunModel(run, function, jobs) as opened:
            table = table_for(opened.loaded, run.study)
            found = what_if(opened, choose(opened, preferences, design_id).design, typed, table)
            return _written(found, opened.loaded, outputs)
    model, study = open_model(model_reference(reference), vectorized=vectorized)
    with model:
        say_which_study(reference, "study" if study else "model")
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
    is_file = isinstance(designs, str | os.PathLike)
    found = evaluation(
        model,
        {},
        None if designs is None else path_of("designs", designs) if is_file else _frame(designs),
        Outputs(None, None),
        preferences=preferences_of(choice),
        design_id=None if design is None else design_id_of(design),
        function=function,
        vectorized=vectorized,
        jobs=whole(jobs),
        encoding=encoding if is_file else None,
    )
    return replace(found, is_table=len(found.designs) != 1).to_frame()


def _frame(designs: Any) -> pd.DataFrame:
    if is_one_design(designs):
        return pd.DataFrame([dict(designs)])
    try:
        return pd.DataFrame(designs)
    except (TypeError, ValueError) as error:
        raise InputError(f"The designs do not make a table: {error} Give a frame.") from None
