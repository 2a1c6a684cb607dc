"""Find, compare and choose the best trade-offs in a mechanism's dimensions and speeds.

The names in `__all__` are the public interface. Begin with `help(explorer.run)`: the other
functions' examples go on from its `tube`, `study` and `run`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from explorer.errors import ExplorerError, InputError, ModelError, NoFeasibleDesign
from explorer.namesake import refuse_namesake

if TYPE_CHECKING:
    from explorer.api.choosing import compare, recommend, tolerance
    from explorer.api.evaluating import catalogue, check, describe, evaluate, fit_force, sensitivity
    from explorer.api.runs import Run, load
    from explorer.api.searching import run, suggest
    from explorer.api.showing import export, plot, to_optuna, write_report
    from explorer.models.program.standalone import Program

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
    "to_optuna",
    "tolerance",
    "write_report",
]

_HOMES = {
    "api.choosing": ("compare", "recommend", "tolerance"),
    "api.evaluating": ("catalogue", "check", "describe", "evaluate", "fit_force", "sensitivity"),
    "api.runs": ("Run", "load"),
    "api.searching": ("run", "suggest"),
    "api.showing": ("export", "plot", "to_optuna", "write_report"),
    "models.program.standalone": ("Program",),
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
