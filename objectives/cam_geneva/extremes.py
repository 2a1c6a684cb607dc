"""The extremes of a turn, phase by phase, in the units of `linkage` and `loads`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from objectives.cam_geneva import measures
from objectives.cam_geneva.linkage import Linkage
from objectives.cam_geneva.loads import miss
from objectives.cam_geneva.measures import ERROR, JAM, PRESSURE, SHARED
from objectives.cam_geneva.motion import cross_on_entry, engage, move_follower
from objectives.cam_geneva.peaks import Flags, Indices, Sample, maxima
from objectives.model import Floats

INDEX_CELLS, SLIDE_CELLS, RETURN_CELLS = 40, 12, 32


class Extremes(NamedTuple):
    """NaN stands for what is unbounded, or needs a linkage that closes or a return with an arc."""

    closure: Floats  # the least 1 − |h|/λa in the index. The slide always closes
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


@np.errstate(divide="ignore", invalid="ignore")  # the entry may be a dead point
def turn_extremes(linkage: Linkage) -> Extremes:
    """For designs that assemble. Each phase need only beat what the earlier ones found."""
    unknown = np.full((measures.INDEX_ROWS, len(linkage.crank)), -np.inf)
    index = _largest(measures.index_measures, linkage, INDEX_CELLS, unknown)
    closing = index[JAM] < 0
    index[:JAM, ~closing] = np.nan
    whole = closing & (linkage.half_return > 0)
    known = unknown[: measures.RETURN_ROWS]
    known[PRESSURE + 1 : SHARED] = index[PRESSURE + 1 : SHARED]  # the idle angle is reported apart
    back = _largest(measures.return_measures, linkage, RETURN_CELLS, known, only=whole)
    known = np.concatenate([back[:SHARED], index[[ERROR]]])
    turn = _largest(measures.slide_measures, linkage, SLIDE_CELLS, known, only=closing)

    crank, arm, arm_cos = linkage.crank, linkage.follower_arm, turn[measures.OUTWARD] - 1
    entry = engage(linkage, cross_on_entry(linkage))
    entry_miss = miss(linkage, entry, move_follower(linkage, entry.link))
    return Extremes(
        closure=-index[JAM],
        index_pressure=np.arccos(np.clip(1 - index[PRESSURE], -1.0, 1.0)),
        idle_pressure=np.arccos(np.clip(1 - turn[PRESSURE], -1.0, 1.0)),
        curvature=turn[measures.CURVATURE],
        link_acceleration=turn[measures.ACCELERATION],
        cam_radius=np.sqrt(np.abs(crank * crank + arm * arm + 2 * crank * arm * arm_cos)),
        least_slot_radius=np.minimum(-index[measures.INWARD], _least_slot_radius_in_slide(linkage)),
        rim_depth=-index[measures.ESCAPE],
        rim_clearance=-back[measures.STRIKE],
        largest_slot_roller=measures.largest_roller(back[measures.CROWDING]),
        slot_force=index[measures.SLOT_FORCE],
        groove_force=turn[measures.GROOVE_FORCE],
        force_on_flat=turn[measures.FLAT_FORCE],
        crank_torque=np.maximum(turn[measures.DRIVING], turn[measures.BRAKING]),
        cross_error=turn[ERROR],
        entry_miss=np.where(closing, entry_miss, np.nan),
    )


def _largest(
    measure: Callable[[Linkage, Floats], Sample],
    linkage: Linkage,
    cells: int,
    known: Floats,
    only: Flags | bool = True,
) -> Floats:
    """NaN for the designs that `only` leaves out."""
    found = np.full(known.shape, np.nan)
    chosen = np.broadcast_to(only, len(linkage.crank)).nonzero()[0]

    def sample(designs: Indices, u: Floats) -> Sample:
        return measure(linkage.take(chosen[designs]), u)

    found[:, chosen] = maxima(sample, cells, known[:, chosen])
    return found


def _least_slot_radius_in_slide(linkage: Linkage) -> Floats:
    """The slide is a slider-crank: deepest when stretched out, or else where it meets the index."""
    stretched = linkage.crank + linkage.driver_arm
    # How far from square to the slot the crank is where slide and index meet, on the deep side.
    lag = 2 * linkage.half_slide - (linkage.half_step - linkage.entry_angle)
    passes_stretched = np.cos(np.maximum(lag, 0.0)) * stretched < 1
    return linkage.rim - passes_stretched * np.sqrt(np.abs(stretched * stretched - 1))
