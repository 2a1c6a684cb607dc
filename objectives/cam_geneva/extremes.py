"""The extremes of a turn, phase by phase, in the units of `linkage` and `loads`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from objectives.cam_geneva import measures
from objectives.cam_geneva.linkage import Linkage
from objectives.cam_geneva.loads import miss
from objectives.cam_geneva.measures import ERROR, EVERYWHERE, PRESSURE, Phase
from objectives.cam_geneva.motion import cross_on_entry, engage, move_follower
from objectives.extremes import Indices, Sample, maxima
from objectives.model import Floats

# As k_v nears 1, or with a strong shape, the return spins the link faster than a coarse grid can
# follow. This is the limit, as ψ″ at entry with half the return's arc for the unit of angle.
WHIRLING_BEND = 50


class Extremes(NamedTuple):
    """NaN stands for what is unbounded, and for what needs a return that has no arc."""

    index_pressure: Floats  # passes π/2 where the follower goes through a dead point
    idle_pressure: Floats
    curvature: Floats
    link_acceleration: Floats
    cam_radius: Floats
    least_slot_radius: Floats
    rim_depth: Floats  # see measures._rim_gap_rate
    rim_clearance: Floats
    largest_slot_roller: Floats  # that clears the cross in the return
    slot_force: Floats
    groove_force: Floats
    force_on_flat: Floats
    crank_torque: Floats
    cross_error: Floats  # over the tolerance, as is the next
    entry_miss: Floats


def closure_margin(linkage: Linkage) -> Floats:
    """The least 1 − |h|/λa in the index. The slide closes whenever triangle AOC exists."""
    return -_largest(measures.CLOSURE, linkage, _nothing_known(measures.CLOSURE, linkage))[0]


@np.errstate(divide="ignore", invalid="ignore")  # the entry may be a dead point
def turn_extremes(linkage: Linkage) -> Extremes:
    """For designs that close. Each phase need only beat what the earlier ones found."""
    index = _largest(measures.INDEX, linkage, _nothing_known(measures.INDEX, linkage))
    known = _nothing_known(measures.RETURN, linkage)
    known[EVERYWHERE] = index[EVERYWHERE]
    back = _largest_in_return(linkage, known)
    known = _nothing_known(measures.SLIDE, linkage)
    known[[PRESSURE, *EVERYWHERE]], known[ERROR] = back[[PRESSURE, *EVERYWHERE]], index[ERROR]
    turn = _largest(measures.SLIDE, linkage, known)

    crank, arm, arm_cos = linkage.crank, linkage.follower_arm, turn[measures.ARM_COS]
    entry = engage(linkage, cross_on_entry(linkage))
    return Extremes(
        index_pressure=np.arccos(np.clip(1 - index[PRESSURE], -1.0, 1.0)),
        idle_pressure=np.arccos(np.clip(1 - turn[PRESSURE], -1.0, 1.0)),
        curvature=turn[measures.CURVATURE],
        link_acceleration=turn[measures.ACCELERATION],
        cam_radius=np.sqrt(np.abs(crank * crank + arm * arm + 2 * crank * arm * arm_cos)),
        least_slot_radius=np.minimum(-index[measures.INWARD], _least_slot_radius_in_slide(linkage)),
        rim_depth=-index[measures.RIM_FAULT],
        rim_clearance=-back[measures.RIM_FAULT],
        largest_slot_roller=measures.largest_roller(back[measures.CROWDING]),
        slot_force=index[measures.SLOT_FORCE],
        groove_force=turn[measures.GROOVE_FORCE],
        force_on_flat=turn[measures.FLAT_FORCE],
        crank_torque=np.maximum(turn[measures.DRIVING], turn[measures.BRAKING]),
        cross_error=turn[ERROR],
        entry_miss=miss(linkage, entry, move_follower(linkage, entry.link)),
    )


def _largest_in_return(linkage: Linkage, known: Floats) -> Floats:
    # The quintic's slope in the middle goes with an eighth of its bend, and each shape adds to it.
    bend = 6 * linkage.quintic_3 + 20 * linkage.quintic_5
    whirl = np.abs(bend + 8 * linkage.odd_shape) + 14 * np.abs(linkage.even_shape)
    whirling = whirl > WHIRLING_BEND
    found = np.full(known.shape, np.nan)
    for group, phase in ((~whirling, measures.RETURN), (whirling, measures.WHIRLING_RETURN)):
        if len(part := np.flatnonzero(group & (linkage.half_return > 0))):
            found[:, part] = _largest(phase, linkage.take(part), known[:, part])
    return found


def _nothing_known(phase: Phase, linkage: Linkage) -> Floats:
    return np.full((phase.rows, len(linkage.crank)), -np.inf)


def _largest(phase: Phase, linkage: Linkage, known: Floats) -> Floats:
    def sample(designs: Indices, u: Floats) -> Sample:
        table = np.empty((phase.rows, len(u), len(designs)))
        return phase.measure(linkage.take(designs), u, table)

    return maxima(sample, phase.cells, known, phase.primaries)


def _least_slot_radius_in_slide(linkage: Linkage) -> Floats:
    """The slide is a slider-crank: deepest when stretched out, or else where it meets the index."""
    stretched = linkage.crank + linkage.driver_arm
    # How far from square to the slot the crank is where slide and index meet, on the deep side.
    lag = 2 * linkage.half_slide - (linkage.half_step - linkage.entry_angle)
    passes_stretched = np.cos(np.maximum(lag, 0.0)) * stretched < 1
    return linkage.rim - passes_stretched * np.sqrt(np.abs(stretched * stretched - 1))
