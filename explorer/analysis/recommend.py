"""Choosing from a run: the designs that pass the user's filters, and their order.

Every method works on *regret*: 0 at the front's best value of an objective and 1 at its worst
(see `regret_scale`). So no pick depends on a unit, or on whether an objective is min or max.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from explorer.display import exact, figures_of
from explorer.errors import InputError, NoFeasibleDesign
from explorer.pareto import ends, non_dominated, scaled
from explorer.store.runs import Run, all_designs, costs_of, front_of
from explorer.study.definition import RESERVED_COLUMNS, Study
from explorer.study.limits import Limit
from explorer.study.outcome import Rows
from explorer.study.space import Space
from explorer.text import distinct, find_name, match_name, parse_number
from objectives.model import Floats

METHODS = {
    "knee": "nearest to the ideal of having every objective at its best",
    "topsis": "nearest to the ideal and furthest from the worst (TOPSIS)",
    "weighted": "the least weighted sum of what is given up",
    "target": "nearest to the target values",
}
FEW_DESIGNS = 100  # an answer to --where that rests on fewer gets a warning
MOST_MULTIPLES = 1e12  # of a --step in a value; beyond this, floats cannot tell them apart

_SPELLINGS = {"=": "==", "≤": "<=", "≥": ">="}
_CONDITION = re.compile(r"([^<>=!≤≥]+)(<=|>=|==|!=|[<>=≤≥])([^<>=!≤≥]+)")

# Scores closer than this are a tie, so that rounding cannot make the pick depend on units.
SCORE_DECIMALS = 11
# Around its knee a front is flat, and which design is nearest is the search's luck. The designs
# within this share of the least distance all count as the knee, and the pick is in their middle.
AS_NEAR = 0.015
PULL_TO_MIDDLE = 50  # how much more the square of the way to the middle counts than the score's

# An end of the front that buys less than this share of what it costs does not set the scale.
LEAST_BARGAIN = 0.05
SAME_TRADE = 0.01  # of the range
# The worst ends are left out first: on the scale that they set, good parts look like bad ones too.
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


class Shortlist:
    """What there is to choose from: a run's feasible designs that pass `--where` and `--better`."""

    def __init__(self, run: Run, preferences: Preferences) -> None:
        self.run, self.study, self.preferences = run, run.study, preferences
        self.steps = _checked_steps(preferences, run.study)
        require_front(run)
        self.where = [_condition(text, run) for text in preferences.where]
        self.filter = self.where + (_no_worse(run) if preferences.better else [])
        # A design that is not in the run has no id and no engine to be held to.
        self.limits = [limit for limit in self.filter if limit.name not in RESERVED_COLUMNS]

    def passes(self, designs: pd.DataFrame) -> NDArray[np.bool_]:
        """Conditions on columns that `designs` lacks, such as a new design's id, are left out."""
        held = [condition.holds(designs) for condition in self.where if condition.name in designs]
        if self.preferences.better:
            held.append(beats_baseline(designs, self.run))
        return np.all([np.ones(len(designs), bool), *held], axis=0)

    @cached_property
    def designs(self) -> pd.DataFrame:
        """Those that pass, on the run's front or behind it. At least one must."""
        designs = all_designs(self.run)
        designs = designs[designs["feasible"]]
        for condition in self.where:
            if not (passes := condition.holds(designs)).any():
                raise _none_passes(condition, designs[condition.name])
            designs = designs[passes]
        if not (self.preferences.better and self.run.baseline):
            return designs
        if (passes := beats_baseline(designs, self.run)).any():
            return designs[passes]
        fault = self.run.baseline["reason"]
        unfair = f"The baseline itself is not feasible: {fault}. " if fault else ""
        raise NoFeasibleDesign(
            f"No design is better than the baseline: each of the {len(designs):,} feasible "
            f"designs{' that pass --where' if self.where else ''} is worse in some objective, "
            f"or the same in all. {unfair}Leave out --better to see the trade-offs against it."
        )

    @cached_property
    def front(self) -> pd.DataFrame:
        return front_of(self.designs, self.study) if self.filter else self.run.pareto

    @cached_property
    def ranges(self) -> Floats:
        """Each objective's range on the run's front, or on this one where that is wider."""
        fronts = self.run.pareto, self.front
        return np.max([extent_of(costs_of(front, self.study)) for front in fronts], axis=0)

    @property
    def doubt(self) -> str | None:
        """Why a better answer to `--where` may exist."""
        if not self.where:
            return None
        if self.run.front_only:
            return "The front came without its evaluations, so --where has only that to search."
        count, evaluated = len(self.designs), len(self.run.evaluations)
        if count >= FEW_DESIGNS or evaluated >= Space(self.study.variables).size:
            return None
        return (
            f"The answer rests on few designs: only {count} of the {evaluated:,} evaluated "
            f"{'is feasible and passes' if count == 1 else 'are feasible and pass'}. For a better "
            "one, add the condition to the study's [constraints] and run it with --start."
        )


