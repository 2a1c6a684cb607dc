"""The process in which an own model lives. It answers a Sandbox's requests over two pipes."""

from __future__ import annotations

import contextlib
import errno
import functools
import inspect
import os
import pickle
import shutil
import signal
import sys
import threading
import traceback
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from explorer.errors import InputError, MachineFault, suggestion
from explorer.models.base import HOOKS, batch_length
from explorer.models.drawings import checked_drawing
from explorer.models.hosted.importer import OwnModules, pickled
from explorer.models.hosted.messages import Description, Source
from explorer.models.hosted.places import Places, read_through
from explorer.models.hosted.sandbox import loading
from explorer.models.hosted.watcher import Watcher
from explorer.platforms import end_with, in_forked_children
from explorer.study.outcome import Failure, Row, as_columns, as_row
from objectives.drawing import CannotDraw
from objectives.model import Columns, Input, Model


class Host:
    """Each public method is a request, and yields its replies."""

    def __init__(self, source: Source, watcher: Watcher, scratch: Path | None) -> None:
        self._source, self._watcher, self._scratch = source, watcher, scratch
        importer = OwnModules(watcher, source.import_folders)
        importer.install(namesake=source.own_objectives)
        watcher.begin_call()
        try:
            with loading(source):
                if source.file:
                    self._target = _named_in(importer.load_file(source.file), source)
                else:
                    self._target = pickle.loads(source.pickled)
        finally:
            watcher.end_call()

    def describe(self) -> Iterator[Description]:
        hooks = tuple(hook for hook in HOOKS if callable(getattr(self._target, hook, None)))
        if isinstance(self._target, Model):
            bare = replace(self._target, compute=dict, charts=None, curves=None, outline=None)
            yield Description(bare, True, False, hooks)
        else:
            model, any_input = _from_signature(self._target, self._source.title)
            yield Description(model, False, any_input, hooks)

    def each(self, designs: list[dict[str, Any]]) -> Iterator[Row]:
        for design in designs:
            try:
                result = as_row(self._call(self._target, design))
            except MachineFault:
                raise
            except BaseException as error:
                result = _failure(error)
            yield result

    def batch(self, columns: Columns, lists: list[str]) -> Iterator[Columns]:
        compute = self._target.compute if isinstance(self._target, Model) else self._target
        size = batch_length(columns)
        yield as_columns(self._call(compute, columns), size, lists)

    def hook(self, name: str, design: dict[str, Any]) -> Iterator[Any]:
        yield checked_drawing(name, self._call(getattr(self._target, name), design))

    def _call(self, function: Callable[..., Any], inputs: dict[str, Any]) -> Any:
        folder = self._scratch and self._scratch / uuid.uuid4().hex[:8]
        if folder:
            folder.mkdir()
            os.chdir(folder)
        self._watcher.begin_call()
        try:
            return function(**inputs)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                place = error.filename or "a file"
                raise MachineFault(f"The model cannot write {place}: {error.strerror}.") from None
            raise
        finally:
            self._watcher.end_call()
            if folder:
                os.chdir(self._watcher.places.start)
                shutil.rmtree(folder, ignore_errors=True)


def _named_in(module: Any, source: Source) -> Any:
    target = getattr(module, source.attribute, None)
    if not (callable(target) or isinstance(target, Model)):
        found = [k for k, v in vars(module).items() if inspect.isfunction(v) or type(v) is Model]
        raise InputError(
            f"{source.file} has no function '{source.attribute}'. "
            + suggestion(source.attribute, found)
        )
    return target


def _from_signature(function: Callable[..., Any], name: str) -> tuple[Model, bool]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # compiled code
        return Model(name=name, compute=dict, inputs=()), True
    inputs = []
    for parameter in parameters:
        default = parameter.default
        default = default.item() if isinstance(default, np.generic) else default
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        if parameter.kind is parameter.POSITIONAL_ONLY and default is parameter.empty:
            raise InputError(f"{name} must take '{parameter.name}' by keyword. Remove the '/'.")
        if default is parameter.empty:
            inputs.append(Input(parameter.name))
        elif type(default) in (int, str, bool) or (type(default) is float and np.isfinite(default)):
            inputs.append(Input(parameter.name, default=default))
        else:
            inputs.append(Input(parameter.name, optional=True))
    documented = function.func if isinstance(function, functools.partial) else function
    title = (inspect.getdoc(documented) or "").partition("\n")[0]
    model = Model(name=name, compute=dict, inputs=tuple(inputs), title=title)
    return model, any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def _failure(error: BaseException) -> Failure:
    report = traceback.TracebackException.from_exception(error)
    ours = Path(__file__).parents[2]
    report.stack[:] = [f for f in report.stack if not Path(f.filename).is_relative_to(ours)]
    text = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}".removesuffix(": ")
    has_place = report.stack or isinstance(error, SyntaxError)
    return Failure(text, "".join(report.format()) if has_place else "")


class _Pipes:
    """Takes over standard input and output, so that the model cannot disturb what passes there."""

    def __init__(self) -> None:
        self._requests, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        self._lock = threading.Lock()
        self._pid = os.getpid()
        self._nothing = os.open(os.devnull, os.O_RDWR)
        os.dup2(self._nothing, 0)
        os.dup2(2, 1)
        sys.stdout.reconfigure(  # type: ignore[union-attr]
            encoding=sys.stderr.encoding, errors="backslashreplace"
        )
        self._printed = sys.stdout
        in_forked_children(self._let_go)

    def _let_go(self) -> None:
        """A helper that kept the pipes would hide this process's death."""
        for pipe in (self._requests, self._replies):
            os.dup2(self._nothing, pipe.fileno(), inheritable=False)

    def requests(self) -> Iterator[Any]:
        while self._requests.peek(1):
            yield pickle.load(self._requests)

    def send(self, reply: Any) -> None:
        if os.getpid() != self._pid:
            return
        content = pickled(reply)
        with contextlib.suppress(OSError, ValueError):  # the model may have closed it
            self._printed.flush()
        with self._lock:
            try:
                self._replies.write(content)
                self._replies.flush()
            except OSError:  # nobody is listening any more
                os._exit(1)


def serve(parent: int) -> None:
    pipes = _Pipes()
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is no failure of the model
    requests = pipes.requests()
    source, since, scratch = next(requests, None) or sys.exit()
    tidy = functools.partial(shutil.rmtree, scratch, True) if scratch else lambda: None
    threading.Thread(target=end_with, args=(parent, tidy), daemon=True).start()
    watcher = Watcher(Places(source, scratch), source, since, pipes.send)
    sys.addaudithook(watcher.hear)
    read_through(watcher.entry)
    try:
        host = Host(source, watcher, scratch)
    except BaseException as error:
        pipes.send(_reply_to(error))
        return
    for (verb, *arguments), takes_snapshots in requests:
        watcher.takes_snapshots = takes_snapshots
        try:
            for reply in getattr(host, verb)(*arguments):
                pipes.send(reply)
        except BaseException as error:
            blamed = verb == "batch" and not isinstance(error, MachineFault)
            pipes.send(_failure(error) if blamed else _reply_to(error))


def _reply_to(error: BaseException) -> BaseException | Failure:
    return error if type(error) in (InputError, MachineFault, CannotDraw) else _failure(error)
