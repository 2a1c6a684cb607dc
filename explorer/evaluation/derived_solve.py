"""Finding the values of `[solve]` with few calls.

Each design has a generator that yields the values to try and is sent both sides of each equation,
so that the designs of a batch can share their calls and still not influence each other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from objectives.model import Floats

Point = tuple[float, ...]
Sides = Sequence[tuple[float, float]]  # of each equation; NaN where the model failed
Search = Generator[Point, Sides, Point | None]

EXACT = 1e-9  # of the sides' size
PRINTED = 1e-3  # is accepted from a model whose outputs have few digits. More is a jump, not a root
_NARROW = 1e-10  # of the value
_MOST_STEPS = 60
_LOOKS = (0, 1, 1 / 2, 1 / 4, 3 / 4, 1 / 8, 7 / 8, 3 / 8, 5 / 8)  # for a change of sign
_EDGE_LOOKS = 10
_NUDGE = 0.01  # of the range, for a slope


class Sample(NamedTuple):
    """A value of one unknown, and the sides of its equation there."""

    x: float
    left: float = math.nan
    right: float = math.nan

    @property
    def miss(self) -> float:
        return self.left - self.right

    @property
    def size(self) -> float:
        return max(abs(self.left), abs(self.right))


Probe = Callable[[float], Generator[Point, Sides, Sample]]


def solution(ranges: Sequence[tuple[float, float]]) -> Search:
    """The values that meet all equations, or None. They are the last that it has tried."""
    if len(ranges) > 1 and (point := (yield from _broyden(ranges))):
        return point
    found = yield from _nested(ranges, ())
    return found[0] if found else None


def _nested(
    ranges: Sequence[tuple[float, float]], outer: Point
) -> Generator[Point, Sides, tuple[Point, Sides] | None]:
    """One unknown for its own equation, with the later ones solved anew at each of its values."""
    last: tuple[Point, Sides] | None = None

    def probe(x: float) -> Generator[Point, Sides, Sample]:
        nonlocal last
        point = (*outer, x)
        if len(point) == len(ranges):
            last = point, (yield point)
        else:
            last = yield from _nested(ranges, point)
        sample = Sample(x, *last[1][len(outer)]) if last else Sample(x)
        return sample if math.isfinite(sample.miss) else Sample(x)

    return last if (yield from _root(probe, *ranges[len(outer)])) else None


def _root(probe: Probe, low: float, high: float) -> Generator[Point, Sides, bool]:
    """Look for a change of sign, at the ends first, and then close in on it."""
    tried: dict[float, Sample] = {}
    barren: list[float] = []  # where the sign changes with no root
    for look in range(len(_LOOKS) + _EDGE_LOOKS):
        if look < len(_LOOKS):
            x = high if _LOOKS[look] == 1 else low + _LOOKS[look] * (high - low)
        else:  # the root may lie next to where the model fails
            pairs = pairwise(sorted(tried.values()))
            edges = [(a.x, b.x) for a, b in pairs if math.isnan(a.miss) != math.isnan(b.miss)]
            if not edges:
                break
            x = sum(max(edges, key=lambda edge: edge[1] - edge[0])) / 2
        tried[x] = yield from probe(x)
        if abs(tried[x].miss) <= EXACT * tried[x].size:
            return True
        for a, b in pairwise(sorted(tried.values())):
            if a.miss * b.miss < 0 and not any(a.x <= place <= b.x for place in barren):
                found, place = yield from _closed_in(probe, a, b)
                if found:
                    return True
                barren.append(place)
    return False


def _closed_in(probe: Probe, a: Sample, b: Sample) -> Generator[Point, Sides, tuple[bool, float]]:
    """Whether there is a root between the two, and the last value tried.

    A secant solves a linear equation, and then one in logarithms solves a power law. After that
    it is Chandrupatla's method: inverse quadratic interpolation where that is safe, else halving.
    """
    at_ends, span = min(abs(a.miss), abs(b.miss)), b.x - a.x
    share, logs = a.miss / (a.miss - b.miss), False
    for step in range(_MOST_STEPS):
        least = min(_NARROW * max(abs(a.x), abs(b.x), 1e-6 * span) / abs(b.x - a.x), 0.5)
        share = min(max(share, least), 1 - least)
        new = yield from probe(a.x * (b.x / a.x) ** share if logs else a.x + share * (b.x - a.x))
        miss, size = abs(new.miss), new.size if new.left and new.right else at_ends
        if math.isnan(miss) or miss <= EXACT * size:
            return not math.isnan(miss), new.x
        # The same miss again shows that the model prints too few digits to get any nearer.
        flat = new.miss in (a.miss, b.miss) and miss <= min(abs(a.miss), abs(b.miss))
        if least == 0.5 or (flat and miss <= PRINTED * size):
            return miss <= max(PRINTED * size, 1e-6 * at_ends), new.x
        a, b, c = (new, b, a) if (new.miss > 0) == (a.miss > 0) else (new, a, b)
        logs = min(*a, *b, *c) > 0
        (xa, fa), (xb, fb), (xc, fc) = (
            (math.log(t.x), math.log(t.left / t.right)) if logs else (t.x, t.miss)
            for t in (a, b, c)
        )
        along, rise = ((xa - xb) / (xc - xb), (fa - fb) / (fc - fb)) if fc != fb else (0, 0)
        share = fa / (fa - fb) if logs and not step else 0.5
        if 0 < rise < 1 and rise**2 < along and (1 - rise) ** 2 < 1 - along:
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (xc - xa) / (xb - xa) * fa / (fc - fa) * fb / (fc - fb)
    return False, a.x


def _broyden(ranges: Sequence[tuple[float, float]]) -> Search:
    """Several unknowns at once, from the middle of their ranges. Quick, but it may give up."""
    low, high = np.array(ranges).T

    def point(unit: Floats) -> Point:
        return tuple((low + unit * (high - low)).clip(low, high).tolist())

    def misses(unit: Floats) -> Generator[Point, Sides, tuple[Floats, Floats]]:
        sides = np.array((yield point(unit)))
        sides[~np.isfinite(sides)] = np.nan
        return sides[:, 0] - sides[:, 1], np.abs(sides).max(axis=1)

    unit = np.full(len(low), 0.5)
    for _ in range(3):  # each time with new slopes
        miss, _ = yield from misses(unit)
        slopes = np.empty((len(low), len(low)))
        for column, nudge in enumerate(np.diag(np.where(unit < 0.5, _NUDGE, -_NUDGE))):
            slopes[:, column] = ((yield from misses(unit + nudge))[0] - miss) / nudge[column]
        if not (np.isfinite(slopes).all() and slopes.any(axis=1).all()):
            return None
        reach, damping = np.abs(slopes).sum(axis=1), 1.0
        for _ in range(_MOST_STEPS // 3):
            wanted = np.linalg.lstsq(slopes / reach[:, None], -miss / reach)[0]
            step = (unit + damping * wanted).clip(0, 1) - unit
            if damping < 0.1 or np.abs(step).max() < _NARROW:
                break
            new, sizes = yield from misses(unit + step)
            if (np.abs(new) <= EXACT * np.maximum(sizes, _NUDGE * reach)).all():
                return point(unit + step)
            if np.isfinite(new).all():
                slopes += np.outer(new - miss - slopes @ step, step) / (step @ step)
            if np.linalg.norm(new / reach) < np.linalg.norm(miss / reach):
                unit, miss, damping = unit + step, new, 1.0
            else:
                damping /= 2
    miss, sizes = yield from misses(unit)
    return point(unit) if (np.abs(miss) <= PRINTED * sizes).all() else None
