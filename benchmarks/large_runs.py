"""A million evaluations, and the commands that read a large front."""

from __future__ import annotations

import multiprocessing
import resource
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import explorer
from benchmarks.measuring import our_run, print_table, seconds_of, warm_up

STUDY = "ratchet-impact"
FRONT_BUDGET = 210_000  # gives a front of over 100,000 designs
REPEATS = 7


def _run(budget: int, seed: int) -> tuple[float, float]:
    """Seconds, and the process's peak memory in GB."""
    warm_up()
    seconds = our_run(STUDY, budget=budget, seed=seed).seconds
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e9


def _in_fresh_process(budget: int, seed: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, budget, seed).result()


def _command_seconds(*command: str) -> float:
    options = {"check": True, "stdout": subprocess.DEVNULL}
    return min(seconds_of(subprocess.run, command, **options) for _ in range(REPEATS))


def measure(seeds: Sequence[int]) -> None:
    found = {budget: _in_fresh_process(budget, seeds[0]) for budget in (100_000, 1_000_000)}
    print_table(
        [f"evaluations of {STUDY}", "seconds", "ratio", "peak memory (GB)"],
        [
            [f"{budget:,}", f"{seconds:.1f}", f"{seconds / found[100_000][0]:.1f}", f"{gb:.2f}"]
            for budget, (seconds, gb) in found.items()
        ],
    )
    program = str(Path(sys.executable).with_name("explorer"))
    with tempfile.TemporaryDirectory() as folder:
        size = len(explorer.run(STUDY, out=folder, budget=FRONT_BUDGET, seed=seeds[0]).pareto)
        script = f"import pandas; pandas.read_parquet({folder!r} + '/pareto.parquet')"
        base = _command_seconds(sys.executable, "-c", script)
        times = {
            "import pandas and read the file": base,
            "`explorer recommend`": _command_seconds(program, "recommend", folder),
            "`explorer compare`": _command_seconds(program, "compare", folder),
            "`explorer --help`": _command_seconds(program, "--help"),
        }
    print_table(
        [f"on a front of {size:,} designs", "seconds", "ratio"],
        [[name, f"{seconds:.2f}", f"{seconds / base:.2f}"] for name, seconds in times.items()],
    )
