"""What an engine is and what it works with, and the engines by their names in a plan."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from explorer.errors import InputError
from explorer.search.archive import Archive, Standing
from explorer.study.definition import Study
from explorer.study.engine_names import ENGINE_MODULES
from explorer.study.outcome import Rows
from objectives.model import Floats

_OPTUNA = "optuna_samplers"


@dataclass
class Job:
    """One strand of an engine's work. Each round renews `standing`, `width` and `steps`."""

    archive: Archive  # shared, and growing while the job waits in `evaluate`
    rng: np.random.Generator
    evaluate: Callable[[Floats], Rows]  # points of the unit cube -> their rows in the archive
    standing: Standing  # at the round's start; a fresh one costs a pass over the front
    width: int  # how many designs the engine may expect to have evaluated in each step
    steps: int = 1  # how many steps the round has

    def seed(self) -> int:
        """A seed for a library's own generator."""
        return int(self.rng.integers(2**31))


@dataclass(frozen=True)
class Engine:
    """`work` proposes designs until it has no more to try, or until it is ended from outside."""

    work: Callable[[Job], None]
    job_count: Callable[[Archive, int], int] = lambda archive, width: 1  # to fill that width
    lasting: bool = False  # its jobs outlive their round, until the end of the cycle
    waits: bool = True  # False: it reads only the archive, and can go on while designs are pending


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
