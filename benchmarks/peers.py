"""pymoo and Optuna on a built-in study, calling the model's raw batch function."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem

from explorer.evaluation.studies import load_study
from objectives import MODELS
from objectives.model import Floats

ABSENT = 1e6  # stands for a cost or a violation that does not exist


class Trace:
    """A study as bare arrays. It remembers when each design was evaluated, and what it scored."""

    def __init__(self, name: str) -> None:
        self.study = load_study(name)[0]
        self._model = MODELS[self.study.model.reference]
        self.conditions = len(self._model.margins) + len(self.study.constraints)
        self.count = 0
        self._batches: list[tuple[float, Floats, Floats]] = []
        self._start = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """Costs and violations, which hold at or below zero."""
        study, size = self.study, len(points)
        values = {name: np.full(size, value) for name, value in study.constants.items()}
        for variable, column in zip(study.variables, points.T, strict=True):
            column = column if variable.continuous else column.round()
            values[variable.name] = column.astype(int) if variable.whole else column
        values |= self._model.compute(**values)
        costs = np.column_stack([item.sign * values[item.name] for item in study.objectives])
        slacks = [values[margin.name] for margin in self._model.margins]
        slacks += [item.slack(values[item.name]) for item in study.constraints]
        costs = np.where(np.isfinite(costs), costs, ABSENT)
        violations = -np.column_stack(slacks)
        violations[np.isnan(violations)] = ABSENT
        self.count += size
        self._batches.append((self.seconds, costs, violations))
        return costs, violations

    def feasible(self, budget: float = math.inf) -> tuple[Floats, Floats]:
        """When each feasible design among the first `budget` was found, and its costs."""
        seconds, costs, violations = zip(*self._batches, strict=True)
        kept = (np.vstack(violations) <= 0).all(axis=1) & (np.arange(self.count) < budget)
        return np.repeat(seconds, list(map(len, costs)))[kept], np.vstack(costs)[kept]


class _PymooProblem(Problem):
    def __init__(self, trace: Trace) -> None:
        variables = trace.study.variables
        # Whole numbers are rounded, so the end values get their half cells.
        half_cell = np.array([0 if variable.continuous else 0.499 for variable in variables])
        super().__init__(
            n_var=len(variables),
            n_obj=len(trace.study.objectives),
            n_ieq_constr=trace.conditions,
            xl=np.array([variable.low for variable in variables]) - half_cell,
            xu=np.array([variable.high for variable in variables]) + half_cell,
        )
        self._trace = trace

    def _evaluate(self, x: Floats, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"], out["G"] = self._trace.evaluate(x)


def pymoo_nsga2(
    study: str, seed: int, budget: float, seconds: float, population: int = 100
) -> Trace:
    trace = Trace(study)
    algorithm = NSGA2(pop_size=population)
    algorithm.setup(_PymooProblem(trace), termination=("n_gen", 10**9), seed=seed)
    while trace.count < budget and trace.seconds < seconds:
        algorithm.next()
    return trace


def _optuna(sampler: Any, name: str, budget: float, seconds: float) -> Trace:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    trace = Trace(name)
    directions = ["minimize"] * len(trace.study.objectives)
    study = optuna.create_study(sampler=sampler, directions=directions)
    with warnings.catch_warnings(action="ignore"):
        while trace.count < budget and trace.seconds < seconds:
            trial = study.ask()
            point = [
                trial.suggest_float(v.name, v.low, v.high)
                if v.continuous
                else trial.suggest_int(v.name, int(v.low), int(v.high))
                for v in trace.study.variables
            ]
            [costs], [violations] = trace.evaluate(np.array([point], float))
            for place, violation in enumerate(violations.tolist()):
                trial.set_constraint(str(place), violation)
            study.tell(trial, costs.tolist())
    return trace


def optuna_nsga2(study: str, seed: int, budget: float, seconds: float) -> Trace:
    return _optuna(optuna.samplers.NSGAIISampler(seed=seed), study, budget, seconds)


def optuna_tpe(study: str, seed: int, budget: float, seconds: float) -> Trace:
    return _optuna(optuna.samplers.TPESampler(seed=seed), study, budget, seconds)


PEERS = {"pymoo NSGA-II": pymoo_nsga2, "Optuna NSGA-II": optuna_nsga2, "Optuna TPE": optuna_tpe}
