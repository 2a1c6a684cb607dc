"""Pictures of a design for the report. Whatever closes is drawn, buildable or not."""

from __future__ import annotations

from math import isnan, pi
from typing import Any

import numpy as np

from objectives.cam_geneva.parts import arc, cross_at_entry, slot_roller_mm
from objectives.cam_geneva.turn import Points, Poses, Turn
from objectives.drawing import Chart, Line

FRAMES = 48
TOLERANCE_SHARE = 5e-4  # of the centre distance: less than a pixel
PEN_UP = np.array([complex(np.nan, np.nan)])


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
