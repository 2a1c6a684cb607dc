"""A default run's front quality, and the time that the peers need to match it."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence

import numpy as np
from scipy.stats import gmean

from benchmarks.measuring import our_run, print_table, warm_up
from benchmarks.peers import PEERS, Trace
from benchmarks.plot import Curve, plot_quality
from benchmarks.quality import STUDIES, quality

# How many times our run's time each peer is given.
PATIENCE = {"pymoo NSGA-II": 16, "Optuna NSGA-II": 2, "Optuna TPE": 2}
# For our curve in the plot. Still smaller ones take longer, since they think about each design.
SMALLER_BUDGETS = (4000, 12_000)


def _time_to_reach(study: str, trace: Trace, goal: float) -> float:
    """Infinite if the peer never got there."""
    seconds, costs = trace.feasible()
    last = bisect.bisect_left(range(len(costs)), goal, key=lambda n: quality(study, costs[: n + 1]))
    return float(seconds[last]) if last < len(costs) else math.inf


def _curve(study: str, traces: Sequence[Trace], until_s: float) -> Curve:
    moments = np.geomspace(0.1, until_s, 20)
    found = [trace.feasible() for trace in traces]
    return moments, np.array([[quality(study, c[s <= m]) for m in moments] for s, c in found])


def _study_row(
    study: str, seeds: Sequence[int], curves: dict[str, Curve], ratios: list[float]
) -> list[str]:
    budgets = (*SMALLER_BUDGETS, None)
    runs = [[our_run(study, seed=seed, budget=budget) for budget in budgets] for seed in seeds]
    seconds = np.array([[run.seconds for run in row] for row in runs])
    qualities = np.array([[quality(study, run.front) for run in row] for row in runs])
    curves["ours"] = np.median(seconds, axis=0), qualities
    ours_s, goals = seconds[:, -1], qualities[:, -1]
    traces = {}
    for name, peer in PEERS.items():
        limits = PATIENCE[name] * ours_s
        traces[name] = [peer(study, s, math.inf, t) for s, t in zip(seeds, limits, strict=True)]
        curves[name] = _curve(study, traces[name], float(np.median(limits)))
    pymoo, patience = traces["pymoo NSGA-II"], PATIENCE["pymoo NSGA-II"]
    needed = [_time_to_reach(study, t, goal) for t, goal in zip(pymoo, goals, strict=True)] / ours_s
    ratios.append(gmean(np.minimum(needed, patience)))
    missed = int(np.isinf(needed).sum())
    ends = [np.mean([quality(study, t.feasible()[1]) for t in own]) for own in traces.values()]
    return [
        study,
        f"{goals.mean():.4f} ({goals.min():.4f})",
        f"{np.median(ours_s):.1f}",
        f"{'> ' if missed else ''}{ratios[-1]:.1f} ({len(seeds) - missed} of {len(seeds)})",
        *(f"{end:.4f}" for end in ends),
    ]


def measure(seeds: Sequence[int]) -> None:
    warm_up()
    curves: dict[str, dict[str, Curve]] = {study: {} for study in STUDIES}
    ratios: list[float] = []
    rows = (_study_row(study, seeds, curves[study], ratios) for study in STUDIES)
    headings = ["study", "our quality (worst seed)", "our seconds"]
    headings += ["pymoo's time to match, over ours (seeds that do)"]
    print_table(headings + [f"{name} in {n}× our time" for name, n in PATIENCE.items()], rows)
    print(f"\nGeometric mean of the time ratio: at least {gmean(ratios):.1f}.")
    print(f"Plot: {plot_quality(curves)}")
