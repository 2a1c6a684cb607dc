"""A planetary disc knife that cuts book spines: its sliding edge acts sharper than it is ground."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.drawing import CannotDraw, Chart, Line
from objectives.hooks import results_of
from objectives.model import Caution, Columns, Floats, Input, Margin, Model, Output, ranged

CURVE_POINTS = 201
OUT_OF_REACH = Margin("reach_margin_mm", "the knife does not reach the whole block")


def compute(
    *,
    carrier_radius_mm: Floats,
    knife_radius_mm: Floats,
    gear_ratio: Floats,
    carrier_speed_rpm: Floats,
    block_speed_m_s: Floats,
    sharpening_angle_deg: Floats,
    block_thickness_mm: Floats,
    block_offset_mm: Floats,
    direction: NDArray[Any],
) -> Columns:
    """Angles, slip and speeds over the cut. Every extreme has a closed form."""
    reach_mm = carrier_radius_mm + knife_radius_mm
    faces_mm = block_offset_mm + np.array([[-0.5], [0.5]]) * block_thickness_mm
    entry, leave = np.arcsin(np.where(np.abs(faces_mm) <= reach_mm, faces_mm / reach_mm, np.nan))
    omega = carrier_speed_rpm * (np.pi / 30)
    knife_speed = omega * (carrier_radius_mm + knife_radius_mm * (1 + gear_ratio)) / 1000
    feed = _signed_feed(block_speed_m_s, direction)

    # Slip turns once at most, where sin φ = ∓V_B / V_H. The cutting speed is monotonic.
    turning = np.arcsin(np.clip(-feed / knife_speed, -1, 1))
    carrier_angles = np.array([entry, leave, np.clip(turning, entry, leave)])
    slip, cutting_speed = _slip_and_speed(carrier_angles, knife_speed, feed)
    slip_min, slip_max = slip.min(axis=0), slip.max(axis=0)

    # The angle falls as |slip| grows. Where slip changes sign, the edge cuts as it is ground.
    angle_max = _cutting_angle_deg(sharpening_angle_deg, np.clip(0.0, slip_min, slip_max))
    angle_min = _cutting_angle_deg(sharpening_angle_deg, np.maximum(slip_max, -slip_min))
    return {
        "cutting_angle_max_deg": angle_max,
        "cutting_angle_min_deg": angle_min,
        "slip_min": slip_min,
        "slip_max": slip_max,
        "transformation_min": 1 - angle_max / sharpening_angle_deg,
        "cutting_speed_max_m_s": cutting_speed.max(axis=0),
        "knife_speed_m_s": knife_speed,
        "feed_ratio": block_speed_m_s / knife_speed,
        "entry_angle_deg": np.degrees(entry),
        "exit_angle_deg": np.degrees(leave),
        "working_angle_deg": np.degrees(leave - entry),
        "reach_margin_mm": reach_mm - np.abs(faces_mm).max(axis=0),
    }


def _signed_feed(block_speed_m_s: Any, direction: Any) -> Floats:
    return np.where(direction == "counter", block_speed_m_s, -block_speed_m_s)


def _slip_and_speed(carrier_angle: Floats, knife_speed: Any, feed: Floats) -> tuple[Floats, Floats]:
    normal = np.abs(feed) * np.cos(carrier_angle)
    tangential = knife_speed + feed * np.sin(carrier_angle)
    return tangential / normal, np.sqrt(normal**2 + tangential**2)


def _cutting_angle_deg(sharpening_angle_deg: Any, slip: Floats) -> Floats:
    return np.degrees(np.arctan(np.tan(np.radians(sharpening_angle_deg)) / np.sqrt(1 + slip**2)))


def curves(**design: Any) -> Columns:
    """The cut from entry to exit."""
    results = results_of(compute, design)
    if results[OUT_OF_REACH.name] < 0:
        raise CannotDraw(
            f"{OUT_OF_REACH.reason}: lengthen the carrier or move the block towards its axis "
            f"by {-results[OUT_OF_REACH.name]:.4g} mm"
        )
    angle_deg = np.linspace(results["entry_angle_deg"], results["exit_angle_deg"], CURVE_POINTS)
    feed = _signed_feed(design["block_speed_m_s"], design["direction"])
    slip, speed = _slip_and_speed(np.radians(angle_deg), results["knife_speed_m_s"], feed)
    cutting_angle_deg = _cutting_angle_deg(design["sharpening_angle_deg"], slip)
    return {
        "carrier_angle_deg": angle_deg,
        "cutting_angle_deg": cutting_angle_deg,
        "slip": slip,
        "transformation": 1 - cutting_angle_deg / design["sharpening_angle_deg"],
        "cutting_speed_m_s": speed,
    }


def charts(**design: Any) -> tuple[Chart, ...]:
    cut = curves(**design)
    angle = Line("Cutting angle", cut["carrier_angle_deg"], cut["cutting_angle_deg"])
    slip = Line("Slip", cut["carrier_angle_deg"], cut["slip"])
    return (
        Chart("Cutting angle over the cut", "Carrier angle (deg)", "Cutting angle (deg)", (angle,)),
        Chart("Slip over the cut", "Carrier angle (deg)", "Tangential / normal speed", (slip,)),
    )


MODEL = Model(
    name="disc-knife",
    title="Planetary disc knife for book spines",
    source="After O. B. Knysh, Ukrainian Academy of Printing",
    compute=compute,
    inputs=(
        ranged("carrier_radius_mm", "Carrier axis to knife axis", 120.0, (0.1, 1e5)),
        ranged("knife_radius_mm", "Radius of the disc knife", 15.0, (0.1, 1e5)),
        Input(
            "gear_ratio",
            "Fixed gear's radius over the satellite's",
            default=5.0,
            above=0,
            at_most=1e3,
        ),
        ranged("carrier_speed_rpm", "Speed of the carrier", 400.0, (0.01, 1e6)),
        ranged("block_speed_m_s", "Speed of the book block", 1.0, (1e-6, 1e3)),
        Input(
            "sharpening_angle_deg",
            "Wedge angle of the edge as ground",
            default=23.0,
            at_least=0.1,
            below=90,
        ),
        Input("block_thickness_mm", "Thickness of the block", default=40.0, above=0, at_most=1e5),
        ranged(
            "block_offset_mm",
            "Carrier axis to the middle of the block, on either side",
            50.0,
            (-1e5, 1e5),
        ),
        Input(
            "direction",
            "The knife moves with the block (passing) or against it (counter)",
            default="passing",
            choices=("passing", "counter"),
        ),
    ),
    outputs=(
        Output("cutting_angle_max_deg", "Largest effective wedge angle in the cut"),
        Output("cutting_angle_min_deg", "Least effective wedge angle in the cut"),
        Output("slip_min", "Least tangential over normal speed; negative if sliding reverses"),
        Output("slip_max", "Largest tangential over normal speed"),
        Output("transformation_min", "Least share of the ground angle that sliding takes off"),
        Output("cutting_speed_max_m_s", "Largest speed of the edge through the block"),
        Output("knife_speed_m_s", "Speed of the edge"),
        Output("feed_ratio", "Block speed over edge speed"),
        Output("entry_angle_deg", "Carrier angle at which the knife enters the block"),
        Output("exit_angle_deg", "Carrier angle at which it leaves"),
        Output("working_angle_deg", "Carrier angle from entry to exit"),
        Output("reach_margin_mm", "Reach of the knife beyond the block's far face"),
    ),
    margins=(OUT_OF_REACH,),
    cautions=(
        Caution(
            "feed_ratio",
            1.0,
            "The block is faster than the edge: sliding can stop or reverse within the cut, and "
            "the knife then chops at its full ground angle.",
        ),
    ),
    assumptions=(
        "Kinematics only: no cutting force, heat or wear.",
        "The carrier and the block move at steady speeds.",
        "The edge cuts at its farthest point from the carrier's axis.",
    ),
    batch_size=32_768,
    charts=charts,
    curves=curves,
)
