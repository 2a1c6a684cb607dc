"""What the default plan loses without each of its engines and situations. No clock is involved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from unittest.mock import patch

import joblib
import numpy as np

from benchmarks.cases import CASES, Planner
from benchmarks.measuring import print_table
from explorer.search.archive import Archive
from explorer.search.plan import SITUATIONS, Rounds, next_round
from explorer.search.rounds import RoundPlan

# Without these there would be no plan, or no way to honour a study's own list of engines.
_INDISPENSABLE = ("whole grid", "first sample", "listed", "cheap")
_SHARED_ENGINES = (
    "gaussian", "surrogate", "slsqp", "evolve", "de", "axes", "fill", "nsga2", "follow",
    "swap", "neighbours",
)  # fmt: skip
PROBLEMS = (
    "toroidal-head", "cam-geneva, 1000", "ratchet-impact, 100", "zdt4", "dtlz1", "wfg4", "osy",
    "mw3", "g2", "g14", "four-bar", "straight line", "two stages",
)  # fmt: skip


def without(*names: str) -> Planner:
    """The default plan, less these engines and situations. A round keeps at least one engine."""

    def planner(archive: Archive, rounds: Rounds) -> RoundPlan | None:
        with patch.dict(SITUATIONS, {n: lambda *_: None for n in names if n in SITUATIONS}):
            plan = next_round(archive, rounds)
        if plan is None:
            return None
        shares = {name: share for name, share in plan.shares.items() if name not in names}
        return replace(plan, shares=shares or {"evolve": 1})

    return planner


def _gap(problem: str, seed: int, dropped: str = "") -> float:
    case = CASES[problem]()
    return 100 * case.gap_of(case.search(seed, without(dropped))[0])


def _gaps(seeds: Sequence[int], dropped: str = "") -> np.ndarray:
    runs = (joblib.delayed(_gap)(problem, seed, dropped) for problem in PROBLEMS for seed in seeds)
    return np.reshape(joblib.Parallel(-1)(runs), (len(PROBLEMS), -1)).mean(axis=1)


def measure(seeds: Sequence[int]) -> None:
    parts = ["", *_SHARED_ENGINES, *(name for name in SITUATIONS if name not in _INDISPENSABLE)]
    rows = ([part or "nothing", *(f"{gap:.2f}" for gap in _gaps(seeds, part))] for part in parts)
    print_table(["% short of the best known, without", *PROBLEMS], rows)
