"""A model that exists only in memory: a notebook's function, a closure, an object."""

import contextlib
import functools
import io
import sys
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle

from explorer.errors import InputError, ModelError
from explorer.files import fingerprint, name_of
from explorer.models.base import ModelOptions
from explorer.models.checksum import CACHED_FUNCTION, checksum_of, is_own, is_own_module, parts_of
from explorer.models.function import FunctionModel
from explorer.models.hosted.messages import ModelSource
from explorer.models.hosted.own_files import is_library
from explorer.study.definition import ModelRecord
from objectives.model import Model

MOST_REMEMBERED_BYTES = 500_000_000

# Each callable as it was when a run began, whatever the notebook has done to it since. They go by
# their checksums, the latest last.
_remembered: dict[str, ModelSource] = {}
_registry_lock = threading.Lock()


def open_callable(target: Any, options: ModelOptions) -> FunctionModel:
    name, home = _name(target), _home(target)
    for pickled in _pickles_of(target, name, options.where):
        try:
            checksum = checksum_of(target, home)
        except RecursionError:  # a pickle's checksum serves within this process at least
            checksum = fingerprint(pickled)
        try:
            return _open(
                ModelSource(title=name, folder=str(home), pickled=pickled), checksum, options
            )
        except ModelError as error:
            fault = str(error).splitlines()[0]
    raise InputError(
        f"{options.where}: in a process of its own, {fault}. "
        'Put it in a file, and name that: "file.py:function".'
    )


def reopen_callable(record: ModelRecord, options: ModelOptions) -> FunctionModel:
    """The callable that made a run, if that was in this process."""
    checksum = record.fingerprints.get(f"{record.reference}()", "")
    if checksum not in _remembered:
        raise InputError(
            f"This needs the run's model, and that was the Python callable {record.reference}, "
            "which a run does not store. Do this from Python, and pass the callable as model=."
        )
    return _open(_remembered[checksum], checksum, options)


def _open(source: ModelSource, checksum: str, options: ModelOptions) -> FunctionModel:
    on_path = [Path(entry).resolve() for entry in sys.path]
    own = tuple(name_of(f, source.folder) for f in on_path if f.is_dir() and not is_library(f))
    files = {f"{source.title}()": checksum}  # this name stands for the callable among its files
    model = FunctionModel(source.title, replace(source, import_folders=own), files, options)
    _remembered.pop(checksum, None)
    while sum(len(kept.pickled) for kept in _remembered.values()) > MOST_REMEMBERED_BYTES:
        del _remembered[next(iter(_remembered))]
    _remembered[checksum] = source
    return model


def _name(target: Any) -> str:
    if isinstance(target, Model):
        return target.name
    if isinstance(target, functools.partial):
        return _name(target.func)
    return str(getattr(target, "__name__", type(target).__name__)).strip("<>")


def _home(target: Any) -> Path:
    """The folder of the file that defines it; in a notebook, the working folder."""
    if isinstance(target, Model | functools.partial):
        return _home(target.compute if isinstance(target, Model) else target.func)
    module = sys.modules.get(getattr(target, "__module__", ""))
    file = getattr(target, "__globals__", vars(module) if module else {}).get("__file__")
    folder = Path(file).resolve().parent if file and Path(file).is_file() else Path.cwd()
    return Path.cwd() if is_library(folder) else folder


def _pickles_of(target: Any, name: str, where: str) -> Iterator[bytes]:
    """The ways to send it, the best first.

    That is with the user's modules as they are in memory, which is not always as they are on disk.
    Otherwise they are imported, which makes anew whatever they hold that cannot travel.
    """
    whole = None
    with _registry_lock, contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        registered = cloudpickle.list_registry_pickle_by_value()
        own = {m.__name__: m for m in list(sys.modules.values()) if is_own_module(m)}
        for module in (own[k] for k in own if k in sys.modules and k not in registered):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        whole = _dumps(target)
    if whole:
        yield whole
    try:
        with _registry_lock:
            by_import = _dumps(target)
    except Exception as error:
        labels, culprit = _culprit(target, set())
        held = f"holds '{'.'.join(labels)}', which is" if labels else "is or holds"
        raise InputError(
            f"{where}: {name} runs in other processes, but it {held} a "
            f"{type(culprit).__name__} and cannot be sent there ({error}). "
            "Make or open that inside the function."
        ) from None
    if by_import != whole:
        yield by_import


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, item: Any) -> Any:
        # These pickle as a name, which for a notebook's function means nothing elsewhere.
        if isinstance(item, CACHED_FUNCTION) and is_own(item.__wrapped__):
            return _cached, (item.__wrapped__, item.cache_parameters())
        if isinstance(item, functools.cached_property):
            return functools.cached_property, (item.func,), {"attrname": item.attrname}
        return super().reducer_override(item)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _dumps(target: Any) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(target)
    return stream.getvalue()


def _culprit(item: Any, seen: set[int]) -> tuple[list[str], Any]:
    """The names that lead to the innermost part that cannot be pickled, and that part."""
    seen.add(id(item))
    for label, part in list(parts_of(item)):
        try:
            if id(part) not in seen:
                _dumps(part)
        except Exception:
            labels, culprit = _culprit(part, seen)
            return [label, *labels] if label else labels, culprit
    return [], item
