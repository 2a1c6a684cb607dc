"""A user's table of designs, matched to a model's inputs and checked."""

from collections.abc import Callable, Container, Iterable, Sequence
from difflib import SequenceMatcher
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from explorer.errors import InputError
from explorer.tables import Column, Table, read_numbers, read_table
from explorer.tables.headings import is_unit, spellings_of, split_unit, squash, words_of
from explorer.tables.numbers import is_numeric, is_written_whole
from explorer.tables.table import EMPTY_CELL, is_empty, quoted
from explorer.text import find_name
from objectives.model import Input, Model, Quantity
from objectives.units import UNIT_BY_SUFFIX

RUN_COLUMNS = tuple(map(Quantity, ("design_id", "feasible", "reason", "engine")))

AnyQuantity = TypeVar("AnyQuantity", bound=Quantity)

_MISSPELT_FROM_SIMILARITY = 0.8
_REMARK_WORDS = {"note", "notes", "label", "comment", "comments"}
_EASILY_SWAPPED = {"diameter": "radius", "dia": "radius", "velocity": "speed", "center": "centre"}

_LARGEST_EXACT_WHOLE = 2**53 - 1
_TRUTH_BY_WORD = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def read_designs(
    source: Path | pd.DataFrame,
    model: Model,
    *,
    any_input: bool = False,
    optional: Container[str] = (),
    encoding: str | None = None,
) -> pd.DataFrame:
    """The designs in a file or frame: inputs parsed and under their exact names, the rest as found.

    `any_input` is for a function with `**kwargs`, to which every other column is an input too.
    A frame's index is kept, and names the rows in messages.
    """
    if isinstance(source, Path):
        table = read_table_of(source, model, encoding)
    else:
        table = Table.from_frame(source, "The table of designs", source.index)
        for name in source.index.names:
            if isinstance(name, str) and name not in source and named_by(name, model.inputs):
                raise InputError(
                    f"{table.source} has the input '{name}' as its index. "
                    "Make it a column with reset_index()."
                )
    inputs = find_inputs(table, model, any_input)
    columns, taken = {}, {item.name for item in model.inputs}
    for column in table.columns:
        if column in inputs:
            columns[inputs[column].name] = read_input(table, column, inputs[column], optional)
        else:
            name, count = column.heading, 1
            while name in taken:
                count += 1
                name = f"{column.heading} ({count})"
            taken.add(name)
            columns[name] = column.cells
    frame = pd.DataFrame(columns)
    return frame.infer_objects() if isinstance(source, Path) else frame.set_axis(source.index)


def read_table_of(path: Path, model: Model, encoding: str | None) -> Table:
    """The table in a file whose headings name inputs of the model."""
    table = read_table(path, lambda heading: bool(named_by(heading, model.inputs)), encoding)
    for row in table.preamble:  # a setting or a second table there has been skipped as a title
        filled = [str(cell) for cell in row.cells if cell is not None]
        for name, *value in (text.replace("=", ":").split(":") for text in filled):
            if (value or len(filled) > 1) and (named := named_by(name, model.inputs)):
                raise InputError(
                    f"{table.source}, row {row.number}: {named[0].name} stands above the header, "
                    "where it would be ignored. Give it a column in the table, or delete the row."
                )
    return table


def find_inputs(table: Table, model: Model, any_input: bool = False) -> dict[Column, Input]:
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
        if item := _resembled_by(column.heading, absent):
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


def named_by(heading: str, quantities: Sequence[AnyQuantity]) -> list[AnyQuantity]:
    """Those that `heading` spells, unit included: exactly, or else in any case and spacing."""
    exact = [item for item in quantities if item.name == heading.strip()]
    key = squash(heading)
    return exact or [item for item in quantities if key in _spellings(item.name, item.unit)]


def _resembled_by(heading: str, inputs: Iterable[Input]) -> Input | None:
    """The input that a heading most likely means, though it does not spell it."""
    words = words_of(heading)
    if not words or words[0] in _REMARK_WORDS:
        return None
    bare_words = words_of(split_unit(heading)[0]) or words
    alike = [item for item in inputs if _resembles(words, bare_words, item)]
    return max(alike, key=lambda item: _similarity("".join(words), squash(item.name)), default=None)


def differs_only_in_unit(heading: str, item: Input) -> bool:
    return squash(split_unit(heading)[0]) in map(squash, (item.name, _stem(item.name, item.unit)))


def _stem(name: str, unit: str) -> str:
    """The name without the suffix that stands for its unit."""
    for suffix, suffix_unit in UNIT_BY_SUFFIX.items():
        if suffix_unit == unit and name.lower().endswith(suffix):
            return name[: -len(suffix)]
    return name


@cache
def _spellings(name: str, unit: str) -> set[str]:
    starts = {squash(name), squash(_stem(name, unit))}
    return {squash(name)} | {start + end for start in starts for end in spellings_of(unit)}


