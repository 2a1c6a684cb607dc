"""The forecast of `explorer check`, against the time that the run then takes."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from typing import Any

import explorer
from benchmarks import slow_model
from benchmarks.measuring import print_table, seconds_of, warm_up

UNEVEN = {
    "model": f"{slow_model.__file__}:evaluate",
    "variables": {name: {"min": 0, "max": 1} for name in "xyz"},
    "fixed": {"busy_s": 0, "asleep_s": 0.05, "uneven": True},
    "objectives": {"f": "min", "g": "min"},
}
CASES: tuple[tuple[str, Any, dict[str, Any]], ...] = (
    ("disc-knife", "disc-knife", {}),
    ("crank-rocker", "crank-rocker", {}),
    ("knife-drive, 200 designs", "knife-drive", {"budget": 200}),
    ("ratchet-impact, 2,000 designs", "ratchet-impact", {"budget": 2000}),
    ("uneven calls", UNEVEN, {"budget": 80, "jobs": 4}),
    ("uneven calls, --async", UNEVEN, {"budget": 80, "jobs": 4, "asynchronous": True}),
)


def _row(name: str, study: Any, options: dict[str, Any], seed: int) -> list[object]:
    forecast_s = explorer.check(study, **options).attrs["forecast_s"]
    with tempfile.TemporaryDirectory() as folder:
        run_s = seconds_of(explorer.run, study, out=folder, seed=seed, **options)
    return [name, f"{forecast_s:.1f}", f"{run_s:.1f}", f"{forecast_s / run_s:.2f}"]


def measure(seeds: Sequence[int]) -> None:
    warm_up()
    rows = (_row(*case, seeds[0]) for case in CASES)
    print_table(["study", "forecast (s)", "run (s)", "ratio"], rows)
