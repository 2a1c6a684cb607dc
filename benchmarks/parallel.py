"""A slow scalar model on two jobs, and on a Dask cluster."""

from __future__ import annotations

import logging
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from distributed import LocalCluster

import explorer
from benchmarks import slow_model
from benchmarks.measuring import print_table, warm_up
from objectives.model import Floats

BUDGETS = (300, 3200)  # one for each of the two plans
WORKERS, SLEEP_S, CLUSTER_BUDGET = 32, 10.0, 640
STUDY = """
model = '{file}:evaluate'
fixed = {{ busy_s = {busy_s}, asleep_s = {asleep_s} }}
objectives = {{ f = "min", g = "min" }}
constraints = {{ room = {{ min = 0 }} }}
[variables]
x = {{ min = 0, max = 1 }}
y = {{ min = 0, max = 1 }}
z = {{ min = 0, max = 1 }}
"""


def _rounds(busy_s: float, asleep_s: float, **options: Any) -> tuple[Floats, Floats]:
    """Each round's designs and seconds. The first includes start-up, and the last saving."""
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder) / "slow.toml"
        study.write_text(STUDY.format(file=slow_model.__file__, busy_s=busy_s, asleep_s=asleep_s))
        start = time.time()
        run = explorer.run(study, out=Path(folder) / "run", **options)
        end = time.time()
        finished = run.evaluations["finished_s"].cummax().to_numpy()
    lasts = [record["evaluations"] - 1 for record in run.metadata["progress"]["rounds"]]
    return np.diff([-1, *lasts]), np.diff([start, *finished[lasts[:-1]], end])


def _two_jobs(seed: int) -> Iterator[list[object]]:
    for budget in BUDGETS:
        one, two = (_rounds(0.05, 0, budget=budget, seed=seed, jobs=n)[1] for n in (1, 2))
        ratios = [one.sum() / two.sum(), one[0] / two[0], (one / two)[1:].min()]
        yield [budget, f"{one.sum():.1f}", f"{two.sum():.1f}", *(f"{r:.2f}" for r in ratios)]


def measure(seeds: Sequence[int]) -> None:
    warm_up()
    headings = ["budget, at 50 ms a design", "one job (s)", "two jobs (s)", "ratio"]
    print_table([*headings, "in the first round", "in the worst later round"], _two_jobs(seeds[0]))
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=WORKERS, threads_per_worker=1, silence_logs=logging.ERROR, **on_loopback
    ) as cluster:
        options = {"budget": CLUSTER_BUDGET, "seed": seeds[0], "dask": cluster.scheduler_address}
        designs, seconds = _rounds(0, SLEEP_S, **options)
    busy = [designs[n:].sum() * SLEEP_S / WORKERS / seconds[n:].sum() for n in (0, 1)]
    headings = ["Dask workers", "sleep for a design (s)", "designs", "seconds", "efficiency"]
    row = [WORKERS, SLEEP_S, CLUSTER_BUDGET, f"{seconds.sum():.0f}", *(f"{b:.0%}" for b in busy)]
    print_table([*headings, "after the first round"], [row])
