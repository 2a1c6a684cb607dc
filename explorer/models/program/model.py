"""A program as a study's model, and as the Python callable `explorer.Program`."""

import contextlib
import os
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from explorer.errors import InputError, ModelError
from explorer.files import fingerprint
from explorer.models.base import LoadedModel, ModelOptions, batch_length, read_model_file, record_of
from explorer.models.hosted.own_files import read_file
from explorer.models.program.bundle import Bundle
from explorer.models.program.call import Caller
from explorer.models.program.outputs import Readings
from explorer.study.definition import ModelRecord, Value
from explorer.study.outcome import Failure, Outcome, Several
from explorer.text import find_name
from objectives.model import Columns, Input, Model, Output

# One for each version of a program, or a Program made in every call would keep every failure.
_callers: dict[tuple[str, ...], Caller] = {}


class ProgramModel(LoadedModel):
    declared = False  # placeholders have no ranges, and take text as well as numbers

    def __init__(self, reference: str, bundle: Bundle, options: ModelOptions) -> None:
        if options.vectorized:
            raise InputError(
                f"{options.where}: a program takes one design a call. Drop vectorized."
            )
        self._bundle, written = bundle, bundle.written
        outputs = []
        for name, output in written.outputs.items():
            source = f"From {output.file or 'what the commands print'}"
            outputs.append(Output(name, source, text=bool(find_name(name, options.texts))))
        self.declaration = Model(
            name=bundle.name,
            title="Runs " + ", then ".join(command.name for command in bundle.commands),
            compute=dict,
            inputs=tuple(Input(name, f"In {first.place}") for name, first in bundle.inputs.items()),
            outputs=() if written.results else tuple(outputs),  # only a call shows all of them
        )
        path, fingerprints = str(Path(bundle.folder, bundle.name)), bundle.fingerprints
        self.record = record_of(
            self.declaration, reference, kind="program", path=path, fingerprints=fingerprints
        )
        measures = options.measures
        used = [w for w in measures if w in written.outputs or not find_name(w, bundle.inputs)]
        needed = used if options.inputs or measures else None
        self._caller = Caller(bundle, needed, options.timeout_s, options.texts)

    def find_input(self, word: str, where: str) -> Input:
        return super().find_input(self._bundle.input_named(word, where), where)

    def require_inputs(self, given: Collection[str], remedy: str) -> None:
        self._bundle.require_values(given, f"In {remedy}")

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
    return ProgramModel(reference, Bundle(*read_model_file(reference, options)), options)


class Program:
    """A solver as a function: the inputs go in by keyword, and a dict of outputs comes back.

    Use it as the model of a study that is a dict, or inside a function that derives inputs or
    outputs around it. Each call runs in a new folder, so threads may share a Program.

    Args:
        path: A NAME.program.toml file. A relative path is looked for beside the Python file
            that names it, and then in the working folder. The files are read at once.

    Raises:
        InputError: The program file is not valid, or a call's names are not its placeholders.
        ModelError: A call failed; the message quotes the solver. An output that could not be read
            while others could is left out of the dict, and raises this only when it is asked for.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("half.program.toml").write_text('''
        ... commands = [["python", "-c", "print('half:', {{a}} / 2)"]]
        ... outputs.b = { pattern = 'half: (.+)' }
        ... ''')
        >>> explorer.Program("half.program.toml")(a=3)
        {'b': 1.5}
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._reference = os.fspath(path)
        self._bundle = Bundle(*_found(path, sys._getframe(1).f_globals.get("__file__")))
        self.name = self._bundle.name.removesuffix(".toml").removesuffix(".program")

    def __repr__(self) -> str:
        return f"Program({self._reference!r})"

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        bundle = self._bundle
        design = {bundle.input_named(k, repr(self)): _plain(k, v) for k, v in inputs.items()}
        bundle.require_values(design, "Pass it by keyword")
        version = (bundle.folder, *bundle.fingerprints.values())
        if version not in _callers:
            _callers.setdefault(version, Caller(bundle, needed=()))
        result = _callers[version].call(design)
        if isinstance(result, Failure):
            raise ModelError(result.text)
        return _Outputs(result)

    @property
    def checksum(self) -> str:
        """Of the program file, and of all the files that it names."""
        return fingerprint(ascii(sorted(self._bundle.fingerprints.items())).encode())

    def as_model(self, options: ModelOptions) -> ProgramModel:
        """The model that a study gets by naming the program file."""
        return ProgramModel(self._reference, self._bundle, options)


def _found(typed: str | os.PathLike[str], caller_file: str | None) -> tuple[Path, bytes]:
    folders = [Path(caller_file).parent, Path()] if caller_file else [Path()]
    paths = [(folder / os.fspath(typed).replace("\\", "/")).resolve() for folder in folders]
    for path in paths:
        with contextlib.suppress(OSError):
            return path, read_file(path)
    tried = " or ".join(map(str, dict.fromkeys(paths)))
    raise InputError(f"explorer.Program: cannot read {tried}. Check the path.")


def _plain(name: str, value: Any) -> Value:
    if isinstance(value, np.generic | np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, Value):
        raise InputError(f"{name} is {type(value).__name__}. A program takes one number or text.")
    return value


class _Outputs(dict[str, Any]):
    """Only an output that is used can fail a design."""

    def __init__(self, readings: Readings) -> None:
        values = {k: v for k, v in readings.values.items() if k not in readings.gaps}
        lists = {k: v.numbers.tolist() for k, v in values.items() if isinstance(v, Several)}
        super().__init__(values | lists)
        self._readings = readings

    def __missing__(self, name: str) -> NoReturn:
        if reason := self._readings.gaps.get(name, self._readings.no_results):
            raise ModelError(reason)
        raise KeyError(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
