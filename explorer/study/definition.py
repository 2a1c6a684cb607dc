"""A checked, frozen study, its form as plain data, and what differs between two."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.constraints import Constraint, constraints_as_data, constraints_from
from explorer.study.derived import Derived
from explorer.study.derived import Value as Value
from explorer.study.rules import Rule
from objectives.model import Caution, Margin
from objectives.units import unit_of

RESERVED_COLUMNS = ("design_id", "feasible", "reason", "engine")
BASELINE, START = "baseline", "start"  # in the `engine` column: designs that the user gave


@dataclass(frozen=True)
class Variable:
    """What may vary: a range, with or without a step, or a list of `values`."""

    name: str
    low: float = 0.0
    high: float = 0.0
    step: float | None = None
    log: bool = False
    whole: bool = False
    values: tuple[Value, ...] = ()
    off_list: tuple[Value, ...] = field(default=(), compare=False)  # in designs that the user gave
    table: str = ""  # the catalogue whose rows the `values` name
    when: str = ""  # the condition under which a design has this variable

    @property
    def every_value(self) -> tuple[Value, ...]:
        return self.values + self.off_list

    def holding(self, values: Iterable[Value]) -> Variable:
        """The variable with a place for each of these values, though no search may take them."""
        new = [value for value in dict.fromkeys(values) if value not in self.every_value]
        return replace(self, off_list=(*self.off_list, *new)) if self.values else self

    @property
    def first(self) -> Value:
        """The lowest or first value."""
        return self.values[0] if self.values else int(self.low) if self.whole else self.low

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value, of a variable that is not categorical."""
        ends = self.values or (self.low, self.high)
        return float(ends[0]), float(ends[-1])

    @property
    def range_text(self) -> str:
        if self.values:
            return ", ".join(map(str, self.values[:6])) + (", ..." if self.values[6:] else "")
        steps = f" in steps of {self.step:.15g}" if self.step else ""
        return f"{self.low:.15g} to {self.high:.15g}{steps}"

    @property
    def categorical(self) -> bool:
        """Whether the values have no order."""
        return bool(self.values) and isinstance(self.values[0], str | bool)

    @property
    def continuous(self) -> bool:
        return not self.values and self.step is None

    def out_of_range(self, values: Any) -> NDArray[np.bool_]:
        """A measurement between two steps, or between two listed numbers, is inside."""
        if self.categorical:
            return np.array([value not in self.values for value in values.tolist()], bool)
        numbers = np.asarray(values, float)
        return (numbers < self.ends[0]) | (numbers > self.ends[1])

    def as_data(self) -> dict[str, Any]:
        extent = (
            {"values": list(self.values)} if self.values else {"min": self.low, "max": self.high}
        )
        options = ("table", "when") if self.values else ("step", "log", "whole", "when")
        return extent | {key: getattr(self, key) for key in options if getattr(self, key)}

    @classmethod
    def from_data(cls, name: str, data: dict[str, Any]) -> Variable:
        options = {k: data[k] for k in ("step", "log", "whole", "table", "when") if k in data}
        if "values" in data:
            return cls(name, values=tuple(data["values"]), **options)
        return cls(name, data["min"], data["max"], **options)


@dataclass(frozen=True)
class Objective:
    name: str
    sense: str  # "min" or "max"

    @property
    def sign(self) -> float:
        """The factor that turns a value into a cost: less is better."""
        return 1.0 if self.sense == "min" else -1.0


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """What the rest of the tool may count on in a kind of model."""

    evaluates: bool = True  # False: its results are measured on a real machine
    quick: bool = False  # thousands of calls take a moment, whatever the model's file says
    trusted: bool = False  # it runs no code of the user's: it needs no checks, and no permission
    keeps_state: bool = False  # its calls share a process, so one may disturb the next
    has_files: bool = True  # False: it comes with the product, and may gain outputs in a release
    named: bool = False  # its name tells it from another in the same files
    reads_text: bool = False  # its outputs are picked from text, where a zero may be a misreading
    recalculates: bool = False  # another program can confirm a design, and one can be typed in


# A stored run must know these without opening its model, so they are not on the models' classes.
ABILITIES = {
    "built-in": Abilities(quick=True, trusted=True, has_files=False, named=True),
    "mechanism": Abilities(quick=True, trusted=True),
    "formulas": Abilities(quick=True, trusted=True),
    "function": Abilities(keeps_state=True, named=True),
    "callable": Abilities(keeps_state=True, named=True),
    "program": Abilities(reads_text=True),
    "workbook": Abilities(trusted=True, recalculates=True),
    "measured": Abilities(evaluates=False),
}


