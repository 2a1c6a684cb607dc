"""Find, compare and choose the best trade-offs in a mechanism's dimensions and speeds.

The names in `__all__` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from explorer.errors import ExplorerError, InputError, ModelError, NoFeasibleDesign

if TYPE_CHECKING:
    from explorer.api import Run, compare, evaluate, load, recommend, run

__all__ = [
    "ExplorerError",
    "InputError",
    "ModelError",
    "NoFeasibleDesign",
    "Run",
    "compare",
    "evaluate",
    "load",
    "recommend",
    "run",
]


def __getattr__(name: str) -> Any:
    # The command line's help and an own model's process must not wait for pandas.
    if name in __all__:
        return getattr(import_module("explorer.api"), name)
    raise AttributeError(f"module 'explorer' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
