"""Pickling a callable for the processes that run it. The pickle stays in memory."""

from __future__ import annotations

import contextlib
import functools
import io
import sys
import threading
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import cloudpickle

from explorer.errors import InputError
from explorer.models.hosted.contents import parts_of
from explorer.models.hosted.places import is_own, is_own_module

_CACHED = type(functools.cache(len))
_registry_lock = threading.Lock()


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
