"""The shape of a study file: its keys, their types and the limits, whatever the model."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from explorer.encoding import decode
from explorer.errors import InputError
from explorer.study.toml_tables import MAX_NESTING, Table, as_list, parse_toml
from explorer.text import fold, is_number
from objectives.model import Model

MAX_BUDGET = 20_000_000
MAX_SEED = 2**63 - 1
MAX_VARIABLES = 200
MAX_OBJECTIVES = 16
MAX_CONSTRAINTS = 1000
MAX_FORMULAS = 1000
MAX_CASES = 100
MAX_UNKNOWNS = 6
MAX_VALUES = 10_000
MAX_FILE_BYTES = 1_000_000

_SENSES = {"minimize": "min", "minimise": "min", "maximize": "max", "maximise": "max"}


def _sense(word: Any) -> Any:
    if isinstance(word, dict):
        raise ValueError(
            'an objective is "min" or "max". To come near a target, add a formula such as '
            'miss = "abs(hardness - 45)" to [formulas], and make that the objective.'
        )
    return _SENSES.get(fold(word), fold(word)) if isinstance(word, str) else word


def _whole(number: Any) -> Any:
    """Let `budget = 1e5` through."""
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _finite(number: Any) -> Any:
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise ValueError(f"{number!r} is not a number. Write one without quotes, such as 12.5.")
    if not abs(number) <= 1e150:
        raise ValueError(f"{number} is not usable. Write a finite number, below 1e150.")
    return number


def _model(model: Any) -> Any:
    if not (isinstance(model, str | Model) or callable(model)):
        raise ValueError(f"{model!r:.60} is not a model. Write a name or a file, in quotes.")
    return model


Number = Annotated[int | float, BeforeValidator(_finite)]
Whole = Annotated[int, BeforeValidator(_whole)]


class Range(Table):
    min: Number | None = None
    max: Number | None = None


def _target(value: Any) -> Any:
    if isinstance(value, str) and not is_number(value):
        return value
    return int(value) if isinstance(value, bool) else _finite(value)


class Limits(Range):
    equals: Annotated[int | float | str, BeforeValidator(_target)] | None = None
    within: Number | None = None


class VariableTable(Range):
    step: Number | None = None
    log: bool = False
    values: list[Any] | None = Field(default=None, min_length=1, max_length=MAX_VALUES)
    table: Any = None  # a file, or from Python a frame
    when: str | None = None


class SolveTable(Table):
    min: Number
    max: Number
    until: str


class SearchTable(Table):
    budget: Whole | None = Field(default=None, ge=1, le=MAX_BUDGET)
    engines: list[Any] | None = Field(default=None, min_length=1)
    timeout_s: float | None = Field(default=None, gt=0, le=1e7)
    start: Annotated[list[Any], BeforeValidator(as_list)] = Field(default=[])
    time_limit: Any = None
    fresh_folder: bool = False
    verify: bool = True
    asynchronous: bool = False


class StudyFile(Table):
    model: Annotated[Any, BeforeValidator(_model)] = None  # none: the results are measured
    vectorized: bool = False
    seed: Whole = Field(default=1, ge=0, le=MAX_SEED)
    variables: dict[str, VariableTable] = Field(min_length=1, max_length=MAX_VARIABLES)
    fixed: dict[str, Any] = Field(default={})
    objectives: dict[str, Annotated[Literal["min", "max"], BeforeValidator(_sense)]] = Field(
        min_length=1, max_length=MAX_OBJECTIVES
    )
    constraints: dict[str, Limits] = Field(default={}, max_length=MAX_CONSTRAINTS)
    cells: dict[str, str] = Field(default={})
    rules: dict[str, str] = Field(default={}, max_length=MAX_CONSTRAINTS)
    formulas: dict[str, str] = Field(default={}, max_length=MAX_FORMULAS)
    cases: dict[str, dict[str, Any]] = Field(default={}, max_length=MAX_CASES)
    solve: dict[str, SolveTable] = Field(default={}, max_length=MAX_UNKNOWNS)
    baseline: dict[str, Any] | None = None
    search: SearchTable = SearchTable()


def read_study_file(path: Path, where: str) -> StudyFile:
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {where}: {error.strerror}. Check the path.") from error
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{where} is over the limit of 1 MB for a study. Is it the right file?")
    return read_study_data(parse_toml(decode(content, where), where), where)


def read_study_data(data: Mapping[str, Any], where: str) -> StudyFile:
    """A study from a dict with the keys of a file."""
    return StudyFile.checked(_as_toml_would(data, MAX_NESTING), where)


def _as_toml_would(value: Any, depth: int) -> Any:
    """Python has more kinds of numbers and lists than TOML. None stands for a key left out."""
    if callable(value) or not depth:
        return value
    if isinstance(value, Mapping):
        items = ((str(key), item) for key, item in value.items() if item is not None)
        return {key: _as_toml_would(item, depth - 1) for key, item in items}
    if isinstance(value, list | tuple | range):
        return [_as_toml_would(item, depth - 1) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
