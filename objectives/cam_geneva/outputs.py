"""From inputs to outputs: the checks in their order, and the extremes in the user's units."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.cam_geneva.extremes import Extremes, closure_margin, turn_extremes
from objectives.cam_geneva.laws import PEAK_ACCELERATIONS
from objectives.cam_geneva.linkage import Linkage
from objectives.model import Columns, Floats

CHUNK = 2048  # designs at a time, which bounds the memory
ROUNDING = 1e-12  # lets typed decimals that make a flat link, or a length of 1, count as exact
ZONES = np.array(["upper", "right", "left", "lower"], dtype=object)

# Once glibc has freed a block this large it keeps its heap, instead of handing the temporaries of
# every chunk back to the kernel and faulting them in again. That saves a third of the time.
np.empty(24 * 2**20, dtype=np.uint8)


def compute(**inputs: NDArray[Any]) -> Columns:
    """Every output of a batch of designs."""
    count = len(inputs["slots"])
    if count <= CHUNK:
        return _compute_chunk(**inputs)
    chunks = [
        _compute_chunk(**{name: column[start : start + CHUNK] for name, column in inputs.items()})
        for start in range(0, count, CHUNK)
    ]
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def _compute_chunk(
    *,
    slots: NDArray[np.int64],
    k_a: Floats,
    k_b: Floats,
    k_c: Floats,
    k_v: Floats,
    crank_side: NDArray[np.str_],
    follower_side: NDArray[np.str_],
    motion_law: NDArray[np.str_],
    centre_distance_mm: Floats,
    roller_radius_mm: Floats,
) -> Columns:
    linkage = Linkage.from_inputs(slots, k_a, k_b, k_c, k_v, crank_side, follower_side, motion_law)
    unit_mm = centre_distance_mm / linkage.centres
    crank_triangle = np.minimum(1 - k_v, k_v - np.abs(1 - k_a) / (1 + k_a)) - ROUNDING
    link_triangle = np.minimum(1 + k_c - k_b, k_b - np.abs(1 - k_c)) + ROUNDING

    closure = np.full(len(slots), np.nan)
    assembled = np.flatnonzero(crank_triangle > 0)
    closure[assembled] = closure_margin(linkage.take(assembled))
    table = np.full((len(Extremes._fields), len(slots)), np.nan)
    closing = np.flatnonzero(closure > 0)
    table[:, closing] = turn_extremes(linkage.take(closing))
    turn = Extremes._make(table)

    with_follower = np.where(link_triangle >= 0, 1.0, np.nan)
    index_deg = np.degrees(turn.index_pressure) * with_follower
    idle_deg = np.degrees(turn.idle_pressure) * with_follower
    curvature_radius_mm = unit_mm / turn.curvature * with_follower
    driver_arm_mm = linkage.driver_arm * unit_mm
    step = 2 * linkage.half_step
    margins = {
        "crank_triangle_margin": crank_triangle,
        "link_triangle_margin": link_triangle,
        "closure_margin": closure,
        "return_margin_deg": np.where(crank_triangle > 0, np.degrees(linkage.return_arc), np.nan),
        "hub_margin_mm": turn.least_slot_radius * unit_mm,
        "engagement_margin": turn.rim_depth,
        "clearance_margin": turn.rim_clearance,
        "pressure_margin_deg": 90 - np.maximum(index_deg, idle_deg),
        "undercut_margin_mm": curvature_radius_mm - roller_radius_mm,
    }
    return {
        "pressure_angle_index_deg": np.minimum(index_deg, 90.0),
        "pressure_angle_idle_deg": np.minimum(idle_deg, 90.0),
        "curvature_radius_min_mm": curvature_radius_mm,
        "cam_radius_max_mm": turn.cam_radius * unit_mm * with_follower,
        "link_acceleration_max": turn.link_acceleration,
        "cross_acceleration_max": step * PEAK_ACCELERATIONS[linkage.law] / linkage.index_arc**2,
        "slot_depth_mm": (linkage.rim - np.maximum(turn.least_slot_radius, 0.0)) * unit_mm,
        "zone": ZONES[2 * (linkage.crank > 1 + ROUNDING) + (linkage.driver_arm > 1 + ROUNDING)],
        "crank_length_mm": linkage.crank * unit_mm,
        "link_ac_mm": driver_arm_mm,
        "link_ad_mm": k_b * driver_arm_mm,
        "link_cd_mm": k_c * driver_arm_mm,
        "cross_radius_mm": linkage.rim * unit_mm,
        **_fill_unknown(margins, centre_distance_mm, roller_radius_mm),
    }


def _fill_unknown(
    margins: dict[str, Floats], centre_distance_mm: Floats, roller_radius_mm: Floats
) -> dict[str, Floats]:
    """Give a finite value to each margin that an earlier failure leaves unknown.

    It is as bad as that margin ever gets, and worse the deeper the earlier failure. So a search
    gains by mending the first fault, even when that brings the next one to light.
    """
    worst: dict[str, Floats | float] = {
        "return_margin_deg": 180.0,
        "hub_margin_mm": centre_distance_mm,
        "pressure_margin_deg": 90.0,
        "undercut_margin_mm": roller_radius_mm,
    }
    shortfall = -np.fmin.accumulate(np.fmin(list(margins.values()), 0.0))
    depths = 1 + np.isnan(margins["closure_margin"]) + shortfall / (1 + shortfall)
    return {
        name: np.where(np.isnan(margin), -depth * worst.get(name, 1.0), margin)
        for (name, margin), depth in zip(margins.items(), depths, strict=True)
    }
