"""The designs that the user gave, with which a run opens: the baseline and those of `start`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.definition import BASELINE, START
from explorer.study.evaluated import Evaluated, design_keys
from explorer.study.outcome import Outcome
from objectives.model import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Opening:
    known: Evaluated
    waiting: Evaluated  # have no outputs yet, and are the first to be evaluated
    free: int  # how many of the known came with their results, and cost no budget
    sources: Sequence[dict[str, Any]] = ()  # where they came from, for the record

    @property
    def paid(self) -> int:
        return len(self.known) + len(self.waiting) - self.free

    def with_results(self, evaluated: Evaluated) -> Opening:
        """Once the waiting designs are evaluated. The baseline comes first."""
        dimensions = evaluated.coordinates.shape[1]
        rows = Evaluated.joined([self.known, evaluated], dimensions)
        known = rows.take(np.argsort(rows.engines != BASELINE, kind="stable"))
        return Opening(known, Evaluated.joined([], dimensions), self.free, self.sources)

    def as_data(self) -> dict[str, Any]:
        """All that a resumed run needs beside its own table, so the sources may be gone."""
        waiting = {"coordinates": self.waiting.coordinates, "engines": self.waiting.engines}
        listed = {key: array.tolist() for key, array in waiting.items()}
        return {"sources": list(self.sources), "free": self.free, "waiting": listed}

    @classmethod
    def from_data(cls, data: dict[str, Any], table: Evaluated) -> Opening:
        engines = np.array(data["waiting"]["engines"], object)
        shape = len(engines), table.coordinates.shape[1]
        coordinates = np.array(data["waiting"]["coordinates"], float).reshape(shape)
        waiting = set(design_keys(coordinates))
        given = np.flatnonzero((table.engines == BASELINE) | (table.engines == START))
        keys = design_keys(table.coordinates[given])
        known = table.take(given[np.array([key not in waiting for key in keys], bool)])
        unevaluated = Evaluated(coordinates, engines, Outcome(len(engines)))
        return cls(known, unevaluated, data["free"], data["sources"])


@dataclass(frozen=True)
class Measured:
    """Bench tests, with repeats as one design. A row may lack some of its results."""

    rows: Evaluated
    settings: pd.DataFrame  # for each row, the fixed inputs that are not the study's in all rows
    current: NDArray[np.bool_]  # the rows that were measured at the study's fixed values
    whole: NDArray[np.bool_]  # the rows that have all results, or have failed
    under_way: Floats  # the coordinates of designs without any result
