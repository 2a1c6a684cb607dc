"""Rounding to decimals, so that what is printed is exactly what was evaluated."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

import numpy as np

from objectives.model import Floats

DIGITS = 7  # of a continuous value


def decimals_of(number: float | None) -> int:
    return -min(0, int(Decimal(repr(number or 0)).normalize().as_tuple().exponent))


def kept_decimals(values: Floats, smallest: Floats, largest: Floats) -> Floats:
    """The decimals that leave `DIGITS` digits, counted from a magnitude between these two."""
    return DIGITS - 1 - np.floor(np.log10(np.abs(values).clip(smallest, largest)))


def rounded(values: Floats, decimals: Any) -> Floats:
    # Powers of ten are exact only from 1 upwards, so divide by them rather than multiply.
    up, down = 10.0 ** np.clip(decimals, 0, 300), 10.0 ** np.maximum(-decimals, 0)
    return np.round(values * up / down) * down / up
