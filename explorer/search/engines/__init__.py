"""The engines, by the names that a study may list."""

from __future__ import annotations

from importlib import import_module

from explorer.search.job import Engine

_OPTUNA_SAMPLERS = ("nsga2", "nsga3", "tpe")


def load_engine(name: str) -> Engine:
    """An engine's libraries are slow to import, so that waits until a plan calls on it."""
    if name in _OPTUNA_SAMPLERS:
        return import_module(f"{__name__}.optuna_samplers").ENGINES[name]
    return import_module(f"{__name__}.{name}").ENGINE
