"""Front quality after 1,000 evaluations: the case of a costly model. No clock is involved."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import joblib
import numpy as np

from benchmarks.measuring import our_run, print_table
from benchmarks.peers import PEERS, pymoo_nsga2
from benchmarks.quality import STUDIES, quality

BUDGET = 1000
# Ten generations are too few for pymoo's usual population, so it gets a smaller one too.
RIVALS = PEERS | {"pymoo NSGA-II, population 25": partial(pymoo_nsga2, population=25)}


def _quality(who: str, study: str, seed: int) -> float:
    if who == "ours":
        return quality(study, our_run(study, seed=seed, budget=BUDGET).front)
    return quality(study, RIVALS[who](study, seed, BUDGET, math.inf).feasible(BUDGET)[1])


def _cell(who: str, study: str, seeds: Sequence[int]) -> str:
    found = joblib.Parallel(-1)(joblib.delayed(_quality)(who, study, seed) for seed in seeds)
    return f"{np.mean(found):.3f} ({min(found):.3f})"


def measure(seeds: Sequence[int]) -> None:
    names = ["ours", *RIVALS]
    rows = ([study, *(_cell(who, study, seeds) for who in names)] for study in STUDIES)
    print_table(["mean (worst seed)", *names], rows)
