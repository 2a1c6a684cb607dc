"""Equalities, many variables, many objectives and false fronts. No clock is involved."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import joblib
import numpy as np

from benchmarks.measuring import our_run, print_table
from benchmarks.public import public_front
from benchmarks.public_model import problem_named
from objectives.model import Columns, Floats

SAG_LIMIT = 0.1


def _levers(size: int) -> Floats:
    """How much each segment of a cantilever adds to its tip's sag, at a height of 1."""
    return np.diff(np.linspace(0, 1, size + 1) ** 3)


def _cantilever(**heights: Floats) -> Columns:
    x = np.column_stack(list(heights.values()))
    return {"mass": x.sum(axis=1), "sag": (_levers(len(heights)) / x**3).sum(axis=1)}


def _cantilever_gap(size: int, budget: int, seed: int) -> float:
    study: dict[str, Any] = {
        "model": _cantilever,
        "vectorized": True,
        "variables": {f"x{place}": {"min": 0.1, "max": 10} for place in range(size)},
        "objectives": {"mass": "min"},
        "constraints": {"sag": {"max": SAG_LIMIT}},
    }
    least = (_levers(size) ** 0.25).sum() ** (4 / 3) / SAG_LIMIT ** (1 / 3)  # by Lagrange
    return float(our_run(study, seed=seed, budget=budget, jobs=1).front.min() / least - 1)


def _optimum_gap(name: str, budget: int, seed: int) -> float:
    optimum = problem_named(name).pareto_front().min()
    return float((public_front(name, seed, budget).min(initial=np.inf) - optimum) / abs(optimum))


def _sphere_gap(name: str, budget: int, seed: int) -> float:
    return float(np.median(np.linalg.norm(public_front(name, seed, budget), axis=1)) - 1)


def _plane_gap(name: str, budget: int, seed: int) -> float:
    return float(np.median(public_front(name, seed, budget).sum(axis=1)) / 0.5 - 1)


CASES: dict[str, tuple[Callable[[int, int], float], int]] = {
    "cantilever, 25 variables": (partial(_cantilever_gap, 25), 2000),
    "cantilever, 100 variables": (partial(_cantilever_gap, 100), 8000),
    "g14: 10 variables, 3 equalities": (partial(_optimum_gap, "g14"), 2000),
    "g15: 3 variables, 2 equalities": (partial(_optimum_gap, "g15"), 200),
    "dtlz2, 6 objectives": (partial(_sphere_gap, "dtlz2/6"), 20_000),
    "dtlz2, 8 objectives": (partial(_sphere_gap, "dtlz2/8"), 20_000),
    "dtlz1: false fronts": (partial(_plane_gap, "dtlz1"), 20_000),
    "dtlz3: false fronts": (partial(_sphere_gap, "dtlz3"), 20_000),
}


def _row(name: str, seeds: Sequence[int]) -> list[object]:
    gap, budget = CASES[name]
    gaps = 100 * np.array(joblib.Parallel(-1)(joblib.delayed(gap)(budget, seed) for seed in seeds))
    cells = [
        f"{np.median(gaps):.2f} %",
        f"{gaps.max():.2f} %",
        f"{(gaps > 5).sum()} of {len(gaps)}",
    ]
    return [name, f"{budget:,}", *cells]


def measure(seeds: Sequence[int]) -> None:
    headings = ["problem", "budget", "off the optimum, median seed", "worst seed", "over 5 %"]
    print_table(headings, (_row(name, seeds) for name in CASES))
