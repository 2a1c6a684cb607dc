"""What every engine, and the default plan, must do."""

import numpy as np
import pandas as pd
import pytest

from explorer.study.engine_names import ENGINE_NAMES
from tests.search.in_process import designs, front_costs, search
from tests.search.problems import BEST_AREA, area_above

SQUARE = dict.fromkeys("xy", (0, 1))
each_engine = pytest.mark.parametrize("engines", [*((name,) for name in ENGINE_NAMES), ()])


def model(x, y):
    return {"f": x, "g": 1 - x**0.5 + (y - 0.3) ** 2}


def area_of(archive):
    return area_above(pd.DataFrame(front_costs(archive), columns=["f", "g"]).sort_values("f"))


@each_engine
def test_it_spends_the_budget_on_distinct_designs_and_nears_the_front(engines):
    budget = 64 if engines in [("gaussian",), ()] else 100 if engines == ("tpe",) else 256
    archive = search(model, SQUARE, "fg", {"f": {"min": 0.2}}, budget=budget, engines=engines)
    assert len(np.unique(designs(archive), axis=0)) == archive.size == budget
    assert 0.88 * BEST_AREA < area_of(archive) < BEST_AREA
    if engines:
        assert set(engines) <= set(archive.engines) <= {*engines, "sobol"}


def test_the_sample_that_starts_a_listed_engine_is_labelled_as_sobol_s():
    alone, started = (
        search(model, SQUARE, "fg", budget=100, engines=(e,)) for e in ("sobol", "de")
    )
    assert np.array_equal(designs(alone)[:16], designs(started)[:16])
    assert started.engines[:17].tolist() == ["sobol"] * 16 + ["de"]


@each_engine
def test_it_takes_every_kind_of_variable_and_the_seed_decides(engines):
    def mixed(width, teeth, stock, metal):
        assert teeth.dtype.kind == "i"
        assert set(stock) <= {0.1, 0.2, 0.3}
        density = np.array([{"steel": 7.8, "brass": 8.5, "alloy": 2.7}[name] for name in metal])
        return {"mass": density * width * teeth, "weakness": -width * teeth * stock}

    ranges = {
        "width": (0.1, 100, None, True),
        "teeth": (10, 40, 1, False, True),
        "stock": (0.1, 0.3, 0.1),
        "metal": (0, 0, None, False, False, ("steel", "brass", "alloy")),
    }
    first, again = (
        designs(search(mixed, ranges, ["mass", "weakness"], budget=24, engines=engines))
        for _ in range(2)
    )
    assert np.array_equal(first, again)
    assert 15 < len(np.unique(first, axis=0)) == len(first) <= 24


@each_engine
@pytest.mark.parametrize("least", [0.2, 2])
def test_it_takes_one_objective_whether_or_not_anything_is_feasible(engines, least):
    budget = 24 if engines in [("gaussian",), ()] else 60 if engines == ("tpe",) else 130
    archive = search(model, SQUARE, "g", {"f": {"min": least}}, budget=budget, engines=engines)
    assert archive.size <= budget
    assert len(archive.front()) == (least < 1)
    assert (front_costs(archive) < 0.15).all()


@pytest.mark.parametrize(
    ("budget", "share"), [pytest.param(1000, 0.997, marks=pytest.mark.slow), (6000, 0.9995)]
)
def test_the_default_plan_uses_scipy_and_optuna_and_finds_the_front(budget, share):
    archive = search(model, SQUARE, "fg", {"f": {"min": 0.2}}, budget=budget)
    assert len(np.unique(designs(archive), axis=0)) == archive.size == budget
    assert {"sobol", "slsqp", "nsga2"} <= set(archive.engines)
    assert area_of(archive) > share * BEST_AREA
    assert front_costs(archive)[:, 0].min() == pytest.approx(0.2, abs=1e-3)


def test_one_objective_is_solved_to_many_digits_on_its_constraint():
    archive = search(
        lambda x, y: {"f": x + y, "g": x * y}, SQUARE, "f", {"g": {"min": 0.16}}, budget=1000
    )
    assert designs(archive)[archive.front()].prod() >= 0.16 * (1 - 1e-13)  # it allows for rounding
    assert front_costs(archive).item() == pytest.approx(0.8, rel=1e-4)


@pytest.mark.slow
def test_a_tiny_feasible_region_is_found():
    def tiny(x, y):
        return {"off": abs(x - 0.7) + abs(y - 0.2)}

    front = front_costs(search(tiny, SQUARE, "xy", {"off": {"max": 1e-3}}, budget=1500))
    assert len(front) > 10
    assert np.allclose(front, [0.7, 0.2], atol=1.001e-3)
