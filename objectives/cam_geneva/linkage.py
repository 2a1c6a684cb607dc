"""The drive's dimensions and timing, and its motion and loads at any place in the turn.

Crank OC carries the link ACD; A runs in the slot of the cross, whose centre is B, and D in the
groove. Lengths are in units of OA at the rim, angles in radians, and rates per radian of the crank.
A design is a column: `u`, the part of a phase that has passed, has a row for each sample.
"""

from math import pi
from typing import NamedTuple, Self

import numpy as np

from objectives.extremes import Indices
from objectives.laws import follow, law_numbers
from objectives.model import Columns, Floats
from objectives.trig import cos_sin

CONTACT_MODULUS_MPA = 210e3 / (2 * (1 - 0.3**2))  # E* of steel on steel


class Linkage:
    """The constants of a batch of designs. Those of a triangle that fails are of a flat one."""

    def __init__(self, inputs: Columns) -> None:
        self.law = law_numbers(inputs["motion_law"])
        self.half_step = half_step = pi / inputs["slots"]  # π/z
        self.centres = 1 / np.sin(half_step)  # OB
        self.rim = 1 / np.tan(half_step)
        # OA at the rim. Forces divide by it, so it must not vanish.
        self.unit_mm = np.maximum(inputs["centre_distance_mm"] / self.centres, 1e-60)
        self.roller = inputs["roller_radius_mm"] / self.unit_mm  # the radius of roller D
        self.crank = crank = 1 / (inputs["k_v"] * (1 + inputs["k_a"]))  # OC, λ1
        self.driver_arm = inputs["k_a"] * crank  # CA, λa
        self.follower_arm = inputs["k_c"] * self.driver_arm  # CD
        self.corner_cos, sin = _corner(inputs["k_c"], inputs["k_b"])  # of ±δ, from CA to CD
        self.corner_sin = np.where(inputs["follower_side"] == "left", sin, -sin)
        self.lead = lead = np.where(inputs["crank_side"] == "leading", 1.0, -1.0)
        gamma_cos, gamma_sin = _corner(crank, self.driver_arm)
        gamma = np.arctan2(gamma_sin, gamma_cos)  # angle AOC at the rim
        push = (gamma_cos - crank) * self.corner_sin - lead * gamma_sin * self.corner_cos
        self.push = np.copysign(1.0, push)  # the sign of D′ along CD where index meets return

        # Crank angles. A enters the slot at `entry_angle`, and leaves it at π minus that.
        half_stretch = gamma * inputs["index_stretch"]
        square_to_resting_slot = pi / 2 + lead * (half_step - pi / 2)
        self.entry_angle = half_step - gamma
        self.index_start = half_step + lead * gamma - (1 + lead) * half_stretch
        self.index_arc = pi - 2 * half_step + 2 * half_stretch
        self.slide_middle = square_to_resting_slot - lead * half_stretch
        self.half_slide = gamma - half_stretch
        self.half_return = pi / 2 + (half_step - gamma)
        self.quintic_1, self.quintic_3, self.quintic_5 = _quintic(
            np.arctan2(gamma_sin, gamma_cos - crank), crank * np.sin(gamma), self.half_return
        )
        self.even_shape = inputs["return_shape_1"]  # w1
        self.odd_shape = inputs["return_shape_2"]  # w2

        speed_squared = (inputs["crank_speed_rpm"] * pi / 30) ** 2
        self.cross_inertia_nm = inputs["cross_inertia_kg_m2"] * speed_squared  # J_B ω²
        self.link_inertia_nm = inputs["link_inertia_kg_m2"] * speed_squared  # J_C ω²
        self.load_nm = inputs["load_torque_nm"]

    def take(self, designs: Indices) -> Self:
        part = object.__new__(type(self))
        vars(part).update({name: column.take(designs) for name, column in vars(self).items()})
        return part


def _quintic(fold: Floats, height: Floats, half_return: Floats) -> tuple[Floats, Floats, Floats]:
    """The factors of t, t³ and t⁵ in ψ − φ, where t goes from −1 at exit to 1 at entry.

    At entry ψ − φ is `fold`, and C is `height` off OA. A crosses the rim square to OA, so that
    ψ′ = 1 and ψ″ = −1 / height. The exit is the entry's mirror image, which makes the quintic odd.
    """
    bend = -(half_return**2) / np.maximum(height, 1e-60)  # finite for a flat triangle
    fifth = (bend + 3 * fold) / 8
    third = -fold / 2 - 2 * fifth
    return fold - third - fifth, third, fifth


def _corner(side: Floats, opposite: Floats) -> tuple[Floats, Floats]:
    """Cosine and sine of the angle that `side` makes with a side of length 1 in a triangle."""
    cos = np.clip((1 + side * side - opposite * opposite) / (2 * side), -1.0, 1.0)
    return cos, np.sqrt((1 - cos) * (1 + cos))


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


class Slot(NamedTuple):
    """How the link stands while A is in the slot."""

    link: Link
    radius: Floats  # how far out along the slot A is
    offset: Floats  # h/λa, the sine of the link's lean from the slot's axis
    reach: Floats  # its cosine: at 0 the link stands square to the slot, and jams