def _resembles(words: list[str], bare_words: list[str], item: Input) -> bool:
    stem_words = words_of(_stem(item.name, item.unit))
    if not stem_words:
        return False
    whole, bare, stem = "".join(words), "".join(bare_words), "".join(stem_words)
    said = {_EASILY_SWAPPED.get(word, word) for word in bare_words}
    meant = {_EASILY_SWAPPED.get(word, word) for word in stem_words}
    return (
        (whole.startswith(stem) and is_unit(whole.removeprefix(stem)))  # kniferadiusin
        or meant <= said  # Number of slots
        or (said <= meant and (stem_words[-1] in said or bare != whole))  # Speed; Knife (mm)
        or (len(whole) > 2 and whole in spellings_of(item.unit))  # RPM
        or _is_misspelling(bare, stem)
        or _is_misspelling(whole, squash(item.name))
    )


def _is_misspelling(word: str, name: str) -> bool:
    if _similarity(word, name) >= _MISSPELT_FROM_SIMILARITY:
        return True
    # One slip weighs too much in the similarity of short names: k_d for k_a, tlit for tilt.
    if len(word) != len(name) or word[0] != name[0]:
        return False
    return sorted(word) == sorted(name) or sum(a != b for a, b in zip(word, name, strict=True)) == 1


def _similarity(word: str, name: str) -> float:
    return SequenceMatcher(None, word, name).ratio()


def read_input(
    table: Table, column: Column, item: Input, optional: Container[str] = ()
) -> pd.Series:
    """The column's values, of the input's type and within its range.

    An `optional` input, one that a design need not have, is NaN where its cell is empty.
    """
    if item.name in optional:
        filled = np.array([not is_empty(cell) for cell in column.cells.tolist()], bool)
        values = read_input(*table.cells_of(column, filled), item) if filled.any() else pd.Series()
        return values.set_axis(np.flatnonzero(filled)).reindex(range(len(filled)))
    if item.choices:
        rule = f"{item.name} must be {item.range_text}"
        choices = _look_up(table, column, lambda text: find_name(text, item.choices), rule)
        return pd.Series(choices, dtype="str")
    bare = not item.description and item.range_text == Input(item.name).range_text
    if bare or isinstance(item.default, str | bool):
        return _read_undeclared(table, column, item)
    values = read_numbers(table, column, item.unit)
    for position in np.flatnonzero(~item.admits(values))[:1]:
        problem = f"{item.name} must be {item.range_text}, not {values[position]:.15g}."
        raise InputError(f"{table.place(column, position)}: {problem}")
    for position in np.flatnonzero(item.whole & (np.abs(values) > _LARGEST_EXACT_WHOLE))[:1]:
        raise InputError(
            f"{table.place(column, position)}: {values[position]:g} is too large for a whole "
            f"number. Keep within {_LARGEST_EXACT_WHOLE}."
        )
    return pd.Series(values.astype(np.int64) if item.whole else values)


def _read_undeclared(table: Table, column: Column, item: Input) -> pd.Series:
    """An argument of a plain function: its cells, and its default, tell its type."""
    if column.cells.dtype.kind == "i" and not column.cells.hasnans:
        return column.cells.astype(np.int64)
    if column.cells.dtype.kind == "f":
        return pd.Series(read_numbers(table, column))
    cells, texts = column.cells.tolist(), _texts(table, column)
    # As text, "false" would reach the function as a true value.
    if isinstance(item.default, bool) or all(text.lower() in ("true", "false") for text in texts):
        rule = f"{item.name} must be true or false"
        truths = _look_up(table, column, lambda text: _TRUTH_BY_WORD.get(text.lower()), rule)
        return pd.Series(truths, dtype=bool)
    numeric = (is_numeric(cell, item.unit) for cell in cells)
    if all(numeric) if isinstance(item.default, str) else is_numeric(item.default) or any(numeric):
        values = read_numbers(table, column, item.unit)
        whole = all(map(is_written_whole, cells)) and np.all(np.abs(values) <= _LARGEST_EXACT_WHOLE)
        return pd.Series(values.astype(np.int64) if whole else values)
    return pd.Series(texts, dtype="str")


def _look_up(table: Table, column: Column, meaning: Callable[[str], Any], rule: str) -> list[Any]:
    """What each cell's text means. The first that has no meaning is refused, with the `rule`."""
    texts = _texts(table, column)
    meanings = list(map(cache(meaning), texts))
    if None in meanings:
        position = meanings.index(None)
        raise InputError(f"{table.place(column, position)}: {rule}, not {quoted(texts[position])}.")
    return meanings


def _texts(table: Table, column: Column) -> list[str]:
    cells = column.cells.tolist()
    for position, cell in enumerate(cells):
        if is_empty(cell):
            raise InputError(f"{table.place(column, position)}: {EMPTY_CELL}")
    return [str(cell).strip() for cell in cells]
