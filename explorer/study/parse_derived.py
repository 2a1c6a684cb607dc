"""From `[formulas]`, `[cases]`, `[solve]`, catalogues and `when` to a checked Derived."""

import difflib
import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from explorer.errors import InputError, suggestion
from explorer.study.definition import RESERVED_COLUMNS, Value, Variable
from explorer.study.derived import Catalogue, Derived, Unknown
from explorer.study.formulas import NAME, Formula, in_order, parse
from explorer.study.schema import SolveTable, StudyFile
from explorer.study.values import ModelInterface, checked_ends, checked_values
from explorer.text import distinct, find_name
from objectives.model import Input

_KEYWORDS = ("and", "or", "not", "true", "false", "pi")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Draft:
    """A study before it is checked against its model. All names are as the user typed them."""

    name: str
    where: str  # opens a message about the study
    written: StudyFile
    catalogues: Mapping[str, Catalogue]  # by variable

    @cached_property
    def inputs(self) -> list[str]:
        written = self.written
        in_cases = [name for values in written.cases.values() for name in values]
        return [*written.variables, *written.fixed, *in_cases, *written.solve]

    @cached_property
    def stated(self) -> list[str]:
        """All that the study gives a value to."""
        columns = [name for catalogue in self.catalogues.values() for name in catalogue.columns]
        return list(dict.fromkeys([*self.inputs, *self.written.formulas, *columns]))

    @cached_property
    def judged(self) -> list[str]:
        return [self.bare(word) for word in (*self.written.objectives, *self.written.constraints)]

    @cached_property
    def mentions(self) -> dict[str, str]:
        """Each name in a formula, a condition or a rule, and the first place where it stands."""
        written = self.written
        found: dict[str, str] = {}
        texts = {f"formulas.{name}": text for name, text in written.formulas.items()}
        texts |= {f"solve.{name}.until": table.until for name, table in written.solve.items()}
        texts |= {f"variables.{k}.when": v.when for k, v in written.variables.items() if v.when}
        texts |= {f"rules.{name}": text for name, text in written.rules.items()}
        for key, text in texts.items():
            for word in parse(text, f"{self.where}: {key}").names:
                found.setdefault(self.bare(word), key)
        return found

    def bare(self, word: str) -> str:
        """The word without its case."""
        case, dot, rest = word.partition(".")
        return rest if dot and find_name(case, self.written.cases) else word


def likely_meant(word: str, known: Iterable[str]) -> str | None:
    """The name that `word` may be a misspelling of. Numbered names are meant to differ."""
    others = {k.lower(): k for k in known if re.sub(r"\d", "", k) != re.sub(r"\d", "", word)}
    return next((others[k] for k in difflib.get_close_matches(word.lower(), others, 1, 0.8)), None)


def own_inputs(draft: Draft, model: ModelInterface, outputs: Collection[str]) -> list[Input]:
    """The inputs that the model does not take, but that the study itself has a use for."""
    stated, of_model = draft.stated, [*outputs, *model.inputs_by_name]
    taken = _taken(model, stated)
    used = {*taken, *(find_name(word, stated) for word in draft.judged)}
    for word in draft.mentions:  # one that is misspelt is refused in its formula
        used.add(find_name(word, stated) or find_name(word, of_model) or likely_meant(word, stated))
    used |= {name for name, table in draft.catalogues.items() if used.intersection(table.columns)}
    used -= {*taken, *model.output_names}
    return [Input(name) for name in draft.inputs if name in used]


def _taken(model: ModelInterface, stated: Collection[str]) -> dict[str, str]:
    """The model's name for each of the study's names that it takes."""
    inputs, taken = model.inputs_by_name, {}
    for word in stated:
        name = find_name(word, inputs)
        if name and (name == word or name not in stated):  # a study may have `D` beside `d`
            taken[word] = name
        elif model.any_input:
            taken[word] = word
    return taken


def parse_cases(
    draft: Draft, inputs: ModelInterface, varied: Collection[str], fixed: dict[str, Value]
) -> dict[str, dict[str, Value]]:
    """Each case with a value for every input that any case sets."""
    where = f"{draft.where}: cases"
    cases = {}
    names: dict[str, Value] = {}
    for case, values in draft.written.cases.items():
        _require_name(case, f"{where}.{case}")
        own = checked_values(inputs, values, f"{where}.{case}", [*varied, *fixed, *names])
        cases[case] = inputs.declaration.defaults | fixed | own
        names |= own
    if cases and not names:
        raise InputError(f"{where}: no case sets anything. Give each its own values.")
    for name in names:
        if name in varied:
            raise InputError(
                f"{where}: '{name}' is a variable, so no case can set it. Let the cases set a "
                "factor, and multiply the two in [formulas]."
            )
        for case in (case for case in cases if name not in cases[case]):
            raise InputError(
                f"{where}.{case} has no value for '{name}', which another case sets. "
                "Give it one there, or one for all cases in [fixed]."
            )
    return {case: {name: values[name] for name in names} for case, values in cases.items()}


def _require_name(name: str, where: str) -> None:
    if not re.fullmatch(NAME, name) or name.lower() in _KEYWORDS or name in RESERVED_COLUMNS:
        raise InputError(
            f"{where}: '{name}' cannot be a name. Use letters, digits and underscores, begin with "
            f"a letter, and avoid {', '.join([*_KEYWORDS, *RESERVED_COLUMNS])}."
        )


