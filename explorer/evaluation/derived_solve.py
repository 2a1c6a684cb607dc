"""Finding the values of `[solve]` with few calls.

Each design has a generator that yields the values to try and is sent both sides of each equation,
so that the designs of a batch can share their calls and still not influence each other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from itertools import pairwise

import numpy as np

from objectives.model import Floats

Point = tuple[float, ...]
Sides = Sequence[tuple[float, float]]  # of each equation; NaN where the model failed
Search = Generator[Point, Sides, Point | None]
Miss = tuple[float, float]  # left less right, and the size of the sides
Probe = Callable[[float], Generator[Point, Sides, Miss]]

EXACT = 1e-9  # of the sides' size
PRINTED = 1e-3  # is accepted from a model whose outputs have few digits. More is a jump, not a root
_NARROW = 1e-12  # of the range
_MOST_STEPS = 60
_LOOKS = (0, 1, 1 / 2, 1 / 4, 3 / 4, 1 / 8, 7 / 8, 3 / 8, 5 / 8)  # for a change of sign
_EDGE_LOOKS = 6
_NUDGE = 0.01  # of the range, for a slope


def solution(ranges: Sequence[tuple[float, float]]) -> Search:
    """The values that meet all equations, or None. They are the last that it has tried."""
    found = (yield from _broyden(ranges)) if len(ranges) > 1 else None
    return found or (yield from _nested(ranges, ()))


def _nested(ranges: Sequence[tuple[float, float]], outer: Point) -> Search:
    """One unknown for its own equation, with the later ones solved anew at each of its values."""
    point: Point = outer
    sides: Sides = ()

    def probe(x: float) -> Generator[Point, Sides, Miss]:
        nonlocal point, sides
        if len(outer) + 1 == len(ranges):
            point = (*outer, x)
            sides = yield point
        else:
            inner = _nested(ranges, (*outer, x))
            try:
                asked = next(inner)
                while True:
                    point, sides = asked, (yield asked)
                    asked = inner.send(sides)
            except StopIteration as end:
                if end.value is None:
                    return math.nan, 0.0
        left, right = sides[len(outer)]
        miss = left - right
        return (miss, max(abs(left), abs(right))) if math.isfinite(miss) else (math.nan, 0.0)

    return point if (yield from _root(probe, *ranges[len(outer)])) else None


def _root(probe: Probe, low: float, high: float) -> Generator[Point, Sides, bool]:
    """Look for a change of sign, at the ends first, and then close in on it."""
    misses: dict[float, float] = {}
    for look in range(len(_LOOKS) + 2 * _EDGE_LOOKS):
        pairs = list(pairwise(sorted(misses)))
        if look < len(_LOOKS):
            x = high if _LOOKS[look] == 1 else low + _LOOKS[look] * (high - low)
        else:  # the root may lie next to where the model fails
            edges = [p for p in pairs if math.isnan(misses[p[0]]) != math.isnan(misses[p[1]])]
            if not edges:
                break
            x = sum(max(edges, key=lambda pair: pair[1] - pair[0])) / 2
        misses[x], size = yield from probe(x)
        if abs(misses[x]) <= EXACT * size:
            return True
        for a, b in pairwise(sorted(misses)):
            crossing = x in (a, b) and misses[a] * misses[b] < 0
            if crossing and (yield from _closed_in(probe, a, misses[a], b, misses[b], high - low)):
                return True
    return False


def _closed_in(
    probe: Probe, a: float, fa: float, b: float, fb: float, span: float
) -> Generator[Point, Sides, bool]:
    """Chandrupatla's method: inverse quadratic interpolation where that is safe, else halving.

    It begins with a secant, which solves a linear equation at once.
    """
    at_ends, share = min(abs(fa), abs(fb)), fa / (fa - fb)
    for _ in range(_MOST_STEPS):
        least = min(_NARROW * span / abs(b - a), 0.5)
        x = a + min(max(share, least), 1 - least) * (b - a)
        fx, size = yield from probe(x)
        size = max(size, at_ends)  # since one side may be 0
        if math.isnan(fx) or abs(fx) <= EXACT * size:
            return not math.isnan(fx)
        if fx in (fa, fb) and abs(fx) <= PRINTED * size and abs(fx) <= min(abs(fa), abs(fb)):
            return True
        if least == 0.5:
            return abs(fx) <= PRINTED * size
        c, fc, b, fb = (a, fa, b, fb) if (fx > 0) == (fa > 0) else (b, fb, a, fa)
        a, fa, share = x, fx, 0.5
        along, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
        if 0 < rise < 1 and rise**2 < along and (1 - rise) ** 2 < 1 - along:
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return False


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
