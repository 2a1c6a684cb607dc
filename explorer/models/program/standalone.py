"""`explorer.Program`: a program as a Python callable."""

from __future__ import annotations

import contextlib
import os
import sys
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from explorer.errors import InputError, ModelError
from explorer.models.base import ModelOptions
from explorer.models.own_files import read_file
from explorer.models.program.bundle import read_bundle
from explorer.models.program.caller import Caller
from explorer.models.program.inputs import input_named, require_values
from explorer.models.program.model import ProgramModel
from explorer.models.program.outputs import Readings
from explorer.study.definition import Value
from explorer.study.outcome import Failure

# One for each version of a program, or a Program made in every call would keep every failure.
_callers: dict[tuple[str, ...], Caller] = {}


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
        self._bundle = read_bundle(*_found(path, sys._getframe(1).f_globals.get("__file__")))
        self.name = self._bundle.name.removesuffix(".toml").removesuffix(".program")

    def __repr__(self) -> str:
        return f"Program({self._reference!r})"

    def __call__(self, /, **inputs: Any) -> dict[str, float]:
        bundle = self._bundle
        design = {input_named(k, bundle, repr(self)): _plain(k, v) for k, v in inputs.items()}
        require_values(design, bundle, "Pass it by keyword")
        version = (bundle.folder, *bundle.fingerprints.values())
        if version not in _callers:
            _callers.setdefault(version, Caller(bundle, needed=()))
        result = _callers[version].call(design)
        if isinstance(result, Failure):
            raise ModelError(result.text)
        return _Outputs(result)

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


class _Outputs(dict[str, float]):
    """Only an output that is used can fail a design."""

    def __init__(self, readings: Readings) -> None:
        super().__init__({k: v for k, v in readings.values.items() if k not in readings.gaps})
        self._readings = readings

    def __missing__(self, name: str) -> NoReturn:
        if reason := self._readings.gaps.get(name, self._readings.no_results):
            raise ModelError(reason)
        raise KeyError(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
