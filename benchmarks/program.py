"""A solver as the model: the CalculiX example on two jobs, and what we add to a call."""

from __future__ import annotations

import math
import os
import shutil
import statistics
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.measuring import our_run, print_table, seconds_of
from explorer.evaluation.studies import load_study

STUDY = Path(__file__).parents[1] / "examples/beam/beam.toml"
CALLS = 15


def _call_times_s() -> tuple[float, float]:
    """The median of a whole call, and of the part of it in which ccx is not running.

    ccx's own time scatters by more than we add, so it is clocked within each call.
    """
    study, model = load_study(str(STUDY))
    inputs = {name: np.array([value]) for name, value in (study.baseline | study.fixed).items()}
    start, wait, solver_s = subprocess.Popen.__init__, subprocess.Popen.wait, [0.0, 0.0]

    def started(process: Any, *arguments: Any, **options: Any) -> None:
        start(process, *arguments, **options)
        solver_s[:] = time.perf_counter(), math.inf

    def ended(process: Any, timeout: float | None = None) -> int:
        status = wait(process, timeout)
        solver_s[1] = min(solver_s[1], time.perf_counter())
        return status

    whole_s, added_s = [], []
    with model, mock.patch.multiple(subprocess.Popen, __init__=started, wait=ended):
        for _ in range(CALLS):
            whole_s.append(seconds_of(model.evaluate, inputs))
            added_s.append(whole_s[-1] - (solver_s[1] - solver_s[0]))
    return statistics.median(whole_s), statistics.median(added_s)


def measure(seeds: Sequence[int]) -> None:
    if not shutil.which("ccx"):
        print("Skipped: ccx is not installed.")
        return
    os.environ["OMP_NUM_THREADS"] = "1"
    row = [f"{1000 * seconds:.1f}" for seconds in _call_times_s()]
    print_table(["a call (ms)", "of that, ours (ms)"], [row])
    our_run(STUDY, budget=16)  # so that no clock sees the engines being imported
    one, two = (our_run(STUDY, seed=seeds[0], jobs=jobs).seconds for jobs in (1, 2))
    row = [f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]
    print_table(["one job (s)", "two jobs (s)", "ratio"], [row])