def _checked_steps(preferences: Preferences, study: Study) -> dict[str, float]:
    if preferences.rounds and not study.model.abilities.evaluates:
        raise InputError(
            "A round design needs a model to confirm it, and this run has only measurements. "
            "Leave out --round and --step, or make the round design and measure it."
        )
    variables = {variable.name: variable for variable in study.variables}
    steps = _named_numbers(preferences.steps, variables, "a variable of the run", "--step")
    for name, step in steps.items():
        where = f"--step {name}={exact(step)}"
        if variables[name].categorical:
            raise InputError(f"{where}: it is a choice, so it has no step. Leave it out.")
        if step <= 0:
            raise InputError(f"{where}: a step must be above 0. Write one such as 0.5.")
        if max(map(abs, variables[name].ends)) > MOST_MULTIPLES * step:
            raise InputError(f"{where}: that is finer than any number is kept. Use a larger step.")
    return steps


def _condition(typed: str, run: Run) -> Limit:
    where = f"--where {typed}"
    if not (parts := _CONDITION.fullmatch(typed)):
        raise InputError(
            f'{where}: write one comparison such as "mass_kg<=12", with <, <=, >, >=, == or !=.'
        )
    name = match_name(parts[1].strip(), run.pareto.columns, "a column of the run", where)
    comparison = _SPELLINGS.get(parts[2], parts[2])
    text = parts[3].strip()
    if is_numeric_dtype(run.pareto[name]) and not is_bool_dtype(run.pareto[name]):
        return Limit("filter", name, comparison, parse_number(text, where), typed)
    if comparison not in ("==", "!="):
        raise InputError(f"{where}: {name} is not a number. Compare it with == or !=.")
    text = text.strip("'\"")
    if (variable := run.study.variable(name)) and variable.values:
        text = match_name(text, map(str, variable.values), f"a {name}", where)
    else:
        text = find_name(text, all_designs(run)[name].dropna().astype(str).unique()) or text
    return Limit("filter", name, comparison, text, typed)


def _none_passes(condition: Limit, column: pd.Series) -> NoFeasibleDesign:
    known, limit = column.dropna(), condition.limit
    found = f"is {', '.join(map(str, known.unique()[:8])) or 'missing'}"
    if not isinstance(limit, str) and known.nunique() > 1:
        low, high = (figures_of(end, limit)[0] for end in (known.min(), known.max()))
        found = f"runs from {low} to {high}"
    return NoFeasibleDesign(
        f"No design passes --where {condition.written}: on the {len(column):,} to choose from, "
        f"{condition.name} {found}. Loosen it, or add it to the study's [constraints] "
        "and run again."
    )


