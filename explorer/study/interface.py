"""What a study needs to know of its model. Calling it is the business of `explorer.models`."""

from __future__ import annotations

from collections.abc import Collection

from explorer.errors import InputError
from explorer.study.definition import RESERVED_COLUMNS, ModelRecord
from explorer.text import find_name, match_name
from objectives.model import Input, Model


class ModelInterface:
    """The inputs that a model takes and, if it says so, the outputs that it gives."""

    declaration: Model
    record: ModelRecord
    declared = True  # False for a plain function, which states neither ranges nor outputs
    any_input = False

    def find_input(self, word: str, where: str) -> Input:
        inputs = {item.name: item for item in self.declaration.inputs}
        if self.any_input:
            name = find_name(word, inputs) or word
        else:
            name = match_name(word, inputs, f"an input of {self.record.reference}", where)
        if name in RESERVED_COLUMNS:
            raise InputError(f"{where}: '{name}' names a column of the results. Rename the input.")
        return inputs.get(name) or Input(name)

    def require_inputs(self, given: Collection[str], remedy: str) -> None:
        for item in self.declaration.inputs:
            if item.name not in given and item.default is None and not item.optional:
                raise InputError(f"{self.record.reference} needs '{item.name}'. In {remedy}.")
