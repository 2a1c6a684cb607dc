"""The true maxima of several smooth measures over 0 ≤ u ≤ 1, for many designs at once.

A coarse grid brackets the peaks, and Newton's method climbs those that could be the highest. A
peak too narrow for the grid can only arise where some divisor comes close to zero, so the grid is
first made finer wherever a divisor changes quickly, and under flat tops. Where one reaches zero,
the measures that it divides have no maximum, and get NaN. Every step looks at one design alone: no
result depends on the rest of the batch.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from objectives.model import Floats

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

STEEP_RATIO = 2.0  # between the divisors of neighbouring samples
PLATEAU_SHARE = 1e-3  # of the value; a twin peak hides some twentieth of this
FIVE_NODES = np.arange(-2, 3)[:, None]
SUBCELLS = 8
SUBNODES = np.arange(SUBCELLS + 1.0)[:, None]
MOST_LEVELS = 9  # enough to reach the width of a peak that rounding alone would make
MOST_CLIMBS = 16
STENCIL = np.array([[-1.0], [0.0], [1.0]])
SPREADS_IN_CELL = 64
PROBE = 1 / 512  # of a cell; a peak nearer than that to an end is no higher than the end
SETTLED_GAIN = 2e-5  # of the value; the error that remains is about this to the power 1.5
ROUNDING = 1e-14


class Divisor(NamedTuple):
    values: Floats  # [sample, design]
    measures: list[int]  # that it divides. It is followed while the first of them has a maximum


class Sample(NamedTuple):
    values: Floats  # [measure, sample, design]
    divisors: Sequence[Divisor] = ()
    hurried: Flags | None = None  # [sample, design]: where the first grid is too coarse as it is


Sampler = Callable[[Indices, Floats], Sample]  # of some designs, at u[sample, design]


class Peaks(NamedTuple):
    """Places that are worth a closer look, each with a bracket."""

    measure: Indices
    design: Indices
    u: Floats
    low: Floats
    high: Floats
    spread: Floats  # of the samples that give slope and bend

    def take(self, chosen: Flags) -> Peaks:
        places = chosen.nonzero()[0]
        return Peaks._make(field[places] for field in self)


@np.errstate(divide="ignore", invalid="ignore")  # a sample may fall on a pole
def maxima(sample: Sampler, cells: int, known: Floats) -> Floats:
    """The largest of each measure, or `known[measure, design]` where nothing exceeds that."""
    best = known.copy()
    designs = np.arange(best.shape[1])
    if not len(designs):
        return best
    width = 1 / cells
    values, steep, rising_ends = _first_grid(sample, cells, best)
    start, found = np.zeros(len(designs)), []
    for level in range(1, MOST_LEVELS + 1):
        if level == MOST_LEVELS:
            steep[:] = False
        measure, node, column, places = _promising(values, best[:, designs], steep)
        spread = np.full(len(column), width / SPREADS_IN_CELL)
        u, low, high = start[column] + width * places
        found.append(Peaks(measure, designs[column], u, low, high, spread))

        unresolved = steep[:-1] | steep[1:]
        _mark_plateaus(unresolved, values, measure, node, column)
        cell, column = np.divmod(unresolved.ravel().nonzero()[0], len(designs))
        if not len(cell) or level == MOST_LEVELS:
            break
        designs, start, width = designs[column], start[column] + width * cell, width / SUBCELLS
        values, divisors, _ = sample(designs, start + width * SUBNODES)
        _raise_to(best, np.arange(len(best))[:, None], designs, values.max(axis=1))
        steep = _steep_samples(divisors, designs, best, len(SUBNODES))
    peaks = Peaks._make(map(np.concatenate, zip(*found, strict=True)))
    # A third of all tops are at an end, and need no climb if the measure is still rising there.
    side = (peaks.u > 0.5).astype(np.intp)
    at_end = (np.abs(peaks.u - side) < ROUNDING) & rising_ends[peaks.measure, side, peaks.design]
    _climb(sample, peaks.take(~at_end), best)
    return best


def _first_grid(sample: Sampler, cells: int, best: Floats) -> tuple[Floats, Flags, Flags]:
    """Raise `best` by it. Gives values, steep samples, and which [measure, end, design] rise."""
    designs = np.arange(best.shape[1])
    nodes = np.append(np.arange(cells + 1), (PROBE, cells - PROBE))
    probed, divisors, hurried = sample(designs, nodes[:, None] / cells)
    values = probed[:, :-2].copy()
    np.maximum(best, values.max(axis=1), out=best)
    steep = _steep_samples(divisors, designs, best, cells + 1)
    if hurried is not None:
        steep |= hurried[:-2]
    return values, steep, values[:, ::cells] > probed[:, -2:]


def _raise_to(best: Floats, measure: Indices, design: Indices, values: Floats) -> None:
    np.maximum.at(best.reshape(-1), (measure * best.shape[1] + design).ravel(), values.ravel())


def _steep_samples(
    divisors: Sequence[Divisor], designs: Indices, best: Floats, count: int
) -> Flags:
    """Where a divisor is far below a neighbour's. One that reaches zero puts NaN into `best`."""
    steep = np.zeros((count, len(designs)), dtype=np.bool_)
    for values, measures in divisors:
        divisor = values[:count]
        if len(poles := designs[divisor.min(axis=0) <= 0]):
            best[np.array(measures)[:, None], poles] = np.nan
        limit = divisor * np.where(np.isnan(best[measures[0]][designs]), np.nan, STEEP_RATIO)
        steep[1:] |= divisor[:-1] > limit[1:]
        steep[:-1] |= divisor[1:] > limit[:-1]
    return steep


