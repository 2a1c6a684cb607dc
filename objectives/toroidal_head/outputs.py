"""The outputs of a batch of heads, the paper's step among them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.model import Columns, Floats, Margin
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
