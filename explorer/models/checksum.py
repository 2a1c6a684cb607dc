"""The checksum of a callable: of its code, and of all the values that it refers to."""

import contextlib
import copyreg
import dis
import functools
import hashlib
import random
import sys
from collections.abc import Iterator
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from explorer.files import name_of
from explorer.models.builtin import is_published
from explorer.models.hosted.own_files import is_library
from explorer.study.definition import ModelRecord

Parts = Iterator[tuple[str, Any]]  # each with what a user would call it, or ""

# Opens the checksum of a callable that holds something of this tool's, such as a Program.
HOLDS_OURS = "by-name:"
CACHED_FUNCTION = type(functools.cache(len))
_NAMED = (ModuleType, type, FunctionType, np.ufunc, BuiltinFunctionType)
_PLAIN = (bool, int, float, complex, str, type(None), type(...), range)
_CHANCE = (random.Random, np.random.Generator, np.random.RandomState)  # never twice the same
# Python's own notes on a class, which say nothing about what it computes.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__"),
    *("__dataclass_fields__", "__dataclass_params__", "__repr__", "_abc_impl"),
}


def is_own_module(module: object) -> bool:
    """Whether the user wrote it: the script, the notebook, or a file outside the libraries."""
    if not issubclass(type(module), ModuleType):
        return False
    details = object.__getattribute__(module, "__dict__")  # a lazy module must not wake up
    if details.get("__name__") == "__main__":
        return True
    file = details.get("__file__")
    return isinstance(file, str) and file.endswith(".py") and not _is_installed(file)


def is_own(definition: object) -> bool:
    """Whether the user wrote this function or class."""
    module = sys.modules.get(getattr(definition, "__module__", ""))
    return module is None or is_own_module(module)


@functools.cache
def _is_installed(file: str) -> bool:
    return is_library(Path(file).resolve().parent)


def checksum_of(target: Any, home: Path) -> str:
    """A checksum that is the same in another process, and differs if the results may.

    Paths count from `home`, since a project may be moved.
    """
    known: dict[int, tuple[Any, bytes]] = {}  # it keeps each object, so that no id is used again
    prefix = ""

    def of(item: Any) -> bytes:
        nonlocal prefix
        if isinstance(item, Path):
            item = name_of(item, home) if item.is_absolute() else item.as_posix()
        if type(item) in _PLAIN:
            return ascii(item).encode()
        if lasting := _lasting_name(item):
            prefix = HOLDS_OURS
            return of(lasting)
        if id(item) not in known:
            known[id(item)] = (item, b"itself")
            inner = [ascii(label).encode() + of(part) for label, part in parts_of(item)]
            if isinstance(item, set | frozenset):
                inner.sort()
            known[id(item)] = (item, hashlib.sha256(b"\0".join([_face(item), *inner])).digest())
        return known[id(item)][1]

    checksum = of(target).hex()
    return prefix + checksum


def _lasting_name(item: Any) -> str:
    """What stands for an object of this tool, since its insides change with each release."""
    if is_published(item):
        return item.name
    definition = item if isinstance(item, FunctionType) else type(item)
    package = str(definition.__module__).split(".")[:2]
    if package[0] not in ("explorer", "objectives") or is_own(definition):
        return ""
    if hasattr(definition, "as_model"):  # a Program
        return item.checksum
    is_public = isinstance(item, FunctionType) and _is_importable(item)
    return ".".join([*package, item.__name__]) if is_public else ""


def outdated_checksums(now: ModelRecord, then: ModelRecord) -> set[str]:
    """The callables of an earlier run whose checksums covered the insides of another release.

    Only their results can tell whether the user has edited them.
    """
    named = {name for name, text in now.fingerprints.items() if text.startswith(HOLDS_OURS)}
    return {name for name, text in then.fingerprints.items() if HOLDS_OURS not in text} & named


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
    return ascii(getattr(item if isinstance(item, _NAMED) else type(item), "__name__", "")).encode()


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
    elif isinstance(item, (staticmethod, classmethod, CACHED_FUNCTION)):
        yield "", item.__wrapped__
    elif type(item).__module__.startswith("pandas") and hasattr(item, "axes"):
        # A frame's inner blocks depend on its history.
        yield "", [item.to_numpy(), *(axis.tolist() for axis in item.axes)]
    elif not isinstance(item, _NAMED):
        yield "", type(item)
        with contextlib.suppress(Exception):  # what cannot be pickled has only its type
            reduce = copyreg.dispatch_table.get(type(item))
            recipe = reduce(item) if reduce else item.__reduce_ex__(4)
            for part in [recipe] if isinstance(recipe, str) else recipe[1:]:
                yield "", list(part) if isinstance(part, Iterator) else part
