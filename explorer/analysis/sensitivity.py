"""Sobol indices over a study's whole box; or, where holes rule them out, slopes at one design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm, qmc

from explorer.analysis.evaluation import (
    ROUNDING,
    Design,
    Evaluate,
    Notify,
    ReasonShare,
    absent_from,
    commonest,
    in_holes,
    keep_rules,
    measures,
    rule_reasons,
    silent,
    variables_of,
    width_at,
)
from explorer.display import figure, plain, with_attrs
from explorer.slopes import fit_slopes, nudged
from explorer.study.definition import Study, Value, Variable
from explorer.study.judge import FAILED
from explorer.study.space import Space
from objectives.model import Floats

DEFAULT_SAMPLES = 16_384
FIRST_LOOK = 256  # designs that are searched for holes before the rest is paid for
RARE = 0.01  # the largest share of designs on which the model may fail, and still have indices

# Steps, as shares of a continuous variable's range. The tiny one shows how finely the outputs are
# resolved, and serves a design with holes on both sides. The large ones serve coarse outputs.
GROWTH = 1.83  # not a round number, so that two steps seldom round alike by chance
STEPS = (1e-7, *(1e-4 * GROWTH**power for power in range(13)))
WINDOW = 4  # so many steps in a row make one estimate
SLOPE_ERROR = 1e-3  # the smallest step that gives a slope to this share is taken
UNEVEN = 0.2  # slopes on two sides that differ by more than this share make a kink


@dataclass(frozen=True)
class Indices:
    """One output's shares of variance, by variable, with 95 % intervals."""

    first: dict[str, float]
    total: dict[str, float]
    first_interval: dict[str, list[float]]
    total_interval: dict[str, list[float]]
    constant: bool

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"variable": name}
            | _with_interval("first", self.first[name], self.first_interval[name])
            | _with_interval("total", self.total[name], self.total_interval[name])
            for name in self.first
        ]


@dataclass(frozen=True)
class Slopes:
    """One output, by variable. A variable that has no slope is left out."""

    value: float
    local: dict[str, float] = field(default_factory=dict)  # for +1 % of the variable's range
    slope: dict[str, float] = field(default_factory=dict)
    slope_unit: dict[str, str] = field(default_factory=dict)
    slope_below: dict[str, float] = field(default_factory=dict)
    slope_above: dict[str, float] = field(default_factory=dict)
    # The change with each other choice of a variable; None if that design is a hole.
    switches: dict[str, dict[Value, float | None]] = field(default_factory=dict)

    @property
    def uneven(self) -> list[str]:
        """The variables whose slopes differ on the two sides of the design."""
        sides = [(k, self.slope_below.get(k, b), b) for k, b in self.slope_above.items()]
        return [k for k, a, b in sides if abs(a - b) > UNEVEN * max(abs(a), abs(b))]

    def rows(self) -> list[dict[str, Any]]:
        keys = ("local", "slope", "slope_unit", "slope_below", "slope_above")
        rows = [{"variable": v} | {k: getattr(self, k).get(v) for k in keys} for v in self.local]
        return rows + [
            {"variable": name, "local": change, "switched_to": str(choice)}
            for name, changes in self.switches.items()
            for choice, change in changes.items()
        ]


@dataclass(frozen=True)
class Holes:
    count: int
    samples: int
    reasons: list[ReasonShare]
    evaluations: int
    by_rules: bool = False  # whether the holes are the designs that the study's rules bar

    @property
    def share(self) -> float:
        return self.count / self.samples


