"""Public problems as own models, beside pymoo's NSGA-II at an equal budget."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import joblib
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

from benchmarks import public_model
from benchmarks.measuring import our_run, print_table
from benchmarks.public_model import problem_named
from benchmarks.quality import volume
from objectives.model import Floats

BUDGET = 20_000
# What makes each problem hard, and the ideal and nadir of its known front.
PROBLEMS = {
    "zdt1": ("convex", (0, 0), (1, 1)),
    "zdt2": ("concave", (0, 0), (1, 1)),
    "zdt3": ("disconnected", (0, -0.773), (0.852, 1)),
    "zdt4": ("many false fronts", (0, 0), (1, 1)),
    "zdt6": ("uneven density", (0.281, 0), (1, 0.921)),
    "kursawe": ("disconnected", (-20, -11.63), (-14.44, 0)),
    "dtlz1": ("many false fronts", (0, 0, 0), (0.5, 0.5, 0.5)),
    "dtlz2": ("concave", (0, 0, 0), (1, 1, 1)),
    "dtlz7": ("disconnected", (0, 0, 2.614), (0.859, 0.859, 6)),
    "wfg4": ("rugged", (0, 0, 0), (2, 4, 6)),
    "osy": ("constrained", (-274, 4), (-42, 76)),
    "tnk": ("constrained, disconnected", (0.042, 0.042), (1.038, 1.038)),
    "welded_beam": ("constrained", (2.38, 0.00044), (36.4, 0.0158)),
    "c2dtlz2": ("constrained, disconnected", (0, 0, 0), (1, 1, 1)),
    "mw3": ("constrained, narrow", (0, 0), (1, 1)),
}


def _study_text(name: str) -> str:
    problem = problem_named(name)
    bounds = enumerate(zip(problem.xl, problem.xu, strict=True))
    return "\n".join(
        [
            f"model = '{public_model.__file__}:evaluate'\nvectorized = true",
            f"[fixed]\nproblem = '{name}'\n[variables]",
            *(f"x{place} = {{ min = {low}, max = {high} }}" for place, (low, high) in bounds),
            "[objectives]",
            *(f"f{place} = 'min'" for place in range(problem.n_obj)),
            "[constraints]",
            *(f"g{place} = {{ max = 0 }}" for place in range(problem.n_ieq_constr)),
            *(
                f"h{place} = {{ equals = 0, within = 1e-4 }}"
                for place in range(problem.n_eq_constr)
            ),
        ]
    )


def _pymoo_costs(name: str, seed: int) -> Floats:
    """Of every feasible design that it evaluates, not only of its last population."""
    seen = []

    def keep(algorithm: NSGA2) -> None:
        costs, violation = algorithm.off.get("F", "CV")
        seen.append(costs[violation[:, 0] <= 0])

    minimize(problem_named(name), NSGA2(), ("n_eval", BUDGET), seed=seed, callback=keep)
    return np.vstack(seen)


def public_front(name: str, seed: int, budget: int = BUDGET) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder) / "public.toml"
        study.write_text(_study_text(name))
        return our_run(study, seed=seed, budget=budget, jobs=1).front


def _volumes(name: str, seed: int) -> list[float]:
    _, ideal, nadir = PROBLEMS[name]
    return [volume(costs(name, seed), ideal, nadir) for costs in (public_front, _pymoo_costs)]


def _row(name: str, seeds: Sequence[int]) -> list[object]:
    found = joblib.Parallel(-1)(joblib.delayed(_volumes)(name, seed) for seed in seeds)
    ours, theirs = np.array(found).T
    problem = problem_named(name)
    return [
        f"{name} ({PROBLEMS[name][0]})",
        f"{problem.n_var}, {problem.n_obj}",
        *(f"{v:.4f}" for v in (ours.mean(), theirs.mean(), ours.mean() / theirs.mean())),
        f"{ours.min() / theirs.mean():.4f}",
    ]


def measure(seeds: Sequence[int]) -> None:
    headings = ["problem", "variables, objectives", "ours", "pymoo", "ratio", "our worst seed"]
    print_table(headings, (_row(name, seeds) for name in PROBLEMS))
