"""Front quality after 100 and 1,000 evaluations, and Optuna's part in ours. No clock is used."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import joblib
import numpy as np

import explorer
from benchmarks.measuring import print_table
from benchmarks.peers import PEERS, pymoo_nsga2
from benchmarks.quality import STUDIES, quality
from explorer.store.runs import costs_of
from objectives.model import Floats

BUDGETS = (100, 1000)
# Ten generations are too few for pymoo's usual population, so it gets a smaller one too.
RIVALS = PEERS | {"pymoo NSGA-II, population 25": partial(pymoo_nsga2, population=25)}
_PEER_SEEDS = range(1, 6)  # few, since TPE takes minutes for one run


def _ours(study: str, budget: int, seed: int) -> list[float]:
    """The quality, and how many designs of the front Optuna's sampler proposed."""
    with tempfile.TemporaryDirectory() as folder:
        run = explorer.run(study, seed=seed, budget=budget, out=folder)
        front = run.pareto
    return [quality(study, costs_of(front, run.study)), (front["engine"] == "nsga2").sum()]


def _theirs(who: str, study: str, seed: int) -> list[float]:
    trace = RIVALS[who](study, seed, max(BUDGETS), math.inf)
    return [quality(study, trace.feasible(budget)[1]) for budget in BUDGETS]


def _over(seeds: Sequence[int], work: Callable[[int], list[float]]) -> Floats:
    return np.transpose(joblib.Parallel(-1)(joblib.delayed(work)(seed) for seed in seeds))


def _rows(study: str, seeds: Sequence[int]) -> Iterator[list[object]]:
    peers = [_over(_PEER_SEEDS, partial(_theirs, who, study)) for who in RIVALS]
    for place, budget in enumerate(BUDGETS):
        ours, by_optuna = _over(seeds, partial(_ours, study, budget))
        cells = [f"{q.mean():.3f} ({q.min():.3f})" for q in (ours, *(p[place] for p in peers))]
        yield [study, f"{budget:,}", *cells, f"{by_optuna.mean():.0f} ({by_optuna.min():.0f})"]


def measure(seeds: Sequence[int]) -> None:
    headings = ["study", "budget", "ours", *RIVALS, "Optuna's designs on our front"]
    print_table(headings, (row for study in STUDIES for row in _rows(study, seeds)))
