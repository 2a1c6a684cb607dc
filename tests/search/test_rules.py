"""How good the search is within rules, on problems whose answers are known in closed form."""

import itertools

import numpy as np
import pytest

from tests.search.in_process import designs, front_costs, search


def squares(weights):
    return lambda **x: {"f": sum(w * v**2 for w, v in zip(weights, x.values(), strict=True))}


@pytest.mark.parametrize(("size", "budget"), [(4, 3100), (12, 300)])
def test_shares_that_sum_to_one(size, budget):
    ranges, weights = {f"x{n}": (0, 1) for n in range(size)}, np.arange(1, size + 1)
    rules = [" + ".join(ranges) + " == 1"]
    archive = search(squares(weights), ranges, "f", rules=rules, budget=budget)
    assert front_costs(archive).item() == pytest.approx(1 / (1 / weights).sum(), rel=1e-4)
    assert np.allclose(archive.unit[: archive.size].sum(axis=1), 1, rtol=0, atol=1e-12)


def test_slsqp_reaches_a_corner_between_two_rules_on_a_log_scale():
    ranges = {"x": (0.1, 100, None, True), "y": (0, 10)}
    rules = ["x + y >= 6", "y <= x - 2"]
    archive = search(squares([3, 1]), ranges, "f", rules=rules, budget=150, engines=("slsqp",))
    assert front_costs(archive).item() == pytest.approx(3 * 4**2 + 2**2, rel=1e-5)


def test_a_front_on_a_rule_that_leaves_a_thousandth_of_the_box():
    def model(a, b, **others):
        return {"f": -a, "g": -b - sum(0.1 * v for v in others.values())}

    rules = ["a + b + c + d + e + h <= 0.95"]
    ranges = dict.fromkeys("abcdeh", (0, 1))
    front = front_costs(search(model, ranges, "fg", rules=rules, budget=3100))
    assert np.median(front.sum(axis=1)) == pytest.approx(-0.95, rel=1e-3)
    assert front.min(axis=0) == pytest.approx([-0.95, -0.95], rel=1e-3)


def test_slsqp_follows_a_rule_that_is_not_linear():
    ranges = dict.fromkeys("xy", (0.1, 10))
    keys = {"rules": ["x * y >= 4"], "budget": 150, "engines": ("slsqp",)}
    assert front_costs(search(squares([1, 9]), ranges, "f", **keys)).item() == pytest.approx(
        24, rel=1e-4
    )


def test_a_corner_in_which_many_rules_meet():
    ranges = {f"x{n}": (0, 1) for n in range(6)}
    rules = [f"{a} + {b} >= 0.7" for a, b in itertools.combinations(ranges, 2)]
    archive = search(squares(np.ones(6)), ranges, "f", rules=rules, budget=3100)
    assert front_costs(archive).item() == pytest.approx(6 * 0.35**2, rel=1e-4)
    assert np.sort(archive.unit[: archive.size])[:, :2].sum(axis=1).min() >= 0.7


def test_every_allowed_design_is_tried_if_they_fit_the_budget():
    ranges = dict.fromkeys("abc", (0, 20, 1))
    archive = search(squares([1, 2, 3]), ranges, "f", rules=["a + b + c == 20"], budget=300)
    found = designs(archive).tolist()
    assert sorted(found) == [[*d] for d in itertools.product(range(21), repeat=3) if sum(d) == 20]


@pytest.mark.slow
def test_whole_numbers_with_a_fixed_sum():
    ranges, weights = dict.fromkeys("abcde", (0, 60, 1)), [1, 2, 3, 6, 6]
    rules = ["a + b + c + d + e == 52"]
    archive = search(squares(weights), ranges, "f", rules=rules, budget=1000)
    assert front_costs(archive).item() == np.dot(weights, np.square([24, 12, 8, 4, 4]))
