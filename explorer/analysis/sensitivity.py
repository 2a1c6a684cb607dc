"""Sobol indices over a study's whole box, or else the holes that rule them out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import norm, qmc, sobol_indices

from explorer.analysis.evaluation import (
    ROUNDING,
    Evaluate,
    Notify,
    ReasonShare,
    commonest,
    in_holes,
    ruled_inputs,
    silent,
)
from explorer.study.definition import Study
from explorer.study.space import Space
from objectives.model import Floats

DEFAULT_SAMPLES = 16_384
FIRST_LOOK = 256  # designs that are searched for holes before the rest is paid for


@dataclass(frozen=True)
class Indices:
    """One objective's shares of variance, by variable, with 95 % intervals."""

    first: dict[str, float]
    total: dict[str, float]
    first_interval: dict[str, list[float]]
    total_interval: dict[str, list[float]]
    constant: bool


@dataclass(frozen=True)
class Sobol:
    outputs: dict[str, Indices]
    samples: int
    evaluations: int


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


def sobol(
    study: Study, evaluate: Evaluate, samples: int, seed: int, notify: Notify = silent
) -> Sobol | Holes:
    """Saltelli's 2010 scheme, on `samples` (raised to a power of two) × (variables + 2) designs."""
    space = Space(study.variables)
    samples = 1 << (samples - 1).bit_length()
    points = space.coordinates(_saltelli_points(space.dimensions, samples, seed))
    if study.rules and (barred := _barred_by_rules(pd.DataFrame(space.columns(points)), study)):
        return Holes(len(barred), len(points), commonest(barred, len(points)), 0, by_rules=True)
    # Steps and lists repeat designs, and each is paid for once.
    designs, design_of = np.unique(points, axis=0, return_inverse=True)
    notify(f"Evaluating up to {len(designs):,} designs. Fewer --samples take less time.")
    values = np.empty((len(designs), len(study.objectives)))
    reasons = np.full(len(designs), "", object)
    done = np.zeros(len(designs), bool)
    for end in (min(FIRST_LOOK, samples), samples, len(points)):
        rows = np.setdiff1d(design_of[:end], np.flatnonzero(done))
        if len(rows):
            results = evaluate(pd.DataFrame(space.columns(designs[rows])))
            values[rows] = results[study.objective_names].to_numpy(float)
            reasons[rows] = np.where(in_holes(results, study), results["reason"], "")
            done[rows] = True
        if found := [reason for reason in reasons[design_of[:end]] if reason]:
            return Holes(len(found), end, commonest(found, end), int(done.sum()))
    outputs = {
        name: _indices(column[design_of].reshape(-1, samples), name, study.variable_names)
        for name, column in zip(study.objective_names, values.T, strict=True)
    }
    return Sobol(outputs, samples, len(designs))


def _barred_by_rules(designs: pd.DataFrame, study: Study) -> list[str]:
    """The reason for each design that breaks a rule."""
    reasons = np.full(len(designs), "", object)
    for rule in reversed(study.rules):
        reasons[~rule.holds(ruled_inputs(rule, designs, study))] = rule.reason
    return reasons[reasons != ""].tolist()


def _saltelli_points(dimensions: int, samples: int, seed: int) -> Floats:
    """Two samples A and B, then for each variable A with that variable's column from B."""
    a, b = np.hsplit(qmc.Sobol(2 * dimensions, rng=seed).random(samples), 2)
    return np.vstack([a, b, *(np.where(swapped, b, a) for swapped in np.eye(dimensions) > 0)])


def _indices(values: Floats, objective: str, variables: list[str]) -> Indices:
    """`values` has one row for each of the samples of `_saltelli_points`."""
    spread = np.ptp(values)
    constant = bool(spread <= ROUNDING * np.abs(values).max())
    errors = np.zeros((2, len(variables)))
    if constant:
        estimates = np.zeros_like(errors)
    elif objective in variables or len(variables) == 1:
        cause = objective if objective in variables else variables[0]
        estimates = np.tile([float(name == cause) for name in variables], (2, 1))
    else:
        estimates, errors = _estimate((values - values[:2].mean()) / spread)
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


def _estimate(centred: Floats) -> tuple[Floats, Floats]:
    """First-order and total indices, and half the width of their 95 % intervals.

    Each index is a ratio of two means, so the delta method gives its error. SciPy's bootstrap
    makes the same assumption of independent points, but takes time quadratic in their number.
    """
    a, b, mixed = centred[0], centred[1], centred[2:]
    squares = (a**2 + b**2) / 2
    if not squares.any():  # so rare a variation that only the mixed samples met it
        return np.zeros((2, len(mixed))), np.ones((2, len(mixed)))
    found = sobol_indices(func={"f_A": a[None], "f_B": b[None], "f_AB": mixed[:, None]}, n=len(a))
    estimates = np.array([found.first_order, found.total_order])
    terms = np.array([b * (mixed - a), (mixed - a) ** 2 / 2])
    influence = (terms - estimates[..., None] * squares) / squares.mean()
    return estimates, norm.ppf(0.975) * influence.std(axis=-1, ddof=1) / np.sqrt(len(a))
