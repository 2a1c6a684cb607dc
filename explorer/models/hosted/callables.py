"""A callable in memory: its pickle for the processes that run it, and its checksum."""

from __future__ import annotations

import contextlib
import copyreg
import dis
import functools
import hashlib
import io
import random
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from explorer.errors import InputError
from explorer.models.hosted.messages import name_of
from explorer.models.hosted.places import is_own, is_own_module

_CACHED = type(functools.cache(len))
_registry_lock = threading.Lock()

Parts = Iterator[tuple[str, Any]]  # each with what a user would call it, or ""

_PLAIN = (bool, int, float, complex, str, type(None), type(...), range)
_CHANCE = (random.Random, np.random.Generator, np.random.RandomState)  # never twice the same
# Python's own notes on a class, which say nothing about what it computes.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__"),
    *("__dataclass_fields__", "__dataclass_params__", "__repr__", "_abc_impl"),
}


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, item: Any) -> Any:
        # These pickle as a name, which for a notebook's function means nothing elsewhere.
        if isinstance(item, _CACHED) and is_own(item.__wrapped__):
            return _cached, (item.__wrapped__, item.cache_parameters())
        if isinstance(item, functools.cached_property):
            return functools.cached_property, (item.func,), {"attrname": item.attrname}
        return super().reducer_override(item)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def pickles_of(target: Any, name: str, where: str) -> Iterator[bytes]:
    """The ways to send it, the best first.

    That is with the user's modules as they are in memory, which is not always as they are on disk.
    Otherwise they are imported, which makes anew whatever they hold that cannot travel.
    """
    own = [module for module in list(sys.modules.values()) if is_own_module(module)]
    whole = None
    with _registry_lock, contextlib.suppress(Exception), _by_value(own):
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


@contextlib.contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    added = {m for m in modules if m.__name__ in sys.modules and m.__name__ not in registered}
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            with contextlib.suppress(ValueError):  # two modules of one name
                cloudpickle.unregister_pickle_by_value(module)


def _dumps(target: Any) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(target)
    return stream.getvalue()


def _culprit(item: Any, seen: set[int]) -> tuple[list[str], Any]:
    """The names that lead to the innermost part that cannot be pickled, and that part."""
    seen.add(id(item))
    for label, part in list(parts_of(item)):
        if id(part) not in seen and not _travels(part):
            labels, culprit = _culprit(part, seen)
            return [label, *labels] if label else labels, culprit
    return [], item


def _travels(item: Any) -> bool:
    try:
        _dumps(item)
    except Exception:
        return False
    return True


def digest(target: Any, home: Path) -> str:
    """A checksum that is the same in another process, and differs if the results may.

    Paths count from `home`, since a project may be moved.
    """
    known: dict[int, tuple[Any, bytes]] = {}  # it keeps each object, so that no id is used again

    def of(item: Any) -> bytes:
        if isinstance(item, Path):
            item = name_of(item, home) if item.is_absolute() else item.as_posix()
        if type(item) in _PLAIN:
            return ascii(item).encode()
        if id(item) not in known:
            known[id(item)] = (item, b"itself")
            inner = [ascii(label).encode() + of(part) for label, part in parts_of(item)]
            if isinstance(item, set | frozenset):
                inner.sort()
            known[id(item)] = (item, hashlib.sha256(b"\0".join([_face(item), *inner])).digest())
        return known[id(item)][1]

    return of(target).hex()


def _face(item: Any) -> bytes:
    """What there is to an object, apart from its parts."""
    if isinstance(item, bytes | bytearray):
        return bytes(item)
    if isinstance(item, CodeType):
        return item.co_code
    if type(item) is np.ndarray:
        cells = b"" if item.dtype.hasobject else item.tobytes()
        return f"{item.dtype}{item.shape}".encode() + cells
    if isinstance(item, np.dtype):
        return ascii(item).encode()
    return ascii(getattr(item if _is_named(item) else type(item), "__name__", "")).encode()


def _is_named(item: Any) -> bool:
    return isinstance(item, ModuleType | type | FunctionType | np.ufunc | BuiltinFunctionType)


def parts_of(item: Any) -> Parts:
    if type(item) in (*_PLAIN, bytes) or isinstance(item, (np.dtype, *_CHANCE)):
        return
    if isinstance(item, FunctionType | type | ModuleType):
        yield from _definition_parts(item)
    elif isinstance(item, CodeType):
        names = (item.co_names, item.co_varnames, item.co_argcount, item.co_exceptiontable)
        yield from (("", item.co_consts), ("", names))
    elif type(item) is np.ndarray:
        yield from [("", item.tolist())] if item.dtype.hasobject else ()
    elif type(item) in (list, tuple, set, frozenset):
        yield from (("", part) for part in item)
    elif type(item) is dict:
        for key, part in item.items():
            yield from [(key, part)] if isinstance(key, str) else [("", key), ("", part)]
    else:
        yield from _object_parts(item)


def _definition_parts(item: FunctionType | type | ModuleType) -> Parts:
    if isinstance(item, ModuleType):
        if is_own_module(item):
            yield from ((k, v) for k, v in vars(item).items() if not k.startswith("__"))
    elif isinstance(item, FunctionType) and (is_own(item) or not _is_importable(item)):
        yield from _function_parts(item)
    elif isinstance(item, type) and is_own(item):
        yield "", item.__bases__
        yield from sorted((k, v) for k, v in vars(item).items() if k not in _BOOKKEEPING)
    else:
        yield "", item.__module__


def _is_importable(function: FunctionType) -> bool:
    found: Any = sys.modules[function.__module__]
    for name in function.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is function


def _function_parts(function: FunctionType) -> Parts:
    code = function.__code__
    yield "", code
    defaults = reversed(function.__defaults__ or ())
    values = dict(zip(reversed(code.co_varnames[: code.co_argcount]), defaults, strict=False))
    values |= (function.__kwdefaults__ or {}) | vars(function)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            values[name] = cell.cell_contents
    steps = [step for block in _blocks(code) for step in dis.get_instructions(block)]
    loaded = [s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    used = {name: function.__globals__[name] for name in loaded if name in function.__globals__}
    mentioned = {name for block in _blocks(code) for name in block.co_names}
    for name, value in [*values.items(), *used.items()]:
        if name == "__file__":
            continue
        if isinstance(value, ModuleType) and is_own_module(value):
            # Only what it takes from the module, so that the rest may be edited.
            value = {key: part for key, part in sorted(vars(value).items()) if key in mentioned}
        yield name, value


def _blocks(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)


def _object_parts(item: Any) -> Parts:
    if isinstance(item, MethodType):
        yield from (("", item.__func__), ("self", item.__self__))
    elif isinstance(item, BuiltinFunctionType):
        yield "", item.__self__  # its module, or the object whose method it is
    elif isinstance(item, property):
        yield "", item.fget
    elif isinstance(item, functools.cached_property):
        yield "", item.func
    elif isinstance(item, (staticmethod, classmethod, type(functools.cache(len)))):
        yield "", item.__wrapped__
    elif type(item).__module__.startswith("pandas") and hasattr(item, "axes"):
        # A frame's inner blocks depend on its history.
        yield "", [item.to_numpy(), *(axis.tolist() for axis in item.axes)]
    elif not _is_named(item):
        yield "", type(item)
        with contextlib.suppress(Exception):  # what cannot be pickled has only its type
            reduce = copyreg.dispatch_table.get(type(item))
            recipe = reduce(item) if reduce else item.__reduce_ex__(4)
            for part in [recipe] if isinstance(recipe, str) else recipe[1:]:
                yield "", list(part) if isinstance(part, Iterator) else part
