"""The distance from a pick to the cut of its neighbour. Lengths are in disc radii.

The pick stands at disc angle θ. The neighbouring cut is followed by its `lead` u = i s, which runs
from −ψ to ψ: there the neighbour is at disc angle θ + u, and the carrier has turned (ψ + u) / i.
In axes that turn with the carrier, x in the disc's plane, a pick is at
(k cos α + cos θ, k sin α, sin θ).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from objectives.model import Floats
from objectives.trig import cos_sin


class Heads(NamedTuple):
    """A batch of heads. Designs lie along the last axis of every array in this package."""

    along: Floats  # k cos α: the disc's centre, along the disc's plane
    across: Floats  # k sin α: and across it
    carrier_rate: Floats  # 1 / i
    setting: Floats  # ψ

    @classmethod
    def of(cls, radius_ratio: Floats, gear_ratio: Floats, tilt_deg: Floats, picks: Any) -> Heads:
        tilt = np.radians(tilt_deg)
        along, across = radius_ratio * np.cos(tilt), radius_ratio * np.sin(tilt)
        return cls(along, across, 1 / gear_ratio, 2 * np.pi / picks)

    def take(self, which: Any) -> Heads:
        return Heads(*(column[which] for column in self))

    def squared_radii(self) -> Floats:
        """Q+ and Q−, as two rows: a pick's squared distance from the axis at θ = 0 and θ = π."""
        return (self.along + np.array([[1.0], [-1.0]])) ** 2 + self.across**2

    def within_reach(self, lead: Floats) -> Floats:
        return np.minimum(np.maximum(lead, -self.setting), self.setting)


class Gap:
    """The vector g from a pick to a point of the neighbouring cut, and derivatives of |g|² / 2."""

    def __init__(self, heads: Heads, pick: tuple[Floats, Floats], lead: Floats) -> None:
        """`pick` is cos θ and sin θ. The axes are the neighbour's."""
        self._rate = heads.carrier_rate
        self._cos, self._sin = cos, sin = pick
        cos_lead, sin_lead = cos_sin(lead)
        self._cos_next = cos * cos_lead - sin * sin_lead
        self._sin_next = sin * cos_lead + cos * sin_lead
        self._cos_turn, self._sin_turn = cos_sin((heads.setting + lead) * self._rate)
        radial = heads.along + cos
        self._pick_x = radial * self._cos_turn + heads.across * self._sin_turn
        self._pick_y = heads.across * self._cos_turn - radial * self._sin_turn
        self._x = heads.along + self._cos_next - self._pick_x
        self._y = heads.across - self._pick_y
        self._z = self._sin_next - sin

    def squared(self) -> Floats:
        return self._x * self._x + self._y * self._y + self._z * self._z

    def _tangent(self) -> tuple[Floats, Floats, Floats]:
        """∂g/∂u."""
        rate = self._rate
        return -self._sin_next - rate * self._pick_y, rate * self._pick_x, self._cos_next

    def by_lead(self) -> tuple[Floats, Floats]:
        """First and second derivative in u."""
        x, y, z, rate = self._x, self._y, self._z, self._rate
        tx, ty, tz = self._tangent()
        bend = rate * rate * (x * self._pick_x + y * self._pick_y)
        bend -= x * self._cos_next + z * self._sin_next
        return x * tx + y * ty + z * tz, tx * tx + ty * ty + tz * tz + bend

    def by_angle(self) -> tuple[Floats, Floats, Floats]:
        """First and second derivative in θ, and the mixed one in θ and u."""
        x, y, z = self._x, self._y, self._z
        tx, ty, tz = self._tangent()
        swing_x, swing_y = self._sin * self._cos_turn, self._sin * self._sin_turn
        dx, dy, dz = swing_x - self._sin_next, -swing_y, self._cos_next - self._cos
        inward = x * self._cos_next + z * self._sin_next
        bend = self._cos * (x * self._cos_turn - y * self._sin_turn) + z * self._sin - inward
        twist = self._rate * (x * swing_y + y * swing_x) + inward
        return (
            x * dx + y * dy + z * dz,
            dx * dx + dy * dy + dz * dz + bend,
            tx * dx + ty * dy + tz * dz - twist,
        )


def nearer_lead(heads: Heads, gap: Gap, lead: Floats, longest: Any) -> Floats:
    """One Newton step along the neighbouring cut: always downhill, and no longer than `longest`."""
    slope, curvature = gap.by_lead()
    step = slope / np.maximum(curvature, np.abs(slope) / longest + 1e-300)
    return heads.within_reach(lead - step)
