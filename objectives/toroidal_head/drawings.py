"""Curves, charts and the disc's outline for one head."""

from __future__ import annotations

from typing import Any

import numpy as np

from objectives.drawing import CannotDraw, Chart, Circle, Line, Outline, Polyline
from objectives.model import Columns, Floats
from objectives.one_design import results_of
from objectives.toroidal_head.extremes import step_squared
from objectives.toroidal_head.geometry import Heads
from objectives.toroidal_head.outputs import CUTS_MEET, compute, tangent_step

CURVE_POINTS = 361
CUT_POINTS = 37  # for each half turn of the carrier that a cut lasts
NET_POINTS = 600
PICK_MARK_SHARE = 0.12  # of the disc's radius


def curves(**design: Any) -> Columns:
    """One turn of the disc: both steps, and the path of the pick that starts outermost."""
    shape = ("radius_ratio", "gear_ratio", "tilt_deg", "picks")
    heads = Heads.of(*(np.array([float(design[name])]) for name in shape))
    angle_deg = np.linspace(0, 360, CURVE_POINTS)
    angle = np.radians(angle_deg)
    x_mm, y_mm, z_mm = _pick_mm(design, angle, angle / design["gear_ratio"])
    return {
        "disc_angle_deg": angle_deg,
        "step_mm": design["disc_radius_mm"] * np.sqrt(step_squared(heads, angle[:, None]))[:, 0],
        "step_published_mm": design["disc_radius_mm"] * tangent_step(heads, angle[:, None])[:, 0],
        "pick_x_mm": x_mm,
        "pick_y_mm": y_mm,
        "pick_z_mm": z_mm,
    }


def _pick_mm(design: dict[str, Any], disc: Floats, carrier: Floats) -> tuple[Floats, ...]:
    """Where a pick is at these disc and carrier angles, without feed."""
    r, k, tilt = design["disc_radius_mm"], design["radius_ratio"], np.radians(design["tilt_deg"])
    return (
        r * (np.cos(disc) * np.cos(carrier - tilt) + k * np.cos(carrier)),
        r * (np.cos(disc) * np.sin(carrier - tilt) + k * np.sin(carrier)),
        r * np.sin(disc),
    )


def charts(**design: Any) -> tuple[Chart, ...]:
    turn = curves(**design)
    steps = (
        Line("True step", turn["disc_angle_deg"], turn["step_mm"]),
        Line("Published step", turn["disc_angle_deg"], turn["step_published_mm"], dashed=True),
    )
    return Chart("Step over a turn", "Disc angle (deg)", "Step (mm)", steps), _net_of_cuts(design)


def _net_of_cuts(design: dict[str, Any]) -> Chart:
    """Successive cuts on the half of the torus that faces the rock, seen along the head's axis."""
    pitch = 2 * np.pi / (design["picks"] * design["gear_ratio"])
    per_turn = int(np.ceil(design["picks"] * design["gear_ratio"]))
    points = CUT_POINTS * int(np.ceil(1 / design["gear_ratio"]))
    count = max(min(per_turn, NET_POINTS // points), 2)
    disc = np.append(np.linspace(0, np.pi, points), np.nan)
    carrier = disc / design["gear_ratio"] + pitch * np.arange(count)[:, None]
    x_mm, y_mm, _ = _pick_mm(design, disc, carrier)
    cuts = (
        Line("Following cuts", x_mm[1:].ravel(), y_mm[1:].ravel()),
        Line("First cut", x_mm[0], y_mm[0]),
    )
    title = f"Net of {count} cuts, seen along the axis"
    return Chart(title, "x (mm)", "y (mm)", cuts, equal_axes=True)


def outline(**design: Any) -> Outline:
    """The circle of the pick tips, with a radial mark that ends at each tip."""
    results = results_of(compute, design)
    if results[CUTS_MEET.name] < 0:
        raise CannotDraw(
            f"{CUTS_MEET.reason}, so this head cannot be built: "
            "change tilt_deg, radius_ratio or gear_ratio"
        )
    radius_mm, picks = float(design["disc_radius_mm"]), int(design["picks"])
    mark_mm = radius_mm * np.array([1 - PICK_MARK_SHARE, 1])
    marks = [
        Polyline("PICKS", mark_mm * np.cos(angle), mark_mm * np.sin(angle))
        for angle in 2 * np.pi * np.arange(picks) / picks
    ]
    arm_mm, zeros = PICK_MARK_SHARE * radius_mm * np.array([-1, 1]), np.zeros(2)
    centre = [Polyline("CENTRE", arm_mm, zeros), Polyline("CENTRE", zeros, arm_mm)]
    return Outline(
        "Disc of a toroidal head",
        (Circle("DISC", 0.0, 0.0, radius_mm), *marks, *centre),
        {
            "disc_radius_mm": radius_mm,
            "picks": picks,
            "setting_angle_deg": results["setting_angle_deg"],
            "pick_spacing_mm": float(2 * radius_mm * np.sin(np.pi / picks)),
            "carrier_radius_mm": radius_mm * design["radius_ratio"],
            "tilt_deg": design["tilt_deg"],
            "gear_ratio": design["gear_ratio"],
            **{name: results[name] for name in ("head_diameter_mm", "step_min_mm", "step_max_mm")},
        },
    )
