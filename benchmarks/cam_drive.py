"""The least pressure angle over the whole turn of a cam-Geneva drive, beside the paper's."""

from __future__ import annotations

import tempfile
import time
import tomllib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import explorer
from benchmarks.measuring import print_table
from explorer.study.builtin import builtin_studies
from objectives import MODELS

STUDY, ANGLE = "cam-geneva-drive", "pressure_angle_max_deg"
# Slots, and the limit on the cross's error: the study's, and once so wide that it does not bind.
CASES = ((3, 0.2), (3, 1.0), (4, 0.2), (5, 0.2), (6, 0.2), (8, 0.2))
BUDGET, MOST_SEEDS = 20_000, 2  # for each case
PAPER = {  # its optima; it has none above five slots
    3: {"k_a": 0.7, "k_c": 0.2, "k_v": 0.991},
    4: {"k_a": 0.5, "k_c": 0.5, "k_v": 0.944},
    5: {"k_a": 0.3, "k_c": 0.5, "k_v": 0.92},
}


def _least_angle(study: str | dict[str, Any], **options: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        front = explorer.run(study, out=folder, **options).pareto
        return dict(front.sort_values(ANGLE).iloc[0])


def _paper_angle(slots: int) -> str:
    if slots not in PAPER:
        return "none"
    design = {name: np.array([value]) for name, value in (PAPER[slots] | {"slots": slots}).items()}
    return f"{MODELS['cam-geneva'].compute(**design)[ANGLE][0]:.1f}"


def _rows_by_slots(seeds: Sequence[int]) -> Iterator[list[object]]:
    """The study's box and limits, with the angle as its one objective."""
    study = tomllib.loads(builtin_studies()[STUDY].read_text(encoding="utf-8"))
    del study["baseline"]
    for slots, error_deg in CASES:
        study["constraints"]["cross_error_deg"] = {"max": error_deg}
        study |= {"objectives": {ANGLE: "min"}, "fixed": study["fixed"] | {"slots": slots}}
        found = [_least_angle(study, seed=seed, budget=BUDGET) for seed in seeds[:MOST_SEEDS]]
        best = min(found, key=lambda design: design[ANGLE])
        dwells = f"{180 + 360 / slots:.0f}, {360 - best['index_angle_deg']:.1f}"
        inputs = ", ".join(f"{best[name]:.5g}" for name in study["variables"])
        price = f"{best['groove_stress_max_mpa']:.0f}, {best['cross_error_deg']:.2f}"
        yield [slots, _paper_angle(slots), f"{best[ANGLE]:.2f}", dwells, price, inputs]


def _default_runs(seeds: Sequence[int]) -> Iterator[list[object]]:
    for seed in seeds:
        start = time.perf_counter()
        angle = _least_angle(STUDY, seed=seed)[ANGLE]
        yield [seed, f"{angle:.2f}", f"{time.perf_counter() - start:.1f}"]


def measure(seeds: Sequence[int]) -> None:
    headings = ["slots", "paper (deg)", "ours (deg)", "dwell: paper, ours (deg)"]
    print_table([*headings, "stress (MPa), error (deg)", "inputs"], _rows_by_slots(seeds))
    print_table([f"{STUDY}, seed", "least angle (deg)", "seconds"], _default_runs(seeds))
