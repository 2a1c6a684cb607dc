"""From a study file and its model to a checked Study."""

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from explorer.errors import InputError, located
from explorer.study import formulas
from explorer.study.constraints import Constraint, constraints_from
from explorer.study.definition import Objective, Study, Variable
from explorer.study.derived import GAPS, Derived
from explorer.study.engine_names import ENGINE_NAMES
from explorer.study.outcome import is_null
from explorer.study.overrides import Overrides, seconds_of
from explorer.study.parse_derived import Draft, choices_of, own_inputs, parse_cases, parse_derived
from explorer.study.rules import parse_rule
from explorer.study.schema import Limits, VariableTable
from explorer.study.space import Space
from explorer.study.values import (
    ModelInterface,
    StudyInputs,
    checked_ends,
    checked_value,
    checked_values,
    typed_values,
    value_of_variable,
)
from explorer.text import distinct, find_name, match_name
from objectives.model import Input

# A model that takes arrays is cheap, and a front of three objectives needs many designs.
DEFAULT_BUDGET, DEFAULT_VECTORIZED_BUDGET = 20_000, 50_000
MAX_STEPS = 10**12
_SAMPLES = 128  # designs on which the formulas are tried, to see what absent variables do to them

log = logging.getLogger(__name__)


def resolve(
    draft: Draft, model: ModelInterface, overrides: Overrides, seen: Collection[str] | None = None
) -> Study:
    """`seen` are the outputs of a plain function, where a call has shown them."""
    written, where = draft.written, draft.where
    outputs = model.output_names or seen
    own = own_inputs(draft, model, outputs or ())
    inputs = StudyInputs(model, own, Derived())
    variables = tuple(_variable(draft, inputs, word) for word in written.variables)
    varied = distinct([variable.name for variable in variables], f"{where}: variables")
    fixed = checked_values(inputs, written.fixed, f"{where}: fixed")
    _require_apart(varied, fixed, "[fixed]", where)
    tables = zip(varied, map(draft.catalogues.get, written.variables), strict=True)
    cases = parse_cases(draft, inputs, varied, fixed)
    derived = Derived(catalogues={name: table for name, table in tables if table}, cases=cases)
    fixed = {name: value for name, value in fixed.items() if name not in derived.case_inputs}
    unknowns = [inputs.find_input(word, f"{where}: solve") for word in written.solve]
    derived = parse_derived(draft, model, variables, fixed, unknowns, derived, outputs)

    inputs = StudyInputs(model, own, derived)  # a derived name cannot be given a value any more
    fixed |= typed_values(inputs, overrides.settings, [*varied, *fixed])
    _require_apart(varied, fixed, "--set", where)
    inputs.require_inputs([*varied, *fixed], f"{where}: add it to [variables] or [fixed]")
    defaults = {k: v for k, v in inputs.declaration.defaults.items() if k not in [*varied, *fixed]}
    study = Study(
        draft.name, model.record, variables, (), fixed=fixed, defaults=defaults, derived=derived
    )

    study = _with_aims(study, draft, model.output_names, seen or ())
    study = _with_search(study, draft, overrides)
    if written.baseline is not None:
        study = _with_baseline(study, inputs, written.baseline, f"{where}: baseline")
    _check_aims(study, model, where)
    if written.rules:
        study = _with_rules(study, written.rules, where)
    if derived.conditions:
        _warn_of_absent(study, where)
    return study


def _require_apart(varied: list[str], fixed: Collection[str], source: str, where: str) -> None:
    for name in (name for name in varied if name in fixed):
        raise InputError(
            f"{where}: '{name}' is both varied, in [variables], and fixed, by {source}. "
            "Take it out of one of them."
        )


# Variables and the baseline


def _variable(draft: Draft, inputs: ModelInterface, word: str) -> Variable:
    table, where = draft.written.variables[word], f"{draft.where}: variables.{word}"
    item = inputs.find_input(word, where)
    labels = draft.catalogues[word].labels if word in draft.catalogues else None
    key, values = ("table", labels) if labels else ("values", table.values)
    if values is None:
        variable = _ranged(item, table, inputs.declares(item.name), where)
    elif others := table.model_fields_set - {key, "when"}:
        raise InputError(f"{where}: '{key}' stands alone. Remove {' and '.join(sorted(others))}.")
    else:
        variable = _listed(item, values, inputs.declares(item.name), where)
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
    low, high = checked_ends(item, table.min, table.max, where)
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


