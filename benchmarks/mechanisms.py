"""Local optima, choices and failures, and how often the verdict reassures. No clock is involved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import joblib
import numpy as np
import pandas as pd

from benchmarks.cases import CASES
from benchmarks.measuring import print_table
from explorer.analysis.verdict import judge_search

# How near to the best known each run should come, in percent.
GOALS = {
    "four-bar": 1, "straight line": 5, "two stages": 0.5, "optional stage": 0, "tubes": 1,
    "failing corner": 1.5, "penalty value": 1.5, "narrow band": 1,
}  # fmt: skip
# Runs that will often fall short, which the verdict must not pass.
SHORT_RUNS = [
    ("four-bar", 6000),
    ("four-bar", 15_000),
    ("straight line", 8000),
    ("two stages", 3000),
    ("g2", 20_000),
]
_WRONG = 5  # percent


def outcome(name: str, seed: int, budget: int = 0) -> tuple[float, bool, int]:
    """How many percent the run is off, whether its verdict reassures, and its failed calls."""
    case = CASES[name]()
    archive, rounds = case.search(seed, budget=budget or case.study.budget)
    study, size = archive.study, archive.size
    values = archive.costs[:size] * [objective.sign for objective in study.objectives]
    table = pd.DataFrame(values, columns=study.objective_names)
    table = table.assign(feasible=archive.feasible[:size], design_id=np.arange(size))
    progress = {"complete": True, "rounds": rounds}
    verdict = judge_search(study, table.iloc[archive.front()], table, progress)
    return 100 * case.gap_of(archive), verdict.reassuring, int(archive.failed[:size].sum())


def _rows(seeds: Sequence[int]) -> Iterator[list[object]]:
    for name, budget in [*((name, CASES[name]().study.budget) for name in GOALS), *SHORT_RUNS]:
        found = joblib.Parallel(-1)(joblib.delayed(outcome)(name, seed, budget) for seed in seeds)
        gaps, reassured, failed = map(np.array, zip(*found, strict=True))
        goal, wrong = GOALS.get(name, _WRONG), gaps > _WRONG
        yield [
            name,
            f"{budget:,}",
            f"{goal} %: {(gaps <= goal).sum()} of {len(gaps)}",
            f"{gaps.max():.2f} %",
            f"{np.median(failed):.0f} ({failed.max()})",
            f"{reassured[~wrong].sum()} of {(~wrong).sum()}",
            f"{reassured[wrong].sum()} of {wrong.sum()}",
        ]


def measure(seeds: Sequence[int]) -> None:
    headings = ["problem", "budget", "seeds within", "worst seed", "failed calls (most)"]
    print_table([*headings, "reassures, if within 5 %", "if further off"], _rows(seeds))
