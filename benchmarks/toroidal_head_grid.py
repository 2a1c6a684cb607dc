"""The plain way to get a toroidal head's steps: batched NumPy on a uniform grid of disc angles.

This is the baseline for the model's speed. It takes the paper's coordinates as they stand, and a
few Newton steps from s = 0 at every angle. So at any number of samples it misses on the few heads
whose cuts loop, where the nearest point is not the one next to s = 0.
"""

from __future__ import annotations

import numpy as np

from objectives.model import Columns, Floats

NEWTON_STEPS = 3
POINTS_AT_ONCE = 16_384  # small enough to stay in cache, which is the baseline at its best


def on_uniform_grid(inputs: Columns, samples: int) -> Columns:
    """`step_max_mm`, `step_min_mm` and `nonuniformity` from this many disc angles a turn."""
    theta = np.linspace(0, 2 * np.pi, samples, endpoint=False)
    shape = [inputs[name][:, None] for name in ("radius_ratio", "gear_ratio", "tilt_deg", "picks")]
    count = len(inputs["picks"])
    least, largest = np.empty(count), np.empty(count)
    rows = max(POINTS_AT_ONCE // samples, 1)
    for start in range(0, count, rows):
        block = slice(start, start + rows)
        steps = _steps(theta, *(column[block] for column in shape))
        least[block], largest[block] = steps.min(axis=1), steps.max(axis=1)
    return {
        "step_max_mm": inputs["disc_radius_mm"] * largest,
        "step_min_mm": inputs["disc_radius_mm"] * least,
        "nonuniformity": largest / np.where(least > 0, least, np.nan),
    }


def _steps(theta: Floats, k: Floats, i: Floats, tilt_deg: Floats, picks: Floats) -> Floats:
    """t(θ) in disc radii, in axes turned by α so that each point costs four sines and cosines."""
    along, across = k * np.cos(np.radians(tilt_deg)), k * np.sin(np.radians(tilt_deg))
    delay = 2 * np.pi / picks / i
    x0, y0, z0 = along + np.cos(theta), across, np.sin(theta)
    s = np.zeros_like(delay)
    for remaining in range(NEWTON_STEPS, -1, -1):
        cos_disc, sin_disc = np.cos(theta + i * s), np.sin(theta + i * s)
        cos_turn, sin_turn = np.cos(delay + s), np.sin(delay + s)
        x = (along + cos_disc) * cos_turn - across * sin_turn
        y = (along + cos_disc) * sin_turn + across * cos_turn
        gx, gy, gz = x - x0, y - y0, sin_disc - z0
        if not remaining:
            break
        ax, ay, az = -y - i * sin_disc * cos_turn, x - i * sin_disc * sin_turn, i * cos_disc
        bx = -x + 2 * i * sin_disc * sin_turn - i * i * cos_disc * cos_turn
        by = -y - 2 * i * sin_disc * cos_turn - i * i * cos_disc * sin_turn
        speed_squared = ax * ax + ay * ay + az * az
        curvature = speed_squared + gx * bx + gy * by - gz * i * i * sin_disc
        slope = gx * ax + gy * ay + gz * az
        s = np.clip(s - slope / np.where(curvature > 0, curvature, speed_squared), -delay, delay)
    return np.sqrt(gx * gx + gy * gy + gz * gz)
