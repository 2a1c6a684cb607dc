"""The extremes of a turn: what is sampled in each phase, in the units of `linkage`.

Each measure is written so that its largest value is the one wanted. Some have none, and get NaN: a
force at a dead point, or the stress in an undercut groove.
"""

from collections.abc import Callable, Mapping
from math import pi
from typing import NamedTuple

import numpy as np

from objectives.cam_geneva.linkage import Linkage, Pose, cross_in, slot_offset
from objectives.extremes import Divisor, Flags, Indices, Sample, maxima
from objectives.model import Floats
from objectives.trig import cos_sin

RIM_ROUNDING = 1e-8  # A is exactly on the rim at entry and exit
MOUTH_ROUNDING = 1e-11  # and exactly in the middle of the slot's mouth
DIVISOR_ROUNDING = 1e-13  # below this a divisor is noise, which no finer grid resolves
# As k_v nears 1, or with a strong shape, the return spins the link faster than a coarse grid can
# follow. This is the limit, as ψ″ at entry with half the return's arc for the unit of angle.
WHIRLING_BEND = 50

# The rows of a table. Those of the motion are primary, so that no load can change them. PRESSURE is
# 1 − cos of the pressure angle, RIM_FAULT is minus `_rim_gap_rate`, and INWARD is minus |AB|.
PRESSURE, CURVATURE, ACCELERATION, ARM_COS, RIM_FAULT, INWARD = range(6)
# The others count from the end. The torque has a row for each sign: near a jam it swings from
# peak to peak within one cell.
GROOVE_FORCE, FLAT_FORCE, DRIVING, BRAKING, ERROR, SLOT_FORCE = range(-1, -7, -1)
CROWDING = ERROR  # in the return, where A is not in the slot
ON_GROOVE = [GROOVE_FORCE, FLAT_FORCE]
EVERYWHERE = [CURVATURE, ACCELERATION, ARM_COS, *ON_GROOVE, DRIVING, BRAKING]


class Sampling(NamedTuple):
    """How a part of the turn is sampled."""

    measure: Callable[[Linkage, Floats, Floats], Sample]  # fills the table that it is given
    cells: int
    primaries: int
    secondaries: int

    def largest(self, linkage: Linkage, chosen: Flags, known: Mapping[int, Floats]) -> Floats:
        """[row, design], NaN for a design that is not chosen. `known` has values to beat."""
        rows, places = self.primaries + self.secondaries, np.flatnonzero(chosen)

        def sample(designs: Indices, u: Floats) -> Sample:
            table = np.empty((rows, len(u), len(designs)))
            return self.measure(linkage.take(places[designs]), u, table)

        to_beat, found = np.full((rows, len(places)), -np.inf), np.full((rows, len(chosen)), np.nan)
        for row, values in known.items():
            to_beat[row] = values[places]
        found[:, places] = maxima(sample, self.cells, to_beat, self.primaries)
        return found


def closure_margin(linkage: Linkage, assembled: Flags) -> Floats:
    """The least 1 − |h|/λa in the index. The slide closes whenever triangle AOC exists."""
    return -CLOSURE.largest(linkage, assembled, {})[0]


def largest_in_turn(linkage: Linkage, closes: Flags) -> tuple[Floats, Floats, Floats]:
    """The largest values in the index, the return and the slide, as three tables [row, design].

    Each phase need only beat the earlier ones, so the last table holds for the whole turn. Only its
    PRESSURE leaves out the index. If no arc is left for the return, the rows that need it are NaN.
    """
    index = INDEX.largest(linkage, closes, {})
    # The quintic's slope in the middle goes with an eighth of its bend, and each shape adds to it.
    bend = 6 * linkage.quintic_3 + 20 * linkage.quintic_5
    whirl = np.abs(bend + 8 * linkage.odd_shape) + 14 * np.abs(linkage.even_shape)
    returns, whirling = closes & (linkage.half_return > 0), whirl > WHIRLING_BEND
    known = {row: index[row] for row in EVERYWHERE}
    back = np.where(
        whirling,
        WHIRLING_RETURN.largest(linkage, returns & whirling, known),
        RETURN.largest(linkage, returns & ~whirling, known),
    )
    known = {row: back[row] for row in (PRESSURE, *EVERYWHERE)} | {ERROR: index[ERROR]}
    return index, back, SLIDE.largest(linkage, closes, known)


def _closure(linkage: Linkage, u: Floats, table: Floats) -> Sample:
    table[0] = np.abs(slot_offset(linkage, cross_in(linkage, "index", u))) - 1
    return Sample(table)


def _index(linkage: Linkage, u: Floats, table: Floats) -> Sample:
    pose = Pose(linkage, "index", u)
    assert pose.slot
    depth, arc = linkage.rim - pose.slot.radius, pi - 2 * linkage.entry_angle
    table[RIM_FAULT] = -_rim_gap_rate(depth, pose.cross.crank_angle - linkage.entry_angle, arc)
    np.negative(pose.slot.radius, out=table[INWARD])
    np.abs(pose.slot_force, out=table[SLOT_FORCE])
    return _common_rows(linkage, pose, table, at_hub=[SLOT_FORCE, ERROR, *ON_GROOVE])


