"""Designs a second, beside plain NumPy on the coarsest uniform grid that is accurate enough."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

import explorer
from benchmarks import cam_geneva_grid, toroidal_head_grid
from benchmarks.measuring import print_table, seconds_of
from explorer.study.space import Space
from objectives import MODELS
from objectives.model import Columns, Model

Baseline = Callable[[Columns, int], Columns]
BASELINES: dict[str, Baseline] = {
    "cam-geneva": cam_geneva_grid.on_uniform_grid,
    "toroidal-head": toroidal_head_grid.on_uniform_grid,
}
DESIGNS = 4000
# The models promise this for every design. A grid is let off its worst one in a thousand.
RELATIVE, DEGREES, SHARE = 1e-3, 0.02, 0.999
GRIDS = [round(2 ** (half / 2)) + 1 for half in range(8, 25)]


def _samples(name: str, seed: int) -> dict[str, Columns]:
    with tempfile.TemporaryDirectory() as folder:
        run = explorer.run(name, out=folder, seed=seed)
        table = run.evaluations.sample(DESIGNS, random_state=seed)
    searched = {key: np.array(table[key].tolist()) for key in run.study.input_names}
    space = Space(run.study.variables)
    anywhere = space.coordinates(np.random.default_rng(seed).random((DESIGNS, space.dimensions)))
    return {"from a search": searched, "anywhere in the box": searched | space.columns(anywhere)}


def _accurate_share(model: Model, exact: Columns, found: Columns) -> float:
    buildable = np.all([margin.holds(exact[margin.name]) for margin in model.margins], axis=0)
    accurate = np.ones(DESIGNS, bool)
    for name in found.keys() - {margin.name for margin in model.margins}:
        allowed = DEGREES if name.endswith("_deg") else RELATIVE * np.abs(exact[name])
        if name == "nonuniformity" or name == "step_min_mm":
            allowed = np.where(exact["nonuniformity"] > 50, 10 * allowed, allowed)
        accurate &= np.abs(found[name] - exact[name]) <= allowed
    return float(accurate[buildable].mean())


def _coarsest_grid(
    model: Model, exact: Columns, on_grid: Callable[[int], Columns]
) -> tuple[int, float]:
    """Its samples, and its share of accurate designs. Those that no grid gets are let off too."""
    shares = {samples: _accurate_share(model, exact, on_grid(samples)) for samples in GRIDS}
    return next(item for item in shares.items() if item[1] >= SHARE * max(shares.values()))


def _rows(seed: int) -> Iterator[list[str]]:
    for name, baseline in BASELINES.items():
        model = MODELS[name]
        for kind, designs in _samples(name, seed).items():
            exact = dict(model.compute(**designs))
            samples, share = _coarsest_grid(model, exact, partial(baseline, designs))
            ours_s = min(seconds_of(model.compute, **designs) for _ in range(5))
            grid_s = min(seconds_of(baseline, designs, samples) for _ in range(3))
            rates = [f"{DESIGNS / seconds:,.0f}" for seconds in (ours_s, grid_s)]
            yield [name, kind, *rates, f"{samples} ({share:.2%})", f"{grid_s / ours_s:.1f}"]


def measure(seeds: Sequence[int]) -> None:
    headings = ["model", "designs", "ours", "grid", "its samples (designs accurate)", "ratio"]
    print_table(headings, _rows(seeds[0]))
