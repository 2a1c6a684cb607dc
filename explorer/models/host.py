"""The process in which an own model lives. It answers a Sandbox's requests over two pipes."""

from __future__ import annotations

import importlib.abc
import importlib.util
import inspect
import linecache
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from explorer.errors import InputError, suggestion
from explorer.models.base import HOOKS
from explorer.study.outcome import Failure, Row, as_columns, as_row
from objectives.drawing import CannotDraw
from objectives.model import Columns, Input, Model


@dataclass(frozen=True)
class Source:
    """An own model's code. It travels whole, so workers need no copy of the files."""

    path: str
    attribute: str
    files: dict[str, bytes]  # by path below the model's folder; the model's own file first
    owner: str  # tells apart two runs of one model on a cluster


@dataclass(frozen=True)
class Description:
    """What the host found in the model's file."""

    model: Model  # without its functions
    declared: bool  # a Model, not a plain function
    any_input: bool  # the function takes **kwargs
    hooks: tuple[str, ...]
    files: dict[str, bytes]  # the model's file, and the modules beside it that it imported


class _TravelledModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports modules from the source that came with the request rather than from disk."""

    def __init__(self, source: Source) -> None:
        folder = Path(source.path).parent
        self.files = {str(folder / name): content for name, content in source.files.items()}
        self.folder = folder

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        base = self.folder.joinpath(*name.split("."))
        for file, package in ((base / "__init__.py", [str(base)]), (Path(f"{base}.py"), None)):
            if str(file) in self.files:
                return importlib.util.spec_from_file_location(
                    name, file, loader=self, submodule_search_locations=package
                )
        if any(Path(file).is_relative_to(base) for file in self.files):
            spec = ModuleSpec(name, None, is_package=True)  # a folder with no __init__.py
            spec.submodule_search_locations = [str(base)]
            return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        file = str(module.__file__)
        text = importlib.util.decode_source(self.files[file])
        linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
        exec(compile(text, file, "exec", dont_inherit=True), module.__dict__)


class Host:
    """Each public method is a request, and yields its replies."""

    target: Any

    def load(self, source: Source) -> Iterator[Description]:
        path = Path(source.path)
        importer = _TravelledModules(source)
        sys.meta_path.insert(0, importer)
        sys.path.insert(0, str(path.parent))
        loaded_before = set(sys.modules)
        name = f"own_{path.stem}" if path.stem in sys.modules else path.stem
        spec = importlib.util.spec_from_file_location(name, path, loader=importer)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        importer.exec_module(module)
        self.target = getattr(module, source.attribute, None)
        if not (callable(self.target) or isinstance(self.target, Model)):
            found = [
                k for k, v in vars(module).items() if inspect.isfunction(v) or type(v) is Model
            ]
            raise InputError(
                f"{path.name} has no function '{source.attribute}'. "
                + suggestion(source.attribute, found)
            )
        files = source.files | _modules_beside(path, set(sys.modules) - loaded_before, source)
        hooks = tuple(hook for hook in HOOKS if callable(getattr(self.target, hook, None)))
        if isinstance(self.target, Model):
            bare = replace(self.target, compute=dict, charts=None, curves=None, outline=None)
            yield Description(bare, True, False, hooks, files)
        else:
            model, any_input = _from_signature(self.target, f"{path.name}:{source.attribute}")
            yield Description(model, False, any_input, hooks, files)

    def each(self, designs: list[dict[str, Any]]) -> Iterator[Row]:
        for design in designs:
            try:
                result = as_row(self.target(**design))
            except BaseException as error:
                result = _failure(error)
            yield result

    def batch(self, columns: Columns) -> Iterator[Columns]:
        compute = self.target.compute if isinstance(self.target, Model) else self.target
        size = len(next(iter(columns.values()), [None]))
        yield as_columns(compute(**columns), size)

    def hook(self, name: str, design: dict[str, Any]) -> Iterator[Any]:
        yield getattr(self.target, name)(**design)


def _modules_beside(path: Path, names: set[str], source: Source) -> dict[str, bytes]:
    files = {}
    for name in sorted(names):
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        base = path.parent.joinpath(*name.split("."))
        if file in (base / "__init__.py", Path(f"{base}.py")):
            key = file.relative_to(path.parent).as_posix()
            files[key] = source.files[key] if key in source.files else file.read_bytes()
    return files


def _from_signature(function: Callable[..., Any], name: str) -> tuple[Model, bool]:
    parameters = inspect.signature(function).parameters.values()
    inputs = []
    for parameter in parameters:
        default = parameter.default
        default = default.item() if isinstance(default, np.generic) else default
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        if default is parameter.empty:
            inputs.append(Input(parameter.name))
        elif type(default) in (int, str, bool) or (type(default) is float and np.isfinite(default)):
            inputs.append(Input(parameter.name, default=default))
        else:
            inputs.append(Input(parameter.name, optional=True))
    title = (inspect.getdoc(function) or "").partition("\n")[0]
    model = Model(name=name, compute=dict, inputs=tuple(inputs), title=title)
    return model, any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def _failure(error: BaseException) -> Failure:
    report = traceback.TracebackException.from_exception(error)
    ours = Path(__file__).parent
    report.stack[:] = [frame for frame in report.stack if Path(frame.filename).parent != ours]
    text = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}".removesuffix(": ")
    return Failure(text.encode(errors="replace").decode(), "".join(report.format()))


def _end_with(parent: int) -> None:
    """Leave no orphan, even when the explorer was killed outright."""
    while os.getppid() == parent:
        time.sleep(0.1)
    os.killpg(0, signal.SIGKILL)


def serve(parent: int) -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever the model prints goes to standard error, and it cannot read our requests.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    host = Host()

    def send(reply: Any) -> None:
        content = pickle.dumps(reply)
        sys.stdout.flush()
        try:
            replies.write(content)
            replies.flush()
        except BrokenPipeError:  # nobody is listening any more
            os._exit(1)

    while requests.peek(1):
        verb, *arguments = pickle.load(requests)
        try:
            for reply in getattr(host, verb)(*arguments):
                send(reply)
        except BaseException as error:
            meant_for_users = verb != "batch" and type(error) in (InputError, CannotDraw)
            send(error if meant_for_users else _failure(error))
