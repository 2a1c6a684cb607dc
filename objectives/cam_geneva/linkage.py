"""The linkage's dimensions, and its pose in each phase of the turn.

Crank OC carries the link ACD; A runs in the slot of the cross, whose centre is B, and D in the
groove. Lengths are in units of OA at the rim, angles in radians, and rates are per radian of the
crank. A design is a column: `u`, the part of a phase that has passed, has a row for each sample.
"""

from __future__ import annotations

from math import pi
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from objectives.cam_geneva.laws import follow, law_numbers
from objectives.model import Floats
from objectives.trig import cos_sin


class Linkage(NamedTuple):
    """The constants of a batch of designs. Those of a triangle that fails are of a flat one."""

    law: NDArray[np.intp]
    half_step: Floats  # π/z
    centres: Floats  # OB
    rim: Floats
    crank: Floats  # OC, λ1
    driver_arm: Floats  # CA, λa
    follower_arm: Floats  # CD
    corner_cos: Floats  # of ±δ, the angle from CA to CD
    corner_sin: Floats
    half_slide: Floats  # γ
    lead: Floats  # +1 for a leading crank, -1 for a trailing one
    entry_fold: Floats  # ψ − φ at entry
    push: Floats  # the sign of D′ along CD where the index meets the return

    @classmethod
    def from_inputs(
        cls,
        slots: NDArray[np.int64],
        k_a: Floats,
        k_b: Floats,
        k_c: Floats,
        k_v: Floats,
        crank_side: NDArray[np.str_],
        follower_side: NDArray[np.str_],
        motion_law: NDArray[np.str_],
    ) -> Linkage:
        half_step = pi / slots
        crank = 1 / (k_v * (1 + k_a))
        driver_arm = k_a * crank
        slide_cos, slide_sin = _corner(crank, driver_arm)
        corner_cos, corner_sin = _corner(k_c, k_b)
        corner_sin = np.where(follower_side == "left", corner_sin, -corner_sin)
        lead = np.where(crank_side == "leading", 1.0, -1.0)
        push = (slide_cos - crank) * corner_sin - lead * slide_sin * corner_cos
        return cls(
            law=law_numbers(motion_law),
            half_step=half_step,
            centres=1 / np.sin(half_step),
            rim=1 / np.tan(half_step),
            crank=crank,
            driver_arm=driver_arm,
            follower_arm=k_c * driver_arm,
            corner_cos=corner_cos,
            corner_sin=corner_sin,
            half_slide=np.arctan2(slide_sin, slide_cos),
            lead=lead,
            entry_fold=np.arctan2(slide_sin, slide_cos - crank),
            push=np.copysign(1.0, push),
        )

    def take(self, designs: NDArray[np.intp]) -> Linkage:
        return Linkage(*[field[designs] for field in cast("tuple[NDArray[Any], ...]", self)])

    @property
    def entry_angle(self) -> Floats:
        """The crank angle at which A enters the slot. It leaves at π minus this."""
        return self.half_step - self.half_slide

    @property
    def index_arc(self) -> Floats:
        return pi - 2 * self.half_step

    @property
    def return_arc(self) -> Floats:
        return pi + 2 * self.entry_angle

    @property
    def entry_bend(self) -> Floats:
        """ψ″ at entry, −1 / (λ1 sin γ), with half the return's arc as the unit of angle."""
        return -((self.return_arc / 2) ** 2) / (self.crank * np.sin(self.half_slide))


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


class Engaged(NamedTuple):
    link: Link
    slot_radius: Floats  # how far out along the slot A is
    reach_squared: Floats  # 1 − (h/λa)²: at 0 the link stands square to the slot, and jams


def cross_in_index(linkage: Linkage, u: Floats) -> Cross:
    s, ds, dds = follow(linkage.law, u)
    arc, step = linkage.index_arc, -2 * linkage.half_step
    return Cross(
        crank_angle=linkage.half_step + linkage.lead * linkage.half_slide + arc * u,
        slot_angle=linkage.half_step - pi / 2 + step * s,
        speed=step / arc * ds,
        acceleration=step / (arc * arc) * dds,
    )


def cross_in_slide(linkage: Linkage, u: Floats) -> Cross:
    slot_angle = linkage.lead * linkage.half_step - pi / 2
    square_to_slot = pi / 2 + linkage.lead * (linkage.half_step - pi / 2)
    at_rest = np.zeros_like(slot_angle)
    return Cross(square_to_slot + linkage.half_slide * (2 * u - 1), slot_angle, at_rest, at_rest)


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
    reach_squared = np.maximum(1 - h * h, 1e-16)  # rounding must not undo a closure of a hair
    reach = np.sqrt(reach_squared)
    lean_speed = dh / reach
    link = Link(
        fold_cos=-(reach * crank_cos + h * crank_sin),
        fold_sin=reach * crank_sin - h * crank_cos,
        speed=cross.speed + lean_speed,
        acceleration=cross.acceleration + (ddh + h * lean_speed * lean_speed) / reach,
    )
    return Engaged(link, linkage.driver_arm * (x - reach), reach_squared)


def link_in_return(linkage: Linkage, u: Floats) -> tuple[Floats, Link]:
    """The crank angle, and the link on its quintic from exit to entry.

    At entry A crosses the rim square to OA, so that ψ′ = 1. The exit is the entry's mirror
    image, which makes the quintic odd about the middle of the return.
    """
    half_arc = linkage.return_arc / 2
    c5 = (linkage.entry_bend + 3 * linkage.entry_fold) / 8
    c3 = -linkage.entry_fold / 2 - 2 * c5
    c1 = linkage.entry_fold - c3 - c5
    t = 2 * u - 1
    t2 = t * t
    fold_cos, fold_sin = cos_sin(t * (c1 + t2 * (c3 + t2 * c5)))
    speed = 1 + (c1 + t2 * (3 * c3 + t2 * (5 * c5))) / half_arc
    acceleration = t * (6 * c3 + t2 * (20 * c5)) / (half_arc * half_arc)
    return 3 * pi / 2 + half_arc * t, Link(fold_cos, fold_sin, speed, acceleration)


class Follower(NamedTuple):
    """The motion of D, resolved along CD and across it."""

    arm_cos: Floats  # of the angle from OC to CD
    along: Floats  # D′
    across: Floats
    speed_squared: Floats
    turning: Floats  # Im(conj(D′) D″), positive where the path bends to the left


def move_follower(linkage: Linkage, link: Link) -> Follower:
    arm_cos = link.fold_cos * linkage.corner_cos - link.fold_sin * linkage.corner_sin
    arm_sin = link.fold_sin * linkage.corner_cos + link.fold_cos * linkage.corner_sin
    along, carried = linkage.crank * arm_sin, linkage.crank * arm_cos
    swung = linkage.follower_arm * link.speed
    across = carried + swung
    inward = carried + swung * link.speed  # −D″ along CD
    turning = along * (along + linkage.follower_arm * link.acceleration) + across * inward
    # The floor keeps the curvature of an exact cusp finite.
    return Follower(arm_cos, along, across, along * along + across * across + 1e-60, turning)
