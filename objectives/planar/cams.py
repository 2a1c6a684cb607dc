"""Motions made of dwells and moves, and the disc cams that give them to a roller."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate
from math import pi
from typing import NamedTuple

import numpy as np

from objectives import laws
from objectives.model import Floats
from objectives.planar import expressions as ex
from objectives.planar.expressions import DEGREE, DRIVE, TURN, Operation, Tape, Value, Vector, where
from objectives.planar.linkage import Linkage
from objectives.planar.turn import highest, lowest, lowest_and_highest

STEEL_MODULUS_MPA, STEEL_POISSON = 210_000.0, 0.3


def _harmonic(u: Value) -> Value:
    return (1 - ex.cos(pi * u)) / 2


def _modified_trapezoid(u: Value) -> Value:
    """The acceleration rises as a sine for an eighth, stays for a quarter, and falls as a sine."""
    late, k = u > 0.5, 1 / (4 * pi)
    v = where(late, 1 - u, u)
    rising = k * v - k * k * ex.sin(v / k)
    level = k * v - k * k + (v - 1 / 8) * (v - 1 / 8) / 2
    falling = k * v + v / 4 - 1 / 16 - k * k * ex.cos((v - 3 / 8) / k)
    s = where(v > 3 / 8, falling, where(v > 1 / 8, level, rising)) * (8 * pi / (2 + pi))
    return where(late, 1 - s, s)


# Each gives the share s of a move that is done at the share u of its time.
LAWS: dict[str, Callable[[Value], Value]] = {
    **{law.name: law.lift for law in laws.LAWS},
    "harmonic": _harmonic,
    "modified-trapezoid": _modified_trapezoid,
}


@cache
def _law_slope(order: int) -> Operation:
    """Of the law's place in LAWS and u: that derivative of s. Past u = 1 the move is done."""

    @cache
    def tape(number: int) -> Tape:
        curve = list(LAWS.values())[number](DRIVE)
        for _ in range(order):
            curve = ex.slope(curve)
        return Tape([curve])

    def compute(numbers: Floats, u: Floats) -> Floats:
        in_use = np.bincount(numbers.astype(np.intp).ravel()).nonzero()[0].tolist()
        u = u + 0 * numbers if len(in_use) > 1 else u  # a column for each design
        moving = (u >= 0) & (u <= 1)
        values = (u > 1).astype(np.float64) if order == 0 else np.zeros(u.shape)
        for number in in_use:
            own = moving & (numbers == number) if len(in_use) > 1 else moving
            values[own] = tape(number)(u[own])[0]
        return values

    return Operation(compute, lambda r, law, u, _, du: _law_slope(order + 1)(law, u) * du)


_within_turn = Operation(lambda a: a - TURN * np.floor(a * (1 / TURN)), lambda r, a, da: da)


class Stretch(NamedTuple):
    over: Value  # radians of the drive
    by: Value = 0.0
    law: Value | None = None  # its place in LAWS; a dwell has none


def motion_of(stretches: Sequence[Stretch]) -> Value:
    starts = list(accumulate((stretch.over for stretch in stretches[:-1]), initial=0.0))
    levels = accumulate((stretch.by for stretch in stretches[:-1]), initial=0.0)
    moves = [
        (start, level, over, by, law)
        for start, level, (over, by, law) in zip(starts, levels, stretches, strict=True)
        if law is not None
    ]
    if not moves:
        return 0.0
    phase, latest = _within_turn(DRIVE), list(moves[0])
    for move in moves[1:]:
        latest = [where(ex.less(phase, move[0]), a, b) for a, b in zip(latest, move, strict=True)]
    start, level, over, by, law = latest
    return ex.piecewise(level + by * _law_slope(0)(law, ex.divide(phase - start, over)), *starts)


def during(start: Value, length: Value) -> Value:
    """1 in this range of the drive angle, and 0 outside it."""
    return ex.piecewise(1 - ex.less(length, _within_turn(DRIVE - start)), start, start + length)


@dataclass(eq=False)
class Cam:
    """It turns with the drive. The roller runs round its outside, or in a groove."""

    linkage: Linkage
    centre: str
    roller: str
    radius_mm: Value  # of the roller
    width_mm: Value | None
    contact_modulus_mpa: Value  # Hertz's E*
    groove: bool

    @cached_property
    def reach(self) -> Vector:
        return self.linkage.positions[self.roller] - self.linkage.positions[self.centre]

    @cached_property
    def tangent(self) -> Vector:
        """The roller's velocity as the cam sees it, per radian. It goes round clockwise."""
        return self.reach.slope() - self.reach.left()

    @cached_property
    def normal(self) -> Vector:
        """The direction from the cam's surface to the roller's centre."""
        return self.tangent.left().unit()

    @cached_property
    def curvature(self) -> Value:
        """Of the pitch curve: positive where it is convex."""
        bend = self.tangent.slope() - self.tangent.left()
        square = self.tangent.dot(self.tangent)
        return ex.divide(ex.divide(bend.cross(self.tangent), square), ex.sqrt(square))

    @cached_property
    def follower(self) -> str | None:
        """The arm or pusher that this cam drives: the last on which its roller depends."""
        for name, freedom in reversed(self.linkage.freedoms.items()):
            if self.reach.partial_slope(freedom) != Vector(0.0, 0.0):
                return name
        return None

    @cached_property
    def way(self) -> Vector:
        """The direction in which the roller is free to move."""
        if self.follower is None:
            return self.reach.slope()
        return self.reach.partial_slope(self.linkage.freedoms[self.follower])

    @property
    def pressure_angle(self) -> Value:
        return ex.atan2(abs(self.tangent.dot(self.way)), abs(self.tangent.cross(self.way)))

    @property
    def nose_radius_mm(self) -> Value:
        sharpest = highest(abs(self.curvature) if self.groove else self.curvature)
        return ex.divide(1.0, sharpest) - self.radius_mm

    @property
    def undercut_margin_mm(self) -> Value:
        """The surface has no cusp, and goes round the cam's own centre."""
        return ex.minimum(self.nose_radius_mm, lowest(self.reach.length()) - self.radius_mm)

    @property
    def pressure_margin_deg(self) -> Value:
        """How far the pressure angle stays from 90°, where the follower jams."""
        low, high = lowest_and_highest(self.normal.dot(self.way.unit()))
        return ex.asin(ex.minimum(ex.maximum(low, -high), 1.0)) / DEGREE

    def hertz_mpa(self, force_n: Value, width_mm: Value) -> Value:
        """The stress of a line contact. A negative force is on a groove's outer wall."""
        if self.groove:
            force_n, curvature = abs(force_n), where(force_n > 0, self.curvature, -self.curvature)
        else:
            force_n, curvature = ex.maximum(force_n, 0.0), self.curvature
        relative_radius_mm = self.radius_mm * (1 - curvature * self.radius_mm)
        return ex.sqrt(
            ex.divide(force_n * self.contact_modulus_mpa, pi * width_mm * relative_radius_mm)
        )

    def profiles(self) -> dict[str, Vector]:
        """The pitch curve and the surfaces, on the cam as it stands at the drive angle 0."""
        wall = self.normal * self.radius_mm
        seen = {"pitch": self.reach, "surface": self.reach - wall}
        seen |= {"outer": self.reach + wall} if self.groove else {}
        back = Vector(ex.cos(DRIVE), -ex.sin(DRIVE))
        return {name: curve.turned(back) for name, curve in seen.items()}
