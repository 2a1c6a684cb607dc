"""Small problems of 4 to 7 variables, of the kind that a costly model poses.

Each takes designs as rows, and gives costs and violations, which hold at or below zero.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.problems import get_problem

from objectives.model import Columns, Floats

Answer = tuple[Sequence[Floats], Sequence[Floats]]


@dataclass(frozen=True)
class Problem:
    function: Callable[[Floats], Answer]
    low: Sequence[float]
    high: Sequence[float]
    kind: str = "smooth"

    @property
    def counts(self) -> tuple[int, int]:
        """How many objectives and how many constraints."""
        costs, violations = self.function(np.array([self.high], float))
        return len(costs), len(violations)


def _public(name: str, kind: str = "smooth", **size: int) -> Problem:
    problem = get_problem(name, **size)

    def function(x: Floats) -> Answer:
        costs, violations = problem.evaluate(x, return_values_of=["F", "G"])
        return list(costs.T), list(violations.T)

    return Problem(function, problem.xl.tolist(), problem.xu.tolist(), kind)


def _four_bar_truss(x: Floats) -> Answer:
    a, b, c, d = x.T
    volume = 200 * (2 * a + 2**0.5 * b + c**0.5 + d)
    return [volume, 0.01 * (2 / a + 8**0.5 / b - 8**0.5 / c + 2 / d)], []


def _disc_brake(x: Floats) -> Answer:
    inner, outer, force, faces = x.T
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    mass = 4.9e-5 * squares * (faces - 1)
    stopping_time = 9.82e6 * squares / (force * faces * cubes)
    return [mass, stopping_time], [
        20 - (outer - inner),
        force / (3.14 * squares) - 0.4,
        2.22e-3 * force * cubes / squares**2 - 1,
        900 - 2.66e-2 * force * faces * cubes / squares,
    ]


def _stepped_cantilever(x: Floats) -> Answer:
    """Five square sections, root first, under a load at the tip."""
    deflection = (np.array([61, 37, 19, 7, 1]) / x**4).sum(axis=1)
    stress = np.arange(5, 0, -1) / x**3
    return [(x**2).sum(axis=1), deflection], list(stress.T[:3] - 0.25)


def _two_hollows(x: Floats) -> Answer:
    """A broad hollow, and a deeper, narrower one."""
    widths = np.array([3, 1, 5, 2, 0.5, 4])
    broad = ((x - [0.3, 0.7, 0.35, 0.6, 0.2, 0.45]) ** 2 * widths).sum(axis=1)
    narrow = ((x - [0.7, 0.25, 0.6, 0.3, 0.8, 0.65]) ** 2 * widths[::-1]).sum(axis=1)
    return [-0.7 * np.exp(-broad) - np.exp(-2 * narrow)], []


def _worst_load_case(x: Floats) -> Answer:
    """The largest of several misfits, against the sum of the adjustments."""
    misfit = np.abs(x - 0.6 * np.roll(x, 1, axis=1) - [0.3, 0.1, 0.35, 0.2, 0.15]).max(axis=1)
    return [misfit, np.abs(x - 0.2).sum(axis=1)], []


# The search's constants were chosen on these, on others like them, and on the built-in studies.
TUNING = {
    "four-bar truss": Problem(_four_bar_truss, [1, 2**0.5, 2**0.5, 1], [3] * 4),
    "welded_beam": _public("welded_beam"),
    "dtlz2": _public("dtlz2", n_var=6),
    "two hollows": Problem(_two_hollows, [0] * 6, [1] * 6),
    "osy": _public("osy"),
}
HELD_OUT = {
    "disc brake": Problem(_disc_brake, [55, 81, 1000, 11], [80, 110, 3000, 20]),
    "stepped cantilever": Problem(_stepped_cantilever, [1] * 5, [6] * 5),
    "carside": _public("carside"),
    "zdt2": _public("zdt2", n_var=6),
    "g4": _public("g4"),
    "worst load case": Problem(_worst_load_case, [0] * 5, [1] * 5, "kinked"),
}
PROBLEMS = TUNING | HELD_OUT


def evaluate(problem: np.ndarray, **variables: Floats) -> Columns:
    points = np.column_stack([variables[f"x{place}"] for place in range(len(variables))])
    costs, violations = PROBLEMS[str(problem[0])].function(points)
    return {f"f{place}": column for place, column in enumerate(costs)} | {
        f"g{place}": column for place, column in enumerate(violations)
    }


def study_of(name: str) -> dict[str, Any]:
    problem = PROBLEMS[name]
    objectives, constraints = problem.counts
    bounds = enumerate(zip(problem.low, problem.high, strict=True))
    return {
        "model": f"{__file__}:evaluate",
        "vectorized": True,
        "fixed": {"problem": name},
        "variables": {f"x{i}": {"min": float(a), "max": float(b)} for i, (a, b) in bounds},
        "objectives": {f"f{place}": "min" for place in range(objectives)},
        "constraints": {f"g{place}": {"max": 0} for place in range(constraints)},
    }
