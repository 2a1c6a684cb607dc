"""From a study file and its model to a checked Study."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from explorer.errors import InputError
from explorer.study.constraints import Constraint, constraints_from
from explorer.study.definition import Objective, Study, Value, Variable
from explorer.study.engine_names import ENGINE_NAMES
from explorer.study.interface import ModelInterface
from explorer.study.overrides import Overrides, seconds_of
from explorer.study.rules import Rule, parse_rule
from explorer.study.schema import (
    Limits,
    StudyFile,
    VariableTable,
)
from explorer.study.space import Space
from explorer.study.values import checked_value, checked_values, typed_values, value_of_variable
from explorer.text import find_name, match_name
from objectives.model import Input

# A model that takes arrays is cheap, and a front of three objectives needs many designs.
DEFAULT_BUDGET, DEFAULT_VECTORIZED_BUDGET = 20_000, 50_000
MAX_STEPS = 10**12

log = logging.getLogger(__name__)


def resolve(
    name: str,
    written: StudyFile,
    model: ModelInterface,
    overrides: Overrides,
    where: str,
    seen_outputs: Collection[str] = (),
) -> Study:
    """`seen_outputs` are those of a plain function, where a trial call has shown them."""
    variables = tuple(
        _variable(model, word, table, f"{where}: variables.{word}")
        for word, table in written.variables.items()
    )
    search = written.search
    varied = _distinct([variable.name for variable in variables], f"{where}: variables")
    fixed = checked_values(model, written.fixed, f"{where}: fixed")
    settings = typed_values(model, overrides.settings, [*varied, *fixed])
    for both in (name for name in varied if name in fixed or name in settings):
        source = "--set" if both in settings else "[fixed]"
        raise InputError(
            f"{where}: '{both}' is both varied, in [variables], and fixed, by {source}. "
            "Take it out of one of them."
        )
    fixed |= settings
    model.require_inputs([*varied, *fixed], f"{where}: add it to [variables] or [fixed]")
    defaults = {k: v for k, v in model.declaration.defaults.items() if k not in [*varied, *fixed]}
    examples = defaults | fixed | {v.name: (v.values or (v.low,))[0] for v in variables}

    def measure(word: str, section: str) -> str:
        return _measure(model, examples, seen_outputs, word, f"{where}: {section}")

    objectives = tuple(
        Objective(measure(word, "objectives"), sense) for word, sense in written.objectives.items()
    )
    _distinct([objective.name for objective in objectives], f"{where}: objectives")
    limited = [measure(word, "constraints") for word in written.constraints]
    _distinct(limited, f"{where}: constraints")
    constraints = tuple(
        constraint
        for measured, limits in zip(limited, written.constraints.values(), strict=True)
        for constraint in _constraints(measured, limits, f"{where}: constraints.{measured}")
    )
    listed = [_engine(item, f"{where}: search.engines") for item in search.engines or ()]
    _distinct((name for name, sampler in listed if sampler is not None), f"{where}: search.engines")
    engines = dict(listed)
    constants = defaults | fixed
    baseline = _baseline(model, written.baseline, variables, constants, f"{where}: baseline")
    variables = tuple(_admitting(v, baseline[v.name]) if baseline else v for v in variables)
    baseline = {
        v.name: value_of_variable(v, baseline[v.name], f"{where}: baseline")
        for v in variables
        if baseline
    }
    rules = _rules(written.rules, variables, constants, baseline, where)
    time_limit_s = seconds_of(search.time_limit, f"{where}: search.time_limit")
    usual_budget = DEFAULT_VECTORIZED_BUDGET if model.record.vectorized else DEFAULT_BUDGET
    return Study(
        name=name,
        model=model.record,
        variables=variables,
        objectives=objectives,
        constraints=constraints,
        fixed=fixed,
        defaults=defaults,
        seed=written.seed if overrides.seed is None else overrides.seed,
        budget=overrides.budget or search.budget or usual_budget,
        engines=tuple(engines),
        timeout_s=search.timeout_s,
        rules=rules,
        baseline=baseline,
        fresh_folder=search.fresh_folder,
        verify=search.verify,
        time_limit_s=seconds_of(overrides.time_limit, "--time-limit") or time_limit_s,
        start=tuple(overrides.start or search.start),
        samplers={name: sampler for name, sampler in engines.items() if sampler is not None},
    )


def _engine(item: Any, where: str) -> tuple[str, Any]:
    """An engine's name, and the Optuna sampler that it stands for if one was given."""
    if hasattr(item, "sample_independent") and not isinstance(item, type):
        return type(item).__name__, item
    if not isinstance(item, str):
        raise InputError(
            f"{where}: {item!r:.60} is not an engine. Give a name in quotes or, from Python, a "
            "sampler such as optuna.samplers.TPESampler()."
        )
    return match_name(item, ENGINE_NAMES, "an engine", where), None


