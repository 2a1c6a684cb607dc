"""From `[variables]` and `[baseline]` to checked variables."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from explorer.errors import InputError
from explorer.study.definition import Value, Variable
from explorer.study.derived import Derived
from explorer.study.schema import (
    VariableTable,
)
from explorer.study.values import ModelInterface, checked_value, checked_values, value_of_variable
from explorer.text import distinct, match_name
from objectives.model import Input

MAX_STEPS = 10**12

log = logging.getLogger(__name__)


def parse_variable(
    model: ModelInterface, word: str, table: VariableTable, labels: list[str] | None, where: str
) -> Variable:
    """`labels` name the rows of its catalogue, if it has one."""
    item = model.find_input(word, where)
    key, values = ("table", labels) if labels else ("values", table.values)
    if values is None:
        variable = _ranged(item, table, model.declares(item.name), where)
    elif others := table.model_fields_set - {key, "when"}:
        raise InputError(f"{where}: '{key}' stands alone. Remove {' and '.join(sorted(others))}.")
    else:
        variable = _listed(item, values, model.declares(item.name), where)
    if labels and list(variable.values) != labels:
        raise InputError(f"{where}: spell the first column as the model does: {item.range_text}.")
    source = table.table if isinstance(table.table, str) else "a frame" if labels else ""
    return replace(variable, table=source, when=table.when or "")


def _ranged(item: Input, table: VariableTable, declared: bool, where: str) -> Variable:
    if item.choices:
        example = ", ".join(f'"{choice}"' for choice in item.choices)
        raise InputError(f"{where}: this input has no range. Write {{ values = [{example}] }}.")
    if table.min is None or table.max is None:
        raise InputError(f"{where}: give both min and max, or a list of values.")
    if table.min > table.max:
        raise InputError(f"{where}: min {table.min} is above max {table.max}. Swap them.")
    if table.min == table.max:
        raise InputError(f"{where}: min equals max. Widen the range or move it to [fixed].")
    if table.log and table.min <= 0:
        raise InputError(f"{where}: log = true needs a min above 0. Raise min or remove log.")
    low, high = (
        float(checked_value(item, end, where, declared=True)) for end in (table.min, table.max)
    )
    step = 1 if table.step is None and item.whole else table.step
    if step is None:
        return Variable(item.name, low, high, log=table.log)
    if item.whole and step != int(step):
        raise InputError(f"{where}: {item.name} is a whole number. Use a whole step.")
    whole = item.whole or (not declared and isinstance(step, int) and low.is_integer())
    if whole and max(-low, high) > 2**53:
        raise InputError(f"{where}: the range is too large for whole numbers. Keep below 9e15.")
    last = _last_step(low, high, step, where)
    return Variable(item.name, low, last, float(step), table.log, whole)


def _listed(item: Input, written: list[Any], declared: bool, where: str) -> Variable:
    if isinstance(written[0], dict):
        raise InputError(f'{where}: put these rows in a file, and write {{ table = "rows.csv" }}.')
    values = [checked_value(item, value, where, declared=declared) for value in written]
    kinds = {type(value) for value in values}
    if kinds == {int, float}:
        values = [float(value) for value in values]
    elif len(kinds) > 1:
        raise InputError(f"{where}: values mixes kinds. Use only numbers or only text.")
    distinct(values, where)
    return Variable(item.name, values=tuple(sorted(values) if kinds <= {int, float} else values))


def _last_step(low: float, high: float, step: float, where: str) -> float:
    if step <= 0:
        raise InputError(f"{where}: step must be above 0, not {step}. Change it.")
    start, stride = Decimal(repr(low)), Decimal(repr(step))
    steps = int((Decimal(repr(high)) - start) / stride)
    if steps > MAX_STEPS:
        raise InputError(f"{where}: this makes over {MAX_STEPS:.0e} steps. Leave step out.")
    last = float(start + steps * stride)
    if last != high:
        log.warning(
            "%s: steps of %s do not reach max %.15g; the last value is %.15g.",
            *(where, step, high, last),
        )
    return last


def with_baseline(
    model: ModelInterface,
    written: Mapping[str, Any] | None,
    variables: tuple[Variable, ...],
    constants: Mapping[str, Value],
    derived: Derived,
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
    for variable in (v for v in variables if v.table and v.name in given):
        label, what = str(given[variable.name]), f"a row of {variable.table}"
        given[variable.name] = match_name(label, map(str, variable.values), what, where)
    firsts = {variable.name: variable.first for variable in variables}
    absent = derived.absent({**constants, **firsts, **given})
    given |= {name: firsts[name] for name in absent if absent[name]}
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