def _no_worse(run: Run) -> list[Limit]:
    """A limit for each objective, at the baseline's value."""
    if (baseline := run.baseline) is None:
        raise InputError(
            "--better needs a baseline, and this run has none. "
            "Give the design in use as [baseline] in the study, and run it again."
        )
    for name in run.study.objective_names:
        if pd.isna(baseline.get(name)):
            raise InputError(
                f"--better: the baseline has no {name} to compare with ({baseline['reason']}). "
                "Leave out --better."
            )
    return [
        Limit("filter", aim.name, "<=" if aim.sense == "min" else ">=", float(baseline[aim.name]))
        for aim in run.study.objectives
    ]


def beats_baseline(designs: pd.DataFrame, run: Run) -> NDArray[np.bool_]:
    limits = _no_worse(run)
    same = np.all([replace(limit, comparison="==").holds(designs) for limit in limits], axis=0)
    return np.all([limit.holds(designs) for limit in limits], axis=0) & ~same


@dataclass(frozen=True)
class Scoring:
    """Preferences made exact for one front."""

    study: Study
    method: str
    weights: dict[str, float]
    targets: dict[str, float]
    regret: Scale  # of the costs
    aim: Scale  # of what is counted: the targets' columns, or else the costs

    @property
    def counted(self) -> list[str]:
        return list(self.targets or self.study.objective_names)

    @property
    def methods(self) -> list[str]:
        """The methods that work on what this one counts: the targets, or else the objectives."""
        return [method for method in METHODS if (method == "target") == bool(self.targets)]

    def misses(self, designs: pd.DataFrame) -> Floats:
        """How far each design is from each target, or else its regrets."""
        return self.aim(self._counted_values(designs))

    def _counted_values(self, designs: pd.DataFrame) -> Floats:
        if self.targets:
            return designs[self.counted].to_numpy(float)
        return costs_of(designs, self.study)

    def covering(self, designs: pd.DataFrame) -> Scoring:
        """The scoring for designs behind the front, which may differ where the front does not."""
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
        scores = misses @ weights if self.method == "weighted" else distance(misses, weights)
        if self.method == "topsis":
            # The worst is 1, or 0 for a constant. Being past it must not count as being far off.
            short_of_worst = (np.sign(self.aim.extent) - misses).clip(0)
            scores = closeness(scores, distance(short_of_worst, weights))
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
    numeric = [name for name, dtype in front.dtypes.items() if is_numeric_dtype(dtype)]
    targets = _named_numbers(preferences.targets, numeric, "a number in the run", "--target")
    method = "target" if targets else "knee"
    if preferences.method is not None:
        method = match_name(preferences.method, METHODS, "a method", "--method")
    if method == "target" and not targets:
        raise InputError("--method target needs at least one --target NAME=VALUE.")
    if method != "target" and targets:
        raise InputError(f"--method {method} has no use for --target. Use --method target.")
    weights = dict.fromkeys([*study.objective_names, *targets], 1.0)
    weights |= _named_numbers(preferences.weights, weights, "an objective or a target", "--weight")
    if min(weights.values()) < 0 or not any(weights[name] for name in targets or weights):
        raise InputError("--weight: no weight may be negative, and at least one must be above 0.")
    aim = regret = regret_scale(costs_of(front, study))
    if targets:
        aim = Scale(np.array([*targets.values()]), extent_of(front[list(targets)].to_numpy(float)))
    scoring = Scoring(study, method, weights, targets, regret, aim)
    return Ranking(front.iloc[scoring.order(front)].reset_index(drop=True), scoring)


def _named_numbers(
    given: Mapping[str, Any], known: Iterable[str], what: str, option: str
) -> dict[str, float]:
    names = distinct((match_name(word, known, what, option) for word in given), option)
    pairs = zip(names, given.values(), strict=True)
    return {name: parse_number(str(value), f"{option} {name}") for name, value in pairs}


def distance(misses: Floats, weights: Floats) -> Floats:
    return np.sqrt((misses * misses) @ (weights * weights))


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
    """From the front's best costs to its worst, leaving out ends that gain little and cost much."""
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
    """About `count` evenly spaced rows, and both ends of each cost."""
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