def _with_baseline(
    study: Study, inputs: ModelInterface, written: Mapping[str, Any], where: str
) -> Study:
    """The study with the design in use, and with variables that are able to hold its values."""
    given = checked_values(inputs, written, where, study.input_names)
    for name in given:
        variable = study.variable(name)
        if not variable and given[name] != study.constants.get(name):
            raise InputError(
                f"{where}: '{name}' is not a variable of this study. Remove it from [baseline], "
                "or add it to [variables]."
            )
        if variable and variable.table:
            rows = map(str, variable.values)
            given[name] = match_name(str(given[name]), rows, f"a row of {variable.table}", where)
    absent = study.derived.absent(study.example | given)
    variables, baseline = [], {}
    for variable in study.variables:
        value = variable.first if absent.get(variable.name) else given.get(variable.name)
        if value is None:
            raise InputError(
                f"{where} has no value for '{variable.name}'. Give every variable one, or remove "
                "[baseline]."
            )
        # The design in use may have a size between whole steps, or one that is no longer listed.
        if isinstance(value, float) and not value.is_integer() and not variable.categorical:
            variable = replace(variable, whole=False, values=tuple(map(float, variable.values)))
        baseline[variable.name] = value_of_variable(variable, value, where)
        variables.append(variable.holding([baseline[variable.name]]))
    return replace(study, variables=tuple(variables), baseline=baseline)


# Objectives and constraints


def _with_aims(study: Study, draft: Draft, declared: list[str], seen: Collection[str]) -> Study:
    """The model's outputs are `declared`, or else have been `seen`, or are not known yet."""
    written, derived = draft.written, study.derived
    known = [*study.defaults, *study.fixed, *study.variable_names, *derived.names, *declared]

    def column(word: str, where: str) -> str:
        name = bare = draft.bare(word)  # a plain function shows its outputs only once it runs
        if not find_name(bare, known) and _is_formula(bare, known):
            raise InputError(
                f'{where}: "{bare}" is a formula. Give it a name in [formulas] and use that here, '
                "or write a limit on inputs in [rules]."
            )
        if declared or find_name(bare, known):
            what = "an input or output of the model" if declared else "one input or output"
            name = match_name(bare, dict.fromkeys([*known, *seen]), what, where)
        if bare == word or name in study.input_names:
            return name
        return f"{find_name(word.partition('.')[0], derived.cases)}.{name}"

    def columns(words: Collection[str], where: str) -> list[str]:
        return distinct([column(word, where) for word in words], where)

    names = columns(written.objectives, f"{draft.where}: objectives")
    objectives = map(Objective, names, written.objectives.values())
    names = columns(written.constraints, f"{draft.where}: constraints")
    constraints: list[Constraint] = []
    for name, limits in zip(names, written.constraints.values(), strict=True):
        constraints += _constraints(name, limits, f"{draft.where}: constraints.{name}")
    return replace(study, objectives=tuple(objectives), constraints=tuple(constraints))


def _is_formula(word: str, known: Collection[str]) -> bool:
    try:
        formula = formulas.parse(word, "", known)
    except InputError:
        return False
    return bool(formula.tree.function and formula.names)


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


def _check_aims(study: Study, model: ModelInterface, where: str) -> None:
    """Refuse a formula, objective or limit that cannot work for any design."""
    derived = study.derived
    with located(where):
        known = derived.before_call(study.example)
    known = derived.scope(known, derived.each_case[0], study.judged_names)
    is_text = {name: np.asarray(value).dtype.kind in "UO" for name, value in known.items()}
    texts = [output.name for output in model.declaration.outputs if output.text]
    is_text = dict.fromkeys(derived.with_cases(texts), True) | is_text
    for name in study.judged_names:
        objective = name in study.objective_names
        section = f"{where}: {'objectives' if objective else 'constraints'}"
        wants_text = any(item.text is not None for item in study.constraints if item.name == name)
        if derived.variable_of.get(name, name) in derived.conditions:
            raise InputError(
                f"{section}.{name}: some designs do not have {name}. Write a limit on it as a "
                "rule, and an objective as a formula with if(...)."
            )
        if is_text.get(name) and (objective or not wants_text):
            raise InputError(
                f"{section}: '{name}' is text, so it has no better or worse. Use a number, or a "
                'limit such as { equals = "OK" }.'
            )
        if wants_text and not is_text.get(name, True):
            raise InputError(f"{section}: '{name}' is a number. Write its limit without quotes.")


# The search and its rules


