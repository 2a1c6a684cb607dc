"""From a study file and its model to a checked Study."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from explorer.errors import InputError
from explorer.study.constraints import Constraint, constraints_from
from explorer.study.definition import Objective, Study
from explorer.study.derived import Catalogue, Derived
from explorer.study.engine_names import ENGINE_NAMES
from explorer.study.formulas import Call, parse
from explorer.study.overrides import Overrides, seconds_of
from explorer.study.parse_derived import (
    choices_of,
    own_inputs,
    parse_cases,
    parse_derived,
    require_kind,
    try_formulas,
    warn_of_absent,
    without_case,
)
from explorer.study.rules import parse_rule
from explorer.study.schema import (
    Limits,
    StudyFile,
)
from explorer.study.space import Space
from explorer.study.values import ModelInterface, StudyInputs, checked_values, typed_values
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
    seen_outputs: Collection[str] | None = None,
    catalogues: Mapping[str, Catalogue] | None = None,
) -> Study:
    """`seen_outputs` are those of a plain function, where a trial call has shown them."""
    catalogues, search = catalogues or {}, written.search
    outputs = [output.name for output in model.declaration.outputs] or seen_outputs
    own = own_inputs(model, written, catalogues, outputs or (), where)
    inputs = StudyInputs(model, own)
    variables = tuple(
        parse_variable(
            inputs,
            word,
            table,
            catalogues[word].labels if word in catalogues else None,
            f"{where}: variables.{word}",
        )
        for word, table in written.variables.items()
    )
    varied = distinct([variable.name for variable in variables], f"{where}: variables")
    fixed = checked_values(inputs, written.fixed, f"{where}: fixed")
    cases = parse_cases(inputs, written.cases, varied, fixed, where)
    tables = zip(varied, map(catalogues.get, written.variables), strict=True)
    derived = Derived(catalogues={name: table for name, table in tables if table}, cases=cases)
    for both in (name for name in varied if name in fixed):
        raise _varied_and_fixed(both, "[fixed]", where)
    fixed = {name: value for name, value in fixed.items() if name not in derived.case_inputs}
    derived = parse_derived(model, inputs, written, variables, fixed, derived, outputs, where)
    own += [
        replace(inputs.find_input(key, where), name=f"{case}.{key}", default=value)
        for case, values in cases.items()
        for key, value in values.items()
    ]
    inputs = StudyInputs(model, [i for i in own if i.name not in derived.names], derived.origins)
    settings = typed_values(inputs, overrides.settings, [*varied, *fixed])
    for both in (name for name in varied if name in settings):
        raise _varied_and_fixed(both, "--set", where)
    fixed |= settings
    inputs.require_inputs([*varied, *fixed], f"{where}: add it to [variables] or [fixed]")
    defaults = {k: v for k, v in inputs.declaration.defaults.items() if k not in [*varied, *fixed]}
    examples = defaults | fixed | {variable.name: variable.first for variable in variables}

    def measure(word: str, section: str) -> str:
        known, bare = [*examples, *derived.names], without_case(word, cases)
        name = _measure(model, known, seen_outputs or (), bare, f"{where}: {section}")
        if bare == word or (name in examples and name not in derived.case_inputs):
            return name
        return f"{find_name(word.partition('.')[0], cases)}.{name}"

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
        inputs, written.baseline, variables, constants, derived, f"{where}: baseline"
    )
    time_limit_s = seconds_of(search.time_limit, f"{where}: search.time_limit")
    usual_budget = DEFAULT_VECTORIZED_BUDGET if model.record.vectorized else DEFAULT_BUDGET
    study = Study(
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
        baseline=baseline,
        fresh_folder=search.fresh_folder,
        verify=search.verify,
        derived=derived,
        asynchronous=search.asynchronous
        if overrides.asynchronous is None
        else overrides.asynchronous,
        time_limit_s=seconds_of(overrides.time_limit, "--time-limit") or time_limit_s,
        start=tuple(overrides.start or search.start),
        samplers={name: sampler for name, sampler in engines.items() if sampler is not None},
    )
    texts = {output.name for output in model.declaration.outputs if output.text}
    for section, names in (("objectives", study.objective_names), ("constraints", limited)):
        for key in names:
            if key in examples or derived.bare(key) in texts:
                text = key not in examples or isinstance(examples[key], str)
                require_kind(key, text, study, f"{where}: {section}")
    if derived:
        try_formulas(study, where)
    if written.rules:
        study = _with_rules(study, written.rules, where)
    if derived.conditions:
        warn_of_absent(study, where)
    return study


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


def _varied_and_fixed(name: str, source: str, where: str) -> InputError:
    return InputError(
        f"{where}: '{name}' is both varied, in [variables], and fixed, by {source}. "
        "Take it out of one of them."
    )


def _with_rules(study: Study, written: Mapping[str, str], where: str) -> Study:
    derived, constants = study.derived, study.constants
    example = next(iter(derived.scopes(study.example).values()))
    choices = choices_of(study.variables, constants, derived)
    rules = []
    for key, text in written.items():
        rule = parse_rule(key, text, example, f"{where}: rules.{key}", derived, choices)
        try:
            if rule.formula:
                rule.formula.evaluate(example)
        except InputError as error:
            raise InputError(f"{where}: rules.{key}: {error}") from None
        if set(rule.names) <= constants.keys() and not rule.holds(constants):
            raise InputError(
                f"{where}: the fixed values break the rule {rule.name}: {rule.text}. Change them."
            )
        rules.append(rule)
    study = replace(study, rules=tuple(rules))
    try:
        Space.of(study).require_room()
    except InputError as error:
        raise InputError(f"{where}: rules: {error}") from None
    for rule in rules:
        if study.baseline and not rule.holds(constants | study.baseline):
            raise InputError(
                f"{where}: baseline: {rule.reason}. Such a design never reaches the model. "
                "Change one of them, or make the rule a limit in [constraints]."
            )
    return study


def _measure(
    model: ModelInterface, inputs: Sequence[str], seen: Collection[str], word: str, where: str
) -> str:
    """The exact name of the input or output that an objective or a constraint is about."""
    outputs = [output.name for output in model.declaration.outputs]
    if not find_name(word, [*inputs, *outputs]) and _is_formula(word, [*inputs, *outputs]):
        raise InputError(
            f'{where}: "{word}" is a formula. Give it a name in [formulas] and use that here, or '
            "write a limit on inputs in [rules]."
        )
    if outputs:
        return match_name(
            word, dict.fromkeys([*inputs, *outputs]), "an input or output of the model", where
        )
    if find_name(word, inputs):
        return match_name(word, dict.fromkeys([*inputs, *seen]), "one input or output", where)
    return word  # a plain function shows its outputs only once it runs


def _is_formula(word: str, known: Sequence[str]) -> bool:
    try:
        formula = parse(word, "", known)
    except InputError:
        return False
    return isinstance(formula.tree, Call) and bool(formula.names)


def _constraints(name: str, limits: Limits, where: str) -> list[Constraint]:
    given: dict[str, Any] = {
        k: v if isinstance(v, str) else float(v) for k, v in limits if v is not None
    }
    if isinstance(limits.equals, str) and len(given) > 1:
        raise InputError(f"{where}: a text in equals stands alone. Remove the other keys.")
    if not given.keys() - {"within"}:
        raise InputError(f"{where}: give min, max or both, or else equals.")
    if "equals" in given and given.keys() & {"min", "max"}:
        raise InputError(f"{where}: equals stands without min and max. Keep one or the other.")
    if given.get("min", -math.inf) > given.get("max", math.inf):
        raise InputError(f"{where}: min {limits.min} is above max {limits.max}. Swap them.")
    if "within" in given and (limits.min != limits.max or given["within"] < 0):
        raise InputError(f"{where}: within goes with equals, and is 0 or more. Change it.")
    return constraints_from(name, given)
