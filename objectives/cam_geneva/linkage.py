"""The constants of a batch of designs: the linkage's dimensions, the timing of its turn, its duty.

Crank OC carries the link ACD; A runs in the slot of the cross, whose centre is B, and D in the
groove. Lengths are in units of OA at the rim, and angles in radians.
"""

from __future__ import annotations

from math import pi
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from objectives.cam_geneva.laws import law_numbers
from objectives.model import Columns, Floats


class Linkage(NamedTuple):
    """One value of each for each design. Those of a triangle that fails are of a flat one."""

    law: NDArray[np.intp]
    unit_mm: Floats  # OA at the rim
    half_step: Floats  # π/z
    centres: Floats  # OB
    rim: Floats
    crank: Floats  # OC, λ1
    driver_arm: Floats  # CA, λa
    follower_arm: Floats  # CD
    corner_cos: Floats  # of ±δ, the angle from CA to CD
    corner_sin: Floats
    roller: Floats  # the radius of roller D
    lead: Floats  # +1 for a leading crank, -1 for a trailing one
    push: Floats  # the sign of D′ along CD where the index meets the return

    entry_angle: Floats  # the crank angle at which A enters the slot. It leaves at π minus this
    index_start: Floats
    index_arc: Floats
    slide_middle: Floats
    half_slide: Floats
    half_return: Floats
    quintic_1: Floats  # see _quintic
    quintic_3: Floats
    quintic_5: Floats
    even_shape: Floats  # w1
    odd_shape: Floats  # w2

    cross_inertia_nm: Floats  # J_B ω²: the torque for a β″ of 1
    link_inertia_nm: Floats  # J_C ω²
    load_nm: Floats

    @classmethod
    def from_inputs(cls, inputs: Columns) -> Linkage:
        half_step = pi / inputs["slots"]
        centres = 1 / np.sin(half_step)
        unit_mm = np.maximum(inputs["centre_distance_mm"] / centres, 1e-60)  # forces divide by it
        crank = 1 / (inputs["k_v"] * (1 + inputs["k_a"]))
        driver_arm = inputs["k_a"] * crank
        gamma_cos, gamma_sin = _corner(crank, driver_arm)
        gamma = np.arctan2(gamma_sin, gamma_cos)  # angle AOC at the rim
        corner_cos, corner_sin = _corner(inputs["k_c"], inputs["k_b"])
        corner_sin = np.where(inputs["follower_side"] == "left", corner_sin, -corner_sin)
        lead = np.where(inputs["crank_side"] == "leading", 1.0, -1.0)
        push = (gamma_cos - crank) * corner_sin - lead * gamma_sin * corner_cos

        half_stretch = gamma * inputs["index_stretch"]
        square_to_resting_slot = pi / 2 + lead * (half_step - pi / 2)
        half_return = pi / 2 + (half_step - gamma)
        speed_squared = (inputs["crank_speed_rpm"] * pi / 30) ** 2
        quintic = _quintic(
            np.arctan2(gamma_sin, gamma_cos - crank), crank * np.sin(gamma), half_return
        )
        return cls(
            law=law_numbers(inputs["motion_law"]),
            unit_mm=unit_mm,
            half_step=half_step,
            centres=centres,
            rim=1 / np.tan(half_step),
            crank=crank,
            driver_arm=driver_arm,
            follower_arm=inputs["k_c"] * driver_arm,
            corner_cos=corner_cos,
            corner_sin=corner_sin,
            roller=inputs["roller_radius_mm"] / unit_mm,
            lead=lead,
            push=np.copysign(1.0, push),
            entry_angle=half_step - gamma,
            index_start=half_step + lead * gamma - (1 + lead) * half_stretch,
            index_arc=pi - 2 * half_step + 2 * half_stretch,
            slide_middle=square_to_resting_slot - lead * half_stretch,
            half_slide=gamma - half_stretch,
            half_return=half_return,
            quintic_1=quintic[0],
            quintic_3=quintic[1],
            quintic_5=quintic[2],
            even_shape=inputs["return_shape_1"],
            odd_shape=inputs["return_shape_2"],
            cross_inertia_nm=inputs["cross_inertia_kg_m2"] * speed_squared,
            link_inertia_nm=inputs["link_inertia_kg_m2"] * speed_squared,
            load_nm=inputs["load_torque_nm"],
        )

    def take(self, designs: NDArray[np.intp]) -> Linkage:
        return Linkage._make([field[designs] for field in cast("tuple[NDArray[Any], ...]", self)])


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