class Follower(NamedTuple):
    """The motion of D, resolved along CD and across it."""

    arm_cos: Floats  # of the angle from OC to CD
    along: Floats  # D′
    across: Floats
    speed_squared: Floats
    curvature: Floats  # κ, positive where the path bends to the left
    pressure_cos: Floats  # of the pressure angle; negative beyond a dead point


class Pose:
    """The drive at the places `u` of a phase: "index", "slide" or "return".

    Parts are rigid and frictionless, and the link is balanced about C. A force comes as its moment
    on an arm of one unit, in N·m.
    """

    def __init__(self, linkage: Linkage, phase: str, u: Floats) -> None:
        self.cross = cross = cross_in(linkage, phase, u)
        self.slot = slot = None if phase == "return" else _engage(linkage, cross)
        self.link = link = slot.link if slot else _link_in_return(linkage, u)
        self.follower = follower = _move_follower(linkage, link)

        moment = linkage.link_inertia_nm * link.acceleration  # that the groove must give, about C
        self.crank_torque = moment * link.speed
        self.slot_force = np.zeros(1)  # of roller A on the slot
        if slot and phase == "index":
            cross_torque = linkage.cross_inertia_nm * cross.acceleration - linkage.load_nm
            self.slot_force = cross_torque / slot.radius
            self.crank_torque += cross_torque * cross.speed
            moment -= self.slot_force * slot.reach * linkage.driver_arm
        # On roller D, along the path's left normal. It is positive from the outer wall.
        force = moment / (follower.pressure_cos * (linkage.push * linkage.follower_arm))
        self.groove_force = force
        # The force that would stress a flat wall as much as this one does the curved wall.
        self.flat_force = np.abs(force) / (1 + np.sign(force) * follower.curvature * linkage.roller)
        # The worst angle, over the tolerance. In the return the linkage does not hold the cross.
        self.cross_error = _miss(linkage, slot, follower) / slot.radius if slot else np.zeros(1)


def cross_in(linkage: Linkage, phase: str, u: Floats) -> Cross:
    if phase == "slide":
        slot_angle = linkage.lead * linkage.half_step - pi / 2
        return _at_rest(linkage.slide_middle + linkage.half_slide * (2 * u - 1), slot_angle)
    if phase == "return":
        return _at_rest(3 * pi / 2 + linkage.half_return * (2 * u - 1), -linkage.half_step - pi / 2)
    s, ds, dds = follow(linkage.law, u)
    arc, step = linkage.index_arc, -2 * linkage.half_step
    return Cross(
        crank_angle=linkage.index_start + arc * u,
        slot_angle=linkage.half_step - pi / 2 + step * s,
        speed=step / arc * ds,
        acceleration=step / (arc * arc) * dds,
    )


def _at_rest(crank_angle: Floats, slot_angle: Floats) -> Cross:
    still = np.zeros(slot_angle.shape)
    return Cross(crank_angle, slot_angle, still, still)


def slot_offset(linkage: Linkage, cross: Cross) -> Floats:
    """h/λa: the distance of C from the slot's axis, over the length that has to bridge it."""
    _, crank_sin = cos_sin(cross.crank_angle - cross.slot_angle)
    slot_cos, _ = cos_sin(cross.slot_angle)
    return (linkage.crank * crank_sin - linkage.centres * slot_cos) / linkage.driver_arm


def _engage(linkage: Linkage, cross: Cross) -> Slot:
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
    return Slot(link, linkage.driver_arm * (x - reach), h, reach)


def _link_in_return(linkage: Linkage, u: Floats) -> Link:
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


def _move_follower(linkage: Linkage, link: Link) -> Follower:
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


def _miss(linkage: Linkage, slot: Slot, follower: Follower) -> Floats:
    """How far A can be off across the slot, over the tolerance of three holes and the groove.

    By virtual work, each error counts as much as the force there for a unit force at A: 1 at A,
    |q| at D and at the groove, and |m − q n| at C. These are resolved along CD and across it.
    """
    lever = slot.reach * (linkage.driver_arm / linkage.follower_arm)  # |q| at no pressure angle
    slot_cos = slot.reach * linkage.corner_cos - slot.offset * linkage.corner_sin
    slot_sin = slot.offset * linkage.corner_cos + slot.reach * linkage.corner_sin
    pin_along, pin_across = slot_sin + lever * follower.across / follower.along, slot_cos - lever
    at_pin = np.sqrt(pin_along * pin_along + pin_across * pin_across)
    return 1 + at_pin + 2 * lever / np.abs(follower.pressure_cos)


def miss_on_entry(linkage: Linkage) -> Floats:
    slot = _engage(linkage, _at_rest(linkage.entry_angle, linkage.half_step - pi / 2))
    return _miss(linkage, slot, _move_follower(linkage, slot.link))


def hertz_stress_mpa(force_n: Floats, inputs: Columns) -> Floats:
    """Under roller D on a flat wall."""
    squared = force_n * CONTACT_MODULUS_MPA / (pi * inputs["roller_width_mm"])
    return np.sqrt(squared) / np.sqrt(inputs["roller_radius_mm"])