@dataclass(frozen=True)
class ModelRecord:
    """What a run remembers of its model, so that its results can be read without loading it."""

    reference: str  # a built-in name, or "file.py:function" as the study spells it
    vectorized: bool = False
    kind: str = "built-in"  # a key of ABILITIES
    path: str = ""  # an own model's file; in a stored run, from the run's folder if that serves
    fingerprints: dict[str, str] = field(default_factory=dict)  # SHA-256 of each source file
    title: str = ""
    source: str = ""
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    margins: tuple[Margin, ...] = ()
    cautions: tuple[Caution, ...] = ()
    hooks: tuple[str, ...] = ()
    tolerance_note: str = ""
    cells: dict[str, str] = field(default_factory=dict)  # a workbook's, as the study names them

    @property
    def abilities(self) -> Abilities:
        return ABILITIES[self.kind]

    def unit(self, name: str) -> str:
        without_case = name.partition(".")[2]
        return self.units.get(name, self.units.get(without_case, unit_of(name)))


@dataclass(frozen=True)
class Study:
    name: str
    model: ModelRecord
    variables: tuple[Variable, ...]
    objectives: tuple[Objective, ...]
    constraints: tuple[Constraint, ...] = ()
    fixed: dict[str, Value] = field(default_factory=dict)  # as the study sets them
    defaults: dict[str, Value] = field(default_factory=dict)  # the inputs that it leaves alone
    seed: int = 1
    budget: int = 0
    engines: tuple[str, ...] = ()  # none: the default plan
    timeout_s: float | None = None
    rules: tuple[Rule, ...] = ()
    baseline: dict[str, Value] = field(default_factory=dict)  # each variable's value in use today
    fresh_folder: bool = False
    verify: bool = True
    derived: Derived = field(default_factory=Derived)
    # A run does not store these, so they may change when it is resumed.
    time_limit_s: float | None = field(default=None, compare=False)
    asynchronous: bool = field(default=False, compare=False)
    start: tuple[Any, ...] = field(default=(), compare=False)  # paths, runs or frames
    samplers: dict[str, Any] = field(default_factory=dict, compare=False)  # Optuna's, by engine

    @property
    def variable_names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    @property
    def objective_names(self) -> list[str]:
        return [objective.name for objective in self.objectives]

    @property
    def judged_names(self) -> list[str]:
        """Those of the objectives and the constraints, each once."""
        return list(dict.fromkeys([*self.objective_names, *(c.name for c in self.constraints)]))

    @property
    def constants(self) -> dict[str, Value]:
        """Every input that does not vary."""
        return self.fixed | self.defaults

    @property
    def example(self) -> dict[str, Value]:
        """Inputs of the right types. They need not keep the rules."""
        return self.constants | {variable.name: variable.first for variable in self.variables}

    @property
    def input_names(self) -> list[str]:
        return [*self.variable_names, *self.constants]

    @property
    def required_outputs(self) -> list[str]:
        """The outputs without which a design cannot be judged."""
        used = [*self.judged_names, *(margin.name for margin in self.model.margins)]
        # One column cannot hold the worst case for both sides of a name.
        sides = {(item.name, item.side) for item in self.constraints if item.text is None}
        sides |= {(o.name, "max" if o.sense == "min" else "min") for o in self.objectives}
        both = [name for name in used if {(name, "min"), (name, "max")} <= sides]
        used += [column for name in both for column in self.columns_by_case(name).values()]
        inputs = set(self.input_names)
        return [name for name in dict.fromkeys(used) if name not in inputs]

    @property
    def text_outputs(self) -> list[str]:
        """The outputs that limits or formulas compare with a text, also in each case."""
        derived = self.derived
        texts = [item.name for item in self.constraints if item.text is not None]
        texts += [k for formula in derived.formulas.values() for k in formula.texts]
        names = [name for name in map(derived.bare, texts) if name not in self.input_names]
        names += [column for name in names for column in self.columns_by_case(name).values()]
        return list(dict.fromkeys(names))

    @property
    def measured_outputs(self) -> list[str]:
        """The results that the required outputs follow from: what a bench test must fill in."""
        derived = self.derived
        own = {*self.input_names, *derived.names}
        names = [k for k in derived.behind(self.required_outputs) if derived.bare(k) not in own]
        columns = [k for name in names for k in self.columns_by_case(name).values() or [name]]
        return list(dict.fromkeys(columns))

    def columns_by_case(self, name: str) -> dict[str, str]:
        """The column of each case, for a name that may differ between them."""
        derived = self.derived
        if not derived.cases or name in self.input_names or derived.bare(name) != name:
            return {}
        if name in derived.names and name not in derived.by_case:
            return {}
        return {case: f"{case}.{name}" for case in derived.cases}

    def governing_case(
        self, design: Mapping[str, Any], name: str, side: str | None = None
    ) -> str | None:
        """The case that gives a design its value of `name`; None if all cases agree.

        With a `side`, the case that is worst for a limit on that side.
        """
        columns = self.columns_by_case(name)
        values = {case: design[column] for case, column in columns.items() if column in design}
        if len(set(values.values())) < 2 or any(v is None or v != v for v in values.values()):
            return None
        if side and not any(isinstance(value, str) for value in values.values()):
            return (min if side == "min" else max)(values, key=values.__getitem__)
        return next((case for case, value in values.items() if value == design.get(name)), None)

    def variable(self, name: str) -> Variable | None:
        return next((variable for variable in self.variables if variable.name == name), None)

    def is_choice(self, name: str) -> bool:
        """Whether an input is a text or a switch."""
        return isinstance(self.example.get(name), str | bool)

    def inputs_in(self, design: Mapping[str, Any]) -> dict[str, Any]:
        return {name: design[name] for name in self.input_names}

    def unit(self, name: str) -> str:
        return self.model.unit(name)

    def label(self, name: str) -> str:
        return f"{name} ({unit})" if (unit := self.unit(name)) else name

    def as_data(self) -> dict[str, Any]:
        """Plain data in the shape of a study file, with every default filled in."""
        return {
            "name": self.name,
            "model": self.model.reference,
            "vectorized": self.model.vectorized,
            "seed": self.seed,
            "variables": {variable.name: variable.as_data() for variable in self.variables},
            "fixed": dict(self.fixed),
            "defaults": dict(self.defaults),
            "objectives": {objective.name: objective.sense for objective in self.objectives},
            "constraints": constraints_as_data(self.constraints),
            "rules": {rule.name: rule.text for rule in self.rules},
            **self.derived.as_data(),
            "baseline": dict(self.baseline),
            "search": {
                "budget": self.budget,
                "engines": list(self.engines),
                "timeout_s": self.timeout_s,
                "fresh_folder": self.fresh_folder,
                "verify": self.verify,
            },
        }

    def as_metadata(self) -> dict[str, Any]:
        return {
            "study": self.as_data(),
            "model": asdict(self.model),
            "rules": [rule.as_metadata() for rule in self.rules],
            "derived": self.derived.as_metadata(),
            "off_list": {v.name: list(v.off_list) for v in self.variables if v.off_list},
            "seed": self.seed,
        }

    @classmethod
    def from_metadata(cls, metadata: dict[str, Any]) -> Study:
        data, model, search = metadata["study"], metadata["model"], metadata["study"]["search"]
        derived = Derived.from_metadata(metadata["derived"])
        declared = {
            "margins": tuple(Margin(**margin) for margin in model["margins"]),
            "cautions": tuple(Caution(**caution) for caution in model["cautions"]),
            "hooks": tuple(model["hooks"]),
        }
        off_list = metadata.get("off_list", {})
        variables = [
            Variable.from_data(name, table).holding(off_list.get(name, ()))
            for name, table in data["variables"].items()
        ]
        limits = data["constraints"]
        return cls(
            model=ModelRecord(**(model | declared)),
            variables=tuple(variables),
            objectives=tuple(Objective(*item) for item in data["objectives"].items()),
            constraints=tuple(c for name in limits for c in constraints_from(name, limits[name])),
            rules=tuple(Rule.from_metadata(rule, derived) for rule in metadata["rules"]),
            derived=derived,
            **{key: data[key] for key in ("name", "seed", "fixed", "defaults", "baseline")},
            **{key: search[key] for key in ("budget", "timeout_s", "fresh_folder", "verify")},
            engines=tuple(search["engines"]),
        )


