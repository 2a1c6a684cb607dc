"""Equalities on outputs, on problems whose answers are known in closed form."""

import numpy as np
import pytest

import explorer
from tests.search.in_process import front_costs, search
from tests.search.problems import MODEL, STUDY, VECTORIZED, assert_same_tables

CAN = {"r": (1, 20), "h": (1, 40)}
LITRE = {"volume": {"equals": 1000}}
LEAST_AREA = 3 * (2 * np.pi * 1000**2) ** (1 / 3)  # the height equals the diameter


def cans(r, h, n=1):
    area = 2 * np.pi * r * (r + h) * n
    return {"area": area, "cost": area + 2000 / n, "volume": np.pi * r * r * h * n}


@pytest.mark.parametrize(("budget", "engines"), [(80, ()), (3200, ()), (400, ("de",))])
def test_the_can_of_least_area(budget, engines):
    archive = search(cans, CAN, ["area"], LITRE, budget=budget, engines=engines)
    assert front_costs(archive).item() == pytest.approx(LEAST_AREA, rel=2e-5)


def test_a_stepped_variable_beside_the_equality():
    archive = search(cans, CAN | {"n": (1, 12, 1)}, ["cost"], LITRE, budget=600)
    least = min(LEAST_AREA * n ** (1 / 3) + 2000 / n for n in range(1, 13))
    assert front_costs(archive).item() == pytest.approx(least, rel=2e-5)


def test_shares_that_sum_to_one_fill_their_front():
    def mix(a, b, c, d):
        risk = a * a + 2 * b * b + 4 * c * c + 3 * d * d
        return {"total": a + b + c + d, "cost": 3 * a + 2 * b + c + 1.5 * d, "risk": risk}

    shares = dict.fromkeys("abcd", (0, 1))
    front = front_costs(search(mix, shares, ["cost", "risk"], {"total": {"equals": 1}}, budget=900))
    assert front.min(axis=0) == pytest.approx([1, 1 / (1 + 1 / 2 + 1 / 4 + 1 / 3)], rel=1e-3)
    assert np.diff(np.sort(front[:, 0])).max() < 0.05


def test_two_curved_equalities_and_three_objectives():
    def shell(x, y, z, u, v):
        return {"square": x * x + y * y + z * z - (u - 0.4) ** 2, "product": u * np.exp(v)}

    limits = {"square": {"equals": 1}, "product": {"equals": 1}}
    archive = search(shell, dict.fromkeys("xyzuv", (0, 1.5)), "xyz", limits, budget=1000)
    front = front_costs(archive)
    assert len(front) > 100
    assert np.median(np.linalg.norm(front, axis=1)) < 1.005
    assert (front.max(axis=0) > 0.98).all()


def test_an_output_of_whole_numbers():
    def counted(x, y):
        return {"cost": x + 2 * y, "count": np.floor(1000 * x * y)}

    square = dict.fromkeys("xy", (0, 1))
    archive = search(counted, square, ["cost"], {"count": {"equals": 180}}, budget=150)
    assert front_costs(archive).item() == pytest.approx(2 * (2 * 0.18) ** 0.5, rel=2e-3)


def test_an_equality_that_nothing_meets_ends_with_no_front():
    archive = search(cans, CAN, ["area", "h"], {"volume": {"equals": 1e6}}, budget=160)
    assert len(archive.front()) == 0


@pytest.mark.parametrize("band", [{"min": 995, "max": 1005}, {"max": 1005, "min": 995}])
def test_a_narrow_band_is_met_as_an_equality_is(band):
    def filter_(r, c):
        return {"corner": 1 / (2 * np.pi * r * c), "noise": np.sqrt(r)}

    ranges = {"r": (10, 1e7, None, True), "c": (1e-12, 1e-7, None, True)}
    archive = search(filter_, ranges, ["noise"], {"corner": band}, budget=80)
    assert front_costs(archive).item() == pytest.approx((2 * np.pi * 1005e-7) ** -0.5, rel=2e-3)


def test_the_tables_are_the_same_for_any_jobs(own_study):
    study = own_study(MODEL, VECTORIZED + STUDY + "g = { equals = 0.5 }")
    one, two = (explorer.run(study, budget=80, jobs=jobs) for jobs in (1, 2))
    assert_same_tables(one, two)
    assert one.pareto["f"].min() == pytest.approx(0.25, rel=1e-2)
