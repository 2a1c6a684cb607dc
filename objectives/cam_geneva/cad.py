"""The cam for CAD and CAM: its outline with the mechanism at entry, and its table of curves."""

from __future__ import annotations

from math import radians, sin
from typing import Any

import numpy as np

from objectives.cam_geneva.checks import CAUTIONS
from objectives.cam_geneva.groove import require_groove
from objectives.cam_geneva.parts import cross_at_entry, slot_bottom_mm, slot_roller_mm
from objectives.cam_geneva.turn import Points, Turn
from objectives.drawing import Circle, Outline, Polyline
from objectives.model import Columns, Floats

CHORD_TOLERANCE_MM = 0.002  # a fifth of the 0.01 mm that is promised
CROSS_TOLERANCE_DEG = 0.02  # what the chords may add to the angle of the cross
FINEST_SHARE = 1e-7  # of the centre distance: bounds the number of points
LISTED_OUTPUTS = (
    "crank_length_mm",
    "link_ac_mm",
    "link_ad_mm",
    "link_cd_mm",
    "cross_radius_mm",
    "slot_depth_mm",
    "cam_radius_max_mm",
    "curvature_radius_min_mm",
    "pressure_angle_index_deg",
    "pressure_angle_idle_deg",
    "index_angle_deg",
    "entry_error_mm",
)


def curves(**inputs: Any) -> Columns:
    """One turn from entry. The last row repeats the first point, 360° on."""
    turn, t = _cam_to_cut(inputs)
    poses = turn.poses(t)
    wall = turn.roller_mm * poses.inward
    points = {"pitch": poses.pitch, "inner": poses.pitch + wall, "outer": poses.pitch - wall}
    table: Columns = {
        "crank_angle_deg": np.degrees(poses.crank_angle),
        "phase": np.array(turn.phases)[turn.phase_numbers(t)],
    }
    for name, curve in points.items():
        table |= {f"{name}_x_mm": curve.real, f"{name}_y_mm": curve.imag}
    return table | {
        "cross_angle_deg": np.degrees(poses.cross_angle),
        "cross_speed_ratio": poses.cross_speed,
        "cross_acceleration_ratio": poses.cross_acceleration,
        "pressure_angle_deg": np.degrees(poses.pressure_angle),
        "slot_force_n": poses.slot_force_n,
        "groove_force_n": poses.groove_force_n,
        "groove_stress_mpa": turn.groove_stress_mpa(poses),
        "crank_torque_nm": poses.crank_torque_nm,
        "cross_error_deg": np.degrees(poses.cross_error),
    }


def outline(**inputs: Any) -> Outline:
    """The groove, with cross, link and crank as roller A enters the slot."""
    turn, t = _cam_to_cut(inputs)
    poses = turn.poses(t[:-1])
    wall = turn.roller_mm * poses.inward
    pin, driver, follower = poses.pin[0], poses.driver[0], poses.pitch[0]
    mark_mm = turn.cross_centre.imag / 100
    shapes = (
        _polyline("PITCH", poses.pitch),
        _polyline("INNER", poses.pitch + wall),
        _polyline("OUTER", poses.pitch - wall),
        _polyline("CROSS", turn.cross_centre + cross_at_entry(turn, CHORD_TOLERANCE_MM)),
        _polyline("LINK", np.array([pin, driver, follower])),
        _circle("LINK", driver, slot_roller_mm(turn)),
        _circle("LINK", follower, turn.roller_mm),
        _polyline("CRANK", np.array([0, pin]), closed=False),
        _circle("CENTRES", 0j, mark_mm),
        _circle("CENTRES", turn.cross_centre, mark_mm),
    )
    derived = {
        **{name: turn.outputs[name] for name in LISTED_OUTPUTS},
        "groove_width_mm": 2 * turn.roller_mm,
        "groove_to_axis_mm": float(np.abs(poses.pitch).min()) - turn.roller_mm,
        "slot_width_mm": 2 * slot_roller_mm(turn),
        "entry_crank_angle_deg": float(np.degrees(turn.joints[0])),
    }
    rounded = {name: round(value, 4) for name, value in derived.items()}
    dimensions = turn.inputs | rounded | {"crank_rotation": "anticlockwise"}
    return Outline("Cam-Geneva drive, at entry", shapes, dimensions, _warnings(turn))


def _warnings(turn: Turn) -> tuple[str, ...]:
    return tuple(item.text for item in CAUTIONS if turn.outputs[item.name] > item.above)


def _cam_to_cut(inputs: dict[str, Any]) -> tuple[Turn, Floats]:
    turn = Turn(inputs)
    require_groove(turn)
    return turn, turn.sample(0.5, _chord_tolerance_mm(turn), wall_mm=turn.roller_mm)


def _chord_tolerance_mm(turn: Turn) -> float:
    """Tighter where a short arm CD, a steep groove or a deep slot magnifies an error of the cam."""
    pressure_cos = sin(radians(turn.outputs["pressure_margin_deg"]))
    mm_per_radian = turn.inputs["k_c"] * pressure_cos * slot_bottom_mm(turn)
    finest_mm = FINEST_SHARE * turn.cross_centre.imag
    return min(CHORD_TOLERANCE_MM, max(radians(CROSS_TOLERANCE_DEG) * mm_per_radian, finest_mm))


def _polyline(layer: str, points: Points, closed: bool = True) -> Polyline:
    return Polyline(layer, points.real, points.imag, closed)


def _circle(layer: str, centre: complex, radius_mm: float) -> Circle:
    return Circle(layer, float(centre.real), float(centre.imag), radius_mm)
