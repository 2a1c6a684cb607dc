"""A solver as the model: the CalculiX example on two jobs, and what we add to a call."""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.measuring import our_run, print_table, seconds_of
from explorer.models.studies import load_study

EXAMPLE = Path(__file__).parents[1] / "examples/beam"
STUDY = EXAMPLE / "beam.toml"
CALLS = 60
MOST_SEEDS = 2


def _two_jobs(seeds: Sequence[int]) -> Iterator[list[object]]:
    for seed in seeds:
        one, two = (our_run(STUDY, seed=seed, jobs=jobs).seconds for jobs in (1, 2))
        yield [seed, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]


def _call_times_s() -> tuple[float, float]:
    """Medians of alternate calls: of ccx alone on a deck that lies ready, and through us."""
    study, model = load_study(str(STUDY))
    design = study.baseline | study.fixed
    inputs = {name: np.array([value]) for name, value in design.items()}
    deck = (EXAMPLE / "beam.inp").read_text(encoding="utf-8")
    for name, value in design.items():
        deck = deck.replace("{{" + name + "}}", str(value))
    with model, tempfile.TemporaryDirectory() as folder:
        shutil.copy(EXAMPLE / "mesh.inp", folder)
        Path(folder, "beam.inp").write_text(deck, encoding="utf-8")
        alone = {"cwd": folder, "stdout": subprocess.DEVNULL, "check": True}
        pairs = [
            (
                seconds_of(subprocess.run, ["ccx", "-i", "beam"], **alone),
                seconds_of(model.evaluate, inputs),
            )
            for _ in range(CALLS)
        ]
    bare_s, ours_s = zip(*pairs, strict=True)
    return statistics.median(bare_s), statistics.median(ours_s)


def measure(seeds: Sequence[int]) -> None:
    if not shutil.which("ccx"):
        print("Skipped: ccx is not installed.")
        return
    os.environ["OMP_NUM_THREADS"] = "1"
    bare_s, ours_s = _call_times_s()
    row = [f"{1000 * seconds:.1f}" for seconds in (bare_s, ours_s, ours_s - bare_s)]
    print_table(["ccx alone (ms)", "a whole call (ms)", "added (ms)"], [row])
    our_run(STUDY, budget=40)  # so that no clock sees the engines being imported
    print_table(["seed", "one job (s)", "two jobs (s)", "ratio"], _two_jobs(seeds[:MOST_SEEDS]))
