"""What starting from an earlier run saves after a limit is tightened. No clock is involved."""

from __future__ import annotations

import bisect
import tempfile
import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import explorer
from benchmarks.measuring import print_table
from benchmarks.quality import volume
from explorer.pareto import ends
from explorer.store.runs import costs_of
from explorer.study.builtin import find_study

BUDGET, LONG_BUDGET = 500, 20_000
TIGHTENED = {
    "disc-knife": ("slip_min", {"min": 14}),
    "toroidal-head": ("step_max_mm", {"max": 32}),
    "cam-geneva": ("pressure_angle_idle_deg", {"max": 55}),
    "ratchet-impact": ("root_stress_mpa", {"max": 280}),
}


def _row(name: str, seeds: Sequence[int], folder: Path) -> list[str]:
    study = tomllib.loads(find_study(name).read_text(encoding="utf-8"))
    limited, limit = TIGHTENED[name]
    study["constraints"][limited] = limit
    long = explorer.run(study, budget=LONG_BUDGET, out=folder / "long")
    best = costs_of(long.pareto, long.study)

    def quality(run: explorer.Run, rows: int) -> float:
        table = run.evaluations.head(rows)
        costs = costs_of(table[table["feasible"]], run.study)
        return volume(costs, *ends(best)) / volume(best, *ends(best))

    def figures(seed: int) -> tuple[float, ...]:
        options = {"budget": BUDGET, "seed": seed}
        earlier = explorer.run(name, out=folder / f"earlier{seed}", **options)
        fresh = quality(explorer.run(study, out=folder / f"fresh{seed}", **options), BUDGET)
        started = explorer.run(study, start=earlier, out=folder / f"started{seed}", **options)
        needed = bisect.bisect_left(
            range(BUDGET + 1), fresh, key=lambda n: quality(started, BUDGET + n)
        )
        return fresh, quality(started, BUDGET), quality(started, 2 * BUDGET), needed

    *qualities, needed = np.transpose([figures(seed) for seed in seeds])
    [(side, value)] = limit.items()
    cells = [f"{found.mean():.3f}" for found in qualities]
    return [name, f"{limited} {side} {value}", *cells, f"{np.median(needed):.0f}"]


def measure(seeds: Sequence[int]) -> None:
    headings = ["study", "new limit", f"afresh, {BUDGET} evaluations", "started, none"]
    headings += [f"started, {BUDGET}", "evaluations to match afresh (median)"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(headings, (_row(name, seeds, Path(folder, name)) for name in TIGHTENED))
