"""The extremes of a turn, phase by phase, in the units of `linkage`."""

from __future__ import annotations

from collections.abc import Callable
from math import pi
from typing import NamedTuple

import numpy as np

from objectives.cam_geneva.linkage import (
    Link,
    Linkage,
    cross_in_index,
    cross_in_slide,
    engage,
    link_in_return,
    move_follower,
    slot_offset,
)
from objectives.cam_geneva.peaks import Indices, maxima
from objectives.model import Floats
from objectives.trig import cos_sin

CLOSURE_CELLS, INDEX_CELLS, SLIDE_CELLS, RETURN_CELLS = 24, 40, 12, 32
# As k_v nears 1 the return spins the link through whole turns, which a coarse grid cannot follow.
WHIRLING_BEND, WHIRLING_CELLS = -50, 512
RIM_ROUNDING = 1e-8  # A is exactly on the rim at entry and exit
DIVISOR_ROUNDING = 1e-13  # below this a divisor is noise, which no finer grid resolves

# The rows of a table of measures. Each is written so that its largest value is the one wanted.
PRESSURE, CURVATURE, ACCELERATION, ARM_COS, RIM_FAULT, INWARD = range(6)


class Extremes(NamedTuple):
    """NaN stands for what needs the return, in a design that has no arc left for it."""

    index_pressure: Floats  # passes π/2 where the follower goes through a dead point
    idle_pressure: Floats
    curvature: Floats
    link_acceleration: Floats
    cam_radius: Floats
    least_slot_radius: Floats
    rim_depth: Floats  # see _rim_gap_rate
    rim_clearance: Floats


def closure_margin(linkage: Linkage) -> Floats:
    """The least 1 − |h|/λa in the index. The slide closes whenever triangle AOC exists."""
    return -_largest(_closure_measure, linkage, CLOSURE_CELLS, _nothing_known(1, linkage))[0]


def turn_extremes(linkage: Linkage) -> Extremes:
    """The extremes of designs that close."""
    index = _largest(_index_measures, linkage, INDEX_CELLS, _nothing_known(6, linkage))

    returning = np.flatnonzero(linkage.return_arc > 0)
    whole = linkage.take(returning)
    known = index[:INWARD, returning]
    known[[PRESSURE, RIM_FAULT]] = -np.inf  # these two are reported for each part of the turn
    whirling = whole.entry_bend < WHIRLING_BEND
    for group, cells in ((~whirling, RETURN_CELLS), (whirling, WHIRLING_CELLS)):
        if len(part := np.flatnonzero(group)):
            known[:, part] = _largest(_return_measures, whole.take(part), cells, known[:, part])
    known[:RIM_FAULT] = _largest(_slide_measures, whole, SLIDE_CELLS, known[:RIM_FAULT])
    turn = np.full((INWARD, len(linkage.crank)), np.nan)
    turn[:, returning] = known

    crank, arm = linkage.crank, linkage.follower_arm
    return Extremes(
        index_pressure=np.arccos(np.clip(1 - index[PRESSURE], -1.0, 1.0)),
        idle_pressure=np.arccos(np.clip(1 - turn[PRESSURE], -1.0, 1.0)),
        curvature=turn[CURVATURE],
        link_acceleration=turn[ACCELERATION],
        cam_radius=np.sqrt(np.abs(crank * crank + arm * arm + 2 * crank * arm * turn[ARM_COS])),
        least_slot_radius=np.minimum(-index[INWARD], _least_slot_radius_in_slide(linkage)),
        rim_depth=-index[RIM_FAULT],
        rim_clearance=-turn[RIM_FAULT],
    )


def _nothing_known(measures: int, linkage: Linkage) -> Floats:
    return np.full((measures, len(linkage.crank)), -np.inf)


