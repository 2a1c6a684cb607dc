"""Outputs that carry units are refused, since their number may be in another unit."""

import numpy as np
import pint
import pytest

from explorer.study.outcome import as_columns, as_row
from objectives.units import unit_of

UNITS = pint.UnitRegistry()


class Tagged(np.ndarray):
    """As the arrays of unyt and Astropy are."""

    unit = "kN"


@pytest.mark.parametrize(
    "value",
    [
        np.ones(2) * UNITS.kN / UNITS.mm**2,
        30 * UNITS.degree,
        np.ones(1) * UNITS.mm,
        [1 * UNITS.degree, 2 * UNITS.degree],
        np.ones(2).view(Tagged),
    ],
)
def test_a_unit_is_never_dropped(value):
    for cell in (as_row({"f": value})["f"], *as_columns({"f": value}, 2)["f"]):
        assert "'f' carries the unit" in cell.text


def test_a_ratio_of_like_units_is_a_plain_number():
    assert as_row({"f": 3 * UNITS.mm / UNITS.m})["f"] == pytest.approx(0.003)
    ratios = as_columns({"f": np.array([1, 2]) * UNITS.mm / UNITS.m}, 2)["f"]
    assert ratios.tolist() == pytest.approx([0.001, 0.002])


def test_a_name_with_per_has_a_quotient_as_its_unit():
    names = ("price_per_kg", "load_n_per_mm", "upper_mm")
    assert list(map(unit_of, names)) == ["per kg", "N/mm", "mm"]