@dataclass(frozen=True)
class Sensitivity:
    """The result of `sensitivity`: indices, or else slopes at `design`."""

    study: Study
    outputs: Mapping[str, Any]  # Indices or Slopes, of each objective and each limited output
    evaluations: int
    samples: int = 0
    holes: Holes | None = None  # with indices: the few failures that they leave out
    design: Design | None = None
    origin: str = ""  # of the design, in words that follow "the recommended design of"
    # For each variable: "central", "forward", "backward", "choices", "none" or "absent".
    differences: Mapping[str, str] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return "sobol" if self.design is None else "local"

    @property
    def units(self) -> dict[str, str]:
        return {name: self.study.unit(name) for name in (*self.study.variable_names, *self.outputs)}

    @property
    def note(self) -> str:
        holes = self.holes
        counted = f"{holes.count:,} of {holes.samples:,} sampled designs" if holes else ""
        if self.method == "sobol":
            return (
                "Shares of each output's variance over the whole box, constraints ignored. "
                "First-order: from the variable alone. Total: with all its interactions."
            ) + (f" The model failed on {counted}, which are left out." if holes else "")
        assert holes
        why = "cannot be built or makes the model fail, and indices over holes mean nothing"
        if holes.by_rules:
            why = "breaks a rule, and the indices need variables that vary independently"
        note = (
            f"No Sobol indices: {figure(100 * holes.share, 3)} % of the box ({counted}) {why}. "
            "These are local sensitivities instead, valid only near the "
            f"recommended design of {self.origin}. Each is the output's change, in its own unit, "
            "when a variable rises by 1 % of its range."
        )
        if any(rule.equality for rule in self.study.rules):
            note += " The variables that an equality ties to it make up for that, in equal parts."
        return note

    def to_dict(self) -> dict[str, Any]:
        study, holes = self.study, self.holes
        document: dict[str, Any] = {"study": study.name, "method": self.method, "note": self.note}
        document |= {"seed": study.seed, "evaluations": self.evaluations}
        if self.design is None:
            document |= {"samples": self.samples, "failures": holes.count if holes else 0}
        else:
            design = {name: self.design[name] for name in ("design_id", *study.variable_names)}
            document |= {"design": design, "differences": self.differences}
        if holes:
            document["holes"] = {"share": holes.share, "samples": holes.samples}
            document["holes"] |= {"reasons": holes.reasons, "by_rules": holes.by_rules}
        limited = [name for name in self.outputs if name not in study.objective_names]
        return plain(document | {"outputs": self.outputs, "limited": limited, "units": self.units})

    def to_frame(self) -> pd.DataFrame:
        rows = [{"objective": k} | row for k, found in self.outputs.items() for row in found.rows()]
        return with_attrs(pd.DataFrame(rows), self.to_dict())


def _with_interval(name: str, value: float, interval: list[float]) -> dict[str, float]:
    return {name: value, f"{name}_low": interval[0], f"{name}_high": interval[1]}


def sobol(
    study: Study, evaluate: Evaluate, samples: int, seed: int, notify: Notify = silent
) -> Sensitivity | Holes:
    """Saltelli's 2010 scheme, on `samples` (raised to a power of two) × (variables + 2) designs."""
    space, names = Space.of(study, rules=False), measures(study)
    samples = 1 << (samples - 1).bit_length()
    points = space.coordinates(_saltelli_points(space.dimensions, samples, seed))
    if barred := list(filter(None, rule_reasons(pd.DataFrame(space.columns(points)), study))):
        return Holes(len(barred), len(points), commonest(barred, len(points)), 0, by_rules=True)
    # Steps and lists repeat designs, and each is paid for once.
    designs, design_of = np.unique(points, axis=0, return_inverse=True)
    notify(f"Evaluating up to {len(designs):,} designs. Fewer --samples take less time.")
    values = np.empty((len(designs), len(names)))
    reasons = np.full(len(designs), "", object)
    done = np.zeros(len(designs), bool)
    for end in (min(FIRST_LOOK, samples), samples, len(points)):
        rows = np.setdiff1d(design_of[:end], np.flatnonzero(done))
        if len(rows):
            results = evaluate(pd.DataFrame(space.columns(designs[rows])))
            values[rows] = results[names].to_numpy(float)
            reasons[rows] = np.where(in_holes(results, study), results["reason"], "")
            done[rows] = True
        found = [reason for reason in reasons[design_of[:end]] if reason]
        holes = Holes(len(found), end, commonest(found, end), int(done.sum()))
        # A small sample may have more than its share of failures by chance.
        allowed = RARE * end + 3 * math.sqrt(RARE * end) * (end < len(points))
        # Towards a broken margin outputs often grow without bound, so that hole is never harmless.
        if len(found) > allowed or not all(reason.startswith(FAILED) for reason in found):
            return holes
    values[reasons != ""] = np.nan
    outputs = {
        name: _indices(column[design_of].reshape(-1, samples), name, study.variable_names)
        for name, column in zip(names, values.T, strict=True)
    }
    return Sensitivity(study, outputs, len(designs), samples, holes if holes.count else None)


def _saltelli_points(dimensions: int, samples: int, seed: int) -> Floats:
    """Two samples A and B, then for each variable A with that variable's column from B."""
    a, b = np.hsplit(qmc.Sobol(2 * dimensions, rng=seed).random(samples), 2)
    return np.vstack([a, b, *(np.where(swapped, b, a) for swapped in np.eye(dimensions) > 0)])


