"""The pose of the linkage in each phase of the turn, in the units of `linkage`.

Rates are per radian of the crank. A design is a column: `u`, the part of a phase that has passed,
has a row for each sample.
"""

from __future__ import annotations

from math import pi
from typing import NamedTuple

import numpy as np

from objectives.cam_geneva.laws import follow
from objectives.cam_geneva.linkage import Linkage
from objectives.model import Floats
from objectives.trig import cos_sin


class Cross(NamedTuple):
    """Where the law puts the slot at a crank angle."""

    crank_angle: Floats  # φ
    slot_angle: Floats  # β, from B towards A
    speed: Floats  # β′
    acceleration: Floats  # β″


class Link(NamedTuple):
    """How the link lies on the crank."""

    fold_cos: Floats  # of ψ − φ, the angle from OC to CA
    fold_sin: Floats
    speed: Floats  # ψ′
    acceleration: Floats  # ψ″


class Engaged(NamedTuple):
    link: Link
    slot_radius: Floats  # how far out along the slot A is
    offset: Floats  # h/λa, the sine of the link's lean from the slot's axis
    reach: Floats  # its cosine: at 0 the link stands square to the slot, and jams


def cross_in_index(linkage: Linkage, u: Floats) -> Cross:
    s, ds, dds = follow(linkage.law, u)
    arc, step = linkage.index_arc, -2 * linkage.half_step
    return Cross(
        crank_angle=linkage.index_start + arc * u,
        slot_angle=linkage.half_step - pi / 2 + step * s,
        speed=step / arc * ds,
        acceleration=step / (arc * arc) * dds,
    )


def cross_in_slide(linkage: Linkage, u: Floats) -> Cross:
    slot_angle = linkage.lead * linkage.half_step - pi / 2
    return _at_rest(linkage.slide_middle + linkage.half_slide * (2 * u - 1), slot_angle)


def cross_on_entry(linkage: Linkage) -> Cross:
    return _at_rest(linkage.entry_angle, linkage.half_step - pi / 2)


def cross_in_return(linkage: Linkage, u: Floats) -> Cross:
    return _at_rest(3 * pi / 2 + linkage.half_return * (2 * u - 1), -linkage.half_step - pi / 2)


def _at_rest(crank_angle: Floats, slot_angle: Floats) -> Cross:
    still = np.zeros(slot_angle.shape)
    return Cross(crank_angle, slot_angle, still, still)


def slot_offset(linkage: Linkage, cross: Cross) -> Floats:
    """h/λa: the distance of C from the slot's axis, over the length that has to bridge it."""
    _, crank_sin = cos_sin(cross.crank_angle - cross.slot_angle)
    slot_cos, _ = cos_sin(cross.slot_angle)
    return (linkage.crank * crank_sin - linkage.centres * slot_cos) / linkage.driver_arm


def engage(linkage: Linkage, cross: Cross) -> Engaged:
    """The pose that keeps A on the slot's axis, worked in the slot's frame and in units of λa."""
    crank, centres = linkage.crank / linkage.driver_arm, linkage.centres / linkage.driver_arm
    crank_cos, crank_sin = cos_sin(cross.crank_angle - cross.slot_angle)
    slot_cos, slot_sin = cos_sin(cross.slot_angle)
    crank_x, crank_y = crank * crank_cos, crank * crank_sin

    # C is at (x, h) from B, and the link leans from the axis by asin h.
    x, h = crank_x - centres * slot_sin, crank_y - centres * slot_cos
    dx, dh = cross.speed * h - crank_y, crank_x - cross.speed * x
    ddh = cross.speed * (crank_y - dx) - crank_y - cross.acceleration * x
    reach = np.sqrt(np.maximum(1 - h * h, 1e-16))  # rounding must not undo a closure of a hair
    lean_speed = dh / reach
    link = Link(
        fold_cos=-(reach * crank_cos + h * crank_sin),
        fold_sin=reach * crank_sin - h * crank_cos,
        speed=cross.speed + lean_speed,
        acceleration=cross.acceleration + (ddh + h * lean_speed * lean_speed) / reach,
    )
    return Engaged(link, linkage.driver_arm * (x - reach), h, reach)


def link_in_return(linkage: Linkage, u: Floats) -> Link:
    """The link on its quintic from exit to entry, with the shape added."""
    c1, c3, c5 = linkage.quintic_1, linkage.quintic_3, linkage.quintic_5
    t = 2 * u - 1
    t2 = t * t
    fold = t * (c1 + t2 * (c3 + t2 * c5))
    slope = c1 + t2 * (3 * c3 + t2 * (5 * c5))
    bend = t * (6 * c3 + t2 * (20 * c5))
    if np.count_nonzero(linkage.even_shape) or np.count_nonzero(linkage.odd_shape):
        hump, tilt = 1 - t2, linkage.odd_shape  # the shape is hump³ · line
        line = linkage.even_shape + tilt * t
        fold += hump * hump * hump * line
        slope += hump * hump * (tilt * hump - 6 * t * line)
        bend += hump * (line * (30 * t2 - 6) - 12 * t * hump * tilt)
    half_arc = linkage.half_return
    return Link(*cos_sin(fold), 1 + slope / half_arc, bend / (half_arc * half_arc))


class Follower(NamedTuple):
    """The motion of D, resolved along CD and across it."""

    arm_cos: Floats  # of the angle from OC to CD
    along: Floats  # D′
    across: Floats
    speed_squared: Floats
    curvature: Floats  # κ, positive where the path bends to the left
    pressure_cos: Floats  # of the pressure angle; negative beyond a dead point


def move_follower(linkage: Linkage, link: Link) -> Follower:
    arm_cos = link.fold_cos * linkage.corner_cos - link.fold_sin * linkage.corner_sin
    arm_sin = link.fold_sin * linkage.corner_cos + link.fold_cos * linkage.corner_sin
    along, carried = linkage.crank * arm_sin, linkage.crank * arm_cos
    swung = linkage.follower_arm * link.speed
    across = carried + swung
    inward = carried + swung * link.speed  # −D″ along CD
    turning = along * (along + linkage.follower_arm * link.acceleration) + across * inward
    speed_squared = along * along + across * across + 1e-60  # so that a cusp's curvature is finite
    speed = np.sqrt(speed_squared)
    curvature = turning / (speed_squared * speed)
    return Follower(arm_cos, along, across, speed_squared, curvature, along * linkage.push / speed)
