"""From `[formulas]`, `[cases]`, `[solve]`, catalogues and `when` to a checked Derived."""

from __future__ import annotations

import difflib
import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from explorer.errors import InputError, suggestion
from explorer.study.definition import RESERVED_COLUMNS, Study, Value, Variable
from explorer.study.derived import GAPS, Catalogue, Derived, Unknown
from explorer.study.formulas import (
    COMPARISONS,
    NAME,
    Call,
    Formula,
    Name,
    Node,
    evaluate,
    in_order,
    names_in,
    parse,
)
from explorer.study.outcome import is_null
from explorer.study.schema import StudyFile
from explorer.study.space import Space
from explorer.study.values import ModelInterface, StudyInputs, checked_value, checked_values
from explorer.text import distinct, find_name
from objectives.model import Input

_KEYWORDS = ("and", "or", "not", "true", "false", "pi")
_SAMPLES = 128  # designs on which the formulas are tried when a study is read

log = logging.getLogger(__name__)


def mentions(written: StudyFile, where: str) -> dict[str, str]:
    """Each name in a formula or a condition, as it is typed, and the first place where it is."""
    texts = {f"formulas.{name}": text for name, text in written.formulas.items()}
    texts |= {f"solve.{name}.until": table.until for name, table in written.solve.items()}
    texts |= {f"variables.{k}.when": v.when for k, v in written.variables.items() if v.when}
    texts |= {f"rules.{name}": text for name, text in written.rules.items()}
    found: dict[str, str] = {}
    for key, text in texts.items():
        for word in parse(text, f"{where}: {key}").names:
            found.setdefault(without_case(word, written.cases), key)
    return found


def without_case(word: str, cases: Collection[str]) -> str:
    case, dot, rest = word.partition(".")
    return rest if dot and find_name(case, cases) else word


def stated_names(written: StudyFile, catalogues: Mapping[str, Catalogue]) -> list[str]:
    """All that the study gives a value to, as it is typed."""
    columns = [name for catalogue in catalogues.values() for name in catalogue.columns]
    in_cases = [name for values in written.cases.values() for name in values]
    stated = [*written.variables, *written.fixed, *in_cases, *written.solve, *written.formulas]
    return list(dict.fromkeys([*stated, *columns]))


def nearly(word: str, known: Iterable[str]) -> str | None:
    """The name that `word` may be a misspelling of. Numbered names are meant to differ."""
    others = {k.lower(): k for k in known if re.sub(r"\d", "", k) != re.sub(r"\d", "", word)}
    return next((others[k] for k in difflib.get_close_matches(word.lower(), others, 1, 0.8)), None)


def own_inputs(
    model: ModelInterface,
    written: StudyFile,
    catalogues: Mapping[str, Catalogue],
    outputs: Collection[str],
    where: str,
) -> list[Input]:
    """The inputs that the model does not take, but that the study itself has a use for."""
    stated = stated_names(written, catalogues)
    measures = [without_case(k, written.cases) for k in (*written.objectives, *written.constraints)]
    taken = [item.name for item in model.declaration.inputs]
    used = {find_name(word, stated) for word in measures}
    for word in mentions(written, where):  # one that is misspelt is refused in its formula
        meant = find_name(word, stated)
        used.add(meant or find_name(word, [*outputs, *taken]) or nearly(word, stated))
    used |= {name for name in stated if _taken_as(model, name, stated)}
    used |= {name for name, table in catalogues.items() if used.intersection(table.columns)}
    declared = [output.name for output in model.declaration.outputs]
    return [
        Input(name)
        for name in stated
        if name in used and name not in written.formulas and name not in declared
        if not any(name in table.columns for table in catalogues.values())
        if not (model.any_input or (find_name(name, taken) and _taken_as(model, name, stated)))
    ]


