"""The outputs of a batch of heads, in millimetres and degrees."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.model import Columns, Floats, Margin
from objectives.toroidal_head import published
from objectives.toroidal_head.extremes import step_extremes
from objectives.toroidal_head.geometry import Heads

LEAST_STEP_SHARE = 0.001  # of the largest step; below it the cuts count as meeting
CUTS_MEET = Margin("step_margin", "neighbouring cuts meet or cross")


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
    outer, inner = published.outer_and_inner_step(heads, q)
    setting = published.setting_for_step(gear_ratio, q[0], step_target_mm / disc_radius_mm)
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
