"""`[baseline]`: the design in use, checked against the variables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from explorer.errors import InputError
from explorer.study.definition import Value, Variable
from explorer.study.interface import ModelInterface
from explorer.study.values import checked_values, value_of_variable


def with_baseline(
    model: ModelInterface,
    written: Mapping[str, Any] | None,
    variables: tuple[Variable, ...],
    constants: Mapping[str, Value],
    where: str,
) -> tuple[tuple[Variable, ...], dict[str, Value]]:
    """The variables, able to hold the baseline's values, and those values."""
    if written is None:
        return variables, {}
    names = [variable.name for variable in variables]
    given = checked_values(model, written, where, [*names, *constants])
    for name, value in given.items():
        if name not in names and value != constants.get(name):
            raise InputError(
                f"{where}: '{name}' is not a variable of this study. Remove it from [baseline], "
                "or add it to [variables]."
            )
    for name in names:
        if name not in given:
            raise InputError(
                f"{where} has no value for '{name}'. Give every variable one, or remove [baseline]."
            )
    variables = tuple(_admitting(v, given[v.name], where) for v in variables)
    return variables, {v.name: value_of_variable(v, given[v.name], where) for v in variables}


def _admitting(variable: Variable, value: Value, where: str) -> Variable:
    """The design in use may have a size between whole steps, or one that is no longer listed."""
    if isinstance(value, float) and not value.is_integer() and not variable.categorical:
        variable = replace(variable, whole=False, values=tuple(map(float, variable.values)))
    return variable.holding([value_of_variable(variable, value, where)])