def _taken_as(model: ModelInterface, word: str, stated: Collection[str]) -> str | None:
    """The model's name for one of the study's, if it takes it."""
    name = find_name(word, [item.name for item in model.declaration.inputs])
    if name != word and name in stated:  # `D` beside `d`
        name = None
    return name or (word if model.any_input else None)


def parse_cases(
    model: ModelInterface,
    written: Mapping[str, Mapping[str, Any]],
    varied: Collection[str],
    fixed: Mapping[str, Value],
    where: str,
) -> dict[str, dict[str, Value]]:
    """Each case with a value for every input that any case sets."""
    cases: dict[str, dict[str, Value]] = {}
    for case, values in written.items():
        _require_name(case, f"{where}: cases.{case}")
        known = [*varied, *fixed, *(name for earlier in cases.values() for name in earlier)]
        cases[case] = checked_values(model, values, f"{where}: cases.{case}", known)
    names = list(dict.fromkeys(name for values in cases.values() for name in values))
    if cases and not names:
        raise InputError(f"{where}: cases: no case sets anything. Give each its own values.")
    for case, values in cases.items():
        values = cases[case] = model.declaration.defaults | dict(fixed) | values
        for name in names:
            if name in varied:
                raise InputError(
                    f"{where}: cases: '{name}' is a variable, so no case can set it. Let the cases "
                    "set a factor, and multiply the two in [formulas]."
                )
            if name not in values:
                raise InputError(
                    f"{where}: cases.{case} has no value for '{name}', which another case sets. "
                    "Give it one there, or one for all cases in [fixed]."
                )
    return {case: {name: values[name] for name in names} for case, values in cases.items()}


def _require_name(name: str, where: str) -> None:
    if not re.fullmatch(NAME, name) or name.lower() in _KEYWORDS or name in RESERVED_COLUMNS:
        raise InputError(
            f"{where}: '{name}' cannot be a name. Use letters, digits and underscores, begin with "
            f"a letter, and avoid {', '.join([*_KEYWORDS, *RESERVED_COLUMNS])}."
        )


def choices_of(
    variables: Sequence[Variable], constants: Mapping[str, Value], derived: Derived
) -> dict[str, list[str]]:
    """The texts that each input can have. A switch has none, and a fixed text may have any."""
    choices = {
        v.name: [c for c in v.every_value if isinstance(c, str)] for v in variables if v.categorical
    }
    choices |= {name: [] for name, value in constants.items() if isinstance(value, str | bool)}
    columns = {k: v for table in derived.catalogues.values() for k, v in table.columns.items()}
    columns |= {k: [case[k] for case in derived.cases.values()] for k in derived.case_inputs}
    for name, cells in columns.items():
        if texts := [cell for cell in dict.fromkeys(cells) if isinstance(cell, str)]:
            choices[name] = texts
    return choices


