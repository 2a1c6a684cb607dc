"""Checking one value for one of a model's inputs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from explorer.errors import InputError
from explorer.study.definition import Value
from explorer.study.interface import ModelInterface
from explorer.text import is_number, match_name, parse_number
from objectives.model import Input


def checked_value(item: Input, value: Any, where: str, *, declared: bool) -> Value:
    """`value` in the input's own type, if it is in range.

    An input that is not `declared` belongs to a plain function, and takes text as well as numbers.
    """
    if item.choices:
        return match_name(str(value), item.choices, f"a choice for {item.name}", where)
    if isinstance(value, str | bool) and not declared:
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{where}: {item.name} must be a number, not {value!r:.60}. Change it.")
    number = float(value) if abs(value) < 1e300 else math.inf
    if not item.admits(np.array([number]))[0]:
        raise InputError(f"{where}: {item.name} must be {item.range_text}, not {value}. Change it.")
    if not (item.whole or (isinstance(value, int) and not declared)):
        return number
    if abs(value) > 2**53:
        raise InputError(f"{where}: {item.name} is too large for a whole number. Keep below 9e15.")
    return int(value)


def checked_values(model: ModelInterface, given: Mapping[str, Any], where: str) -> dict[str, Value]:
    """Values by the exact names of the model's inputs."""
    values: dict[str, Value] = {}
    for word, value in given.items():
        item = model.find_input(word, where)
        if item.name in values:
            raise InputError(f"{where}: '{item.name}' is given twice. Keep one of them.")
        values[item.name] = checked_value(item, value, where, declared=model.declared)
    return values


def typed_values(model: ModelInterface, typed: Mapping[str, str]) -> dict[str, Value]:
    """The values of `--set NAME=VALUE`."""
    parsed = {
        word: _parse(model.find_input(word, "--set"), text, model.declared)
        for word, text in typed.items()
    }
    return checked_values(model, parsed, "--set")


def _parse(item: Input, text: str, declared: bool) -> Value:
    if item.choices or isinstance(item.default, str):
        return text
    if not declared and text.lower() in ("true", "false"):
        return text.lower() == "true"
    numeric = declared or item.default is not None or text.lower().lstrip("+-") in ("nan", "inf")
    if not (numeric or is_number(text)):
        return text
    number = parse_number(text, f"--set {item.name}")
    return int(text) if text.lstrip("+-").isdecimal() else number
