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

# Any other name has a module of its own in `api`.
_HOMES = {
    "describe": "api.catalogue",
    "to_optuna": "api.export",
    "plot": "api.recommend",
    "write_report": "api.report",
    "Run": "api.runs",
    "load": "api.runs",
    "Program": "models.program.model",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        # The command line's help and an own model's process must not wait for pandas.
        if name not in __all__:
            raise AttributeError(f"module 'explorer' has no attribute '{name}'")
        refuse_namesake()
        return getattr(import_module(f"explorer.{_HOMES.get(name, f'api.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
