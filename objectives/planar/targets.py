"""How far a point's path misses a table of points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from objectives.extremes import Indices
from objectives.model import Floats
from objectives.planar.expressions import TURN, Operation, Value, Vector
from objectives.planar.turn import Batch

CHORDS = 180  # on which the nearest points are first sought
ZOOMS, ZOOM = 9, 4
WINDOW = np.arange(-2 * ZOOM, 2 * ZOOM + 1)  # two of the last steps to each side
NUMBERS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Target:
    x_mm: Floats
    y_mm: Floats
    drive_angle: Floats | None = None  # in radians, where the timing matters

    def miss(self, point: Vector) -> Value:
        """The root mean square distance. Without timing, the points are to be met in order."""
        return self._miss(point.x, point.y)

    @cached_property
    def _miss(self) -> Operation:
        return Operation(self._find_miss, reduces=True)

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
