"""How results from a real machine count: where they were made, and repeats as one."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.definition import Study, Variable
from explorer.study.judge import Judge
from explorer.study.outcome import Outcome, Rows, is_null
from objectives.model import Columns, Floats

REPEATS, SPREAD = "repeats", "_spread"  # a column, and the ending of a standard deviation's


def out_of_range(variable: Variable, values: Any) -> NDArray[np.bool_]:
    """A measurement between two steps, or between two listed numbers, is inside."""
    if variable.categorical:
        return np.array([value not in variable.values for value in values.tolist()], bool)
    ends = np.array(variable.values or (variable.low, variable.high), float)
    numbers = np.asarray(values, float)
    return (numbers < ends.min()) | (numbers > ends.max())


def incomplete_reasons(study: Study, inputs: Columns, outcome: Outcome) -> dict[int, str]:
    """For each row that lacks a result: a limit that it breaks, or else what it lacks."""
    columns, reasons = inputs | outcome.outputs, dict[int, str]()
    names = dict.fromkeys([*study.measured_outputs, *study.required_outputs])
    for name in reversed(names):
        fault = "is not measured yet" if name in study.measured_outputs else "has no value"
        reasons |= dict.fromkeys(np.flatnonzero(is_null(outcome.column(name))), f"{name} {fault}")
    slacks = Judge.of(study).slacks(columns, outcome.size)
    for item, slack in reversed(list(zip(study.constraints, slacks.T, strict=True))):
        known = ~is_null(columns.get(item.name, outcome.column(item.name)))
        reasons |= {row: item.reason for row in reasons if known[row] and slack[row] < 0}
    return {row: reason for row, reason in reasons.items() if row not in outcome.failures}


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
    failed = np.isin(np.arange(len(keys)), list(outcome.failures))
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
