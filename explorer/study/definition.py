"""A checked, frozen study, and its form as plain data in a run's metadata."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from explorer.study.constraints import Constraint, constraints_as_data, constraints_from
from explorer.study.rules import Rule
from objectives.model import Caution, Margin
from objectives.units import unit_of

Value = float | int | str | bool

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

    @property
    def every_value(self) -> tuple[Value, ...]:
        return self.values + self.off_list

    def holding(self, values: Iterable[Value]) -> Variable:
        """The variable with a place for each of these values, though no search may take them."""
        new = [value for value in dict.fromkeys(values) if value not in self.every_value]
        return replace(self, off_list=(*self.off_list, *new)) if self.values else self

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

    def as_data(self) -> dict[str, Any]:
        if self.values:
            return {"values": list(self.values)}
        options = {"step": self.step, "log": self.log, "whole": self.whole}
        return {"min": self.low, "max": self.high} | {k: v for k, v in options.items() if v}

    @classmethod
    def from_data(cls, name: str, data: dict[str, Any]) -> Variable:
        if "values" in data:
            return cls(name, values=tuple(data["values"]))
        log, whole = data.get("log", False), data.get("whole", False)
        return cls(name, data["min"], data["max"], data.get("step"), log, whole)


@dataclass(frozen=True)
class Objective:
    name: str
    sense: str  # "min" or "max"

    @property
    def sign(self) -> float:
        """The factor that turns a value into a cost: less is better."""
        return 1.0 if self.sense == "min" else -1.0


@dataclass(frozen=True)
class ModelRecord:
    """What a run remembers of its model, so that its results can be read without loading it."""

    reference: str  # a built-in name, or "file.py:function" as the study spells it
    vectorized: bool = False
    kind: str = "built-in"  # or "function", "callable", "program", "workbook", "measured"
    path: str = ""  # an own model's file; in a stored run, from the run's folder if that serves
    fingerprints: dict[str, str] = field(default_factory=dict)  # SHA-256 of each source file
    title: str = ""
    source: str = ""
    units: dict[str, str] = field(default_factory=dict)
    margins: tuple[Margin, ...] = ()
    cautions: tuple[Caution, ...] = ()
    hooks: tuple[str, ...] = ()
    tolerance_note: str = ""
    cells: dict[str, str] = field(default_factory=dict)  # a workbook's, as the study names them

    @property
    def built_in(self) -> bool:
        return self.kind == "built-in"

    @property
    def measured(self) -> bool:
        """Whether there is no model: the results come from a real machine."""
        return self.kind == "measured"

    def unit(self, name: str) -> str:
        return self.units.get(name, unit_of(name))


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
    # These serve one sitting, and are not stored with the study.
    time_limit_s: float | None = field(default=None, compare=False)
    start: tuple[Any, ...] = field(default=(), compare=False)  # paths, runs or frames
    samplers: dict[str, Any] = field(default_factory=dict, compare=False)  # Optuna's, by engine

    @property
    def variable_names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    @property
    def objective_names(self) -> list[str]:
        return [objective.name for objective in self.objectives]

    @property
    def constants(self) -> dict[str, Value]:
        """Every input that does not vary."""
        return self.fixed | self.defaults

    @property
    def input_names(self) -> list[str]:
        return [*self.variable_names, *self.constants]

    @property
    def required_outputs(self) -> list[str]:
        """The outputs without which a design cannot be judged."""
        used = [*self.objective_names, *(item.name for item in self.constraints)]
        used += [margin.name for margin in self.model.margins]
        return [name for name in dict.fromkeys(used) if name not in self.input_names]

    def unit(self, name: str) -> str:
        return self.model.unit(name)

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
            "rules": [asdict(rule) for rule in self.rules],
            "off_list": {v.name: list(v.off_list) for v in self.variables if v.off_list},
            "seed": self.seed,
        }

    @classmethod
    def from_metadata(cls, metadata: dict[str, Any]) -> Study:
        data, model = metadata["study"], metadata["model"]
        declared = {
            "margins": tuple(Margin(**margin) for margin in model["margins"]),
            "cautions": tuple(Caution(**caution) for caution in model["cautions"]),
            "hooks": tuple(model["hooks"]),
        }
        return cls(
            name=data["name"],
            model=ModelRecord(**(model | declared)),
            variables=tuple(
                Variable.from_data(name, table).holding(metadata.get("off_list", {}).get(name, ()))
                for name, table in data["variables"].items()
            ),
            objectives=tuple(Objective(*item) for item in data["objectives"].items()),
            constraints=tuple(
                constraint
                for name, limits in data["constraints"].items()
                for constraint in constraints_from(name, limits)
            ),
            fixed=data["fixed"],
            defaults=data["defaults"],
            seed=data["seed"],
            budget=data["search"]["budget"],
            engines=tuple(data["search"]["engines"]),
            timeout_s=data["search"]["timeout_s"],
            rules=tuple(Rule(**rule) for rule in metadata["rules"]),
            baseline=data["baseline"],
            fresh_folder=data["search"]["fresh_folder"],
            verify=data["search"]["verify"],
        )