def parse_derived(
    model: ModelInterface,
    inputs: StudyInputs,
    written: StudyFile,
    variables: Sequence[Variable],
    fixed: Mapping[str, Value],
    derived: Derived,
    outputs: Collection[str] | None,
    where: str,
) -> Derived:
    """`derived` has the catalogues and cases so far. Without `outputs`, any name may be one."""
    unknowns = {word: inputs.find_input(word, f"{where}: solve") for word in written.solve}
    stated = [*(v.name for v in variables), *fixed, *derived.names]
    stated += [item.name for item in unknowns.values()]
    for name in written.formulas:
        _require_name(name, f"{where}: formulas.{name}")
    distinct([*stated, *written.formulas], f"{where}: among inputs, columns and formulas")
    stated += written.formulas
    for name in {output.name for output in model.declaration.outputs}.intersection(stated):
        if name in written.formulas or name in derived.variable_of:
            raise InputError(f"{where}: '{name}' is an output of the model already. Rename yours.")
    taken = {name: own for name in stated if (own := _taken_as(model, name, stated))}
    defaults = {k: v for k, v in model.declaration.defaults.items() if k not in taken.values()}
    known = [*stated, *defaults]
    if outputs is None:
        outputs = [word for word in mentions(written, where) if not find_name(word, known)]
    plain = list(dict.fromkeys([*known, *outputs]))
    names = dict.fromkeys([*plain, *(f"{case}.{name}" for case in derived.cases for name in plain)])
    choices = choices_of(variables, {}, derived)

    def formula(text: str, key: str) -> Formula:
        return parse(text, f"{where}: {key}", names, choices=choices)

    formulas = {name: formula(text, f"formulas.{name}") for name, text in written.formulas.items()}
    needs = {name: [derived.bare(k) for k in item.names] for name, item in formulas.items()}
    solve = {}
    for word, item in unknowns.items():
        table, key = written.solve[word], f"solve.{word}"
        until = formula(table.until, f"{key}.until")
        solve[item.name] = _unknown(item, table.min, table.max, until, f"{where}: {key}")
    conditions = {
        v.name: parse(v.when, f"{where}: variables.{v.name}.when", known, choices=choices)
        for v in variables
        if v.when
    }
    every = [*formulas.values(), *(unknown.until for unknown in solve.values())]
    used = [derived.bare(name) for item in every for name in item.names]
    derived = replace(
        derived,
        formulas={name: formulas[name] for name in in_order(needs, f"{where}: formulas")},
        solve=solve,
        results=[name for name in dict.fromkeys(used) if name not in known],
    )
    needs = {name: derived.behind(item.names) for name, item in conditions.items()}
    made = set(derived.names)
    derived = replace(
        derived,
        conditions={name: conditions[name] for name in in_order(needs, f"{where}: variables")},
        stand_ins={v.name: v.first for v in variables if v.when},
        given={name: own for name, own in taken.items() if name in made},
        withheld=[name for name in stated if name not in taken and name not in made],
    )
    derived = _in_time(derived, model, where)
    if derived:
        unset = [item.name for item in model.declaration.inputs if item.name not in taken.values()]
        for name in (name for name in stated if name not in taken):
            if (meant := nearly(name, unset)) in defaults and meant not in used:
                log.warning(
                    "%s: the model does not take '%s', and keeps its own value for '%s'. "
                    "If they are the same thing, spell them alike.",
                    *(where, name, meant),
                )
    return derived


def _unknown(item: Input, low: float, high: float, until: Formula, where: str) -> Unknown:
    if item.whole or item.choices:
        raise InputError(f"{where}: only a continuous input can be solved for. Make it a variable.")
    if low >= high:
        raise InputError(f"{where}: min {low} is not below max {high}. Change them.")
    if not (isinstance(until.tree, Call) and until.tree.function == "=="):
        raise InputError(f'{where}.until must be one equation, as in "buoyancy_t == weight_t".')
    low, high = (float(checked_value(item, end, where, declared=True)) for end in (low, high))
    return Unknown(low, high, until)


def _in_time(derived: Derived, model: ModelInterface, where: str) -> Derived:
    """Refuse what is needed before it can be known."""

    def too_late(names: Iterable[str], late: Collection[str], across: Collection[str]) -> str:
        """One that is `late`, or that is named with its case and among those `across`."""
        behind = derived.behind(names)
        cased = [k for k in behind if derived.bare(k) != k]
        others = [k for k in derived.behind(map(derived.bare, cased)) if k in across]
        return next(iter([*(k for k in behind if k in late), *others]), "")

    after = [*derived.results, *derived.solve]
    for name, condition in derived.conditions.items():
        if late := too_late(condition.names, [*after, *derived.case_inputs], after):
            raise InputError(
                f"{where}: variables.{name}.when: '{late}' is not an input that all cases share. "
                "Write the condition with variables and fixed values."
            )
    given = dict(derived.given)
    for name in derived.given:
        if late := too_late([name], derived.results, after):
            if name in (item.name for item in model.declaration.inputs) or given[name] != name:
                known = [*derived.names, *derived.withheld]
                known += [item.name for item in model.declaration.inputs]
                raise InputError(
                    f"{where}: formulas.{name}: the model takes {given[name]}, but '{late}' is not "
                    f"known before the call. If it is an output, use [solve]. "
                    + suggestion(late, known)
                )
            del given[name]  # a function that takes any name
    for name, unknown in derived.solve.items():
        if late := too_late(unknown.until.names, (), after):
            raise InputError(
                f"{where}: solve.{name}.until: each case is solved alone, so write '{late}' "
                "without the name of a case."
            )
        if not set(after).intersection(derived.behind(unknown.until.names)):
            raise InputError(
                f"{where}: solve.{name}.until does not depend on {name}. Name it there, or name an "
                "output that it changes."
            )
    return replace(derived, given=given)


