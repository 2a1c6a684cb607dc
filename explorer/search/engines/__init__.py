"""The engines, by their names in a plan."""

from __future__ import annotations

from importlib import import_module

from explorer.errors import InputError
from explorer.search.job import Engine
from explorer.study.definition import Study
from explorer.study.engine_names import ENGINE_MODULES

_OPTUNA = "optuna_samplers"


def load_engine(name: str, study: Study) -> Engine:
    """An engine's libraries are slow to import, so that waits until a plan calls on it."""
    if name in study.samplers:
        return import_module(f"{__name__}.{_OPTUNA}").own_engine(study.samplers[name])
    return import_module(f"{__name__}.{ENGINE_MODULES[name]}").ENGINES[name]


def is_optuna(name: str) -> bool:
    return ENGINE_MODULES.get(name, _OPTUNA) == _OPTUNA


def require_usable(study: Study) -> None:
    """Refuse a study whose own samplers are missing or cannot search it."""
    for name in study.engines:
        if name in study.samplers:
            import_module(f"{__name__}.{_OPTUNA}").rehearse(study.samplers[name], study)
        elif name not in ENGINE_MODULES:
            raise InputError(
                f"search.engines: this run used Optuna's {name}, which is not stored with it. "
                "Go on from Python, with the sampler in the study."
            )
