"""What every engine, and the default plan, must do."""

import numpy as np
import pytest

import explorer
from explorer.study.engine_names import ENGINE_NAMES
from tests.search.problems import (
    BEST_AREA,
    MODEL,
    STUDY,
    VECTORIZED,
    area_above,
    assert_same_tables,
)

MIXED_MODEL = """
def evaluate(width, teeth, stock, metal):
    assert type(teeth) is int and repr(stock) in ("0.1", "0.2", "0.3")
    density = {"steel": 7.8, "brass": 8.5, "alloy": 2.7}[metal]
    return {"mass": density * width * teeth, "strength": width * teeth * stock}
"""
MIXED_STUDY = """
[variables]
width = { min = 0.1, max = 100, log = true }
teeth = { min = 10, max = 40, step = 1 }
stock = { min = 0.1, max = 0.3, step = 0.1 }
metal = { values = ["steel", "brass", "alloy"] }
[objectives]
mass = "min"
strength = "max"
"""
each_engine = pytest.mark.parametrize("engine", [*ENGINE_NAMES, None])


def alone(engine):
    return f'[search]\nengines = ["{engine}"]\n' if engine else ""


@each_engine
def test_it_spends_the_budget_on_distinct_designs_and_nears_the_front(own_study, engine):
    run = explorer.run(own_study(MODEL, VECTORIZED + STUDY + alone(engine)), budget=400)
    assert len(run.evaluations) == 400
    assert not run.evaluations.duplicated(["x", "y"]).any()
    assert engine is None or set(run.evaluations["engine"]) - {"sobol"} == {engine} - {"sobol"}
    assert 0.88 * BEST_AREA < area_above(run.pareto) < BEST_AREA


@each_engine
def test_it_takes_every_kind_of_variable_and_gives_the_same_tables_for_any_jobs(own_study, engine):
    study = own_study(MIXED_MODEL, MIXED_STUDY + alone(engine))
    one, three = (explorer.run(study, budget=80, jobs=jobs) for jobs in (1, 3))
    assert_same_tables(one, three)
    assert 40 < len(one.evaluations) <= 80
    assert one.evaluations["feasible"].all()
    assert not one.evaluations.duplicated(["width", "teeth", "stock", "metal"]).any()


@each_engine
@pytest.mark.parametrize("limit", ["f = { min = 0.2 }", "f = { min = 2 }"])
def test_it_takes_one_objective_whether_or_not_anything_is_feasible(own_study, engine, limit):
    study = STUDY.replace('f = "min"\n', "").replace("f = { min = 0.2 }", limit)
    run = explorer.run(own_study(MODEL, VECTORIZED + study + alone(engine)), budget=130)
    assert len(run.evaluations) <= 130
    assert len(run.pareto) == ("0.2" in limit)
    assert (run.pareto["g"] < 0.15).all()


@pytest.mark.parametrize(("budget", "share"), [(1000, 0.997), (6000, 0.9995)])
def test_the_default_plan_uses_scipy_and_optuna_and_finds_the_front(own_study, budget, share):
    run = explorer.run(own_study(MODEL, VECTORIZED + STUDY), budget=budget)
    assert {"sobol", "slsqp", "nsga2"} <= set(run.evaluations["engine"])
    assert area_above(run.pareto) > share * BEST_AREA
    assert run.pareto["f"].min() == pytest.approx(0.2, abs=1e-3)


def test_one_objective_is_solved_to_many_digits_on_its_constraint(own_study):
    model = 'def evaluate(x, y):\n    return {"f": x + y, "g": x * y}'
    study = STUDY.replace('g = "min"\n', "").replace("f = { min = 0.2 }", "g = { min = 0.16 }")
    [best] = explorer.run(own_study(model, VECTORIZED + study), budget=1000).pareto.itertuples()
    assert best.g >= 0.16 * (1 - 1e-13)  # a limit allows for rounding
    assert best.f == pytest.approx(0.8, rel=1e-4)


def test_a_tiny_feasible_region_is_found(own_study):
    model = 'def evaluate(x, y):\n    return {"f": x, "g": y, "off": abs(x - 0.7) + abs(y - 0.2)}'
    study = STUDY.replace("f = { min = 0.2 }", "off = { max = 1e-3 }")
    front = explorer.run(own_study(model, VECTORIZED + study), budget=1500).pareto
    assert len(front) > 10
    assert np.allclose(front[["x", "y"]], [0.7, 0.2], atol=1.001e-3)
