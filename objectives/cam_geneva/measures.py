"""What is sampled in each phase of the turn: tables of measures, and the divisors in them.

Each measure is written so that its largest value is the one wanted. Some have none: a force at a
dead point, or the stress in an undercut groove.
"""

from __future__ import annotations

from collections.abc import Callable
from math import pi
from typing import NamedTuple

import numpy as np

from objectives.cam_geneva import loads
from objectives.cam_geneva.linkage import Linkage
from objectives.cam_geneva.motion import (
    Engaged,
    Follower,
    Link,
    cross_in_index,
    cross_in_return,
    cross_in_slide,
    engage,
    link_in_return,
    move_follower,
    slot_offset,
)
from objectives.extremes import Divisor, Sample
from objectives.model import Floats
from objectives.trig import cos_sin

RIM_ROUNDING = 1e-8  # A is exactly on the rim at entry and exit
MOUTH_ROUNDING = 1e-11  # and exactly in the middle of the slot's mouth
DIVISOR_ROUNDING = 1e-13  # below this a divisor is noise, which no finer grid resolves

# The rows of a table. Those of the motion are primary, so that no load can change them.
PRESSURE, CURVATURE, ACCELERATION, ARM_COS, RIM_FAULT, INWARD = range(6)
# The others count from the end. The torque has a row for each sign: near a jam it swings from
# peak to peak within one cell.
GROOVE_FORCE, FLAT_FORCE, DRIVING, BRAKING, ERROR, SLOT_FORCE = range(-1, -7, -1)
CROWDING = ERROR  # in the return, where A is not in the slot
ON_GROOVE = [GROOVE_FORCE, FLAT_FORCE]
EVERYWHERE = [CURVATURE, ACCELERATION, ARM_COS, *ON_GROOVE, DRIVING, BRAKING]


class Phase(NamedTuple):
    """How a part of the turn is searched."""

    measure: Callable[[Linkage, Floats, Floats], Sample]  # fills the table that it is given
    cells: int
    primaries: int
    secondaries: int

    @property
    def rows(self) -> int:
        return self.primaries + self.secondaries


def _closure(linkage: Linkage, u: Floats, table: Floats) -> Sample:
    np.subtract(np.abs(slot_offset(linkage, cross_in_index(linkage, u))), 1, out=table[0])
    return Sample(table)


def _index(linkage: Linkage, u: Floats, table: Floats) -> Sample:
    cross = cross_in_index(linkage, u)
    pose = engage(linkage, cross)
    moment, torque, slot_force = loads.index_loads(linkage, cross, pose)
    depth, engaged_arc = linkage.rim - pose.slot_radius, pi - 2 * linkage.entry_angle
    table[RIM_FAULT] = -_rim_gap_rate(depth, cross.crank_angle - linkage.entry_angle, engaged_arc)
    np.negative(pose.slot_radius, out=table[INWARD])
    np.abs(slot_force, out=table[SLOT_FORCE])
    return _engaged(linkage, pose, moment, torque, table, [SLOT_FORCE, ERROR, *ON_GROOVE])


def _slide(linkage: Linkage, u: Floats, table: Floats) -> Sample:
    pose = engage(linkage, cross_in_slide(linkage, u))
    moment, torque = loads.link_loads(linkage, pose.link)
    return _engaged(linkage, pose, moment, torque, table, [ERROR])


def _return(linkage: Linkage, u: Floats, table: Floats) -> Sample:
    u = u - 0.7 * u * (1 - u) * (1 - 2 * u)  # closer samples at the ends, where the link is jerked
    link = link_in_return(linkage, u)
    follower, wall = _fill_cam_rows(linkage, link, *loads.link_loads(linkage, link), table)
    crank_cos, crank_sin = cos_sin(cross_in_return(linkage, u).crank_angle)
    x, y = linkage.crank + linkage.driver_arm * link.fold_cos, linkage.driver_arm * link.fold_sin
    height = x * crank_sin + y * crank_cos
    beyond = x * x + y * y + 1 - 2 * linkage.centres * height  # |AB|² − rim², as OB² − rim² is 1
    arc = 2 * linkage.half_return
    table[RIM_FAULT] = -_rim_gap_rate(beyond / (2 * linkage.rim), arc * u, arc)
    aside = np.abs(x * crank_cos - y * crank_sin)
    table[CROWDING] = _crowding(linkage, aside, linkage.centres - height, beyond)
    divisors = (Divisor(follower.pressure_cos, ON_GROOVE), wall)
    return Sample(table, follower.speed_squared + DIVISOR_ROUNDING, divisors)


CLOSURE = Phase(_closure, cells=24, primaries=1, secondaries=0)
INDEX = Phase(_index, cells=40, primaries=6, secondaries=6)
SLIDE = Phase(_slide, cells=12, primaries=4, secondaries=5)
RETURN = Phase(_return, cells=32, primaries=5, secondaries=5)
WHIRLING_RETURN = RETURN._replace(cells=512)


def largest_roller(crowding: Floats) -> Floats:
    """The radius that a value of the measure CROWDING stands for."""
    return -crowding / (1 - np.abs(crowding))


def _engaged(
    linkage: Linkage,
    pose: Engaged,
    moment: Floats,
    torque: Floats,
    table: Floats,
    at_hub: list[int],
) -> Sample:
    """Fill in the rest of a table. The rows `at_hub` have no bound if A reaches the hub."""
    follower, wall = _fill_cam_rows(linkage, pose.link, moment, torque, table)
    np.divide(loads.miss(linkage, pose, follower), pose.slot_radius, out=table[ERROR])
    speed = follower.speed_squared * (pose.reach * pose.reach) + DIVISOR_ROUNDING
    lever = Divisor(follower.pressure_cos, [ERROR, *ON_GROOVE])
    return Sample(table, speed, (lever, wall, Divisor(pose.slot_radius, at_hub)))


def _fill_cam_rows(
    linkage: Linkage, link: Link, moment: Floats, torque: Floats, table: Floats
) -> tuple[Follower, Divisor]:
    """Those that every phase has. Gives the follower, and how far it is from an undercut."""
    follower = move_follower(linkage, link)
    np.subtract(1, follower.pressure_cos, out=table[PRESSURE])
    np.abs(follower.curvature, out=table[CURVATURE])
    np.abs(link.acceleration, out=table[ACCELERATION])
    table[ARM_COS] = follower.arm_cos
    force = loads.groove_force(linkage, follower, moment)
    np.abs(force, out=table[GROOVE_FORCE])
    table[FLAT_FORCE] = loads.force_on_flat(linkage, follower, force)
    table[DRIVING] = torque
    np.negative(torque, out=table[BRAKING])
    return follower, Divisor(1 - table[CURVATURE] * linkage.roller, [FLAT_FORCE])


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
