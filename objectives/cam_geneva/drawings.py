"""A design for CAD and for the report: its outline, its table of curves and its charts."""

from __future__ import annotations

from math import isnan, pi, radians, sin
from typing import Any

import numpy as np

from objectives.cam_geneva.parts import (
    arc,
    cross_at_entry,
    require_groove,
    slot_bottom_mm,
    slot_roller_mm,
)
from objectives.cam_geneva.quantities import CAUTIONS
from objectives.cam_geneva.turn import Points, Poses, Turn
from objectives.drawing import Chart, Circle, Line, Outline, Polyline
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

FRAMES = 48
TOLERANCE_SHARE = 5e-4  # of the centre distance: less than a pixel
PEN_UP = np.array([complex(np.nan, np.nan)])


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


def charts(**inputs: Any) -> list[Chart]:
    turn = Turn(inputs)
    tolerance_mm = TOLERANCE_SHARE * turn.cross_centre.imag
    poses = turn.poses(turn.sample(step_deg=1.0, tolerance_mm=tolerance_mm))
    crank_deg = np.degrees(poses.crank_angle)
    index = turn.phases.index("index")
    start_deg, end_deg = np.degrees(turn.joints[index : index + 2]).tolist()

    def over_turn(title: str, y_label: str, values: dict[str, Any]) -> Chart:
        lines = tuple(Line(name, crank_deg, y) for name, y in values.items())
        return Chart(title, "Crank angle (deg)", y_label, lines, span=("index", start_deg, end_deg))

    motion = [
        over_turn("Angle of the cross", "Angle (deg)", {"cross": np.degrees(poses.cross_angle)}),
        over_turn("Speed of the cross", "Speed / crank speed", {"cross": poses.cross_speed}),
        over_turn(
            "Angular accelerations",
            "Acceleration / crank speed²",
            {"cross": poses.cross_acceleration, "link": poses.link_acceleration},
        ),
    ]
    if turn.outputs["link_triangle_margin"] < 0:  # there is no roller D, and so no cam
        return motion
    pressure = {"pressure angle": np.degrees(poses.pressure_angle)}
    cam = [
        _cam_chart(turn, poses, tolerance_mm),
        over_turn("Pressure angle", "Pressure angle (deg)", pressure),
    ]
    if isnan(turn.outputs["groove_stress_max_mpa"]):  # a dead point or an undercut: no bound
        return [*cam, *motion]
    forces = {"groove on roller D": poses.groove_force_n, "roller A on slot": poses.slot_force_n}
    return [
        *cam,
        *motion,
        over_turn("Forces", "Force (N)", forces),
        over_turn("Stress in the groove", "Stress (MPa)", {"Hertz": turn.groove_stress_mpa(poses)}),
        over_turn("Torque on the crank", "Torque (N·m)", {"crank": poses.crank_torque_nm}),
        over_turn(
            "Worst error of the cross", "Error (deg)", {"cross": np.degrees(poses.cross_error)}
        ),
    ]


def _cam_chart(turn: Turn, poses: Poses, tolerance_mm: float) -> Chart:
    wall = turn.roller_mm * poses.inward
    lines = (
        _line("pitch curve", poses.pitch, dashed=True),
        _line("groove walls", poses.pitch + wall, PEN_UP, poses.pitch - wall),
    )
    cross = cross_at_entry(turn, tolerance_mm)
    cross = np.append(cross, cross[0])
    circle = arc(1.0, 0.0, 2 * pi, tolerance_mm=0.01)
    roller_a, roller_d = slot_roller_mm(turn) * circle, turn.roller_mm * circle
    crank_angles = np.linspace(turn.joints[0], turn.joints[-1], FRAMES, endpoint=False)
    steps = turn.poses(turn.places(crank_angles))
    frames = tuple(
        (
            _line("cross", turn.cross_centre + cross * np.exp(-1j * turned)),
            _line("crank", np.array([0, c])),
            _line("link", np.array([c, a, d, c]), PEN_UP, a + roller_a, PEN_UP, d + roller_d),
        )
        for turned, c, a, d in zip(
            steps.cross_angle, steps.pin, steps.driver, steps.pitch, strict=True
        )
    )
    return Chart("Cam and linkage", "x (mm)", "y (mm)", lines, equal_axes=True, frames=frames)


def _line(name: str, *pieces: Points, dashed: bool = False) -> Line:
    points = np.concatenate(pieces)
    return Line(name, points.real, points.imag, dashed)
