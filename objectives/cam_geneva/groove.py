"""Whether a groove can be cut: no undercut, and no part of it running into another.

The pitch curve itself cannot cross while the pressure angle is below 90°: D then keeps to one side
of the crank, so each of its points belongs to one crank angle. The walls still can.
"""

from __future__ import annotations

from decimal import ROUND_DOWN, Context

import numpy as np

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
