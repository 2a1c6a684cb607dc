"""A private copy of an Optuna sampler, whose random numbers follow from the study's seed."""

from __future__ import annotations

import io
import pickle
import random
import threading
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from optuna.samplers import BaseSampler, QMCSampler

_LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}


def seeded_copy(sampler: BaseSampler, rng: np.random.Generator) -> BaseSampler:
    """`copy.deepcopy` stops at a lock, and cannot swap parts. Pickling in memory can do both."""
    swapped: dict[int, tuple[Any, Any]] = {}  # the original is held so that its id stays its own

    class Writer(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if id(part) not in swapped and (other := _stand_in(part, rng)) is not None:
                swapped[id(part)] = part, other
            return id(part) if id(part) in swapped else None

    class Reader(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            return swapped[key][1]

    stream = io.BytesIO()
    Writer(stream).dump(sampler)
    copy = Reader(io.BytesIO(stream.getvalue())).load()
    if isinstance(copy, QMCSampler):  # it keeps a number, and no generator
        copy._seed = int(rng.integers(2**31))
    return copy


def _stand_in(part: Any, rng: np.random.Generator) -> Any:
    """What the copy gets in place of this part; None to copy it."""
    if isinstance(part, type | FunctionType | ModuleType):
        return part
    if type(part) in _LOCKS:
        return _LOCKS[type(part)]()
    if isinstance(part, np.random.Generator):
        return np.random.default_rng(rng.integers(2**31))
    # Optuna's own generator is not public, so it is known by its name.
    lazy = type(part).__name__ == "LazyRandomState"
    if lazy or isinstance(part, np.random.RandomState | random.Random):
        return type(part)(int(rng.integers(2**31)))
    return None