def try_formulas(study: Study, where: str) -> None:
    """Refuse a formula, objective or limit that cannot work for any design."""
    derived = study.derived
    try:
        scopes = derived.scopes(derived.filled(study.example))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    scope = next(iter(scopes.values()))
    for name in (*study.objective_names, *(item.name for item in study.constraints)):
        key = f"{where}: {'objectives' if name in study.objective_names else 'constraints'}.{name}"
        if derived.variable_of.get(name, name) in derived.conditions:
            raise InputError(
                f"{key}: some designs do not have {name}. Write a limit on it as a rule, and an "
                "objective as a formula with if(...)."
            )
        if name in scope:
            require_kind(name, np.asarray(scope[name]).dtype.kind in "UO", study, key)


def warn_of_absent(study: Study, where: str) -> None:
    """Whoever adds b1 + b2 + b3 means b1 + b2 where there is no b3, and gets something else."""
    derived, space = study.derived, Space(study.variables)
    points = np.random.default_rng(0).random((_SAMPLES, space.dimensions))
    inputs = study.constants | space.columns(space.coordinates(points))
    ones = dict.fromkeys([*derived.results, *derived.solve], 1.0)
    ones |= {f"{case}.{name}": 1.0 for case in derived.cases for name in ones}
    try:
        filled = next(iter(derived.scopes(derived.filled(inputs) | ones).values()))
        gapped = next(iter(derived.with_gaps(inputs | ones).values()))
    except InputError:  # an output that is text
        return
    deciding = derived.behind(k for when in derived.conditions.values() for k in when.names)
    always = set(study.variable_names).difference(derived.conditions, deciding)
    doubts: list[tuple[Node, str]] = [
        (
            Name(name),
            f"formulas.{name} counts %s at its lowest or first value in designs without it",
        )
        for name in study.required_outputs
        if name in derived.formulas
    ]
    for rule in study.rules:
        tree = rule.formula and rule.formula.tree
        sides = tree.arguments if isinstance(tree, Call) and tree.function in COMPARISONS else ()
        mixed = [side for side in sides if always.intersection(derived.behind(names_in(side)))]
        doubts += [
            (side, f"rules.{rule.name} does not apply to designs without %s") for side in mixed
        ]
    for node, fact in doubts:
        lost = is_null(evaluate(node, gapped, GAPS)) & ~is_null(evaluate(node, filled))
        if lost.any():
            name = next(k for k in derived.behind(names_in(node)) if k in derived.conditions)
            when = derived.conditions[name].text
            log.warning(
                "%s: %s. To leave it out there, write if(%s, ..., ...).", where, fact % name, when
            )


def require_kind(name: str, text: bool, study: Study, where: str) -> None:
    """Text can be limited by `equals` alone, and a number never by text."""
    limits = [item for item in study.constraints if item.name == name]
    if text and (name in study.objective_names or any(item.text is None for item in limits)):
        raise InputError(
            f"{where}: '{name}' is text, so it has no better or worse. Use a number, or a limit "
            'such as { equals = "OK" }.'
        )
    if not text and any(item.text is not None for item in limits):
        raise InputError(f"{where}: '{name}' is a number. Write its limit without quotes.")
