"""From inputs to outputs: the checks in their order, and the extremes in the user's units."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.cam_geneva import measures
from objectives.cam_geneva.linkage import Linkage, hertz_stress_mpa, miss_on_entry
from objectives.cam_geneva.quantities import DEFAULTS, PIN_SHARE, SLOT_SHARE
from objectives.extremes import Flags
from objectives.laws import PEAK_ACCELERATIONS
from objectives.model import Columns, Floats

CHUNK = 1024  # designs at a time, which bounds the memory
ROUNDING = 1e-12  # lets typed decimals that make a flat link, or a length of 1, count as exact
ZONES = np.array(["upper", "right", "left", "lower"], dtype=object)

# Once glibc has freed a block this large it keeps its heap, instead of handing the temporaries of
# every chunk back to the kernel and faulting them in again. That saves a third of the time.
np.empty(24 * 2**20, dtype=np.uint8)


def compute(**given: NDArray[Any]) -> Columns:
    """Every output of a batch of designs. Inputs that are left out take their defaults."""
    if unknown := given.keys() - DEFAULTS.keys():
        raise TypeError(f"cam-geneva has no input '{min(unknown)}'.")
    count = max(map(len, given.values()), default=1)
    inputs = {name: np.full(count, DEFAULTS[name]) for name in DEFAULTS.keys() - given} | given
    if count <= CHUNK:
        return _compute_chunk(inputs)
    chunks = [
        _compute_chunk({name: column[start : start + CHUNK] for name, column in inputs.items()})
        for start in range(0, count, CHUNK)
    ]
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


@np.errstate(divide="ignore", invalid="ignore")  # the entry may be a dead point
def _compute_chunk(inputs: Columns) -> Columns:
    linkage = Linkage(inputs)
    k_a, k_b, k_c, k_v = (inputs[name] for name in ("k_a", "k_b", "k_c", "k_v"))
    unit_mm = linkage.unit_mm
    crank_triangle = np.minimum(1 - k_v, k_v - np.abs(1 - k_a) / (1 + k_a)) - ROUNDING
    link_triangle = np.minimum(1 + k_c - k_b, k_b - np.abs(1 - k_c)) + ROUNDING
    closure = measures.closure_margin(linkage, crank_triangle > 0)
    index, back, turn = measures.largest_in_turn(linkage, closure > 0)

    with_follower = _where(link_triangle >= 0)
    # These pass 90° where the follower goes through a dead point.
    pressure_cos = 1 - np.array([index[measures.PRESSURE], turn[measures.PRESSURE]])
    index_deg, idle_deg = np.degrees(np.arccos(np.clip(pressure_cos, -1.0, 1.0))) * with_follower
    steepest_deg = np.maximum(index_deg, idle_deg)
    curvature_radius_mm = unit_mm / turn[measures.CURVATURE] * with_follower
    least_slot_radius = np.minimum(-index[measures.INWARD], _least_slot_radius_in_slide(linkage))
    margins = {
        "crank_triangle_margin": crank_triangle,
        "link_triangle_margin": link_triangle,
        "closure_margin": closure,
        "return_margin_deg": np.degrees(2 * linkage.half_return) * _where(crank_triangle > 0),
        "hub_margin_mm": least_slot_radius * unit_mm,
        "engagement_margin": -index[measures.RIM_FAULT],
        "clearance_margin": -back[measures.RIM_FAULT],
        "pressure_margin_deg": 90 - steepest_deg,
        "undercut_margin_mm": curvature_radius_mm - inputs["roller_radius_mm"],
    }

    crank, arm, arm_cos = linkage.crank, linkage.follower_arm, turn[measures.ARM_COS]
    cam_radius = np.sqrt(np.abs(crank * crank + arm * arm + 2 * crank * arm * arm_cos))
    step, driver_arm_mm = 2 * linkage.half_step, linkage.driver_arm * unit_mm
    slot_bottom = np.maximum(least_slot_radius, 0.0)
    roller_a = np.minimum(linkage.roller, SLOT_SHARE * slot_bottom / linkage.centres)
    largest_a = measures.largest_roller(back[measures.CROWDING])
    return {
        "pressure_angle_index_deg": np.minimum(index_deg, 90.0),
        "pressure_angle_idle_deg": np.minimum(idle_deg, 90.0),
        "pressure_angle_max_deg": np.minimum(steepest_deg, 90.0),
        "index_angle_deg": np.degrees(linkage.index_arc),
        "curvature_radius_min_mm": curvature_radius_mm,
        "cam_radius_max_mm": cam_radius * unit_mm * with_follower,
        "link_acceleration_max": turn[measures.ACCELERATION],
        "cross_acceleration_max": step * PEAK_ACCELERATIONS[linkage.law] / linkage.index_arc**2,
        **_loads_and_errors(inputs, linkage, index, turn, margins),
        "roller_a_clearance_mm": (largest_a - roller_a) * unit_mm,
        "roller_a_size_ratio": roller_a / (largest_a * _where(largest_a > 0)),
        "roller_d_size_ratio": (1 + PIN_SHARE) * linkage.roller / arm,
        "slot_depth_mm": (linkage.rim - slot_bottom) * unit_mm,
        "zone": ZONES[2 * (crank > 1 + ROUNDING) + (linkage.driver_arm > 1 + ROUNDING)],
        "crank_length_mm": crank * unit_mm,
        "link_ac_mm": driver_arm_mm,
        "link_ad_mm": k_b * driver_arm_mm,
        "link_cd_mm": k_c * driver_arm_mm,
        "cross_radius_mm": linkage.rim * unit_mm,
        **_fill_unknown(margins, inputs),
    }


def _where(exists: Flags) -> Floats:
    """A factor that leaves an output as it is, or makes it null."""
    return np.where(exists, 1.0, np.nan)


def _least_slot_radius_in_slide(linkage: Linkage) -> Floats:
    """The slide is a slider-crank: deepest when stretched out, or else where it meets the index."""
    stretched = linkage.crank + linkage.driver_arm
    # How far from square to the slot the crank is where slide and index meet, on the deep side.
    lag = 2 * linkage.half_slide - (linkage.half_step - linkage.entry_angle)
    passes_stretched = np.cos(np.maximum(lag, 0.0)) * stretched < 1
    return linkage.rim - passes_stretched * np.sqrt(np.abs(stretched * stretched - 1))


def _loads_and_errors(
    inputs: Columns, linkage: Linkage, index: Floats, turn: Floats, margins: Columns
) -> Columns:
    unit_mm, with_hub = linkage.unit_mm, _where(margins["hub_margin_mm"] > 0)
    newtons = 1000 / unit_mm * with_hub
    groove_newtons = newtons * _where(margins["pressure_margin_deg"] > 0)
    flat_newtons = groove_newtons * _where(margins["undercut_margin_mm"] > 0)
    assembled = (margins["link_triangle_margin"] >= 0) & (margins["closure_margin"] > 0)
    tolerance_mm = inputs["position_tolerance_mm"] * _where(assembled)
    return {
        "slot_force_max_n": index[measures.SLOT_FORCE] * newtons,
        "groove_force_max_n": turn[measures.GROOVE_FORCE] * groove_newtons,
        "groove_stress_max_mpa": hertz_stress_mpa(turn[measures.FLAT_FORCE] * flat_newtons, inputs),
        "crank_torque_max_nm": np.maximum(turn[measures.DRIVING], turn[measures.BRAKING]),
        "cross_error_deg": np.degrees(turn[measures.ERROR] * tolerance_mm / unit_mm) * with_hub,
        "entry_error_mm": miss_on_entry(linkage) * tolerance_mm,
    }


def _fill_unknown(margins: Columns, inputs: Columns) -> Columns:
    """Give a finite value to each margin that an earlier failure leaves unknown.

    It is as bad as that margin ever gets, and worse the deeper the earlier failure. So a search
    gains by mending the first fault, even when that brings the next one to light.
    """
    worst: dict[str, Floats | float] = {
        "return_margin_deg": 180.0,
        "hub_margin_mm": inputs["centre_distance_mm"],
        "pressure_margin_deg": 90.0,
        "undercut_margin_mm": inputs["roller_radius_mm"],
    }
    shortfall = -np.fmin.accumulate(np.fmin(list(margins.values()), 0.0))
    depths = 1 + np.isnan(margins["closure_margin"]) + shortfall / (1 + shortfall)
    return {
        name: np.where(np.isnan(margin), -depth * worst.get(name, 1.0), margin)
        for (name, margin), depth in zip(margins.items(), depths, strict=True)
    }