def _promising(
    values: Floats, best: Floats, steep: Flags
) -> tuple[Indices, Indices, Indices, Floats]:
    """Where the tops are that might beat `best`, and (guess, low, high) for each, in cells."""
    _, samples, columns = values.shape
    rising = values[:, 1:] > values[:, :-1]
    top = np.empty(values.shape, dtype=np.bool_)
    top[:] = ~steep  # a finer grid will cover those
    top[:, 1:] &= rising
    top[:, :-1] &= ~rising
    place = top.ravel().nonzero()[0]
    row, column = np.divmod(place, columns)
    measure, node = np.divmod(row, samples)

    # A top at an end of the grid takes its parabola from the three samples nearest that end.
    centre = np.minimum(np.maximum(node, 1), samples - 2)
    flat, middle = values.reshape(-1), place + (centre - node) * columns
    before, level, after = flat[middle - columns], flat[middle], flat[middle + columns]
    bend, slope, height = 2 * level - before - after, (after - before) / 2, flat[place]
    # A parabola rises at most bend / 8 above its top sample; allow four times that. At an end
    # the parabola is a poor guide, so allow the drop to the neighbour as well.
    hope = height + np.abs(bend) / 2 + (height - level)
    keep = (hope > best[measure, column]).nonzero()[0]
    node, slope = node[keep], slope[keep]
    guess = centre[keep] + slope / np.maximum(bend[keep], np.abs(slope) + 1e-300)
    places = np.array([guess, np.maximum(node - 1, 0), np.minimum(node + 1, samples - 1)])
    return measure[keep], node, column[keep], places


def _mark_plateaus(
    cells: Flags, values: Floats, measure: Indices, node: Indices, column: Indices
) -> None:
    """Mark the cells around each top that is so square that it may be two peaks side by side."""
    _, samples, columns = values.shape
    around = np.minimum(np.maximum(node, 2), samples - 3) + FIVE_NODES
    a, b, c, d, e = values.reshape(-1)[(measure * samples + around) * columns + column]
    bend = 2 * c - b - d
    squareness = 2 * c - a - e - 4 * bend  # the fourth difference, negated
    square = (squareness > 2 * np.abs(bend) + PLATEAU_SHARE * np.abs(c) + 1e-9).nonzero()[0]
    cells[around[:4, square], column[square]] = True


def _climb(sample: Sampler, peaks: Peaks, best: Floats) -> None:
    """Newton's method on each peak's slope, held inside a bracket that closes in on it."""
    for _ in range(MOST_CLIMBS):
        measure, design, u, low, high, spread = peaks
        if not len(design):
            return
        u = np.minimum(np.maximum(u, spread), 1 - spread)
        values = sample(design, u + spread * STENCIL).values
        before, middle, after = values[measure, :, np.arange(len(design))].T
        bend, slope = 2 * middle - before - after, (after - before) / 2
        # Where the measure is not concave, go half way to the bracket's uphill end.
        uphill = slope > 0
        room = np.maximum(np.where(uphill, high - u, u - low) / (2 * spread), 1e-9)
        step = slope / np.maximum(bend, np.abs(slope) / room + 1e-300)
        highest = np.maximum(np.maximum(before, after), middle)
        gain = np.maximum(middle + step * (slope - bend * step / 2) - highest, 0.0)
        # What the parabola promises counts only once it is so small that its error cannot matter.
        unsettled = gain > SETTLED_GAIN * np.abs(highest) + ROUNDING
        _raise_to(best, measure, design, highest + gain * ~unsettled)
        low, high = np.where(uphill, u, low), np.where(uphill, high, u)
        peaks = Peaks(measure, design, u + step * spread, low, high, spread).take(unsettled)
