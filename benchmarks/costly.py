"""40 and 100 evaluations: the case of a very costly model, beside Optuna's GPSampler."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec

import numpy as np
import optuna

from benchmarks.costly_problems import HELD_OUT, Problem, study_of
from benchmarks.measuring import our_run, print_table
from benchmarks.quality import volume
from objectives.model import Floats

BUDGETS = (40, 100)
_REFERENCE_BUDGET = 12_000  # of the run whose front stands for the true one
_PEER_SEEDS = 3  # at most, since GPSampler takes minutes for one run


def _scorer(name: str) -> Callable[[Floats], float]:
    """Front quality. One objective is scaled from its optimum to the median of random designs."""
    front, problem = our_run(study_of(name), budget=_REFERENCE_BUDGET).front, HELD_OUT[name]
    ideal, nadir = front.min(axis=0), front.max(axis=0)
    if front.shape[1] == 1:
        points = np.random.default_rng(1).uniform(
            problem.low, problem.high, (1000, len(problem.low))
        )
        nadir = np.median(problem.function(points)[0], axis=1)
    best = volume(front, ideal, nadir)
    return lambda costs: volume(costs, ideal, nadir) / best


def _gp_sampler(problem: Problem, seed: int) -> Floats:
    """The costs of its designs in order, infinite where a design is infeasible."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler, found = optuna.samplers.GPSampler(seed=seed), []
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * problem.counts[0])
    bounds = list(enumerate(zip(problem.low, problem.high, strict=True)))
    with warnings.catch_warnings(action="ignore"):
        for _ in range(max(BUDGETS)):
            trial = study.ask()
            point = [trial.suggest_float(f"x{place}", *ends) for place, ends in bounds]
            costs, violations = map(np.ravel, problem.function(np.array([point])))
            for place, violation in enumerate(violations.tolist()):
                trial.set_constraint(str(place), violation)
            study.tell(trial, costs.tolist())
            found.append(np.where((violations <= 0).all(), costs, np.inf))
    return np.array(found)


def _cell(qualities: Sequence[float]) -> str:
    return f"{np.mean(qualities):.3f} ({min(qualities):.3f})" if qualities else "needs PyTorch"


def _row(name: str, seeds: Sequence[int]) -> Iterator[object]:
    problem, score = HELD_OUT[name], _scorer(name)
    yield f"{name} ({problem.kind})"
    yield ", ".join(map(str, [len(problem.low), *problem.counts]))
    start = time.perf_counter()
    peers = [_gp_sampler(problem, seed) for seed in seeds[:_PEER_SEEDS] if find_spec("torch")]
    peer_seconds = (time.perf_counter() - start) / max(len(peers), 1)
    for budget in BUDGETS:
        runs = [our_run(study_of(name), seed=seed, budget=budget, jobs=1) for seed in seeds]
        yield _cell([score(run.front) for run in runs])
        yield _cell([score(costs[:budget]) for costs in peers])
    seconds = np.mean([run.seconds for run in runs])
    yield f"{seconds / max(BUDGETS):.2f}, {peer_seconds / max(BUDGETS):.2f}"


def measure(seeds: Sequence[int]) -> None:
    headings = [f"{who}, {budget}" for budget in BUDGETS for who in ("ours", "GPSampler")]
    print_table(
        ["problem", "variables, objectives, limits", *headings, "seconds a design: ours, theirs"],
        (list(_row(name, seeds)) for name in HELD_OUT),
    )
