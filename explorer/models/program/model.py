"""A program behind the protocol of all models."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from explorer.errors import InputError
from explorer.models.base import (
    LoadedModel,
    ModelOptions,
    batch_length,
    read_model_file,
    record_of,
)
from explorer.models.program.bundle import Bundle, read_bundle
from explorer.models.program.caller import Caller
from explorer.models.program.inputs import input_named, require_values
from explorer.study.definition import ModelRecord
from explorer.study.outcome import Failure, Outcome
from explorer.text import find_name
from objectives.model import Columns, Input, Model, Output


class ProgramModel(LoadedModel):
    declared = False  # placeholders have no ranges, and take text as well as numbers

    def __init__(self, reference: str, bundle: Bundle, options: ModelOptions) -> None:
        if options.vectorized:
            raise InputError(
                f"{options.where}: a program takes one design a call. Drop vectorized."
            )
        written, inputs = bundle.written, bundle.inputs
        outputs = [
            Output(name, f"From {output.file or 'what the commands print'}")
            for name, output in written.outputs.items()
        ]
        self.declaration = Model(
            name=bundle.name,
            title="Runs " + ", then ".join(command.name for command in bundle.commands),
            compute=dict,
            inputs=tuple(Input(name, f"In {first.place}") for name, first in inputs.items()),
            outputs=() if written.results else tuple(outputs),  # only a call shows all of them
        )
        self.record = record_of(
            self.declaration,
            reference,
            kind="program",
            path=str(Path(bundle.folder, bundle.name)),
            fingerprints=bundle.fingerprints,
        )
        needed = [
            word
            for word in options.measures
            if word in written.outputs or not find_name(word, inputs)
        ]
        in_study = bool(options.inputs or options.measures)
        self._caller = Caller(bundle, needed if in_study else None, options.timeout_s)

    def find_input(self, word: str, where: str) -> Input:
        return super().find_input(input_named(word, self._caller.bundle, where), where)

    def require_inputs(self, given: Collection[str], remedy: str) -> None:
        require_values(given, self._caller.bundle, f"In {remedy}")

    def changed_files(self, earlier: ModelRecord) -> list[str]:
        added = [name for name in self.record.fingerprints if name not in earlier.fingerprints]
        return [*super().changed_files(earlier), *added]  # a copied folder may have gained one

    def close(self) -> None:
        self._caller.close()

    def evaluate(self, inputs: Columns) -> Outcome:
        self.require_inputs(inputs, "the design, give it one")
        cells = {name: column.tolist() for name, column in inputs.items()}
        size = batch_length(inputs)
        calls = [self._caller.call({k: v[row] for k, v in cells.items()}) for row in range(size)]
        return Outcome.of_rows([c if isinstance(c, Failure) else c.values for c in calls])


def open_model(reference: str, options: ModelOptions) -> ProgramModel:
    """The model in NAME.program.toml. Nothing is run until a design is evaluated."""
    return ProgramModel(reference, read_bundle(*read_model_file(reference, options)), options)