def _indices(values: Floats, output: str, variables: list[str]) -> Indices:
    """`values` has one row for each of the samples of `_saltelli_points`, and NaN for a failure."""
    spread = np.nanmax(values) - np.nanmin(values)
    constant = bool(spread <= ROUNDING * np.nanmax(np.abs(values)))
    errors = np.zeros((2, len(variables)))
    if constant:
        estimates = np.zeros_like(errors)
    elif output in variables or len(variables) == 1:
        cause = output if output in variables else variables[0]
        estimates = np.tile([float(name == cause) for name in variables], (2, 1))
    else:
        a, b, *mixed = (values - np.nanmean(values[:2])) / spread
        estimates, errors = np.stack([_estimate(a, b, each) for each in mixed], axis=-1)
    # Sampling error can break 0 <= first <= total <= 1, which the true indices obey.
    total = estimates[1].clip(0, 1)
    shown = np.array([estimates[0].clip(0, total), total]) + 0.0
    low = np.minimum((estimates - errors).clip(0, 1), shown)
    high = np.maximum((estimates + errors).clip(0, 1), shown)
    by_variable = [
        dict(zip(variables, row.tolist(), strict=True))
        for row in (*shown, *np.stack([low, high], axis=-1))
    ]
    return Indices(by_variable[0], by_variable[1], by_variable[2], by_variable[3], constant)


def _estimate(a: Floats, b: Floats, mixed: Floats) -> Floats:
    """One variable's first-order and total index; then half the width of their 95 % intervals.

    Each index is a ratio of two means, so the delta method gives its error. SciPy's
    `sobol_indices` can leave no failure out, and its bootstrap takes time quadratic in the samples.
    """
    known = np.isfinite(a + b + mixed)
    a, b, mixed = a[known], b[known], mixed[known]
    squares = (a**2 + b**2) / 2
    if len(a) < 2 or not squares.any():  # so rare a variation that only the mixed samples met it
        return np.array([[0.0, 0.0], [1.0, 1.0]])
    terms = np.array([b * (mixed - a), (mixed - a) ** 2 / 2])
    estimates = terms.mean(axis=1) / squares.mean()
    influence = (terms - estimates[:, None] * squares) / squares.mean()
    return np.array([estimates, norm.ppf(0.975) * influence.std(axis=1, ddof=1) / np.sqrt(len(a))])


_DIFFERENCES = {(-1, 1): "central", (1,): "forward", (-1,): "backward", (): "none"}


def slopes(study: Study, design: Design, evaluate: Evaluate) -> Sensitivity:
    """Differences that keep to bounds and rules and out of holes, but may break a constraint.

    A *run* is a change in one variable, and a *rise* is the change that it makes in an output.
    """
    centre, names = variables_of(design, study), measures(study)
    present = [v for v in study.variables if v.name not in absent_from(centre, study)]
    moves = [(v.name, step, x) for v in present for step, x in _neighbours(v, centre[v.name])]
    designs = pd.DataFrame([centre, *(_moved(centre, name, x, study) for name, _, x in moves)])
    results = evaluate(designs)
    values = results[names].to_numpy(float)
    changes = np.where(in_holes(results, study)[:, None], np.nan, values - values[0])
    # The least change seen in an output. One that is printed to four digits shows none smaller.
    resolutions = pd.DataFrame(np.diff(np.sort(changes, axis=0), axis=0)).replace(0, np.nan).min()

    outputs = {name: Slopes(value) for name, value in zip(names, values[0].tolist(), strict=True)}
    differences = dict.fromkeys(study.variable_names, "absent")
    for variable in present:
        name, at = variable.name, centre[variable.name]
        rows = [row for row, move in enumerate(moves) if move[0] == name]
        beside, rises = [moves[row][2] for row in rows], changes[1:][rows]
        if variable.categorical:
            differences[name] = "choices"
            for found, column in zip(outputs.values(), rises.T, strict=True):
                found.switches[name] = dict(zip(beside, plain(column), strict=True))
            continue
        runs, steps = np.array(beside, float) - at, np.array([moves[row][1] for row in rows])
        usable = _short_of_holes(runs, steps, np.isfinite(rises).all(axis=1))
        runs, steps, rises = runs[usable], steps[usable], rises[usable]
        differences[name] = _DIFFERENCES[tuple(np.unique(np.sign(runs)).astype(int).tolist())]
        for place, (output, found) in enumerate(outputs.items() if len(runs) else ()):
            resolution = np.nan_to_num(resolutions[place])
            slope, sides = _resolved_slope(runs, steps, rises[:, place], resolution)
            found.slope[name], found.local[name] = slope, slope * width_at(variable, at) / 100
            found.slope_unit[name] = _per(study.unit(output), study.unit(name))
            for run, side in sides:
                (found.slope_above if run > 0 else found.slope_below)[name] = side
    evaluations = int(keep_rules(designs, study).sum())
    return Sensitivity(study, outputs, evaluations, design=design, differences=differences)


