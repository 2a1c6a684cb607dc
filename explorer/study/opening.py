"""The designs that the user gave, with which a run opens: the baseline, `start` and bench tests."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.definition import BASELINE
from explorer.study.evaluated import Evaluated, design_keys
from explorer.study.outcome import Outcome, Rows, is_null
from objectives.model import Floats

if TYPE_CHECKING:
    import pandas as pd

REPEATS, SPREAD = "repeats", "_spread"  # a column, and the ending of a standard deviation's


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
        known = table.take(table.given).without(set(design_keys(coordinates)))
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


def averaged(
    keys: Sequence[Hashable], outcome: Outcome, results: Collection[str]
) -> tuple[Rows, Outcome, Rows]:
    """Rows with the same key as one, with their count and the spread of each of the `results`.

    Returns the first row of each design, their outcome, and the rows that failed although a
    repeat did not. A row may be the mean of earlier repeats itself.
    """
    numbers: dict[Hashable, int] = {}
    design = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
    firsts = np.unique(design, return_index=True)[1]
    if len(firsts) == len(keys):
        return firsts, outcome, firsts[:0]
    failed = outcome.failed
    earlier = outcome.column(REPEATS)
    pooled = earlier.dtype != object and any(name + SPREAD in outcome.outputs for name in results)
    weight = np.where(failed, 0, np.nan_to_num(earlier, nan=1) if pooled else 1)
    counts, outputs, spreads = np.bincount(design, weight), {}, {}
    for name, column in outcome.outputs.items():
        if column.dtype == object:
            outputs[name] = _all_words(design, column)
            continue
        spread = np.nan_to_num(outcome.column(name + SPREAD)) if pooled else 0 * weight
        outputs[name], deviation = _mean_and_deviation(design, column, weight, spread)
        if name in results:
            spreads[name + SPREAD] = deviation
    lost = {
        new: outcome.failures[old] for new, old in enumerate(firsts.tolist()) if not counts[new]
    }
    outvoted = np.flatnonzero(failed & (counts[design] > 0))
    return firsts, Outcome(len(firsts), outputs | {REPEATS: counts} | spreads, lost), outvoted


@np.errstate(invalid="ignore", divide="ignore")
def _mean_and_deviation(
    design: Rows, values: Floats, weight: Floats, spread: Floats
) -> tuple[Floats, Floats]:
    weight, values = np.where(np.isnan(values), 0, weight), np.nan_to_num(values)
    count = np.bincount(design, weight)
    mean = np.bincount(design, weight * values) / count
    mean = np.array([float(f"{value:.15g}") for value in mean])  # three readings of 0.1 are 0.1
    squares = weight * (values - mean[design]) ** 2 + np.maximum(weight - 1, 0) * spread**2
    return mean, np.where(count > 1, np.sqrt(np.bincount(design, squares) / (count - 1)), np.nan)


def _all_words(design: Rows, cells: NDArray[Any]) -> NDArray[Any]:
    """Repeats that disagree keep every word, and so meet no limit on text."""
    words: list[dict[str, None]] = [{} for _ in range(design.max() + 1)]
    for row in np.flatnonzero(~is_null(cells)):
        words[design[row]][str(cells[row])] = None
    return np.array([" / ".join(found) or None for found in words], object)
