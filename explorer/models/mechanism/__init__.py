"""A declared mechanism as the model: NAME.mechanism.toml is data, and runs no code."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from explorer.encoding import decode
from explorer.errors import InputError
from explorer.files import fingerprint
from explorer.models.base import LoadedModel, ModelOptions, batch_length, read_model_file, record_of
from explorer.models.drawings import HOOKS, checked_drawing
from explorer.models.mechanism.reading import MechanismReader
from explorer.models.mechanism.schema import comments_of, read_mechanism_file, read_target
from explorer.study.outcome import Outcome
from explorer.text import find_name, match_name
from objectives.model import Caution, Columns, Input, Margin, Model, Output
from objectives.planar import ROUNDING
from objectives.planar.drawings import Design
from objectives.planar.turn import Batch, Target

ENDING = ".mechanism.toml"
ASSUMPTIONS = (
    "The drive turns counter-clockwise at a steady speed.",
    "Parts are rigid and lie in one plane. There is no friction and no play.",
    "Links that no body names have no mass.",
)
CAMS_CUT_ANEW = (
    "Each sample gets a cam that is cut anew for its own dimensions, so its roller moves exactly "
    "as declared. The spread does not show the error of a cam that has already been cut."
)


class Source(NamedTuple):
    """All that was read from files, so that a copy of the model needs none."""

    reference: str
    path: Path
    text: str
    targets: dict[str, Target]
    fingerprints: dict[str, str]


class MechanismModel(LoadedModel):
    def __init__(self, source: Source) -> None:
        self._source, where = source, source.reference
        file = read_mechanism_file(source.text, where)
        try:
            reader = MechanismReader(file, source.targets, where)
        except RecursionError:
            raise InputError(f"{where}: its formulas are nested too deeply. Join some.") from None
        self.mechanism = mechanism = reader.mechanism
        self._texts = reader.texts
        title, comments = comments_of(source.text)
        inputs = []
        for name, default in file.inputs.items():
            choices = reader.choices.get(name, ())
            default = find_name(str(default), choices) or default
            inputs.append(Input(name, comments.get(name, ""), default=default, choices=choices))
        # An input that is some other text, or true or false, has no range to check.
        self.declared = all(item.choices or isinstance(item.default, float) for item in inputs)
        outputs = [Output(name, comments.get(name, str(v))) for name, v in file.outputs.items()]
        outputs += [Output(c.name, c.description) for c in mechanism.cautions + mechanism.margins]
        self.declaration = Model(
            name=source.path.name[: -len(ENDING)],
            title=title,
            compute=dict,
            inputs=tuple(inputs),
            outputs=tuple(outputs),
            margins=tuple(Margin(check.name, check.reason) for check in mechanism.margins),
            cautions=tuple(
                Caution(check.name, ROUNDING, check.reason) for check in mechanism.cautions
            ),
            assumptions=ASSUMPTIONS,
            tolerance_note=CAMS_CUT_ANEW if mechanism.linkage.freedoms or mechanism.cams else "",
            batch_size=2048,
        )
        self.record = record_of(
            self.declaration,
            source.reference,
            kind="mechanism",
            vectorized=True,
            path=str(source.path),
            fingerprints=source.fingerprints,
            hooks=HOOKS,
        )
        if broken := self._design({}).broken_requirement():
            raise InputError(f"{where}: {broken}")

    def __reduce__(self) -> tuple[Any, ...]:
        return MechanismModel, (self._source,)

    def evaluate(self, inputs: Columns) -> Outcome:
        batch = self._batch(inputs)
        return Outcome(batch.size, self.mechanism.compute(batch))

    def remarks(self, design: Mapping[str, Any]) -> list[str]:
        return self._design(design).faults()

    def _call_hook(self, hook: str, design: dict[str, Any]) -> Any:
        drawn = self._design(design)
        if hook != "outline":
            return checked_drawing(hook, getattr(drawn, hook)())
        inputs = {name: design[name] for name in self.mechanism.inputs}
        return checked_drawing(hook, drawn.outline(self.declaration.name, inputs))

    def _design(self, design: Mapping[str, Any]) -> Design:
        columns = {name: np.array([value]) for name, value in design.items()}
        return Design(self.mechanism, self._batch(columns))

    def _batch(self, inputs: Columns) -> Batch:
        """Every input as a column of numbers. A text becomes its place among the known ones."""
        numbers, size = {}, batch_length(inputs)
        for item in self.declaration.inputs:
            column = inputs[item.name] if item.name in inputs else np.full(size, item.default)
            if isinstance(item.default, str):
                words, places = np.unique(column.astype(str), return_inverse=True)
                column = np.array([self._code(item, word) for word in words.tolist()])[places]
            try:
                numbers[self.mechanism.inputs[item.name]] = np.asarray(column, dtype=np.float64)
            except ValueError:
                raise InputError(f"{item.name} must be a number, not a text. Change it.") from None
        return Batch(numbers, size)

    def _code(self, item: Input, word: str) -> int:
        if item.choices:
            where = self.record.reference
            word = match_name(word, item.choices, f"a choice for {item.name}", where)
        known = find_name(word, self._texts)
        return -1 if known is None else self._texts.index(known)


def open_model(reference: str, options: ModelOptions) -> MechanismModel:
    path, content = read_model_file(reference, options)
    text, fingerprints, targets = decode(content, reference), {path.name: fingerprint(content)}, {}
    for name, given in read_mechanism_file(text, reference).targets.items():
        where = f"{reference}: targets.{name}"
        if isinstance(given, str):
            given = given.strip().replace("\\", "/")
            table = read_model_file(given, ModelOptions(folder=path.parent, where=where))[1]
            fingerprints[given] = fingerprint(table)
        targets[name] = read_target(given, path.parent, where)
    return MechanismModel(Source(reference, path, text, targets, fingerprints))
