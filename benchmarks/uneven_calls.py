"""Calls of uneven length: how busy --async keeps the workers, and what it costs the front."""

from __future__ import annotations

import contextlib
import logging
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import explorer
from benchmarks import slow_model
from benchmarks.measuring import print_table, warm_up
from explorer.pareto import hypervolume, scaled

USUAL_CALL_S = 0.3
CASES = ((8, 100, False), (16, 100, False), (16, 400, False), (8, 100, True), (16, 400, True))


def _run(asleep_s: float, **options: Any) -> pd.DataFrame:
    study = {
        "model": f"{slow_model.__file__}:evaluate",
        "variables": {name: {"min": 0, "max": 1} for name in "xyz"},
        "fixed": {"busy_s": 0, "asleep_s": asleep_s, "uneven": True},
        "objectives": {"f": "min", "g": "min"},
        "constraints": {"room": {"min": 0}},
    }
    with tempfile.TemporaryDirectory() as folder:
        return explorer.run(study, out=folder, **options).evaluations


@contextlib.contextmanager
def _workers(count: int, on_dask: bool) -> Iterator[dict[str, Any]]:
    if not on_dask:
        yield {"jobs": count}
        return
    from distributed import LocalCluster

    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=count // 4, threads_per_worker=4, **quiet) as cluster:
        yield {"dask": cluster.scheduler_address}


def _busy_share(table: pd.DataFrame, workers: int) -> float:
    """From the start of the first call to that of the last."""
    first, last = table["started_s"].min(), table["started_s"].max()
    busy_s = (table["finished_s"].clip(upper=last) - table["started_s"]).sum()
    return float(busy_s / (workers * (last - first)))


def _quality(table: pd.DataFrame) -> float:
    """The hypervolume, as a share of the true front's."""
    x = np.linspace(0, 1, 1001)
    # The best y and z are 0.3 and x / 2, pushed out equally where their sum is under 0.5.
    true = np.column_stack([x, 1 + np.maximum(0.2 - x / 2, 0) ** 2 / 2 - x**0.5])
    found = table.loc[table["feasible"], ["f", "g"]].to_numpy()
    return hypervolume(scaled(found, true)) / hypervolume(scaled(true))


def _row(workers: int, budget: int, on_dask: bool, seed: int) -> list[object]:
    in_steps = _run(0, budget=budget, seed=seed, jobs=1)  # its tables do not depend on the clock
    with _workers(workers, on_dask) as options:
        table = _run(USUAL_CALL_S, budget=budget, seed=seed, asynchronous=True, **options)
    figures = [
        f"{_busy_share(table, workers):.0%}",
        *(f"{_quality(t):.3f}" for t in (table, in_steps)),
    ]
    return ["Dask" if on_dask else "local", workers, budget, seed, *figures]


def measure(seeds: Sequence[int]) -> None:
    warm_up()
    headings = ["where", "workers", "budget", "seed", "busy", "front, --async", "front, in steps"]
    print_table(headings, (_row(*case, seed) for seed in seeds for case in CASES))
