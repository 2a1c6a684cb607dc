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

from explorer.errors import InputError, NoFeasibleDesign
from explorer.pareto import ends, non_dominated, scaled
from explorer.store.runs import Run, costs_of
from explorer.study.definition import Study
from explorer.study.outcome import Rows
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
# Around its knee a front is flat, and which design is nearest is the search's luck. The designs
# within this share of the least distance all count as the knee, and the pick is in their middle.
AS_NEAR = 0.015
PULL_TO_MIDDLE = 50  # how much more the square of the way to the middle counts than the score's

# An end of the front that buys less than this share of what it costs does not set the scale.
LEAST_BARGAIN = 0.05
SAME_TRADE = 0.01  # of the range
# The worst bargains go first: on the scale that they set, sound parts look like bad ones too.
_WORSE_BARGAINS = (1e-5, 1e-4, 1e-3, 4e-3, 0.015)
_BULK, _STRAY, _STRAYS_BARGAIN = 0.9, 5, 1e-3  # a stray is 5 times as far out as 90 % of a front
_ROUGH_SAMPLE = 2000
_LARGEST_SAMPLE = 20_000  # with more than three objectives, where dominance is slow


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
    design: int | None = None  # the id of a design to take, in place of the best
    top: int = 1  # how many designs are wanted

    @property
    def rounds(self) -> bool:
        return self.round or bool(self.steps)

    @property
    def chooses(self) -> bool:
        """Whether any option was given."""
        return self != Preferences()


@dataclass(frozen=True)
class Variation:
    """How parts vary in manufacture: `--vary` and the options that go with it, as typed."""

    vary: Mapping[str, float | str] = field(default_factory=dict)
    distribution: str | None = None
    samples: int | str | None = None
    seed: int | str | None = None
    min_yield: float | str | None = None  # only for `recommend`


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


def require_front(run: Run) -> pd.DataFrame:
    if run.pareto.empty:
        remedy = "Loosen the constraints or widen the ranges, and run the study again."
        if not run.study.model.abilities.evaluates:
            remedy = "Loosen the constraints, or measure more designs."
        elif run.partial:
            remedy = "It is a partial run: finish it with `explorer run ... --resume`."
        remedy = run.metadata.get("unsound") or remedy
        raise NoFeasibleDesign(f"{run.path} has no feasible design. {remedy}")
    return run.pareto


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


def distance(misses: Floats, weights: Floats) -> Floats:
    return np.sqrt((misses * misses) @ (weights * weights))


def score(method: str, misses: Floats, weights: Floats, worst: Floats) -> Floats:
    """`worst` is the far end of the scale: 1, or 0 for a constant."""
    if method == "weighted":
        return misses @ weights
    to_best = distance(misses, weights)
    if method != "topsis":
        return to_best
    # Being past the worst must not count as being far from it.
    return closeness(to_best, distance((worst - misses).clip(0), weights))


def closeness(to_best: Floats, to_worst: Floats) -> Floats:
    """TOPSIS. Past the worst in everything the ratio stays at 1, and the distance carries it on."""
    return to_best / np.maximum(to_best + to_worst, 1e-300) + np.where(to_worst, 0, to_best)


def first(method: str, scores: Floats, misses: Floats, weights: Floats) -> int:
    """The row to pick. Ties go to the earliest."""
    least = np.nanmin(scores)
    if method != "knee":
        near = np.flatnonzero(scores <= least + 10.0**-SCORE_DECIMALS)
        return int(near[scores[near].round(SCORE_DECIMALS).argmin()])
    near = np.flatnonzero(scores <= least * (1 + AS_NEAR) + 10.0**-SCORE_DECIMALS)
    points = misses[near] * weights
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    squares = (points**2 + PULL_TO_MIDDLE * (points - middle) ** 2).sum(axis=1)
    return int(near[np.sqrt(squares).round(SCORE_DECIMALS).argmin()])


@dataclass(frozen=True)
class Scale:
    """Maps each column's `origin` to 0, and `origin + extent` to 1. With no extent, all to 0."""

    origin: Floats
    extent: Floats

    def __call__(self, values: Floats) -> Floats:
        return (values - self.origin) / np.where(self.extent > 0, self.extent, np.inf)

    def covering(self, values: Floats) -> Scale:
        """The same scale, with the extent of `values` where it has none."""
        return Scale(self.origin, np.where(self.extent > 0, self.extent, extent_of(values)))


def extent_of(values: Floats) -> Floats:
    """Each column's range, missing values apart; 0 if it is only rounding."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return np.where(scaled(high[None], np.array([low, high]))[0] > 0, high - low, 0)


def regret_scale(front: Floats) -> Scale:
    """From the front's best costs to its worst, leaving out ends that are no bargain."""
    ideal, _ = ends(front)
    rough, extent = _sample(front, _ROUGH_SAMPLE), extent_of(front)
    # Beside a few strays that are far enough out, all the rest would look like the poor end.
    bulk = _STRAY * np.quantile(rough - ideal, _BULK, axis=0)
    scale = Scale(ideal, np.where(bulk > 0, np.minimum(extent, bulk), extent))
    strays = (scale.extent < extent).any()
    for bargain in _WORSE_BARGAINS[_WORSE_BARGAINS.index(_STRAYS_BARGAIN) if strays else 0 :]:
        scale = _spanning(scale, _bargains(scale, rough, bargain))
    whole = front if front.shape[1] <= 3 else _sample(front, _LARGEST_SAMPLE)
    kept = _bargains(scale, whole, LEAST_BARGAIN)
    return _spanning(scale, _without_spikes(scale, kept) if front.shape[1] > 2 else kept)


def _sample(front: Floats, count: int) -> Floats:
    extremes = [*front.argmin(axis=0), *front.argmax(axis=0)]
    return front[np.union1d(np.arange(0, len(front), len(front) // count + 1), extremes)]


def _bargains(scale: Scale, front: Floats, bargain: float) -> Floats:
    """Alpha-dominance: each regret is charged a share of all the others before designs compete."""
    regret = scale(front)
    charged = regret + bargain * (regret.sum(axis=1, keepdims=True) - regret)
    # Rounded, so that the last bits, and with them the units, decide nothing.
    return front[non_dominated(charged.round(SCORE_DECIMALS))]


def _without_spikes(scale: Scale, front: Floats) -> Floats:
    """Each cost, lowered to the least among the designs that are all but the same in the others.

    A search leaves small gaps along the edges of a surface, and a poor design in one is unbeaten.
    """
    count, lowered = front.shape[1], front.copy()
    hasher = np.random.default_rng(0).integers(2**62, size=count)
    # Designs that are neighbours share a cell in at least one of these grids, as a rule.
    for shift in (0.17, 0.5, 0.83):
        cells = (scale(front) / SAME_TRADE + shift).astype(np.int64) * hasher
        for column in range(count):
            others, _ = pd.factorize(cells.sum(axis=1) - cells[:, column])
            least = np.full(len(front), np.inf)
            np.minimum.at(least, others, front[:, column])
            np.minimum(lowered[:, column], least[others], out=lowered[:, column])
    return lowered


def _spanning(scale: Scale, kept: Floats) -> Scale:
    extent = extent_of(np.vstack([scale.origin, kept]))
    return Scale(scale.origin, np.where(extent > 0, extent, scale.extent))
