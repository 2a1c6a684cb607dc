"""The true maxima of several measures over 0 ≤ u ≤ 1, for many designs at once.

A coarse grid brackets the peaks. A peak too narrow for the grid can only arise where some divisor
comes close to zero, so the grid is first made finer wherever a divisor changes quickly, and under
flat tops. Where one reaches zero, the measures that it divides have no maximum, and get NaN.

The peaks that could be the highest are then climbed: by Newton's method in `maxima`, which is for
smooth measures, and by zooming in `locate_maxima`, which also takes corners and jumps.

Every step looks at one design alone: no result depends on the rest of the batch. Measures come in
two kinds. Secondary ones gain from every refinement, but primary ones only from their own, so that
they come out the same to the last digit whatever the secondary ones are.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from objectives.model import Floats

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

PRIMARY, SECONDARY = range(2)
STEEP_RATIO = 2.0  # between the divisors of neighbouring samples
NEAR_POLE = 0.25  # a secondary divisor that stays above this makes no narrow peak
PLATEAU_SHARE = 1e-3  # of the value; two peaks in one top can hide about a twentieth of this
FIVE_NODES = np.arange(-2, 3)[:, None]
SUBCELLS = 8
SUBNODES = np.arange(SUBCELLS + 1.0)[:, None]
MOST_LEVELS = 9  # enough to reach the width of a peak that rounding alone would make
MOST_CELLS = 1024  # to split in one design at one level; more means rounding noise
MOST_CLIMBS = 16
STENCIL = np.array([[-1.0], [0.0], [1.0]])
SPREADS_IN_CELL = 64  # a spread is the spacing of the samples that give a peak's slope and bend
PROBE = 1 / 512  # of a cell; a peak nearer than that to an end is no higher than the end
SETTLED_GAIN = 2e-5  # of the value; the error that remains is about this to the power 1.5
ROUNDING = 1e-14
MOST_ZOOMS = 11  # each is eightfold
ZOOM_NODES = 17
FIRST_REACH = 16  # spreads to each side of the guess: a quarter of a cell
# A quartic through five samples is trusted if its last differences are this small.
FOURTH_OF_VALUE, FOURTH_OF_SHAPE, THIRD_OF_SHAPE = 2e-5, 0.02, 0.3
NOISE = 1e-11  # of a measure's size


class Divisor(NamedTuple):
    values: Floats  # [sample, design], of the order of 1 when all is well
    measures: list[int]  # the secondary ones that it divides; once the first is NaN, it is ignored


class Sample(NamedTuple):
    values: Floats  # [measure, sample, design]
    primary_divisor: Floats | None = None  # [sample, design], positive
    divisors: Sequence[Divisor] = ()
    rough: Flags | None = None  # [sample, design]: where else the grid is too coarse


Sampler = Callable[[Indices, Floats], Sample]  # of some designs, at u[sample, design]


class Peaks(NamedTuple):
    """Places that are worth a closer look, each with a bracket."""

    measure: Indices
    design: Indices
    u: Floats
    low: Floats
    high: Floats
    spread: Floats

    def take(self, chosen: Flags) -> Self:
        places = chosen.nonzero()[0]
        return type(self)._make(field[places] for field in self)


@np.errstate(divide="ignore", invalid="ignore")  # a sample may fall on a pole
def maxima(sample: Sampler, cells: int, known: Floats, primaries: int) -> Floats:
    """The largest of each measure, or `known[measure, design]` where nothing exceeds that.

    The first `primaries` measures are the primary ones.
    """
    best = known.copy()
    designs = np.arange(best.shape[1])
    if not len(designs):
        return best
    nodes = np.append(np.arange(cells + 1), (PROBE, cells - PROBE))
    probed = sample(designs, nodes[:, None] / cells)
    peaks = _survey(sample, probed, cells, best, primaries)
    # A third of all tops are at an end, and need no climb if the measure is still rising there.
    rising = probed.values[:, : cells + 1 : cells] > probed.values[:, -2:]
    end = (peaks.u > 0.5).astype(np.intp)
    topped = (np.abs(peaks.u - end) < ROUNDING) & rising[peaks.measure, end, peaks.design]
    _climb(sample, peaks.take(~topped), best)
    return best


def locate_maxima(sample: Sampler, cells: int, count: int) -> tuple[Floats, Floats]:
    """The largest of each measure for `count` designs, and its u, each as [measure, design].

    At a jump it is the limit from the higher side. Of equal tops, the first is taken.
    """
    grid = sample(np.arange(count), np.arange(cells + 1)[:, None] / cells)
    best = np.full((len(grid.values), count), -np.inf)
    peaks = _survey(sample, grid, cells, best, len(best))
    noise = NOISE * np.maximum(np.abs(best), np.abs(grid.values[:, cells // 3]))
    heights, u = _zoom(sample, peaks, noise[peaks.measure, peaks.design])
    keys = peaks.measure * count + peaks.design
    climbed, places = first_highest(keys, heights, u, noise.reshape(-1))
    return np.maximum(best, climbed.reshape(best.shape)), places.reshape(best.shape)


def first_highest(
    groups: Indices, heights: Floats, places: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """For each group, its greatest height and the least place at which it is reached."""
    highest, first = np.full(len(noise), -np.inf), np.full(len(noise), np.inf)
    np.maximum.at(highest, groups, heights)
    np.minimum.at(first, groups, np.where(heights >= (highest - noise)[groups], places, np.inf))
    return highest, np.where(first < np.inf, first, 0.0)


def _survey(sample: Sampler, grid: Sample, cells: int, best: Floats, primaries: int) -> Peaks:
    """Refine the first grid until it shows every peak, raising `best` on the way."""
    values, designs = np.ascontiguousarray(grid.values[:, : cells + 1]), np.arange(best.shape[1])
    np.maximum(best, values.max(axis=1), out=best)
    start, width, found = np.zeros(len(designs)), 1 / cells, []
    for_primaries = np.ones(len(designs), dtype=np.bool_)  # the cells that primary measures refine
    for level in range(1, MOST_LEVELS + 1):
        steep = _steep_samples(grid, values.shape[1], designs, best) & (level < MOST_LEVELS)
        measure, node, column, places = _promising(values, best[:, designs], steep, primaries)
        spread = np.full(len(column), width / SPREADS_IN_CELL)
        u, low, high = start[column] + width * places
        found.append(Peaks(measure, designs[column], u, low, high, spread))

        unresolved = steep[:, :-1] | steep[:, 1:]
        _mark_plateaus(unresolved, values, measure, node, column, primaries)
        cell, column = np.divmod(unresolved.any(axis=0).ravel().nonzero()[0], len(designs))
        if len(cell) > MOST_CELLS:
            few = np.bincount(designs[column])[designs[column]] <= MOST_CELLS
            cell, column = cell[few], column[few]
        if not len(cell) or level == MOST_LEVELS:
            break
        for_primaries = for_primaries[column] & unresolved[PRIMARY, cell, column]
        designs, start, width = designs[column], start[column] + width * cell, width / SUBCELLS
        grid = sample(designs, start + width * SUBNODES)
        values = grid.values
        values[:primaries, :, ~for_primaries] = -np.inf
        _raise_to(best, np.arange(len(best))[:, None], designs, values.max(axis=1))
    return Peaks._make(map(np.concatenate, zip(*found, strict=True)))


def _raise_to(best: Floats, measure: Indices, design: Indices, values: Floats) -> None:
    np.maximum.at(best.reshape(-1), (measure * best.shape[1] + design).ravel(), values.ravel())


def _steep_samples(grid: Sample, count: int, designs: Indices, best: Floats) -> Flags:
    """[kind, sample, design]: where a divisor is far below its neighbour. Poles make `best` NaN."""
    steep = np.zeros((2, count, len(designs)), dtype=np.bool_)
    if grid.primary_divisor is not None:
        steep[:] = is_steep(grid.primary_divisor[:count])
    if grid.rough is not None:
        steep |= grid.rough[:count]
    for values, measures in grid.divisors:
        least = values.min(axis=0)
        near = ((least < NEAR_POLE) & ~np.isnan(best[measures[0]][designs])).nonzero()[0]
        if len(near):
            pole = least[near] <= 0
            best[np.array(measures)[:, None], designs[near[pole]]] = np.nan
            steep[SECONDARY][:, near] |= is_steep(values[:count, near]) & ~pole
    return steep


def is_steep(divisor: Floats, ratio: float = STEEP_RATIO) -> Flags:
    """Which samples of a positive divisor lie below a neighbour by more than this ratio."""
    steep, limit = np.zeros(divisor.shape, dtype=np.bool_), ratio * divisor
    steep[1:] = divisor[:-1] > limit[1:]
    steep[:-1] |= divisor[1:] > limit[:-1]
    return steep


def _promising(
    values: Floats, best: Floats, steep: Flags, primaries: int
) -> tuple[Indices, Indices, Indices, Floats]:
    """Where the tops are that might beat `best`, and (guess, low, high) for each, in cells."""
    _, samples, columns = values.shape
    rising = values[:, 1:] > values[:, :-1]
    top = np.empty(values.shape, dtype=np.bool_)
    top[:primaries], top[primaries:] = ~steep  # a finer grid will cover those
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
    ceiling = height + np.abs(bend) / 2 + (height - level)
    keep = (ceiling > best[measure, column]).nonzero()[0]
    node, slope = node[keep], slope[keep]
    guess = centre[keep] + slope / np.maximum(bend[keep], np.abs(slope) + 1e-300)
    places = np.array([guess, np.maximum(node - 1, 0), np.minimum(node + 1, samples - 1)])
    return measure[keep], node, column[keep], places


def _mark_plateaus(
    cells: Flags, values: Floats, measure: Indices, node: Indices, column: Indices, primaries: int
) -> None:
    """Mark the cells around each top that is so square that it may be two peaks side by side."""
    _, samples, columns = values.shape
    around = np.minimum(np.maximum(node, 2), samples - 3) + FIVE_NODES
    a, b, c, d, e = values.reshape(-1)[(measure * samples + around) * columns + column]
    bend = 2 * c - b - d
    squareness = 2 * c - a - e - 4 * bend  # the fourth difference, negated
    square = (squareness > 2 * np.abs(bend) + PLATEAU_SHARE * np.abs(c) + 1e-9).nonzero()[0]
    kind = (measure[square] >= primaries).astype(np.intp)
    cells[kind, around[:4, square], column[square]] = True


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


def _zoom(sample: Sampler, peaks: Peaks, noise: Floats) -> tuple[Floats, Floats]:
    """The height and the place of each peak. Its bracket shrinks until a quartic fits the top.

    The first look is at five samples close to the guess, which is enough for most smooth peaks.
    """
    measure, design, places, low, high, spread = peaks
    heights, places, active = np.full(len(design), -np.inf), places.copy(), np.arange(len(design))
    width, nodes = 2 * FIRST_REACH * spread, 5
    start = np.maximum(np.minimum(places - width / 2, high - width), low)
    for _ in range(MOST_ZOOMS):
        if not len(active):
            break
        step, columns = width / (nodes - 1), np.arange(len(active))
        values = sample(design[active], start + step * np.arange(nodes)[:, None]).values
        values = values[0] if len(values) == 1 else values[measure[active], :, columns].T
        top = values.argmax(axis=0)
        centre = np.minimum(np.maximum(top, 2), nodes - 3)
        five = values if nodes == 5 else values[centre + FIVE_NODES, columns]
        offset, height, fits = _quartic_top(five, top - centre, noise[active])
        heights[active] = np.where(fits, height, values[top, columns])
        places[active] = start + step * np.where(fits, centre + offset, top)

        room_before = (top == 0) & (start - low > ROUNDING)
        room_after = (top == nodes - 1) & (high - start - width > ROUNDING)
        going = ((~fits | room_before | room_after) & np.isfinite(height)).nonzero()[0]
        low = np.where(top > 0, start + step * (top - 1), low)[going]
        high = np.where(top < nodes - 1, start + step * (top + 1), high)[going]
        active, start, width, nodes = active[going], low, high - low, ZOOM_NODES
    return heights, places


def _quartic_top(five: Floats, top: Indices, noise: Floats) -> tuple[Floats, Floats, Flags]:
    """Place and height of the top of the quartic through five samples, and whether to trust it.

    `top` is the highest sample. Places count in samples from the middle one.
    """
    a, b, c, d, e = five
    third, fourth = (e - a) / 2 - (d - b), a + e - 4 * (b + d) + 6 * c
    first, second = (d - b) / 2 - third / 6, b + d - 2 * c - fourth / 12
    t, least, most = top.astype(np.float64), np.maximum(top - 1, -2), np.minimum(top + 1, 2)
    for _ in range(3):  # Newton's method
        slope = first + t * (second + t * (third / 2 + t * fourth / 6))
        bend = -second - t * (third + t * fourth / 2)
        t = np.minimum(np.maximum(t + slope / np.maximum(bend, noise + 1e-300), least), most)
    height = c + t * (first + t * (second / 2 + t * (third / 6 + t * fourth / 24)))
    shape = np.abs(first) + np.abs(second)
    allowed = np.minimum(FOURTH_OF_VALUE * np.abs(height), FOURTH_OF_SHAPE * shape)
    fits = (np.abs(fourth) <= allowed + noise) & (np.abs(third) <= THIRD_OF_SHAPE * shape + noise)
    return t, height, fits
