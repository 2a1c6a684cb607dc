"""The laws of motion s(u) of cams, from rest at u = 0 to rest at u = 1."""

from collections.abc import Callable
from math import pi, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from objectives.extremes import Indices
from objectives.model import Floats
from objectives.trig import cos_sin

Motion = tuple[Floats, Floats, Floats]  # s, ds/du, d²s/du²


def cycloidal(u: Floats) -> Motion:
    cos, sin = cos_sin(2 * pi * u)
    return u - sin / (2 * pi), 1 - cos, 2 * pi * sin


def poly345(u: Floats) -> Motion:
    square, bump = u * u, u * (1 - u)
    return square * u * (10 - 15 * u + 6 * square), 30 * bump * bump, bump * (60 - 120 * u)


def poly4567(u: Floats) -> Motion:
    square, bump = u * u, u * (1 - u)
    bump_squared = bump * bump
    return (
        square * square * (35 - 84 * u + square * (70 - 20 * u)),
        140 * bump_squared * bump,
        bump_squared * (420 - 840 * u),
    )


def modified_sine(u: Floats) -> Motion:
    """A quick quarter wave in the first and the last eighth, and a slow half wave between."""
    piece = 1.0 * (u > 1 / 8) + (u > 7 / 8)
    slow = piece * (2 - piece)  # 1 in the middle piece, else 0
    cos, sin = cos_sin(4 * pi * u + slow * (pi / 3 - 8 * pi / 3 * u))
    return (
        (2 * piece + pi * u - (1 / 4 + 2 * slow) * sin) / (4 + pi),
        (1 - (1 + 2 * slow) * cos) * (pi / (4 + pi)),
        sin * (4 * pi**2 / (4 + pi)),
    )


class Law(NamedTuple):
    name: str
    motion: Callable[[Floats], Motion]
    peak_acceleration: float

    def lift(self, u: Any) -> Any:
        """s alone. This also takes the expressions of `planar`, which find their own slopes."""
        return self.motion(u)[0]


LAWS = (
    Law("cycloidal", cycloidal, 2 * pi),
    Law("poly345", poly345, 10 / sqrt(3)),
    Law("poly4567", poly4567, 84 / (5 * sqrt(5))),
    Law("modified-sine", modified_sine, 4 * pi**2 / (4 + pi)),
)
PEAK_ACCELERATIONS = np.array([law.peak_acceleration for law in LAWS])


def law_numbers(names: NDArray[np.str_]) -> Indices:
    """The place of each name in `LAWS`."""
    numbers = np.full(len(names), -1, dtype=np.intp)
    for number, law in enumerate(LAWS):
        numbers[names == law.name] = number
    if (numbers < 0).any():
        raise ValueError(f"There is no motion law '{names[numbers.argmin()]}'.")
    return numbers


def follow(numbers: Indices, u: Floats) -> Motion:
    """Each design's own law. `u` has one column for each design, or one column for all."""
    in_use = np.bincount(numbers).nonzero()[0]
    if len(in_use) == 1:
        return LAWS[in_use[0]].motion(u)
    motion = np.empty((3, len(u), len(numbers)))
    for number in in_use:
        columns = (numbers == number).nonzero()[0]
        own_u = u if u.shape[1] == 1 else u.take(columns, axis=1)
        motion[:, :, columns] = LAWS[number].motion(own_u)
    return motion[0], motion[1], motion[2]