def _baseline(
    model: ModelInterface,
    written: Mapping[str, Any] | None,
    variables: Sequence[Variable],
    constants: Mapping[str, Value],
    where: str,
) -> dict[str, Value]:
    if written is None:
        return {}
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
    return given


def _admitting(variable: Variable, value: Value) -> Variable:
    """The design in use may have a size between whole steps, or one that is no longer listed."""
    if isinstance(value, float) and not value.is_integer() and not variable.categorical:
        variable = replace(variable, whole=False, values=tuple(map(float, variable.values)))
    if isinstance(value, str) != isinstance((variable.values or (0,))[0], str):
        return variable
    return variable.holding([value_of_variable(variable, value, "baseline")])


def _rules(
    written: Mapping[str, str],
    variables: Sequence[Variable],
    constants: Mapping[str, Value],
    baseline: Mapping[str, Value],
    where: str,
) -> tuple[Rule, ...]:
    numbers = [variable.name for variable in variables if not variable.categorical]
    numbers += [name for name, value in constants.items() if not isinstance(value, str | bool)]
    rules = tuple(
        parse_rule(k, text, numbers, f"{where}: rules.{k}") for k, text in written.items()
    )
    for rule in rules:
        if rule.coefficients.keys() <= constants.keys() and not rule.holds(constants):
            raise InputError(
                f"{where}: the fixed values break the rule {rule.name}: {rule.text}. Change them."
            )
    if region := Space(variables, rules, constants).region:
        try:
            _ = region.anchor
        except InputError as error:
            raise InputError(f"{where}: rules: {error}") from None
    for rule in rules:
        if baseline and not rule.holds({**constants, **baseline}):
            raise InputError(
                f"{where}: baseline: {rule.reason}. Such a design never reaches the model. "
                "Change one of them, or make the rule a limit in [constraints]."
            )
    return rules


def _distinct(names: Iterable[Any], where: str) -> list[Any]:
    seen: dict[Any, None] = {}
    for name in names:
        if name in seen:
            raise InputError(f"{where}: {name!r} is given twice. Keep one of them.")
        seen[name] = None
    return list(seen)


def _variable(model: ModelInterface, word: str, table: VariableTable, where: str) -> Variable:
    item = model.find_input(word, where)
    if table.values is not None:
        if table.model_fields_set != {"values"}:
            raise InputError(f"{where}: 'values' stands alone. Remove min, max, step and log.")
        return _listed(item, table.values, model.declared, where)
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
    whole = item.whole or (not model.declared and isinstance(step, int) and low.is_integer())
    if whole and max(-low, high) > 2**53:
        raise InputError(f"{where}: the range is too large for whole numbers. Keep below 9e15.")
    last = _last_step(low, high, step, where)
    return Variable(item.name, low, last, float(step), table.log, whole)


def _listed(item: Input, written: list[Any], declared: bool, where: str) -> Variable:
    values = [checked_value(item, value, where, declared=declared) for value in written]
    kinds = {type(value) for value in values}
    if kinds == {int, float}:
        values = [float(value) for value in values]
    elif len(kinds) > 1:
        raise InputError(f"{where}: values mixes kinds. Use only numbers or only text.")
    _distinct(values, where)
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


def _measure(
    model: ModelInterface, inputs: Mapping[str, Any], seen: Collection[str], word: str, where: str
) -> str:
    """The exact name of the input or output that an objective or a constraint is about."""
    outputs = {output.name: output for output in model.declaration.outputs}
    if outputs:
        name = match_name(word, [*inputs, *outputs], "an input or output of the model", where)
    elif find_name(word, inputs):
        name = match_name(word, dict.fromkeys([*inputs, *seen]), "one input or output", where)
    else:  # a plain function shows its outputs only once it runs
        name = word
    if isinstance(inputs.get(name), str) or (name in outputs and outputs[name].text):
        raise InputError(f"{where}: '{name}' is text, so it has no better or worse. Use a number.")
    return name


def _constraints(name: str, limits: Limits, where: str) -> list[Constraint]:
    given = {key: float(value) for key, value in limits if value is not None}
    if not given.keys() - {"within"}:
        raise InputError(f"{where}: give min, max or both, or else equals.")
    if "equals" in given and given.keys() & {"min", "max"}:
        raise InputError(f"{where}: equals stands without min and max. Keep one or the other.")
    if given.get("min", -math.inf) > given.get("max", math.inf):
        raise InputError(f"{where}: min {limits.min} is above max {limits.max}. Swap them.")
    if "within" in given and (limits.min != limits.max or given["within"] < 0):
        raise InputError(f"{where}: within goes with equals, and is 0 or more. Change it.")
    return constraints_from(name, given)
