"""What the default plan loses without each of its engines and situations. No clock is involved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import joblib
import numpy as np

from benchmarks.cases import CASES, Planner
from benchmarks.measuring import print_table
from explorer.search.archive import Archive
from explorer.search.plan import SITUATIONS, State, next_round
from explorer.search.review import Record
from explorer.search.rounds import RoundPlan

# Without these there would be no plan, or no way to honour a study's own list of engines.
_INDISPENSABLE = ("whole grid", "first sample", "listed", "cheap")
_SHARED_ENGINES = (
    "gaussian", "surrogate", "slsqp", "evolve", "de", "axes", "fill", "nsga2", "follow",
    "swap", "neighbours",
)  # fmt: skip
PARTS = (*_SHARED_ENGINES, *(name for name in SITUATIONS if name not in _INDISPENSABLE))
PROBLEMS = (
    "toroidal-head", "ratchet-impact, 1000", "cam-geneva, 100", "zdt4", "dtlz1", "osy", "g2", "g14",
    "straight line", "two stages", "tubes",
)  # fmt: skip


def without(*names: str, used: set[str] | None = None) -> Planner:
    """The default plan, less these engines and situations. `used` gathers the others that run."""

    def noting(name: str, situation: Any) -> Any:
        def plan_of(now: State) -> RoundPlan | None:
            if name in names or (plan := situation(now)) is None:
                return None
            if used is not None:
                used.update([name], plan.shares)
            shares = {engine: share for engine, share in plan.shares.items() if engine not in names}
            return replace(plan, shares=shares or {"evolve": 1})

        return plan_of

    situations = {name: noting(name, situation) for name, situation in SITUATIONS.items()}

    def planner(archive: Archive, rounds: list[Record]) -> RoundPlan | None:
        with patch.dict(SITUATIONS, situations):
            return next_round(archive, rounds)

    return planner


def _column(problem: str, seeds: Sequence[int]) -> list[str]:
    """The mean gap with the whole plan, and without each part. A part that never ran has none."""
    case, used = CASES[problem](), set[str]()

    def gap(planner: Planner) -> str:
        gaps = [case.gap_of(case.search(seed, planner)[0]) for seed in seeds]
        return f"{100 * np.mean(gaps):.2f}"

    whole = gap(without(used=used))
    return [whole, *(gap(without(part)) if part in used else "" for part in PARTS)]


def measure(seeds: Sequence[int]) -> None:
    columns = joblib.Parallel(-1)(joblib.delayed(_column)(problem, seeds) for problem in PROBLEMS)
    rows = zip(["nothing", *PARTS], *columns, strict=True)
    print_table(["% short of the best known, without", *PROBLEMS], rows)
