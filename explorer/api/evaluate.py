"""`evaluate`: the outputs of designs that the user gives."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.api.arguments import (
    Function,
    PathLike,
    StudyLike,
    is_one_design,
    model_reference,
    path_of,
    whole,
)
from explorer.api.errors import brief_errors
from explorer.api.export import Outputs
from explorer.display import records
from explorer.errors import InputError
from explorer.evaluation.evaluator import evaluator
from explorer.evaluation.studies import open_model
from explorer.models.base import LoadedModel
from explorer.study.definition import ModelRecord, Study, Value
from explorer.study.values import typed_values
from explorer.tables.designs import match_designs, read_designs
from explorer.tables.writer import write_table
from objectives.model import Input


def matched_designs(
    designs: Path | pd.DataFrame,
    model: LoadedModel,
    study: Study | None,
    encoding: str | None = None,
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


def evaluate_table(
    model: LoadedModel,
    study: Study | None,
    table: pd.DataFrame,
    settings: Mapping[str, Value],
    jobs: int | None = None,
) -> pd.DataFrame:
    """Evaluate a matched table of designs. Its other columns, such as labels, come first."""
    for name in settings.keys() & set(table.columns):
        raise InputError(f"'{name}' is given by --set and by a column of the table. Keep one.")
    inputs = _input_columns(model, study, table.columns)
    with evaluator(model, study, jobs) as evaluate:
        results = evaluate(table[inputs].assign(**settings))
    extra = table[[name for name in table.columns if name not in results.columns]]
    return pd.concat([extra, results], axis=1)


def _input_columns(model: LoadedModel, study: Study | None, names: Sequence[str]) -> list[str]:
    known = [item.name for item in model.declaration.inputs] + (study.input_names if study else [])
    return [name for name in names if name in known or (model.any_input and not study)]


def evaluate_typed(
    reference: str,
    typed: Mapping[str, str],
    designs: Path | None,
    outputs: Outputs,
    vectorized: bool,
    jobs: int | None,
    encoding: str | None = None,
) -> tuple[pd.DataFrame, ModelRecord, list[str]]:
    """The command line's evaluation: the results, their model, and which columns are inputs."""
    if outputs.database:
        raise InputError(f"--out {outputs.out}: only `export` of a run writes an Optuna study.")
    if encoding and not designs:
        raise InputError("--encoding has no use without a table. Add --designs, or leave it out.")
    model, study = open_model(reference, vectorized=vectorized)
    with model:
        outputs.require_hooks(model.record)
        settings = typed_values(model, typed)
        table = (
            matched_designs(designs, model, study, encoding) if designs else pd.DataFrame(index=[0])
        )
        if outputs.drawings and len(table) != 1:
            raise InputError("A DXF or --curves shows one design. Give it with --set.")
        results = evaluate_table(model, study, table, settings, jobs)
        given = _input_columns(model, study, [*table.columns, *settings])
        inputs = [*model.declaration.defaults, *(study.fixed if study else ()), *given]
        if outputs.drawings:
            [design] = records(results)
            outputs.draw(model, {name: design[name] for name in inputs})
    if outputs.table:
        units = {name: model.record.unit(name) for name in results.columns}
        write_table(results, outputs.table, units=units, about={"model": model.record.reference})
    return results, model.record, inputs


@brief_errors
def evaluate(
    model: Function | StudyLike,
    designs: pd.DataFrame | Mapping[str, Any] | PathLike,
    *,
    vectorized: bool = False,
    jobs: int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Evaluate designs of your own.

    Args:
        model: A callable, a built-in name, "file.py:function", a workbook or a program's file.
            Or a study, whose fixed values and constraints then apply.
        designs: A row for each design: a frame, what makes one, or a table's file. One design
            may be a dict or a Series. Inputs that are left out keep their defaults.
        vectorized: Whether the function takes and gives arrays, one element for each design.
        jobs: How many designs to evaluate at once. By default one for each core.
        encoding: That of a text table, such as "cp1251", if it is guessed wrongly.

    Returns:
        The designs with every input, every output, `feasible` and `reason`.

    Example, after that of `explorer.run`:
        >>> explorer.evaluate(tube, dict(outer=[2, 4], wall=1))[["area", "feasible"]]
               area  feasible
        0  3.141593      True
        1  9.424778      True
    """
    given = (
        path_of("designs", designs) if isinstance(designs, str | os.PathLike) else _frame(designs)
    )
    loaded, study = open_model(model_reference(model), vectorized=vectorized)
    with loaded:
        table = matched_designs(given, loaded, study, encoding)
        return evaluate_table(loaded, study, table, {}, whole(jobs))


def _frame(designs: Any) -> pd.DataFrame:
    if is_one_design(designs):
        return pd.DataFrame([dict(designs)])
    try:
        return pd.DataFrame(designs)
    except (TypeError, ValueError) as error:
        raise InputError(f"The designs do not make a table: {error} Give a frame.") from None
