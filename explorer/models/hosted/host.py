"""The process in which an own model lives. It answers a HostProcess's requests over two pipes."""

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
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from explorer.errors import InputError, MachineFault, suggestion
from explorer.models.drawings import HOOKS, checked_drawing, hooks_of
from explorer.models.hosted.importer import OwnModules, pickled
from explorer.models.hosted.messages import LOADING, Description, ModelSource
from explorer.models.hosted.own_files import read_through
from explorer.models.hosted.watcher import Watcher
from explorer.platforms import end_with, in_forked_children
from explorer.study.outcome import Failure, Row, as_columns, as_row
from objectives.drawing import CannotDraw
from objectives.model import Columns, Input, Model


class Host:
    """Each public method answers one kind of request."""

    def __init__(self, source: ModelSource, watcher: Watcher, scratch: Path | None) -> None:
        self._source, self._watcher, self._scratch = source, watcher, scratch

    def load(self) -> Description:
        source = self._source
        ancestors = os.environ.get(LOADING, "")
        importer = OwnModules(self._watcher, source.import_folders)
        importer.install(namesake=source.own_objectives)
        os.environ[LOADING] = f"{ancestors}\n{source.key}"
        with self._watcher:
            if source.file:
                self._target = _named_in(importer.load_file(source.file), source)
            else:
                self._target = pickle.loads(source.pickled)
        os.environ[LOADING] = ancestors
        return _describe(self._target, source.title)

    def design(self, inputs: dict[str, Any]) -> Row:
        return as_row(self._call(self._target, inputs))

    def batch(self, inputs: Columns, size: int, lists: list[str]) -> Columns:
        compute = self._target.compute if isinstance(self._target, Model) else self._target
        return as_columns(self._call(compute, inputs), size, lists)

    def hook(self, name: str, design: dict[str, Any]) -> Any:
        return checked_drawing(name, self._call(getattr(self._target, name), design))

    def _call(self, function: Callable[..., Any], inputs: dict[str, Any]) -> Any:
        folder = self._scratch and self._scratch / uuid.uuid4().hex[:8]
        if folder:
            folder.mkdir()
            os.chdir(folder)
        try:
            with self._watcher:
                return function(**inputs)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                place = error.filename or "a file"
                raise MachineFault(f"The model cannot write {place}: {error.strerror}.") from None
            raise
        finally:
            if folder:
                os.chdir(self._watcher.start)
                shutil.rmtree(folder, ignore_errors=True)


def _named_in(module: Any, source: ModelSource) -> Any:
    target = getattr(module, source.attribute, None)
    if not (callable(target) or isinstance(target, Model)):
        found = [k for k, v in vars(module).items() if inspect.isfunction(v) or type(v) is Model]
        raise InputError(
            f"{source.file} has no function '{source.attribute}'. "
            + suggestion(source.attribute, found)
        )
    return target


def _describe(target: Any, name: str) -> Description:
    hooks = hooks_of(target)
    if isinstance(target, Model):
        # A plain Model, since the explorer cannot import a subclass from the user's file.
        facts = {f.name: getattr(target, f.name) for f in fields(Model) if f.name not in HOOKS}
        facts["compute"] = dict
        return Description(Model(**facts), hooks, declared=True)
    try:
        parameters = inspect.signature(target).parameters.values()
    except ValueError:  # compiled code
        return Description(Model(name=name, compute=dict, inputs=()), hooks, any_input=True)
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    inputs = tuple(_input_of(parameter, name) for parameter in named)
    documented = target.func if isinstance(target, functools.partial) else target
    title = (inspect.getdoc(documented) or "").partition("\n")[0]
    model = Model(name=name, compute=dict, inputs=inputs, title=title)
    return Description(model, hooks, any_input=any(p.kind is p.VAR_KEYWORD for p in parameters))


def _input_of(parameter: inspect.Parameter, function: str) -> Input:
    default = parameter.default
    default = default.item() if isinstance(default, np.generic) else default
    if type(default) in (int, str, bool) or (type(default) is float and np.isfinite(default)):
        return Input(parameter.name, default=default)
    if parameter.kind is parameter.POSITIONAL_ONLY and default is parameter.empty:
        raise InputError(f"{function} must take '{parameter.name}' by keyword. Remove the '/'.")
    return Input(parameter.name, optional=default is not parameter.empty)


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
    threading.Thread(target=end_with, args=(parent, scratch), daemon=True).start()
    watcher = Watcher(source, since, scratch, pipes.send)
    sys.addaudithook(watcher.hear)
    read_through(watcher.pinned)
    host = Host(source, watcher, scratch)

    def answer(verb: str, *arguments: Any) -> None:
        # Whatever a design raises is its own failure. Other requests may be refused outright.
        refusals = () if verb in ("design", "batch") else (InputError, CannotDraw)
        try:
            pipes.send(getattr(host, verb)(*arguments))
        except BaseException as error:
            pipes.send(error if type(error) in (MachineFault, *refusals) else _failure(error))

    answer("load")
    for verb, calls, takes_snapshots in requests:
        watcher.takes_snapshots = takes_snapshots
        for arguments in calls:
            answer(verb, *arguments)
