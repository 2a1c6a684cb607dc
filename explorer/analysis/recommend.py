"""Choosing from a front.

Every method works on *regret*: 0 at the front's best value of an objective and 1 at its worst.
So no pick depends on an objective's unit, or on whether it is written as min or max.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from explorer.analysis.filters import passing
from explorer.errors import InputError
from explorer.pareto import scaled
from explorer.store.runs import costs_of
from explorer.study.definition import Study
from explorer.text import match_name, parse_number
from objectives.model import Floats

METHODS = {
    "knee": "nearest to the ideal of having every objective at its best",
    "topsis": "nearest to the ideal and furthest from the worst (TOPSIS)",
    "weighted": "the least weighted sum of what is given up",
    "target": "nearest to the target values",
}
# Scores closer than this are a tie, so that rounding cannot make the pick depend on units.
SCORE_DECIMALS = 11


@dataclass(frozen=True)
class Preferences:
    """What the user cares about. Numbers may still be the text that was typed."""

    method: str | None = None  # by default "knee", or "target" if there are targets
    weights: Mapping[str, float | str] = field(default_factory=dict)
    targets: Mapping[str, float | str] = field(default_factory=dict)
    where: Sequence[str] = ()
    better: bool = False  # only designs that are no worse than the baseline in any objective
    round: bool = False
    steps: Mapping[str, float | str] = field(default_factory=dict)  # these imply `round`


@dataclass(frozen=True)
class Ranking:
    designs: pd.DataFrame  # all that pass the filters, best first
    method: str
    weights: dict[str, float]
    targets: dict[str, float]


def knee(regret: Floats, weights: Floats) -> Floats:
    return np.linalg.norm(regret * weights, axis=1)


def topsis(regret: Floats, weights: Floats) -> Floats:
    to_best, to_worst = knee(regret, weights), knee(regret.max(axis=0) - regret, weights)
    return to_best / np.maximum(to_best + to_worst, 1e-300)


def weighted(regret: Floats, weights: Floats) -> Floats:
    return (regret * weights).sum(axis=1)


_SCORES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "knee": knee,
    "topsis": topsis,
    "weighted": weighted,
}


def rank(designs: pd.DataFrame, study: Study, preferences: Preferences) -> Ranking:
    """Order feasible designs. Regret is measured among those that pass the filters."""
    targets = _numbers(
        preferences.targets, _numeric_columns(designs), "a number in the run", "--target"
    )
    method = _method(preferences.method, targets)
    names = list(dict.fromkeys([*study.objective_names, *targets]))
    weights = _numbers(preferences.weights, names, "an objective or a target", "--weight")
    weights = dict.fromkeys(names, 1.0) | weights
    counted = list(targets or names)
    factors = np.array([weights[name] for name in counted])
    if min(weights.values()) < 0 or not factors.any():
        raise InputError("--weight: no weight may be negative, and at least one must be above 0.")
    factors /= factors.max()
    designs = passing(designs, preferences.where, study)
    regret = scaled(costs_of(designs, study))
    if targets:
        values = designs[counted].to_numpy(float)
        extent = np.ptp(values, axis=0)
        score = knee((values - list(targets.values())) / np.where(extent, extent, np.inf), factors)
    else:
        score = _SCORES[method](regret, factors)
    evenly = knee(regret, np.ones(regret.shape[1]))
    keys = designs["design_id"], evenly.round(SCORE_DECIMALS), score.round(SCORE_DECIMALS)
    return Ranking(designs.iloc[np.lexsort(keys)].reset_index(drop=True), method, weights, targets)


def _numeric_columns(designs: pd.DataFrame) -> list[str]:
    return [name for name, dtype in designs.dtypes.items() if is_numeric_dtype(dtype)]


def _method(typed: str | None, targets: Mapping[str, float]) -> str:
    if typed is None:
        return "target" if targets else "knee"
    method = match_name(typed, METHODS, "a method", "--method")
    if method == "target" and not targets:
        raise InputError("--method target needs at least one --target NAME=VALUE.")
    if method != "target" and targets:
        raise InputError(f"--method {method} has no use for --target. Use --method target.")
    return method


def _numbers(
    given: Mapping[str, Any], known: list[str], what: str, option: str
) -> dict[str, float]:
    numbers = {}
    for word, value in given.items():
        name = match_name(word, known, what, option)
        if name in numbers:
            raise InputError(f"{option} names '{name}' twice. Keep one of them.")
        numbers[name] = parse_number(str(value), f"{option} {name}")
    return numbers
