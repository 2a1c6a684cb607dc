"""Any of pymoo's test problems, as a user's own vectorized model."""

from __future__ import annotations

from functools import cache

import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem

from objectives.model import Columns, Floats

SIZES = {"dtlz7": {"n_var": 22}, "wfg4": {"n_var": 12, "n_obj": 3}}


@cache
def problem_named(name: str) -> Problem:
    """A number after a slash is that of the objectives, as in dtlz2/6."""
    name, _, objectives = name.partition("/")
    if objectives:
        return get_problem(name, n_var=int(objectives) + 9, n_obj=int(objectives))
    return get_problem(name, **SIZES.get(name, {}))


def evaluate(problem: np.ndarray, **variables: Floats) -> Columns:
    points = np.column_stack([variables[f"x{place}"] for place in range(len(variables))])
    found = problem_named(str(problem[0])).evaluate(points, return_as_dictionary=True)
    return {
        f"{kind.lower()}{place}": column
        for kind in ("F", "G", "H")
        if kind in found
        for place, column in enumerate(found[kind].T)
    }
