"""What is sampled in each phase of the turn: tables of measures, and the divisors in them.

Each measure is written so that its largest value is the one wanted. Some have none: a force at a
dead point, or the stress in an undercut groove.
"""

from __future__ import annotations

from math import pi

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
)
from objectives.cam_geneva.peaks import Divisor, Sample
from objectives.model import Floats
from objectives.trig import cos_sin

RIM_ROUNDING = 1e-8  # A is exactly on the rim at entry and exit
MOUTH_ROUNDING = 1e-11  # and exactly in the middle of the slot's mouth
DIVISOR_ROUNDING = 1e-13  # below this a divisor is noise, which no finer grid resolves
# Of the link on the crank. As k_v nears 1, or with a strong shape, the return spins it far faster.
WHIRLING_SPEED = 2.0

# The rows of a table. Every phase has those before SHARED, and then some of its own.
PRESSURE, CURVATURE, ACCELERATION, OUTWARD, GROOVE_FORCE, FLAT_FORCE = range(6)
# The torque has a row for each sign: near a jam it swings from peak to peak within one cell.
DRIVING, BRAKING, SHARED = range(6, 9)
ERROR, SLIDE_ROWS = SHARED, SHARED + 1
ESCAPE, INWARD, SLOT_FORCE, JAM, INDEX_ROWS = range(SLIDE_ROWS, SLIDE_ROWS + 5)
STRIKE, CROWDING, RETURN_ROWS = range(SHARED, SHARED + 3)
ON_GROOVE = [GROOVE_FORCE, FLAT_FORCE]


def index_measures(linkage: Linkage, u: Floats) -> Sample:
    cross = cross_in_index(linkage, u)
    pose = engage(linkage, cross)
    moment, torque, slot_force = loads.index_loads(linkage, cross, pose)
    table, divisors = _engaged_measures(linkage, pose, moment, torque, INDEX_ROWS)
    depth, engaged_arc = linkage.rim - pose.slot_radius, pi - 2 * linkage.entry_angle
    table[ESCAPE] = -_rim_gap_rate(depth, cross.crank_angle - linkage.entry_angle, engaged_arc)
    np.negative(pose.slot_radius, out=table[INWARD])
    np.abs(slot_force, out=table[SLOT_FORCE])
    np.subtract(np.abs(pose.offset), 1, out=table[JAM])
    return Sample(table, [*divisors, Divisor(pose.slot_radius, [SLOT_FORCE, ERROR, *ON_GROOVE])])


def slide_measures(linkage: Linkage, u: Floats) -> Sample:
    pose = engage(linkage, cross_in_slide(linkage, u))
    moment, torque = loads.link_loads(linkage, pose.link)
    table, divisors = _engaged_measures(linkage, pose, moment, torque, SLIDE_ROWS)
    return Sample(table, [*divisors, Divisor(pose.slot_radius, [ERROR])])


def return_measures(linkage: Linkage, u: Floats) -> Sample:
    u = u - 0.7 * u * (1 - u) * (1 - 2 * u)  # closer samples at the ends, where the link is jerked
    link = link_in_return(linkage, u)
    moment, torque = loads.link_loads(linkage, link)
    table, follower, wall = _cam_measures(linkage, link, moment, torque, RETURN_ROWS)
    crank_cos, crank_sin = cos_sin(cross_in_return(linkage, u).crank_angle)
    x, y = linkage.crank + linkage.driver_arm * link.fold_cos, linkage.driver_arm * link.fold_sin
    height = x * crank_sin + y * crank_cos
    beyond = x * x + y * y + 1 - 2 * linkage.centres * height  # |AB|² − rim², as OB² − rim² is 1
    arc = 2 * linkage.half_return
    table[STRIKE] = -_rim_gap_rate(beyond / (2 * linkage.rim), arc * u, arc)
    aside = np.abs(x * crank_cos - y * crank_sin)
    table[CROWDING] = _crowding(linkage, aside, linkage.centres - height, beyond)
    speed = Divisor(follower.speed_squared + DIVISOR_ROUNDING, [CURVATURE])
    divisors = [speed, Divisor(follower.pressure_cos, ON_GROOVE), wall]
    return Sample(table, divisors, hurried=np.abs(link.speed - 1) > WHIRLING_SPEED)


def largest_roller(crowding: Floats) -> Floats:
    """The radius that a value of the measure CROWDING stands for."""
    return -crowding / (1 - np.abs(crowding))


def _engaged_measures(
    linkage: Linkage, pose: Engaged, moment: Floats, torque: Floats, rows: int
) -> tuple[Floats, list[Divisor]]:
    table, follower, wall = _cam_measures(linkage, pose.link, moment, torque, rows)
    np.divide(loads.miss(linkage, pose, follower), pose.slot_radius, out=table[ERROR])
    # Where the link cannot reach the slot this is negative, and only JAM has a meaning.
    speed = follower.speed_squared * (1 - pose.offset * pose.offset) + DIVISOR_ROUNDING
    lever = Divisor(follower.pressure_cos, [ERROR, *ON_GROOVE])
    return table, [Divisor(speed, [*range(min(rows, JAM))]), lever, wall]


def _cam_measures(
    linkage: Linkage, link: Link, moment: Floats, torque: Floats, rows: int
) -> tuple[Floats, Follower, Divisor]:
    """A table with the shared rows filled in, the follower, and how far it is from an undercut."""
    follower = move_follower(linkage, link)
    table = np.empty((rows, *moment.shape))
    np.subtract(1, follower.pressure_cos, out=table[PRESSURE])
    np.abs(follower.curvature, out=table[CURVATURE])
    np.abs(link.acceleration, out=table[ACCELERATION])
    np.add(1, follower.arm_cos, out=table[OUTWARD])  # off zero, as a climb's tolerance is relative
    table[DRIVING] = torque
    np.negative(torque, out=table[BRAKING])
    force = loads.groove_force(linkage, follower, moment)
    np.abs(force, out=table[GROOVE_FORCE])
    table[FLAT_FORCE] = loads.force_on_flat(linkage, follower, force)
    return table, follower, Divisor(1 - table[CURVATURE] * linkage.roller, [FLAT_FORCE])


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
