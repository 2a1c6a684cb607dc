"""Numbers from curves: extremes, means and distances to a target, for a batch of designs.

A range of the drive angle is cut into pieces at the curve's breaks, and each piece is sampled more
finely wherever the curve is rough. No result depends on the other designs in the batch.
Angles are in radians.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import pi
from typing import Any, NamedTuple

import numpy as np

from objectives import extremes
from objectives.extremes import Flags, Indices, Sample
from objectives.model import Floats
from objectives.planar import expressions as ex
from objectives.planar.expressions import DRIVE, TURN, Expression, Operation, Value, Vector

CELLS = 32  # in the first grid of each piece
STEEP_RATIO = 1.5  # between a divisor's neighbouring samples
LONGEST_PHASE_STEP = 0.3  # of a sine's angle, between samples
INSET = 1e-12  # keeps a piece's end on its own side of a jump
SAMPLES_AT_ONCE = 12_000  # keeps a tape's arrays in the cache
PANEL_CELLS = 8
PANEL_NODES = np.arange(PANEL_CELLS + 1.0)[:, None] / PANEL_CELLS
MOST_SPLITS = 9
MOST_PANELS = 512  # to split in one design at one time; more means rounding noise
MEAN_TOLERANCE = 1e-8  # of the curve's size, for each panel
BOOLE_FINE = np.array([7, 32, 12, 32, 14, 32, 12, 32, 7]) / 180
BOOLE_COARSE = np.array([7, 0, 32, 0, 12, 0, 32, 0, 7]) / 90
CHORDS = 180  # on which a path's points nearest to a target are first sought
ZOOMS, ZOOM = 9, 4
WINDOW = np.arange(-2 * ZOOM, 2 * ZOOM + 1)  # two of the last steps to each side
NUMBERS_AT_ONCE = 1_000_000


class Batch:
    """Some designs, and the numbers that are known of them. Designs run along the last axis."""

    def __init__(self, known: Mapping[Expression, Floats], size: int) -> None:
        self._known, self.size = dict(known), size

    def take(self, rows: Indices) -> Batch:
        return Batch({node: value[..., rows] for node, value in self._known.items()}, len(rows))

    def number(self, value: Value) -> Floats:
        if not isinstance(value, Expression):
            return np.full(self.size, float(value))
        if not self.size:
            return np.empty(0)
        known = self._known
        for node in () if value in known else ex.numbers_in(value):
            if node in known:
                continue
            if node.operation.reduces:
                known[node] = node.operation.compute(self, *node.arguments)
            else:
                parts = [known[p] if isinstance(p, Expression) else p for p in node.arguments]
                known[node] = node.operation.compute(*parts)
        return known[value]

    def sample(self, curves: Sequence[Value], designs: Indices, angle: Floats) -> Floats:
        """[curve, sample, design], at angle[sample, design], or at one column of angles for all."""
        tape = ex.tape_of(*curves)
        numbers = [self.number(number).take(designs, axis=-1) for number in tape.numbers]
        values = np.empty((len(curves), len(angle), len(designs)))
        width = max(SAMPLES_AT_ONCE // len(angle), 1)
        for start in range(0, len(designs), width):
            part = slice(start, start + width)
            own_angle = angle if angle.shape[1] == 1 else angle[:, part]
            results = tape(own_angle, [number[..., part] for number in numbers])
            for row, result in enumerate(results):
                values[row, :, part] = result
        return values

    def probe(
        self, curve: Value, designs: Indices, angle: Floats, dips: bool = False
    ) -> tuple[Floats, Flags]:
        """The curve at evenly spaced angles, and the samples beside which it needs more."""
        _, divisors, phases = ex.roughness(curve, dips)
        values, *watched = self.sample((curve, *divisors, *phases), designs, angle)
        rough = np.zeros(values.shape, dtype=np.bool_)
        for divisor in watched[: len(divisors)]:
            rough |= extremes.is_steep(np.abs(divisor), STEEP_RATIO)
            if divisor.min() < 0:
                rough[1:] |= divisor[1:] * divisor[:-1] < 0
        for phase in watched[len(divisors) :]:
            rough[1:] |= np.abs(phase[1:] - phase[:-1]) > LONGEST_PHASE_STEP
        return values, rough


class Pieces(NamedTuple):
    """Ranges of the drive angle, by design and then by angle."""

    design: Indices
    start: Floats
    width: Floats

    def angles(self, rows: Indices | slice, u: Floats) -> Floats:
        start, width = self.start[rows], self.width[rows]
        if u.shape[1] == 1 and (start == start[0]).all() and (width == width[0]).all():
            return start[0] + width[0] * u  # so that all designs share the sines
        return start + width * u

    def split(self, parts: int) -> Pieces:
        width = self.width / parts
        start = self.start[:, None] + width[:, None] * np.arange(parts)
        return Pieces(self.design.repeat(parts), start.ravel(), width.repeat(parts))

    def take(self, rows: Indices | Flags) -> Pieces:
        return Pieces(self.design[rows], self.start[rows], self.width[rows])


def _pieces(batch: Batch, curve: Value, start: Value, length: Value) -> Pieces:
    low, whole = batch.number(start), batch.number(length)
    breaks = ex.roughness(curve).breaks
    cuts = [np.minimum((batch.number(at) - low) % TURN, whole) for at in breaks]
    ends = np.sort([np.zeros(batch.size), *cuts, whole], axis=0).T
    widths = ends[:, 1:] - ends[:, :-1]
    kept = widths > 4 * INSET
    kept[:, 0] |= ~kept.any(axis=1)
    design, piece = kept.nonzero()
    width = np.maximum(widths[design, piece] - 2 * INSET, INSET)
    return Pieces(design, low[design] + ends[design, piece] + INSET, width)


def range_of(start: Value, end: Value) -> tuple[Value, Value]:
    """The start and the length of a range, which passes through 0 if it ends before it starts."""
    arc = end - start
    return start, ex.where(ex.less(end, start), ex.modulo_turn(arc), ex.minimum(arc, TURN))


def _find_extremes(
    signs: tuple[int, ...], batch: Batch, curve: Value, start: Value, length: Value
) -> Floats:
    """For each sign, two rows: the highest of sign × curve, and the angle at which it is."""
    pieces, factors = _pieces(batch, curve, start, length), np.array(signs)[:, None, None] * 1.0

    def sample(rows: Indices, u: Floats) -> Sample:
        values, rough = batch.probe(curve, pieces.design[rows], pieces.angles(rows, u), -1 in signs)
        return Sample(values[None] if signs == (1,) else factors * values, rough=rough)

    rows: list[Floats] = []
    for heights, u in zip(*extremes.locate_maxima(sample, CELLS, len(pieces.design)), strict=True):
        angles = pieces.start + pieces.width * u
        noise: Any = extremes.NOISE * np.bincount(pieces.design, np.abs(heights))
        rows += extremes.first_highest(pieces.design, heights, angles, noise)
    return np.array(rows)


_top, _bottom, _both = (
    Operation(partial(_find_extremes, signs), reduces=True) for signs in ((1,), (-1,), (1, -1))
)
_row = Operation(lambda table, row: table[int(row)])


def highest(curve: Value, start: Value = 0.0, end: Value = TURN) -> Value:
    return _row(_top(curve, *range_of(start, end)), 0)


def lowest(curve: Value, start: Value = 0.0, end: Value = TURN) -> Value:
    return 0.0 - _row(_bottom(curve, *range_of(start, end)), 0)


def lowest_and_highest(curve: Value, start: Value = 0.0, end: Value = TURN) -> tuple[Value, Value]:
    both = _both(curve, *range_of(start, end))
    return -_row(both, 2), _row(both, 0)


def span(curve: Value, start: Value = 0.0, end: Value = TURN) -> Value:
    low, high = lowest_and_highest(curve, start, end)
    return high - low


def angle_of_highest(curve: Value, start: Value = 0.0, end: Value = TURN) -> Value:
    return ex.modulo_turn(_row(_top(curve, *range_of(start, end)), 1))


def angle_of_lowest(curve: Value, start: Value = 0.0, end: Value = TURN) -> Value:
    return ex.modulo_turn(_row(_bottom(curve, *range_of(start, end)), 1))


def _value_at(batch: Batch, curve: Value, angle: Value) -> Floats:
    return batch.sample([curve], np.arange(batch.size), batch.number(angle)[None])[0, 0]


at = Operation(_value_at, reduces=True)


def _panels(
    batch: Batch, curve: Value, panels: Pieces, coarse: Callable[[Floats, Floats], Any]
) -> tuple[Pieces, Floats]:
    """Split panels until none is rough or `coarse(values, width)`. Gives values[node, panel]."""
    done: list[tuple[Any, ...]] = []
    for splits in range(MOST_SPLITS + 1):
        values, rough = batch.probe(curve, panels.design, panels.angles(slice(None), PANEL_NODES))
        again = (rough.any(axis=0) | coarse(values, panels.width)) & (splits < MOST_SPLITS)
        again &= (np.bincount(panels.design, again) <= MOST_PANELS)[panels.design]
        done.append((*panels.take(~again), values[:, ~again]))
        if not again.any():
            break
        panels = panels.take(again).split(PANEL_CELLS)
    design, start, width, values = (np.concatenate(p, axis=-1) for p in zip(*done, strict=True))
    order = np.lexsort((start, design))
    return Pieces(design, start, width).take(order), values[:, order]


def _weighted(weights: Floats, values: Floats) -> Floats:
    # Row by row, since the rounding of a matrix product depends on the size of the batch.
    return np.asarray(sum(weight * row for weight, row in zip(weights, values, strict=True)))


def _find_mean(batch: Batch, curve: Value, start: Value, length: Value) -> Floats:
    """By Boole's rule, with the error told from the same rule on every second sample."""

    def coarse(values: Floats, width: Floats) -> Flags:
        error = np.abs(_weighted(BOOLE_FINE - BOOLE_COARSE, values)) * width
        return error > MEAN_TOLERANCE * TURN * np.abs(values).max(axis=0)

    panels, values = _panels(batch, curve, _pieces(batch, curve, start, length).split(16), coarse)
    means = _weighted(BOOLE_FINE + (BOOLE_FINE - BOOLE_COARSE) / 63, values)
    areas = np.bincount(panels.design, means * panels.width)
    return areas / np.bincount(panels.design, panels.width)


