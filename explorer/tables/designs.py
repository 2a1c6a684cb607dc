"""A user's table of designs, matched to a model's inputs and checked."""

from __future__ import annotations

from collections.abc import Container
from pathlib import Path

import pandas as pd

from explorer.errors import InputError
from explorer.tables import Column, Table, read_table
from explorer.tables.input_cells import read_input
from explorer.tables.input_headings import differs_only_in_unit, named_by, resembled_by
from explorer.tables.table import quoted
from objectives.model import Input, Model, Quantity

RUN_COLUMNS = tuple(map(Quantity, ("design_id", "feasible", "reason", "engine")))


def read_designs(
    path: Path, model: Model, *, any_input: bool = False, encoding: str | None = None
) -> pd.DataFrame:
    """The designs in a file: inputs parsed and under their exact names, other columns as found.

    `any_input` is for a function with `**kwargs`, to which every other column is an input too.
    """
    table = read_table(path, lambda heading: bool(named_by(heading, model.inputs)), encoding)
    refuse_inputs_above_header(table, model)
    return _match(table, model, any_input).infer_objects()


def match_designs(frame: pd.DataFrame, model: Model, *, any_input: bool = False) -> pd.DataFrame:
    """As `read_designs`, for a frame. Its index is kept, and names the rows in messages."""
    table = Table.from_frame(frame, "The table of designs", frame.index)
    for name in frame.index.names:
        if isinstance(name, str) and name not in frame and named_by(name, model.inputs):
            raise InputError(
                f"{table.source} has the input '{name}' as its index. "
                "Make it a column with reset_index()."
            )
    return _match(table, model, any_input).set_axis(frame.index)


def _match(table: Table, model: Model, any_input: bool) -> pd.DataFrame:
    inputs = find_inputs(table, model, any_input)
    taken = {item.name for item in model.inputs}
    matched = {}
    for column in table.columns:
        if column in inputs:
            matched[inputs[column].name] = read_input(table, column, inputs[column])
        else:
            name = _unused_name(column.heading, taken)
            taken.add(name)
            matched[name] = column.cells
    return pd.DataFrame(matched)


def find_inputs(table: Table, model: Model, any_input: bool) -> dict[Column, Input]:
    """The input that each column holds. Refuses whatever could leave a default in by mistake."""
    column_by_name: dict[str, Column] = {}
    unknown = []
    for column in table.columns:
        named = named_by(column.heading, (*model.inputs, *model.outputs, *RUN_COLUMNS))
        names = [item.name for item in named if isinstance(item, Input)]
        if not named:
            unknown.append(column)
            names = [column.heading] if any_input else []
        if len(names) > 1:
            raise InputError(
                f"{table.source}: column '{column.heading}' could be {' or '.join(names)}. "
                "Spell it exactly."
            )
        if names and (first := column_by_name.setdefault(names[0], column)) is not column:
            raise InputError(
                f"{table.source}: columns '{first.heading}' and '{column.heading}' both give "
                f"{names[0]}. Keep one of them."
            )

    absent = [item for item in model.inputs if item.name not in column_by_name]
    for column in unknown:
        if item := resembled_by(column.heading, absent):
            raise InputError(f"{table.source}: {lookalike_problem(column.heading, item)}")
    inputs = {column_by_name[i.name]: i for i in model.inputs if i.name in column_by_name}
    if any_input:
        inputs |= {column: Input(column.heading) for column in unknown}
    if not inputs:
        found = ", ".join(quoted(column.heading) for column in table.columns[:6]) or "nothing"
        raise InputError(
            f"{table.source}: no column is an input of {model.name} (found {found}). "
            f"Head the columns with some of: {', '.join(item.name for item in model.inputs)}."
        )
    return inputs


def lookalike_problem(heading: str, item: Input) -> str:
    if differs_only_in_unit(heading, item):
        unit = f"in {item.unit}" if item.unit else "as plain numbers"
        return (
            f"column '{heading}' does not have the model's unit. "
            f"Give the values {unit} and name the column '{item.name}'."
        )
    return (
        f"column '{heading}' is not an input. Did you mean '{item.name}'? "
        f"If it is only a remark, name it 'note {heading}'."
    )


def refuse_inputs_above_header(table: Table, model: Model) -> None:
    """A setting or a second table above the header would be skipped as a title."""
    for row in table.preamble:
        filled = [str(cell) for cell in row.cells if cell is not None]
        for text in filled:
            name, *value = text.replace("=", ":").split(":")
            if (value or len(filled) > 1) and (named := named_by(name, model.inputs)):
                raise InputError(
                    f"{table.source}, row {row.number}: {named[0].name} stands above the header, "
                    "where it would be ignored. Give it a column in the table, or delete the row."
                )


def _unused_name(heading: str, taken: Container[str]) -> str:
    name, count = heading, 1
    while name in taken:
        count += 1
        name = f"{heading} ({count})"
    return name
