"""The forces in the drive, and what errors of the made parts do to it, at any pose.

Parts are rigid and frictionless, and the link is balanced about C. Lengths are in the units of
`linkage`, so a force comes as its moment on an arm of one unit, in N·m.
"""

from __future__ import annotations

from math import pi

import numpy as np

from objectives.cam_geneva.linkage import Linkage
from objectives.cam_geneva.motion import Cross, Engaged, Follower, Link
from objectives.model import Floats

CONTACT_MODULUS_MPA = 210e3 / (2 * (1 - 0.3**2))  # E* of steel on steel


def link_loads(linkage: Linkage, link: Link) -> tuple[Floats, Floats]:
    """The moment about C that the groove must give the link, and the crank's torque, when idle."""
    moment = linkage.link_inertia_nm * link.acceleration
    return moment, moment * link.speed


def index_loads(linkage: Linkage, cross: Cross, pose: Engaged) -> tuple[Floats, Floats, Floats]:
    """As `link_loads`, while the cross turns; and the force of roller A on the slot."""
    moment, crank_torque = link_loads(linkage, pose.link)
    cross_torque = linkage.cross_inertia_nm * cross.acceleration - linkage.load_nm
    slot_force = cross_torque / pose.slot_radius
    moment = moment - slot_force * pose.reach * linkage.driver_arm
    return moment, crank_torque + cross_torque * cross.speed, slot_force


def groove_force(linkage: Linkage, follower: Follower, moment: Floats) -> Floats:
    """The force on roller D, along the path's left normal. It is positive from the outer wall."""
    return moment / (follower.pressure_cos * (linkage.push * linkage.follower_arm))


def force_on_flat(linkage: Linkage, follower: Follower, force: Floats) -> Floats:
    """The force that would stress a flat wall as much as `force` does the curved one."""
    return np.abs(force) / (1 + np.sign(force) * follower.curvature * linkage.roller)


def hertz_stress_mpa(
    force_n: Floats, radius_mm: Floats | float, width_mm: Floats | float
) -> Floats:
    """Under a roller on a flat wall."""
    return np.sqrt(force_n * CONTACT_MODULUS_MPA / (pi * width_mm)) / np.sqrt(radius_mm)


def miss(linkage: Linkage, pose: Engaged, follower: Follower) -> Floats:
    """How far A can be off across the slot, over the tolerance of three holes and the groove.

    By virtual work, each error counts as much as the force there for a unit force at A: 1 at A,
    |q| at D and at the groove, and |m − q n| at C. These are resolved along CD and across it.
    """
    lever = pose.reach * (linkage.driver_arm / linkage.follower_arm)  # |q| at no pressure angle
    slot_cos = pose.reach * linkage.corner_cos - pose.offset * linkage.corner_sin
    slot_sin = pose.offset * linkage.corner_cos + pose.reach * linkage.corner_sin
    pin_along, pin_across = slot_sin + lever * follower.across / follower.along, slot_cos - lever
    at_pin = np.sqrt(pin_along * pin_along + pin_across * pin_across)
    return 1 + at_pin + 2 * lever / np.abs(follower.pressure_cos)
