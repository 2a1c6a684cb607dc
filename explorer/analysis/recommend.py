"""Choosing from a front.

Every method works on *regret*: 0 at the front's best value of an objective and 1 at its worst
(see `regret_scale`). So no pick depends on a unit, or on whether an objective is min or max.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_numeric_dtype

from explorer.analysis.scale import Scale, extent_of, regret_scale
from explorer.analysis.scores import SCORE_DECIMALS, distance, first, score
from explorer.analysis.thinning import Rows
from explorer.errors import InputError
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

    @property
    def rounds(self) -> bool:
        return self.round or bool(self.steps)


@dataclass(frozen=True)
class Scoring:
    """Preferences made exact for one front."""

    study: Study
    method: str
    weights: dict[str, float]
    targets: dict[str, float]
    regret: Scale  # of the costs
    aim: Scale  # of what is counted

    @property
    def counted(self) -> list[str]:
        return list(self.targets or self.study.objective_names)

    @property
    def methods(self) -> list[str]:
        """Those that could score the same misses."""
        return [method for method in METHODS if (method == "target") == bool(self.targets)]

    def misses(self, designs: pd.DataFrame) -> Floats:
        return self.aim(self._counted_values(designs))

    def _counted_values(self, designs: pd.DataFrame) -> Floats:
        if self.targets:
            return designs[self.counted].to_numpy(float)
        return costs_of(designs, self.study)

    def covering(self, designs: pd.DataFrame) -> Scoring:
        """For designs behind the front, which may differ where the front does not."""
        regret = self.regret.covering(costs_of(designs, self.study))
        return replace(self, regret=regret, aim=self.aim.covering(self._counted_values(designs)))

    def evenly(self, designs: pd.DataFrame) -> Floats:
        """The distance from the ideal with equal weights, which settles ties."""
        regret = self.regret(costs_of(designs, self.study))
        return distance(regret, np.ones(regret.shape[1])).round(SCORE_DECIMALS)

    def order(self, designs: pd.DataFrame, front: NDArray[np.bool_] | None = None) -> Rows:
        """The rows, best first. The first is one of `front`, if not all of them are on it."""
        weights = np.array([self.weights[name] for name in self.counted])
        weights /= weights.max()
        rows = np.lexsort((designs["design_id"], self.evenly(designs)))
        misses = np.where(weights, self.misses(designs)[rows], 0)
        scores = score(self.method, misses, weights, np.sign(self.aim.extent))
        scores = np.nan_to_num(scores, nan=np.inf)
        keys = scores.round(SCORE_DECIMALS)
        if front is None or front.any():
            rivals = scores if front is None else np.where(front[rows], scores, np.inf)
            keys[first(self.method, rivals, misses, weights)] = -np.inf
        return rows[np.argsort(keys, kind="stable")]


@dataclass(frozen=True)
class Ranking:
    designs: pd.DataFrame  # best first
    scoring: Scoring


def rank(front: pd.DataFrame, study: Study, preferences: Preferences) -> Ranking:
    """Order a front, which has been through the filters already."""
    scoring = _scoring(front, study, preferences)
    return Ranking(front.iloc[scoring.order(front)].reset_index(drop=True), scoring)


def _scoring(front: pd.DataFrame, study: Study, preferences: Preferences) -> Scoring:
    targets = named_numbers(
        preferences.targets, _numeric_columns(front), "a number in the run", "--target"
    )
    method = _method(preferences.method, targets)
    names = list(dict.fromkeys([*study.objective_names, *targets]))
    weights = named_numbers(preferences.weights, names, "an objective or a target", "--weight")
    weights = dict.fromkeys(names, 1.0) | weights
    if min(weights.values()) < 0 or not any(weights[name] for name in targets or names):
        raise InputError("--weight: no weight may be negative, and at least one must be above 0.")
    aim = regret = regret_scale(costs_of(front, study))
    if targets:
        aim = Scale(
            np.array(list(targets.values())), extent_of(front[list(targets)].to_numpy(float))
        )
    return Scoring(study, method, weights, targets, regret, aim)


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


def named_numbers(
    given: Mapping[str, Any], known: list[str], what: str, option: str
) -> dict[str, float]:
    numbers = {}
    for word, value in given.items():
        name = match_name(word, known, what, option)
        if name in numbers:
            raise InputError(f"{option} names '{name}' twice. Keep one of them.")
        numbers[name] = parse_number(str(value), f"{option} {name}")
    return numbers