def _with_search(study: Study, draft: Draft, overrides: Overrides) -> Study:
    search, where = draft.written.search, f"{draft.where}: search"
    engines = [_engine(item, f"{where}.engines") for item in search.engines or ()]
    samplers = [(name, sampler) for name, sampler in engines if sampler is not None]
    distinct((name for name, _ in samplers), f"{where}.engines")
    time_limit_s = seconds_of(search.time_limit, f"{where}.time_limit")
    usual_budget = DEFAULT_VECTORIZED_BUDGET if study.model.vectorized else DEFAULT_BUDGET
    asynchronous = search.asynchronous if overrides.asynchronous is None else overrides.asynchronous
    return replace(
        study,
        seed=draft.written.seed if overrides.seed is None else overrides.seed,
        budget=overrides.budget or search.budget or usual_budget,
        engines=tuple(dict(engines)),
        timeout_s=search.timeout_s,
        fresh_folder=search.fresh_folder,
        verify=search.verify,
        asynchronous=asynchronous,
        time_limit_s=seconds_of(overrides.time_limit, "--time-limit") or time_limit_s,
        start=tuple(overrides.start or search.start),
        samplers=dict(samplers),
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


def _with_rules(study: Study, written: Mapping[str, str], where: str) -> Study:
    derived, constants = study.derived, study.constants
    known = derived.before_call(study.example)
    plain = dict.fromkeys(map(derived.bare, known))
    cased = {derived.bare(name) for name in derived.mentioned if derived.bare(name) != name}
    cased.update(derived.formulas, derived.case_inputs)
    names = plain | derived.with_cases(name for name in plain if name in cased)
    choices = choices_of(study.variables, derived)
    choices |= {name: [] for name in constants if study.is_choice(name)}  # any text will do
    rules = []
    for key, text in written.items():
        rule = parse_rule(key, text, names, f"{where}: rules.{key}", derived, choices)
        if rule.formula:
            with located(f"{where}: rules.{key}"):
                rule.formula.evaluate(
                    derived.scope(known, derived.each_case[0], rule.formula.names)
                )
        if set(rule.names) <= constants.keys() and not rule.holds(constants):
            raise InputError(
                f"{where}: the fixed values break the rule {rule.name}: {rule.text}. Change them."
            )
        rules.append(rule)
    study = replace(study, rules=tuple(rules))
    with located(f"{where}: rules"):
        Space.of(study).require_room()
    for rule in rules:
        if study.baseline and not rule.holds(constants | study.baseline):
            raise InputError(
                f"{where}: baseline: {rule.reason}. Such a design never reaches the model. "
                "Change one of them, or make the rule a limit in [constraints]."
            )
    return study


def _warn_of_absent(study: Study, where: str) -> None:
    """Whoever adds b1 + b2 + b3 means b1 + b2 where there is no b3, and gets something else."""
    derived, space = study.derived, Space(study.variables)
    points = np.random.default_rng(0).random((_SAMPLES, space.dimensions))
    inputs = study.constants | space.columns(space.coordinates(points))
    inputs |= dict.fromkeys(derived.with_cases([*derived.results, *derived.solve]), 1.0)
    try:
        filled, gapped = derived.before_call(inputs), derived.before_call(inputs, gaps=True)
    except InputError:  # an output that is text
        return

    case = derived.each_case[0]

    def warn_if_lost(node: formulas.Node, fact: str) -> None:
        names = formulas.names_in(node)
        lost = is_null(formulas.evaluate(node, derived.scope(gapped, case, names), GAPS))
        if (lost & ~is_null(formulas.evaluate(node, derived.scope(filled, case, names)))).any():
            name = next(k for k in derived.behind(names) if k in derived.conditions)
            remedy = f"To leave it out there, write if({derived.conditions[name].text}, ..., ...)."
            log.warning("%s: %s. %s", where, fact % name, remedy)

    for name in (name for name in study.required_outputs if name in derived.formulas):
        fact = f"formulas.{name} counts %s at its lowest or first value in designs without it"
        warn_if_lost(formulas.Name(name), fact)
    always = set(study.variable_names).difference(derived.conditions, derived.deciding)
    for rule in study.rules:
        if rule.formula and rule.formula.tree.function in formulas.COMPARISONS:
            for side in rule.formula.tree.arguments:
                if always.intersection(derived.behind(formulas.names_in(side))):
                    warn_if_lost(side, f"rules.{rule.name} does not apply to designs without %s")
