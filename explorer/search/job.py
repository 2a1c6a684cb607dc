"""What an engine is, and what it is given to work with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from explorer.search.archive import Archive, Rows
from objectives.model import Floats


@dataclass(frozen=True)
class Job:
    """One engine's work in one round. It keeps no state beyond the round."""

    archive: Archive  # shared, and growing while the job waits in `evaluate`
    rng: np.random.Generator
    width: int  # how many designs the engine may expect to have evaluated in each step
    steps: int  # how many steps the round has
    place: int  # among the engine's jobs
    evaluate: Callable[[Floats], Rows]  # points of the unit cube -> their rows in the archive

    def seed(self) -> int:
        """A seed for a library's own generator."""
        return int(self.rng.integers(2**31))


def _one_job(archive: Archive, width: int) -> int:
    return 1


@dataclass(frozen=True)
class Engine:
    """`work` proposes designs until it has no more to try, or until the round ends around it."""

    work: Callable[[Job], None]
    job_count: Callable[[Archive, int], int] = _one_job  # how many jobs fill a given width