def _largest(
    measures: Callable[[Linkage, Floats], tuple[Floats, Floats | None]],
    linkage: Linkage,
    cells: int,
    known: Floats,
) -> Floats:
    def sample(designs: Indices, u: Floats) -> tuple[Floats, Floats | None]:
        return measures(linkage.take(designs), u)

    return maxima(sample, cells, known)


def _closure_measure(linkage: Linkage, u: Floats) -> tuple[Floats, None]:
    return np.abs(slot_offset(linkage, cross_in_index(linkage, u)))[None] - 1, None


def _cam_measures(linkage: Linkage, link: Link, rows: int) -> tuple[Floats, Floats]:
    """A table with the rows that every phase has filled in, and |D′|², which they divide by."""
    follower = move_follower(linkage, link)
    speed = np.sqrt(follower.speed_squared)
    table = np.empty((rows, *speed.shape))
    np.subtract(1, follower.along * linkage.push / speed, out=table[PRESSURE])  # 1 − its cosine
    np.divide(np.abs(follower.turning), follower.speed_squared * speed, out=table[CURVATURE])
    np.abs(link.acceleration, out=table[ACCELERATION])
    table[ARM_COS] = follower.arm_cos
    return table, follower.speed_squared


def _index_measures(linkage: Linkage, u: Floats) -> tuple[Floats, Floats]:
    cross = cross_in_index(linkage, u)
    pose = engage(linkage, cross)
    table, speed_squared = _cam_measures(linkage, pose.link, rows=6)
    depth = linkage.rim - pose.slot_radius
    engaged_arc = pi - 2 * linkage.entry_angle
    table[RIM_FAULT] = -_rim_gap_rate(depth, cross.crank_angle - linkage.entry_angle, engaged_arc)
    table[INWARD] = -pose.slot_radius
    return table, speed_squared * pose.reach_squared + DIVISOR_ROUNDING


def _slide_measures(linkage: Linkage, u: Floats) -> tuple[Floats, Floats]:
    pose = engage(linkage, cross_in_slide(linkage, u))
    table, speed_squared = _cam_measures(linkage, pose.link, rows=4)
    return table, speed_squared * pose.reach_squared + DIVISOR_ROUNDING


def _return_measures(linkage: Linkage, u: Floats) -> tuple[Floats, Floats]:
    u = u - 0.7 * u * (1 - u) * (1 - 2 * u)  # closer samples at the ends, where the link is jerked
    crank_angle, link = link_in_return(linkage, u)
    table, speed_squared = _cam_measures(linkage, link, rows=5)
    crank_cos, crank_sin = cos_sin(crank_angle)
    x, y = linkage.crank + linkage.driver_arm * link.fold_cos, linkage.driver_arm * link.fold_sin
    # (|AB|² − rim²) / 2 rim, which near the rim is A's distance from it. OB² − rim² is 1.
    height = x * crank_sin + y * crank_cos
    clearance = (x * x + y * y + 1 - 2 * linkage.centres * height) / (2 * linkage.rim)
    arc = linkage.return_arc
    table[RIM_FAULT] = -_rim_gap_rate(clearance, arc * u, arc)
    return table, speed_squared + DIVISOR_ROUNDING


def _rim_gap_rate(gap: Floats, angle: Floats, arc: Floats) -> Floats:
    """A's gap to the rim at `angle` into an `arc` that starts and ends on the rim.

    The gap itself is zero at both ends in every design, which would tell a search nothing.
    Divided by a parabola that vanishes there too, it keeps its sign and is 1 at the ends.
    """
    return (gap + RIM_ROUNDING) / (angle * (1 - angle / arc) + RIM_ROUNDING)


def _least_slot_radius_in_slide(linkage: Linkage) -> Floats:
    """The slide is a slider-crank: deepest when stretched out, or else where it meets the index."""
    stretched = linkage.crank + linkage.driver_arm
    passes_stretched = np.cos(linkage.half_slide) * stretched < 1
    return linkage.rim - passes_stretched * np.sqrt(np.abs(stretched * stretched - 1))
