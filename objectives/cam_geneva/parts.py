"""The shapes of the cross and of round things, as points in millimetres."""

from __future__ import annotations

from math import acos, atan2, ceil, hypot, pi, sin

import numpy as np

from objectives.cam_geneva.groove import round_down
from objectives.cam_geneva.quantities import SLOT_SHARE
from objectives.cam_geneva.turn import Points, Turn


def arc(radius_mm: float, start: float, end: float, tolerance_mm: float) -> Points:
    """An arc about the origin, as chords that stay within the tolerance."""
    step = min(2 * acos(max(1 - tolerance_mm / radius_mm, 0.0)), pi / 8)
    return radius_mm * np.exp(1j * np.linspace(start, end, ceil(abs(end - start) / step) + 1))


def slot_bottom_mm(turn: Turn) -> float:
    """How near the cross's axis the centre of roller A comes."""
    return turn.outputs["cross_radius_mm"] - turn.outputs["slot_depth_mm"]


def slot_roller_mm(turn: Turn) -> float:
    """Roller A is as large as roller D, unless the slots would then cut the cross apart."""
    meeting_mm = slot_bottom_mm(turn) * sin(pi / turn.inputs["slots"])
    return min(turn.roller_mm, round_down(SLOT_SHARE * meeting_mm))


def cross_at_entry(turn: Turn, tolerance_mm: float) -> Points:
    """The cross's edge, about its own axis. The slots' walls reach as far out as A at entry."""
    slots, rim_mm = turn.inputs["slots"], turn.outputs["cross_radius_mm"]
    roller_mm = slot_roller_mm(turn)
    mouth = atan2(roller_mm, rim_mm)
    bottom = arc(roller_mm, -pi / 2, -3 * pi / 2, tolerance_mm) if roller_mm else np.zeros(1)
    land = arc(hypot(rim_mm, roller_mm), mouth, 2 * pi / slots - mouth, tolerance_mm)
    sector = np.concatenate([slot_bottom_mm(turn) + bottom, land])
    directions = pi / slots - pi / 2 + 2 * pi / slots * np.arange(slots)
    return np.outer(np.exp(1j * directions), sector).ravel()