def _slide(linkage: Linkage, u: Floats, table: Floats) -> Sample:
    return _common_rows(linkage, Pose(linkage, "slide", u), table, at_hub=[ERROR])


def _return(linkage: Linkage, u: Floats, table: Floats) -> Sample:
    u = u - 0.7 * u * (1 - u) * (1 - 2 * u)  # closer samples at the ends, where the link is jerked
    pose = Pose(linkage, "return", u)
    link, (crank_cos, crank_sin) = pose.link, cos_sin(pose.cross.crank_angle)
    x, y = linkage.crank + linkage.driver_arm * link.fold_cos, linkage.driver_arm * link.fold_sin
    height = x * crank_sin + y * crank_cos
    beyond = x * x + y * y + 1 - 2 * linkage.centres * height  # |AB|² − rim², as OB² − rim² is 1
    arc = 2 * linkage.half_return
    table[RIM_FAULT] = -_rim_gap_rate(beyond / (2 * linkage.rim), arc * u, arc)
    aside = np.abs(x * crank_cos - y * crank_sin)
    table[CROWDING] = _crowding(linkage, aside, linkage.centres - height, beyond)
    return _common_rows(linkage, pose, table, at_hub=[])


CLOSURE = Sampling(_closure, cells=24, primaries=1, secondaries=0)
INDEX = Sampling(_index, cells=40, primaries=6, secondaries=6)
SLIDE = Sampling(_slide, cells=12, primaries=4, secondaries=5)
RETURN = Sampling(_return, cells=32, primaries=5, secondaries=5)
WHIRLING_RETURN = RETURN._replace(cells=512)


def _common_rows(linkage: Linkage, pose: Pose, table: Floats, at_hub: list[int]) -> Sample:
    """Fill in the rest of a table. The rows `at_hub` have no bound if A reaches the hub."""
    follower, slot = pose.follower, pose.slot
    np.subtract(1, follower.pressure_cos, out=table[PRESSURE])
    np.abs(follower.curvature, out=table[CURVATURE])
    np.abs(pose.link.acceleration, out=table[ACCELERATION])
    np.abs(pose.groove_force, out=table[GROOVE_FORCE])
    np.negative(pose.crank_torque, out=table[BRAKING])
    table[DRIVING] = pose.crank_torque
    table[ARM_COS] = follower.arm_cos
    table[FLAT_FORCE] = pose.flat_force
    wall = Divisor(1 - table[CURVATURE] * linkage.roller, [FLAT_FORCE])  # 0 at an undercut
    if slot is None:
        lever = Divisor(follower.pressure_cos, ON_GROOVE)
        return Sample(table, follower.speed_squared + DIVISOR_ROUNDING, (lever, wall))
    table[ERROR] = pose.cross_error
    speed = follower.speed_squared * (slot.reach * slot.reach) + DIVISOR_ROUNDING
    lever = Divisor(follower.pressure_cos, [ERROR, *ON_GROOVE])
    return Sample(table, speed, (lever, wall, Divisor(slot.radius, at_hub)))


def _rim_gap_rate(gap: Floats, angle: Floats, arc: Floats) -> Floats:
    """A's gap to the rim at `angle` into an `arc` that starts and ends on the rim.

    The gap itself is zero at both ends in every design, which would tell a search nothing.
    Divided by a parabola that vanishes there too, it keeps its sign and is 1 at the ends.
    """
    return (gap + RIM_ROUNDING) / (angle * (1 - angle / arc) + RIM_ROUNDING)


def _crowding(linkage: Linkage, aside: Floats, below: Floats, beyond: Floats) -> Floats:
    """−R / (1 + |R|), for the largest roller R that clears a cross whose slots are cut to fit it.

    A is `aside` the line of centres and `below` B. Such a cross has the corners of its mouths R to
    either side of A's entry and exit, and its lands on the circle through them. R is infinite on a
    slot's axis, which is how the mouth is left out.
    """
    slot_cos, slot_sin = linkage.rim / linkage.centres, 1 / linkage.centres
    along = aside * slot_sin + below * slot_cos
    across = np.abs(aside * slot_cos - below * slot_sin)
    distance = np.sqrt(aside * aside + below * below)
    over_land = across * linkage.rim * distance > along * (beyond / 2 + RIM_ROUNDING)
    out = along - linkage.rim
    power = np.where(over_land, beyond, out * out + across * across + MOUTH_ROUNDING)
    return -power / (np.abs(power) + 2 * np.where(over_land, distance, across))


def largest_roller(crowding: Floats) -> Floats:
    """The radius that a value of the measure CROWDING stands for."""
    return -crowding / (1 - np.abs(crowding))
