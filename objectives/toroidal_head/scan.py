"""The step by scanning and refining: slow, but it assumes nothing about the shape of the cuts."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from objectives.model import Floats
from objectives.toroidal_head.geometry import Gap, Heads, nearer_lead
from objectives.trig import cos_sin

LEAD_STEPS = 16  # over |u| ≤ ψ, for each half turn that the carrier makes between two picks
NEWTON_STEPS = 5
ANGLE_SAMPLES = 192
RIVAL_EXTREMES = 4
ZOOM = 4
ZOOM_ROUNDS = 10


def lead_spans(heads: Heads) -> NDArray[np.int64]:
    """How many half turns of the carrier, rounded up, part two picks. Each can hide more dips."""
    return np.ceil(heads.setting * heads.carrier_rate / np.pi).astype(np.int64)


def step_squared(heads: Heads, angle: Floats) -> Floats:
    """t(θ)², the least over the whole neighbouring cut. The heads must agree in `lead_spans`."""
    spans = int(lead_spans(heads)[0])
    shares = np.linspace(-1, 1, LEAD_STEPS * spans + 1)
    pick = cos_sin(angle)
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
    sense = np.array([[1.0], [-1.0]])  # a peak is a dip of −t²
    spacing = 2 * np.pi / ANGLE_SAMPLES
    # Angles are whole multiples of the spacing, in arrays of (sample, window, sense, design).
    ticks = np.tile(np.arange(-1, ANGLE_SAMPLES + 1)[:, None, None, None], len(heads.setting))
    depth = sense * step_squared(heads, spacing * ticks.astype(np.float64))
    # A window spans two old samples each way, as what looked like one dip may part into twins.
    window = np.arange(-2 * ZOOM, 2 * ZOOM + 1)[:, None, None, None]
    for _ in range(ZOOM_ROUNDS):
        ticks = ZOOM * _lowest_dips(np.broadcast_to(ticks, depth.shape), depth) + window
        spacing /= ZOOM
        depth = sense * step_squared(heads, spacing * ticks.astype(np.float64))
    return sense * depth.min(axis=(0, 1))


def _lowest_dips(ticks: NDArray[np.int64], depth: Floats) -> NDArray[np.int64]:
    """The ticks of the lowest dips inside the windows, each once although windows overlap."""
    inner = depth[1:-1]
    shape = (-1, *depth.shape[2:])
    dips = np.where((inner <= depth[:-2]) & (inner <= depth[2:]), inner, np.inf).reshape(shape)
    ticks = ticks[1:-1].reshape(shape)
    lowest = []
    for _ in range(RIVAL_EXTREMES):
        lowest.append(np.take_along_axis(ticks, dips.argmin(axis=0)[None], axis=0))
        dips[ticks == lowest[-1]] = np.inf
    return np.concatenate(lowest)