def choices_of(variables: Sequence[Variable], derived: Derived) -> dict[str, list[str]]:
    """The texts that each name can have, for those that are no numbers. A switch has none."""
    columns = {k: v for table in derived.catalogues.values() for k, v in table.columns.items()}
    columns |= {k: [case[k] for case in derived.cases.values()] for k in derived.case_inputs}
    columns = {name: cells for name, cells in columns.items() if str in map(type, cells)}
    columns |= {v.name: list(v.every_value) for v in variables if v.categorical}
    return {k: [c for c in dict.fromkeys(v) if isinstance(c, str)] for k, v in columns.items()}


def parse_derived(
    draft: Draft,
    model: ModelInterface,
    variables: Sequence[Variable],
    fixed: Collection[str],
    unknowns: Sequence[Input],
    derived: Derived,
    outputs: Collection[str] | None,
) -> Derived:
    """`derived` has the catalogues and cases so far. Without `outputs`, any name may be one."""
    written, where = draft.written, draft.where
    for name in written.formulas:
        _require_name(name, f"{where}: formulas.{name}")
    made = [*derived.names, *(item.name for item in unknowns), *written.formulas]
    stated = [*(variable.name for variable in variables), *fixed, *made]
    distinct(stated, f"{where}: among inputs, columns and formulas")
    for name in model.output_names:
        if name in written.formulas or name in derived.variable_of:
            raise InputError(f"{where}: '{name}' is an output of the model already. Rename yours.")
    taken = _taken(model, stated)
    unset = [name for name in model.inputs_by_name if name not in taken.values()]
    known = [*stated, *(name for name in model.declaration.defaults if name in unset)]
    if outputs is None:
        outputs = [word for word in draft.mentions if not find_name(word, known)]
    names = derived.with_cases([*known, *outputs])
    choices = choices_of(variables, derived)

    def formula(text: str, key: str, names: Collection[str] = names) -> Formula:
        return parse(text, f"{where}: {key}", names, choices=choices)

    formulas = {name: formula(text, f"formulas.{name}") for name, text in written.formulas.items()}
    solve = {}
    for item, (word, table) in zip(unknowns, written.solve.items(), strict=True):
        until = formula(table.until, f"solve.{word}.until")
        solve[item.name] = _unknown(item, table, until, f"{where}: solve.{word}")
    whens = {
        v.name: formula(v.when, f"variables.{v.name}.when", known) for v in variables if v.when
    }
    needs = {name: [derived.bare(k) for k in item.names] for name, item in formulas.items()}
    every = [*formulas.values(), *(unknown.until for unknown in solve.values())]
    used = dict.fromkeys(derived.bare(name) for item in every for name in item.names)
    derived = replace(
        derived,
        formulas={name: formulas[name] for name in in_order(needs, f"{where}: formulas")},
        stand_ins={v.name: v.first for v in variables if v.when},
        solve=solve,
        given={name: own for name, own in taken.items() if name in made},
        withheld=[name for name in stated if name not in taken and name not in made],
        results=[name for name in used if name not in known],
    )
    needs = {name: derived.behind(when.names) for name, when in whens.items()}
    conditions = {name: whens[name] for name in in_order(needs, f"{where}: variables")}
    derived = _with_timing_checked(replace(derived, conditions=conditions), model, where)
    for name in (name for name in stated if name not in taken):
        if (meant := likely_meant(name, unset)) in known and meant not in used:
            log.warning(
                "%s: the model does not take '%s', and keeps its own value for '%s'. "
                "If they are the same thing, spell them alike.",
                *(where, name, meant),
            )
    return derived


def _unknown(item: Input, table: SolveTable, until: Formula, where: str) -> Unknown:
    if item.whole or item.choices:
        raise InputError(f"{where}: only a continuous input can be solved for. Make it a variable.")
    if table.min >= table.max:
        raise InputError(f"{where}: min {table.min} is not below max {table.max}. Change them.")
    if until.tree.function != "==":
        raise InputError(f'{where}.until must be one equation, as in "buoyancy_t == weight_t".')
    return Unknown(*checked_ends(item, table.min, table.max, where), until)


def _with_timing_checked(derived: Derived, model: ModelInterface, where: str) -> Derived:
    """Refuse what is needed before it can be known."""
    after = [*derived.results, *derived.solve]

    def too_late(names: Iterable[str], late: Collection[str]) -> str:
        """One that is `late`, or that comes after the call and is named with its case."""
        behind = derived.behind(names)
        cased = [derived.bare(k) for k in behind if derived.bare(k) != k]
        others = [k for k in derived.behind(cased) if k in after]
        return next(iter([*(k for k in behind if k in late), *others]), "")

    for name, condition in derived.conditions.items():
        if late := too_late(condition.names, [*after, *derived.case_inputs]):
            raise InputError(
                f"{where}: variables.{name}.when: '{late}' is not an input that all cases share. "
                "Write the condition with variables and fixed values."
            )
    given = {}
    for name, own in derived.given.items():
        if not (late := too_late([name], derived.results)):
            given[name] = own
        elif own in model.inputs_by_name:  # a function that takes any name can do without it
            known = [*derived.names, *derived.withheld, *model.inputs_by_name]
            raise InputError(
                f"{where}: formulas.{name}: the model takes {own}, but '{late}' is not known "
                f"before the call. If it is an output, use [solve]. {suggestion(late, known)}"
            )
    for name, unknown in derived.solve.items():
        if late := too_late(unknown.until.names, ()):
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
