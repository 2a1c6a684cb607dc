"""The step by scanning and refining: slow, but it assumes nothing about the shape of the cuts."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from objectives.model import Floats
from objectives.toroidal_head.geometry import Gap, Heads, cos_and_sin, nearer_lead

LEAD_STEPS = 16  # over |u| ≤ ψ, for each half turn that the carrier makes between two picks
NEWTON_STEPS = 5
ANGLE_SAMPLES = 192
RIVAL_EXTREMES = 3
ZOOM = 6
ZOOM_ROUNDS = 7


def lead_spans(heads: Heads) -> NDArray[np.int64]:
    """How many half turns of the carrier, rounded up, part two picks. Each can hide more dips."""
    return np.ceil(heads.setting * heads.carrier_rate / np.pi).astype(np.int64)


def step_squared(heads: Heads, angle: Floats) -> Floats:
    """t(θ)², the least over the whole neighbouring cut. The heads must agree in `lead_spans`."""
    spans = int(lead_spans(heads)[0])
    shares = np.linspace(-1, 1, LEAD_STEPS * spans + 1)
    pick = cos_and_sin(angle)
    sampled = Gap(heads, pick, shares.reshape(-1, *[1] * angle.ndim) * heads.setting).squared()
    walled = np.pad(sampled, [(1, 1)] + [(0, 0)] * angle.ndim, constant_values=np.inf)
    dips = (sampled <= walled[:-2]) & (sampled <= walled[2:])

    share, *place = np.nonzero(dips)
    where = tuple(place)
    owners = heads.take(place[-1])
    pick = (pick[0][where], pick[1][where])
    lead = shares[share] * owners.setting
    longest = owners.setting / (LEAD_STEPS * spans)
    for _ in range(NEWTON_STEPS):
        lead = nearer_lead(owners, Gap(owners, pick, lead), lead, longest)
    least = sampled.min(axis=0)
    np.minimum.at(least, where, Gap(owners, pick, lead).squared())
    return least


def scanned_extremes(heads: Heads) -> Floats:
    """Least and largest t² over a turn, as two rows. The heads must agree in `lead_spans`.

    Zooming needs no derivative, so it also finds a peak at a corner, where the nearest point
    jumps from one part of the neighbouring cut to another.
    """
    spacing = 2 * np.pi / ANGLE_SAMPLES
    angles = spacing * np.arange(ANGLE_SAMPLES)
    profile = step_squared(heads, np.tile(angles[:, None], len(heads.setting)))
    sense = np.array([1.0, -1.0])[:, None, None]  # a peak is a dip of −t²
    depth = sense * profile
    dips = (depth <= np.roll(depth, 1, axis=1)) & (depth <= np.roll(depth, -1, axis=1))
    ranks = np.argsort(np.where(dips, depth, np.inf), axis=1, kind="stable")
    centre = angles[ranks[:, :RIVAL_EXTREMES]]
    offsets = np.arange(-ZOOM, ZOOM + 1.0)
    for _ in range(ZOOM_ROUNDS):
        spacing /= ZOOM
        zoomed = sense * step_squared(heads, centre + spacing * offsets[:, None, None, None])
        centre = centre + spacing * offsets[zoomed.argmin(axis=0)]
    return sense[:, 0] * zoomed.min(axis=(0, 2))
