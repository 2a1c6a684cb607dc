"""Cosine and sine together, at a fraction of the cost of calling both."""

from functools import singledispatch

import numpy as np

from objectives.model import Floats


@singledispatch  # planar/ adds its expressions
def cos_sin(angle: Floats) -> tuple[Floats, Floats]:
    """By the half-angle formulas: NumPy vectorizes its double-precision tangent, not its sine."""
    tangent = np.tan(0.5 * angle)
    one_plus_cosine = 2.0 / (1.0 + tangent * tangent)
    return one_plus_cosine - 1.0, one_plus_cosine * tangent
