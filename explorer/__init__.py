"""Find, compare and choose the best trade-offs in a mechanism's dimensions and speeds.

The names in `__all__` are the public interface. Begin with `help(explorer.run)`: the other
functions' examples go on from its `tube`, `study` and `run`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from explorer.errors import ExplorerError, InputError, ModelError, NoFeasibleDesign
from explorer.namesake import refuse_namesake

if TYPE_CHECKING:
    from explorer.api.catalogue import catalogue, describe
    from explorer.api.check import check
    from explorer.api.compare import compare
    from explorer.api.evaluate import evaluate
    from explorer.api.export import export, to_optuna
    from explorer.api.fit_force import fit_force
    from explorer.api.recommend import plot, recommend
    from explorer.api.report import write_report
    from explorer.api.run import run
    from explorer.api.runs import Run, load
    from explorer.api.sensitivity import sensitivity
    from explorer.api.suggest import suggest
    from explorer.api.sweep import sweep
    from explorer.api.tolerance import tolerance
    from explorer.models.program.model import Program

__all__ = [
    "ExplorerError",
    "InputError",
    "ModelError",
    "NoFeasibleDesign",
    "Program",
    "Run",
    "catalogue",
    "check",
    "compare",
    "describe",
    "evaluate",
    "export",
    "fit_force",
    "load",
    "plot",
    "recommend",
    "run",
    "sensitivity",
    "suggest",
    "sweep",
    "to_optuna",
    "tolerance",
    "write_report",
]

_HOMES = {
    "api.catalogue": ("catalogue", "describe"),
    "api.check": ("check",),
    "api.compare": ("compare",),
    "api.evaluate": ("evaluate",),
    "api.export": ("export", "to_optuna"),
    "api.fit_force": ("fit_force",),
    "api.recommend": ("plot", "recommend"),
    "api.report": ("write_report",),
    "api.run": ("run",),
    "api.runs": ("Run", "load"),
    "api.sensitivity": ("sensitivity",),
    "api.suggest": ("suggest",),
    "api.sweep": ("sweep",),
    "api.tolerance": ("tolerance",),
    "models.program.model": ("Program",),
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        # The command line's help and an own model's process must not wait for pandas.
        for module, names in _HOMES.items():
            if name in names:
                refuse_namesake()
                return getattr(import_module(f"explorer.{module}"), name)
        raise AttributeError(f"module 'explorer' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
