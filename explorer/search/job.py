"""What an engine is, and what it is given to work with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from explorer.search.archive import Archive, Standing
from explorer.study.outcome import Rows
from objectives.model import Floats


@dataclass
class Job:
    """One strand of an engine's work. Each round renews `standing`, `width` and `steps`."""

    archive: Archive  # shared, and growing while the job waits in `evaluate`
    rng: np.random.Generator
    evaluate: Callable[[Floats], Rows]  # points of the unit cube -> their rows in the archive
    standing: Standing  # at the round's start; a fresh one costs a pass over the front
    width: int  # how many designs the engine may expect to have evaluated in each step
    steps: int  # how many steps the round has

    def seed(self) -> int:
        """A seed for a library's own generator."""
        return int(self.rng.integers(2**31))


def _one_job(archive: Archive, width: int) -> int:
    return 1


@dataclass(frozen=True)
class Engine:
    """`work` proposes designs until it has no more to try, or until it is ended from outside."""

    work: Callable[[Job], None]
    job_count: Callable[[Archive, int], int] = _one_job  # how many jobs fill a given width
    lasting: bool = False  # its jobs outlive their round, until the end of the cycle
    waits: bool = True  # False: it reads only the archive, and can go on while designs are pending
