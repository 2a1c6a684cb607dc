"""What a study knows of its model, and checking values for the model's inputs."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from explorer.errors import InputError, suggestion
from explorer.study.definition import RESERVED_COLUMNS, ModelRecord, Value, Variable
from explorer.study.derived import Derived
from explorer.text import find_name, is_number, match_name, parse_number
from objectives.model import Input, Model


class ModelInterface:
    """The inputs that a model takes and, if it says so, the outputs that it gives."""

    declaration: Model
    record: ModelRecord
    declared = True  # False for a plain function, which states neither ranges nor outputs
    any_input = False

    @property
    def inputs_by_name(self) -> dict[str, Input]:
        return {item.name: item for item in self.declaration.inputs}

    @property
    def output_names(self) -> list[str]:
        return [item.name for item in self.declaration.outputs]

    def find_input(self, word: str, where: str) -> Input:
        inputs = self.inputs_by_name
        if self.any_input:
            name = find_name(word, inputs) or word
        else:
            name = match_name(word, inputs, f"an input of {self.record.reference}", where)
        if name in RESERVED_COLUMNS:
            raise InputError(f"{where}: '{name}' names a column of the results. Rename the input.")
        return inputs.get(name) or Input(name)

    def declares(self, name: str) -> bool:
        """Whether the input has a stated type and range."""
        return self.declared

    def require_inputs(self, given: Collection[str], remedy: str) -> None:
        for item in self.declaration.inputs:
            if item.name not in given and item.default is None and not item.optional:
                raise InputError(f"{self.record.reference} needs '{item.name}'. In {remedy}.")


class StudyInputs(ModelInterface):
    """A model's inputs as a study has them: with the study's `own`, and less the `derived` ones."""

    def __init__(self, model: ModelInterface, own: Iterable[Input], derived: Derived) -> None:
        self._model, self._taken, self._origins = model, model.inputs_by_name, derived.origins
        self._own = {item.name: item for item in own if item.name not in self._origins}
        for case, values in derived.cases.items():
            for name, value in values.items():
                item = self._taken.get(name, Input(name))
                self._own[f"{case}.{name}"] = replace(item, name=f"{case}.{name}", default=value)
        self.declared, self.any_input = model.declared, model.any_input
        inputs = {k: v for k, v in self._taken.items() if k not in self._origins} | self._own
        self.declaration = replace(model.declaration, inputs=tuple(inputs.values()))

    @property
    def record(self) -> ModelRecord:  # type: ignore[override]
        return self._model.record

    def find_input(self, word: str, where: str) -> Input:
        name = find_name(word, self.inputs_by_name | self._origins)
        if name and name in self._origins:
            raise InputError(f"{where}: '{name}' cannot be set here, as {self._origins[name]}.")
        if name in self._own and name not in RESERVED_COLUMNS:
            return self._own[name]
        try:
            return self._model.find_input(word, where)
        except InputError as error:
            hint = suggestion(word, self._own)
            raise InputError(f"{error} {hint}" if hint.startswith("Did") else error) from None

    def declares(self, name: str) -> bool:
        return self.declared and (name in self._taken or name.partition(".")[2] in self._taken)

    def require_inputs(self, given: Collection[str], remedy: str) -> None:
        optional = [name for name, item in self._own.items() if item.optional]
        self._model.require_inputs([*given, *self._origins, *optional], remedy)
        super().require_inputs(given, remedy)


def checked_value(item: Input, value: Any, where: str, *, declared: bool) -> Value:
    """`value` in the input's own type, if it is in range.

    An input that is not `declared` belongs to a plain function, and takes text as well as numbers.
    """
    if item.choices:
        return match_name(str(value), item.choices, f"a choice for {item.name}", where)
    if isinstance(value, str | bool) and not declared:
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{where}: {item.name} must be a number, not {value!r:.60}. Change it.")
    number = float(value) if abs(value) < 1e300 else math.inf
    if not item.admits(np.array([number]))[0]:
        raise InputError(f"{where}: {item.name} must be {item.range_text}, not {value}. Change it.")
    if not (item.whole or (isinstance(value, int) and not declared)):
        return number
    if abs(value) > 2**53:
        raise InputError(f"{where}: {item.name} is too large for a whole number. Keep below 9e15.")
    return int(value)


def checked_ends(item: Input, low: float, high: float, where: str) -> tuple[float, float]:
    low, high = (float(checked_value(item, end, where, declared=True)) for end in (low, high))
    return low, high


def value_of_variable(variable: Variable, value: Value, where: str) -> Value:
    """`value` in the variable's own type. It may lie outside the range, or off the list."""
    kind = type(variable.values[0]) if variable.values else int if variable.whole else float
    if kind is str and isinstance(value, str):
        return find_name(value, map(str, variable.values)) or value
    if isinstance(value, str) or kind is str or isinstance(value, bool) != (kind is bool):
        wanted = {str: "text", bool: "true or false"}.get(kind, "a number")
        raise InputError(f"{where}: {variable.name} must be {wanted}, not {value!r}. Change it.")
    if kind is int and value != int(value):
        raise InputError(
            f"{where}: {variable.name} is a whole number in this study, and {value} is not. "
            "Change it, or write the variable's numbers with a decimal point."
        )
    return kind(value)


def checked_values(
    model: ModelInterface, given: Mapping[str, Any], where: str, known: Collection[str] = ()
) -> dict[str, Value]:
    """Values by the exact names of the model's inputs. The study has `known` ones already."""
    values: dict[str, Value] = {}
    for word, value in given.items():
        # A function with **kwargs takes any name, so only the study can say how it is spelt.
        item = model.find_input((model.any_input and find_name(word, known)) or word, where)
        if item.name in values:
            raise InputError(f"{where}: '{item.name}' is given twice. Keep one of them.")
        values[item.name] = checked_value(item, value, where, declared=model.declares(item.name))
    return values


def typed_values(
    model: ModelInterface, typed: Mapping[str, str], known: Collection[str] = ()
) -> dict[str, Value]:
    """The values of `--set NAME=VALUE`. The study has `known` inputs already."""
    items = {word: model.find_input(word, "--set") for word in typed}
    parsed = {k: _parse(item, typed[k], model.declares(item.name)) for k, item in items.items()}
    return checked_values(model, parsed, "--set", known)


def _parse(item: Input, text: str, declared: bool) -> Value:
    if item.choices or isinstance(item.default, str):
        return text
    if not declared and text.lower() in ("true", "false"):
        return text.lower() == "true"
    numeric = declared or item.default is not None or text.lower().lstrip("+-") in ("nan", "inf")
    if not (numeric or is_number(text)):
        return text
    number = parse_number(text, f"--set {item.name}")
    return int(text) if text.lstrip("+-").isdecimal() else number