_mean = Operation(_find_mean, reduces=True)


def mean(curve: Value, start: Value = 0.0, end: Value = TURN) -> Value:
    return _mean(curve, *range_of(start, end))


def rms(curve: Value, start: Value = 0.0, end: Value = TURN) -> Value:
    return ex.sqrt(mean(curve * curve, start, end))


def trace(batch: Batch, curve: Value, panels_in_turn: int) -> tuple[Floats, Floats]:
    """Angles and values that show one design's curve with its narrow peaks and its jumps."""
    pieces = _pieces(batch, curve, 0.0, TURN)
    first = pieces.split(max(int(panels_in_turn * pieces.width.max() / TURN), 4))
    panels, values = _panels(batch, curve, first, lambda _, width: width < 0)
    angles = panels.start + panels.width * PANEL_NODES
    return angles.T.ravel(), values.T.ravel()


def _steps_of(angles: Floats) -> Floats:
    """From each sample to the next, the shorter way round."""
    steps = angles[1:] - angles[:-1]
    return steps - TURN * np.rint(steps / TURN)


def _find_staircase(batch: Batch, wrapped: Value) -> Floats:
    """A staircase that stays within 135° of an angle, as it goes on without jumps.

    It is [2, stair, design]. The first stair holds the angle at 0 and its gain over the turn, and
    each other one holds a drive angle and the step that is taken there.
    """
    first = _pieces(batch, wrapped, 0.0, TURN).split(CELLS // PANEL_CELLS)
    panels, values = _panels(
        batch, wrapped, first, lambda values, _: (np.abs(_steps_of(values)) > pi / 4).any(axis=0)
    )
    steps = np.nan_to_num(_steps_of(values)).T.ravel()
    opening = np.searchsorted(panels.design, np.arange(batch.size))
    design, gained = panels.design.repeat(PANEL_CELLS), np.cumsum(steps)
    before = np.append(0.0, gained[:-1])
    origin = before[opening * PANEL_CELLS][design]
    rises = np.rint((gained - origin) / pi) - np.rint((before - origin) / pi)
    cells = rises.nonzero()[0]
    owner, (panel, cell) = design[cells], np.divmod(cells, PANEL_CELLS)
    stair = 1 + np.arange(len(cells)) - np.searchsorted(owner, owner)
    staircase = np.zeros((2, 1 + stair.max(initial=0), batch.size))
    at_zero = values[0, opening]
    staircase[:, 0] = at_zero + TURN * (at_zero < 1e-9 - pi), np.bincount(design, steps)
    staircase[0, stair, owner] = panels.start[panel] + panels.width[panel] * PANEL_NODES[cell, 0]
    staircase[1, stair, owner] = pi * rises[cells]
    return staircase


def _follow_staircase(wrapped: Floats, drive: Floats, staircase: Floats) -> Floats:
    near = staircase[0, 0]
    if drive.min() < 0 or drive.max() >= TURN:
        turns, drive = np.divmod(drive, TURN)
        near = near + turns * staircase[1, 0]
    for angle, step in zip(staircase[0, 1:], staircase[1, 1:], strict=True):
        near = near + step * (drive > angle)
    return wrapped + TURN * np.rint((near - wrapped) * (1 / TURN))


_staircase = Operation(_find_staircase, reduces=True)
_unwrapped = Operation(_follow_staircase, lambda r, wrapped, drive, staircase, slope, *_: slope)


def direction_of(vector: Vector) -> Value:
    """Its angle, without jumps. At the drive angle 0 that lies above -π, and is π at most."""
    wrapped = ex.atan2(vector.y, vector.x)
    return _unwrapped(wrapped, DRIVE, _staircase(wrapped)) if ex.is_curve(wrapped) else wrapped


@dataclass(frozen=True, eq=False)
class Target:
    x_mm: Floats
    y_mm: Floats
    drive_angle: Floats | None = None  # in radians, where the timing matters

    def miss(self, point: Vector) -> Value:
        """The root mean square distance. Without timing, the points are to be met in order."""
        return Operation(self._find_miss, reduces=True)(point.x, point.y)

    def _find_miss(self, batch: Batch, x: Value, y: Value) -> Floats:
        designs, count = np.arange(batch.size), len(self.x_mm)
        if self.drive_angle is None:
            parts = np.array_split(designs, -(-batch.size * count * CHORDS // NUMBERS_AT_ONCE))
            squares = np.hstack([self._nearest(batch, x, y, part) for part in parts if len(part)])
        else:
            xs, ys = batch.sample((x, y), designs, self.drive_angle[:, None])
            squares = (xs - self.x_mm[:, None]) ** 2 + (ys - self.y_mm[:, None]) ** 2
        return np.sqrt(np.cumsum(squares, axis=0)[-1] / count)  # the same sum in any batch

    def _nearest(self, batch: Batch, x: Value, y: Value, designs: Indices) -> Floats:
        """[point, design]: squared distances to the places, in order, that make their sum least."""
        count, step = len(self.x_mm), TURN / CHORDS
        xs, ys = batch.sample((x, y), designs, np.linspace(0, TURN, CHORDS + 1)[:, None])
        ticks = _in_cyclic_order(self._squares_to_chords(xs, ys))
        # Count from the widest gap on, so that the order round the path is a plain order.
        gaps = (ticks - np.roll(ticks, 1, axis=0)) % CHORDS
        point = (gaps.argmax(axis=0) + np.arange(count)[:, None]) % count
        ticks = np.take_along_axis(ticks, point, axis=0)
        ticks = ticks[0] + (ticks - ticks[0]) % CHORDS
        for _ in range(ZOOMS):
            ticks, step = ZOOM * ticks, step / ZOOM
            angles = step * (ticks[:, None] + WINDOW[:, None])
            xs, ys = batch.sample((x, y), designs, angles.reshape(-1, len(designs)))
            squares = (xs.reshape(angles.shape) - self.x_mm[point][:, None]) ** 2
            squares += (ys.reshape(angles.shape) - self.y_mm[point][:, None]) ** 2
            chosen = _in_order(squares, ticks)
            ticks = ticks + WINDOW[chosen]
        return np.take_along_axis(squares, chosen[:, None], axis=1)[:, 0]

    def _squares_to_chords(self, xs: Floats, ys: Floats) -> Floats:
        """[point, chord, design]"""
        dx, dy = np.diff(xs, axis=0), np.diff(ys, axis=0)
        x, y = self.x_mm[:, None, None] - xs[:-1], self.y_mm[:, None, None] - ys[:-1]
        share = np.clip((x * dx + y * dy) / (dx * dx + dy * dy + 1e-300), 0.0, 1.0)
        return (x - share * dx) ** 2 + (y - share * dy) ** 2


def _in_cyclic_order(costs: Floats) -> Indices:
    """The cheapest places[point, design] that go round once, from costs[point, place, design]."""
    places, count = costs.argmin(axis=1), len(costs)
    mixed = ((places < np.roll(places, 1, axis=0)).sum(axis=0) > 1).nonzero()[0]
    if len(mixed):
        # Any of the points may be the first after the drive angle 0.
        totals = costs = costs[:, :, mixed]
        for later in range(1, count):
            totals = np.minimum.accumulate(totals, axis=1) + np.roll(costs, -later, axis=0)
        order = (totals.min(axis=1).argmin(axis=0) + np.arange(count)[:, None]) % count
        chosen = _in_order(np.take_along_axis(costs, order[:, None], axis=0), 0 * order)
        places[order, mixed] = chosen
    return places


def _in_order(costs: Floats, offsets: Indices) -> Indices:
    """The cheapest places[point, design] for which offset + place never falls.

    This is dynamic programming: `totals` holds the least cost up to each point, for each place.
    """
    count, size, designs = costs.shape
    places, totals = np.arange(size)[:, None], [costs[0]]
    for point in range(1, count):
        reach = places + offsets[point] - offsets[point - 1]
        before = np.minimum.accumulate(totals[-1], axis=0)
        before = before[np.minimum(np.maximum(reach, 0), size - 1), np.arange(designs)]
        totals.append(np.where(reach < 0, np.inf, before) + costs[point])
    chosen = [totals[-1].argmin(axis=0)]
    for point in range(count - 1, 0, -1):
        allowed = places <= chosen[-1] + offsets[point] - offsets[point - 1]
        chosen.append(np.where(allowed, totals[point - 1], np.inf).argmin(axis=0))
    return np.array(chosen[::-1])