def differences(studies: Sequence[Study]) -> dict[str, list[Any]]:
    """Each setting on which the studies disagree, with every study's value (None: not set)."""
    settings = [_settings(study) for study in studies]
    keys = dict.fromkeys(key for setting in settings for key in setting)
    by_key = {key: [setting.get(key) for setting in settings] for key in keys}
    return {key: found for key, found in by_key.items() if any(v != found[0] for v in found)}


def _settings(study: Study) -> dict[str, Any]:
    data = study.as_data()
    tables = ("variables", "objectives", "constraints", "rules", "baseline", "search")
    sections = {name: data[name] for name in tables} | {"cells": study.model.cells}
    sections |= {name: data.get(name, {}) for name in ("formulas", "solve")}
    sections["fixed"] = study.constants  # which include the values of the cases
    for catalogue in study.derived.catalogues.values():
        for name, cells in catalogue.columns.items():
            sections[name] = dict(zip(catalogue.labels, cells, strict=True))
    sections["model file"] = {name: sha[:12] for name, sha in study.model.fingerprints.items()}
    flat = {name: data[name] for name in ("model", "vectorized", "seed")}
    for section, entries in sections.items():
        separator = " " if section == "model file" else "."
        flat |= {f"{section}{separator}{name}": value for name, value in entries.items()}
    return flat


def setting_text(value: Any) -> str:
    """A setting's value in a few words."""
    if value is None or value == []:
        return "not set"
    if isinstance(value, dict):
        return ", ".join(f"{key} {setting_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(setting_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)
