"""The paper's step, measured to the tangent of the neighbouring cut. Lengths are in disc radii."""

from __future__ import annotations

import numpy as np

from objectives.model import Floats
from objectives.toroidal_head.geometry import Heads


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
