"""The shapes of the cross and the rollers, and whether the groove can be cut.

The pitch curve itself cannot cross while the pressure angle is below 90°: D then keeps to one side
of the crank, so each of its points belongs to one crank angle. The walls still can.
"""

from __future__ import annotations

from decimal import ROUND_DOWN, Context
from math import acos, atan2, ceil, hypot, pi, sin

import numpy as np

from objectives.cam_geneva.quantities import SLOT_SHARE
from objectives.cam_geneva.turn import Points, Poses, Turn
from objectives.drawing import CannotDraw

ROWS_AT_A_TIME = 128  # of the table of all pairs of points


def require_groove(turn: Turn) -> None:
    """Raise `CannotDraw`, with the remedy if there is one, unless the cam can be made."""
    fault = turn.faults[0] if turn.faults else None
    if fault and fault.name != "undercut_margin_mm":
        raise CannotDraw(f"This design cannot be built: {fault.reason}.")
    limit_mm = roller_limit_mm(turn)
    if turn.roller_mm >= limit_mm:
        reason = fault.reason if fault else "the groove crosses itself where two parts pass close"
        raise CannotDraw(
            f"This cam cannot be cut: {reason}. The largest roller that fits has "
            f"roller_radius_mm = {round_down(0.9999 * limit_mm):g}."
        )


def round_down(length: float) -> float:
    """To three significant digits."""
    return float(Context(prec=3, rounding=ROUND_DOWN).create_decimal(length))


def roller_limit_mm(turn: Turn) -> float:
    """The radius at which a wall first folds or touches itself.

    That is the radius of the smallest circle that is tangent to the curve at one point and passes
    through another (Federer's reach). As the points merge it becomes the radius of curvature.
    """
    t = turn.sample(step_deg=0.5, tolerance_mm=2e-5 * turn.unit_mm)
    poses = turn.poses(t)
    bend, here, there = _sharpest_circle(poses, poses.pitch, turn.unit_mm)
    # The tightest place lies between samples: look again, closely, around both points.
    near_here, near_there = (
        turn.poses(np.linspace(t[max(index - 3, 0)], t[min(index + 3, len(t) - 1)], 201))
        for index in (here, there)
    )
    bend = max(bend, _sharpest_circle(near_here, near_there.pitch, turn.unit_mm)[0])
    return min(1 / bend, turn.outputs["curvature_radius_min_mm"])


def _sharpest_circle(tangent_at: Poses, through: Points, unit_mm: float) -> tuple[float, int, int]:
    """The largest curvature of such a circle, and the indices of its two points."""
    found = []
    for start in range(0, len(tangent_at.pitch), ROWS_AT_A_TIME):
        rows = slice(start, start + ROWS_AT_A_TIME)
        chord = (through - tangent_at.pitch[rows, None]) * tangent_at.inward[rows, None].conj()
        # The small term silences pairs that only rounding tells apart.
        bend = 2 * np.abs(chord.real) / (chord.real**2 + chord.imag**2 + 1e-10 * unit_mm**2)
        row, column = divmod(int(bend.argmax()), len(through))
        found.append((float(bend[row, column]), start + row, column))
    return max(found)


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
