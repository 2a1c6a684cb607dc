"""From a study file and its model to a checked Study."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from explorer.errors import InputError
from explorer.study.constraints import Constraint, constraints_from
from explorer.study.definition import Objective, Study, Value, Variable
from explorer.study.engine_names import ENGINE_NAMES
from explorer.study.overrides import Overrides, seconds_of
from explorer.study.rules import Rule, parse_rule
from explorer.study.schema import (
    Limits,
    StudyFile,
)
from explorer.study.space import Space
from explorer.study.values import ModelInterface, checked_values, typed_values
from explorer.study.variables import parse_variable, with_baseline
from explorer.text import distinct, find_name, match_name

# A model that takes arrays is cheap, and a front of three objectives needs many designs.
DEFAULT_BUDGET, DEFAULT_VECTORIZED_BUDGET = 20_000, 50_000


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
        parse_variable(model, word, table, f"{where}: variables.{word}")
        for word, table in written.variables.items()
    )
    search = written.search
    varied = distinct([variable.name for variable in variables], f"{where}: variables")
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
    distinct([objective.name for objective in objectives], f"{where}: objectives")
    limited = [measure(word, "constraints") for word in written.constraints]
    distinct(limited, f"{where}: constraints")
    constraints = tuple(
        constraint
        for measured, limits in zip(limited, written.constraints.values(), strict=True)
        for constraint in _constraints(measured, limits, f"{where}: constraints.{measured}")
    )
    listed = [_engine(item, f"{where}: search.engines") for item in search.engines or ()]
    distinct((name for name, sampler in listed if sampler is not None), f"{where}: search.engines")
    engines = dict(listed)
    constants = defaults | fixed
    variables, baseline = with_baseline(
        model, written.baseline, variables, constants, f"{where}: baseline"
    )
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
