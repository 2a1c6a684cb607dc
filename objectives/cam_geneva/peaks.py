"""The true maxima of several smooth measures over 0 ≤ u ≤ 1, for many designs at once.

A coarse grid brackets the peaks, and parabolas climb those that could be the highest. A peak too
narrow for the grid can only arise where some divisor comes close to zero, so the grid is first
made finer wherever the divisor changes quickly. Every step looks at one design alone: no result
depends on the rest of the batch.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from objectives.model import Floats

Indices = NDArray[np.intp]
# (designs, u[sample, design]) -> measures[measure, sample, design], and their positive divisor
Sampler = Callable[[Indices, Floats], tuple[Floats, Floats | None]]

STEEP_RATIO = 2.0  # between the divisors of neighbouring samples
SUBCELLS = 8
MOST_LEVELS = 9  # enough to reach the width of a peak that rounding alone would make
MOST_CLIMBS = 12
SETTLED_GAIN = 1e-7  # of the value, with 0.01 added for values near zero


class Peaks(NamedTuple):
    """Places that are worth a closer look."""

    measure: Indices
    design: Indices
    u: Floats
    spread: Floats  # how far to look on either side


def maxima(sample: Sampler, cells: int, known: Floats) -> Floats:
    """The largest of each measure, or `known[measure, design]` where nothing exceeds that."""
    best = known.copy()
    designs = np.arange(best.shape[1])
    start, width = np.zeros(1), 1 / cells
    found = []
    for level in range(MOST_LEVELS):
        if not len(designs):
            break
        u = start + width * np.arange(cells + 1.0)[:, None]
        values, divisor = sample(designs, u)
        _raise_to(best, np.arange(len(best))[:, None], designs, values.max(axis=1))
        steep = _steep_samples(divisor if level < MOST_LEVELS - 1 else None, values.shape[1:])
        measure, column, position = _promising(values, best[:, designs], steep)
        start = np.broadcast_to(start, designs.shape)
        spread = np.full(len(column), width / 8)
        found.append(Peaks(measure, designs[column], start[column] + width * position, spread))

        cell, column = np.divmod(np.flatnonzero(steep[:-1] | steep[1:]), len(designs))
        designs, start = designs[column], start[column] + width * cell
        cells, width = SUBCELLS, width / SUBCELLS
    if found:
        _climb(sample, Peaks._make(map(np.concatenate, zip(*found, strict=True))), best)
    return best


def _raise_to(best: Floats, measure: Indices, design: Indices, values: Floats) -> None:
    np.maximum.at(best.reshape(-1), (measure * best.shape[1] + design).ravel(), values.ravel())


def _steep_samples(divisor: Floats | None, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """The samples whose divisor is much smaller than a neighbour's."""
    steep = np.zeros(shape, dtype=np.bool_)
    if divisor is not None:
        limit = STEEP_RATIO * divisor
        steep[1:] = divisor[:-1] > limit[1:]
        steep[:-1] |= divisor[1:] > limit[:-1]
    return steep


def _promising(
    values: Floats, best: Floats, steep: NDArray[np.bool_]
) -> tuple[Indices, Indices, Floats]:
    """Measure, column and position (in cells) of the grid's peaks that might beat `best`."""
    _, samples, columns = values.shape
    rising = values[:, 1:] > values[:, :-1]
    top = np.empty(values.shape, dtype=np.bool_)
    top[:] = ~steep  # a finer grid will cover those
    top[:, 1:] &= rising
    top[:, :-1] &= ~rising
    place = np.flatnonzero(top)
    row, column = np.divmod(place, columns)
    measure, node = np.divmod(row, samples)

    # A top at an end of the grid takes its parabola from the three samples nearest that end.
    centre = np.minimum(np.maximum(node, 1), samples - 2)
    flat, middle = values.reshape(-1), place + (centre - node) * columns
    before, after = flat[middle - columns], flat[middle + columns]
    bend, slope = 2 * flat[middle] - before - after, (after - before) / 2
    # A parabola rises at most bend / 8 above its highest sample; allow four times that.
    keep = np.flatnonzero(
        (np.abs(slope) < 2 * bend) & (flat[place] + bend / 2 >= best[measure, column])
    )
    return measure[keep], column[keep], centre[keep] + slope[keep] / bend[keep]


def _climb(sample: Sampler, peaks: Peaks, best: Floats) -> None:
    """Move three close samples to the vertex of their parabola until it promises no more."""
    measure, design, u, spread = peaks
    for _ in range(MOST_CLIMBS):
        if not len(design):
            return
        u = np.minimum(np.maximum(u, spread), 1 - spread)
        values, _ = sample(design, u + spread * np.array([[-1.0], [0.0], [1.0]]))
        before, middle, after = values[measure, :, np.arange(len(design))].T
        highest = np.maximum(np.maximum(before, after), middle)
        _raise_to(best, measure, design, highest)

        bend, slope = 2 * middle - before - after, (after - before) / 2
        step = slope / np.maximum(bend, np.abs(slope) / 4 + 1e-300)  # uphill, by 4 spreads at most
        target = np.minimum(np.maximum(u + step * spread, 0.0), 1.0)
        step = (target - u) / spread
        gain = middle + step * (slope - bend * step / 2) - highest
        going = np.flatnonzero(gain > SETTLED_GAIN * (np.abs(highest) + 0.01))
        spread = spread * np.minimum(np.maximum(np.abs(step) / 2, 1 / 8), 1.0)
        measure, design, u, spread = measure[going], design[going], target[going], spread[going]
