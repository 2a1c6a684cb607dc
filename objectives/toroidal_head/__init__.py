"""A planetary rock-cutting head: how evenly the cuts of its picks are spaced."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.drawing import CannotDraw, Chart, Circle, Line, Outline, Polyline
from objectives.hooks import batch_of, results_of
from objectives.model import Caution, Columns, Floats, Input, Margin, Model, Output, ranged
from objectives.toroidal_head.step import Heads, step_extremes, step_squared

LEAST_STEP_SHARE = 0.001  # of the largest step; below it the cuts count as meeting
CUTS_MEET = Margin("step_margin", "neighbouring cuts meet or cross")
CURVE_POINTS = 361
CUT_POINTS = 37  # for each half turn of the carrier that a cut lasts
NET_POINTS = 600
PICK_MARK_SHARE = 0.12  # of the disc's radius


def compute(
    *,
    disc_radius_mm: Floats,
    radius_ratio: Floats,
    gear_ratio: Floats,
    tilt_deg: Floats,
    picks: NDArray[Any],
    step_target_mm: Floats,
) -> Columns:
    """The true step over a whole turn, beside the paper's closed forms."""
    heads = Heads.of(radius_ratio, gear_ratio, tilt_deg, picks)
    least, largest = step_extremes(heads)
    q = heads.squared_radii()
    outer, inner = outer_and_inner_step(heads, q)
    setting = setting_for_step(gear_ratio, q[0], step_target_mm / disc_radius_mm)
    # If the carrier makes whole turns between picks, all run in one cut and both steps are noise.
    evenness = least / np.where(largest > 1e-11, largest, np.inf)
    return {
        "step_max_mm": disc_radius_mm * largest,
        "step_min_mm": disc_radius_mm * least,
        "nonuniformity": 1 / np.where(evenness > 1e-6, evenness, np.nan),
        "step_outer_mm": disc_radius_mm * outer,
        "step_inner_mm": disc_radius_mm * inner,
        "nonuniformity_published": outer / np.where(inner > 1e-12 * outer, inner, np.nan),
        "setting_angle_deg": 360 / picks,
        "setting_angle_for_target_deg": np.degrees(setting),
        # Rounding must not add a pick when the target is exactly the step of a whole number.
        "picks_for_target": np.ceil(2 * np.pi / setting * (1 - 1e-12)),
        "head_diameter_mm": 2 * disc_radius_mm * np.sqrt(q[0]),
        "step_margin": evenness - LEAST_STEP_SHARE,
    }


def tangent_step(heads: Heads, angle: Floats) -> Floats:
    """t̃(θ). NaN at a cusp of the cut, which has no tangent."""
    cos, sin = np.cos(angle), np.sin(angle)
    turn = heads.setting * heads.carrier_rate
    x, y = heads.along + cos, heads.across
    sag = 2 * np.sin(turn / 2) ** 2
    chord = [x * sag - y * np.sin(turn), y * sag + x * np.sin(turn), np.zeros_like(x)]
    tangent = [-sin - heads.carrier_rate * y, heads.carrier_rate * x, cos]
    speed = np.linalg.norm(tangent, axis=0)
    area = np.linalg.norm(np.cross(chord, tangent, axis=0), axis=0)
    return area / np.where(speed > 1e-12, speed, np.nan)


def outer_and_inner_step(heads: Heads, q: Floats) -> Floats:
    """t+ and t− from Q+ and Q−. With sin δ tan(δ/2) as 1 − cos δ, it holds for any δ = ψ/i."""
    turn = heads.setting * heads.carrier_rate
    sag = 2 * np.sin(turn / 2) ** 2
    return np.sqrt(q * (sag**2 + np.sin(turn) ** 2 / (1 + q * heads.carrier_rate**2)))


def setting_for_step(gear_ratio: Floats, q_outer: Floats, step: Floats) -> Floats:
    """ψ*, at which t+ equals `step`; a whole turn if it never does."""
    i2 = gear_ratio**2
    load = step**2 * (q_outer + i2)
    # 1 − cos(ψ*/i), arranged so that a large gear ratio cancels no digits.
    sag = load / (q_outer * (i2 + np.sqrt(load + i2**2)))
    setting = 2 * gear_ratio * np.arcsin(np.sqrt(np.minimum(sag / 2, 1)))
    return np.where(sag <= 2, np.minimum(setting, 2 * np.pi), 2 * np.pi)


def curves(**design: Any) -> Columns:
    """One turn of the disc: both steps, and the path of the pick that starts outermost."""
    one = batch_of(design)
    heads = Heads.of(one["radius_ratio"], one["gear_ratio"], one["tilt_deg"], one["picks"])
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


MODEL = Model(
    name="toroidal-head",
    title="Cutting step of a planetary rock-cutting head",
    source="After D. Dovgal",
    compute=compute,
    inputs=(
        ranged("disc_radius_mm", "Disc axis to pick tip", 300.0, (0.1, 1e5)),
        ranged("radius_ratio", "Carrier radius over disc radius", 1.5, (0.01, 100)),
        ranged("gear_ratio", "Disc turns in one carrier turn", 5.0, (0.1, 1e6)),
        ranged("tilt_deg", "Angle from the carrier's arm to the disc's plane", 0.0, (0, 90)),
        Input(
            "picks",
            "Picks on a disc, evenly spaced",
            default=12,
            at_least=2,
            at_most=1000,
            whole=True,
        ),
        ranged(
            "step_target_mm",
            "Outer step wanted; sets only the outputs named for_target",
            40.0,
            (1e-3, 1e6),
        ),
    ),
    outputs=(
        Output("step_max_mm", "Largest distance between neighbouring cuts over a turn"),
        Output("step_min_mm", "Least distance between neighbouring cuts over a turn"),
        Output("nonuniformity", "Largest step over least"),
        Output("step_outer_mm", "The paper's step at the outermost point"),
        Output("step_inner_mm", "The paper's step at the innermost point"),
        Output("nonuniformity_published", "Outer step over inner; misleads on a tilted disc"),
        Output("setting_angle_deg", "Angle between neighbouring picks"),
        Output(
            "setting_angle_for_target_deg", "Setting angle at which the outer step meets the target"
        ),
        Output(
            "picks_for_target",
            "Fewest picks for that angle; step_max_mm can still exceed the target",
        ),
        Output("head_diameter_mm", "Diameter that the picks sweep"),
        Output("step_margin", "Least step over largest, less the 0.001 at which cuts meet"),
    ),
    margins=(CUTS_MEET,),
    cautions=(
        Caution(
            "nonuniformity",
            50.0,
            "Neighbouring cuts almost meet: picks of real width will run in each other's grooves.",
        ),
    ),
    assumptions=(
        "Picks are points, evenly spaced on one disc; there are no forces and no rock.",
        "The feed is small beside the step, and is left out.",
        "A step is measured to the next pick's cut, not to cuts of other discs or later turns.",
    ),
    batch_size=4096,
    charts=charts,
    curves=curves,
    outline=outline,
)