def _short_of_holes(runs: Floats, steps: Floats, built: Any) -> Any:
    """The moves on each side up to its first hole. The tiny step counts only if no other does."""
    usable = built.copy()
    for side in (runs < 0, runs > 0):
        usable[side] = np.logical_and.accumulate(built[side])
    return usable & (steps > 0) if (usable & (steps > 0)).any() else usable


def _resolved_slope(
    runs: Floats, steps: Floats, rises: Floats, resolution: float
) -> tuple[float, list[tuple[float, float]]]:
    """The slope, then the run and the slope of each side, at the step that gives them best.

    A step too small for the output's digits gives noise, and one too large feels its curvature.
    """
    levels = np.unique(steps)
    if len(levels) == 1:  # the neighbouring steps of a stepped variable
        slope = float((np.sign(runs) @ rises) / np.abs(runs).sum())
        return slope + 0.0, list(zip(runs.tolist(), (rises / runs + 0.0).tolist(), strict=True))
    reaches = levels[min(WINDOW, len(levels)) - 1 :]
    windows = [(steps <= level) & (steps > level - WINDOW) for level in reaches]
    estimates, noises = np.array([_cubic(runs[w], rises[w], resolution) for w in windows]).T
    # The fit's own error grows with the cube of the step, so two estimates tell it.
    bent = np.abs(np.diff(estimates)) / (GROWTH**3 - 1)
    errors = noises + np.append(bent, GROWTH**3 * bent[-1:].sum())
    good = errors <= SLOPE_ERROR * np.abs(estimates)
    best = int(good.argmax() if good.any() else errors.argmin())
    slope, sides = float(estimates[best]), []
    for side in (runs < 0, runs > 0):
        if len(rows := np.flatnonzero(side & (steps <= reaches[best]))[-WINDOW:]):
            own, noise = _cubic(runs[rows], rises[rows], resolution)
            curvature = abs(rises[rows[-1]] / runs[rows[-1]] - own)
            is_kink = abs(own - slope) > 2 * noise + curvature
            sides.append((runs[rows[-1]], own if is_kink else slope))
    return slope, sides


def _cubic(runs: Floats, rises: Floats, resolution: float) -> tuple[float, float]:
    """The slope of a cubic at the design, and how far the output's rounding may put it out."""
    reach = np.abs(runs).max()
    powers = np.vander(np.append(runs, 0) / reach, min(len(runs), 3) + 1, increasing=True)
    # The slope is a weighted sum of the rises, and these are the weights.
    weights = fit_slopes(powers, np.eye(len(powers))).slopes[1] / reach
    return float(weights[:-1] @ rises) + 0.0, float(np.linalg.norm(weights) * resolution / 2)


def _moved(centre: Design, name: str, to: Any, study: Study) -> dict[str, Any]:
    """Continuous variables that equalities tie to this one make up for its move, if they can."""
    rules = [rule for rule in study.rules if rule.equality]
    tied = [v for v in study.variables if any(v.name in rule.coefficients for rule in rules)]
    names = [variable.name for variable in tied]
    if name not in names:
        return {**centre, name: to}
    found = nudged(
        np.array([centre[key] for key in names], float),
        names.index(name),
        to,
        box=np.array([(v.low, v.high) for v in tied]).T,
        ties=np.array([[rule.coefficients.get(key, 0.0) for key in names] for rule in rules]),
        mobility=np.array([v.continuous for v in tied], float),
    )
    made_up = {v.name: value for v, value in zip(tied, found, strict=True) if v.continuous}
    return {**centre, **made_up, name: to}


def _neighbours(variable: Variable, at: Any) -> list[tuple[int, Any]]:
    """The values to try, nearest first, each with its place in STEPS."""
    if variable.categorical:
        return [(0, value) for value in variable.values if value != at]
    if variable.values:
        place = variable.values.index(at)
        return [(0, x) for x in variable.values[max(place - 1, 0) : place + 2] if x != at]
    if variable.step:
        kind = int if variable.whole else float
        step = Decimal(str(variable.step))
        near = [(0, kind(Decimal(str(at)) + side * step)) for side in (-1, 1)]
    else:
        runs = [step * width_at(variable, at) for step in STEPS]
        near = [(place, at + side * run) for place, run in enumerate(runs) for side in (-1, 1)]
    return [(place, x) for place, x in near if variable.low <= x <= variable.high and x != at]


def _per(above: str, below: str) -> str:
    return f"{above} per {below}".strip() if below else above
