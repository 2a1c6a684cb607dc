"""What a few dozen evaluations must find."""

import numpy as np
import pytest

import explorer
from tests.search.in_process import front_costs, search
from tests.search.problems import BEST_AREA, MODEL, STUDY, VECTORIZED, area_above

RANGES = dict.fromkeys("xy", (0.1, 2))
BOX = "[variables]\nx = { min = 0.1, max = 2 }\ny = { min = 0.1, max = 2 }\n"
LEAST_F = '[objectives]\nf = "min"\n'


def test_forty_designs_trace_a_front(own_study):
    run = explorer.run(own_study(MODEL, VECTORIZED + STUDY), budget=40)
    assert area_above(run.pareto) > 0.97 * BEST_AREA
    assert run.pareto["f"].min() == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("side", ["min", "equals"])
def test_an_optimum_on_a_curved_limit_is_found(side):
    def model(x, y):
        return {"f": x + y, "g": x * y}

    archive = search(model, RANGES, "f", {"g": {side: 0.16}}, budget=40, engines=("gaussian",))
    assert front_costs(archive).item() == pytest.approx(0.8, rel=0.005)


def test_the_search_learns_where_the_model_fails(own_study):
    model = """
def evaluate(x, y):
    if x + y > 2:
        raise ValueError("no mesh")
    return {"f": (x - 0.8) ** 2 + (y - 0.9) ** 2}
"""
    run = explorer.run(own_study(model, BOX + LEAST_F), budget=36, jobs=1)
    assert run.pareto["f"].item() < 1e-3
    assert run.evaluations["feasible"][8:].mean() > 0.7  # under half of the box is


@pytest.mark.parametrize("no_result", [np.nan, 1e12, 9999])
def test_an_optimum_on_the_edge_of_failure_wastes_few_calls(no_result):
    def model(a, b, c):
        bowl = 1 + (a - 0.2) ** 2 + (b - 0.3) ** 2 + (c - 0.6) ** 2
        return {"y": np.where(a + b < 0.8, no_result, bowl)}

    archive = search(model, dict.fromkeys("abc", (0, 1)), "y", budget=60)
    assert front_costs(archive).item() == pytest.approx(1 + 2 * 0.15**2, rel=0.015)
    assert (archive.unit[:, :2].sum(axis=1) < 0.8).sum() < 25


def test_the_best_choice_and_whole_number_are_found(own_study):
    model = """
def evaluate(x, y, teeth, metal):
    price = {"steel": 0.5, "brass": 0.0, "alloy": 0.3}[metal]
    return {"f": price + (x - 1) ** 2 + y + (teeth / 10 - 2.3) ** 2}
"""
    choices = "teeth = { min = 10, max = 40, step = 1 }\n"
    choices += 'metal = { values = ["steel", "brass", "alloy"] }\n'
    [best] = explorer.run(own_study(model, BOX + choices + LEAST_F), budget=50).pareto.itertuples()
    assert (best.teeth, best.metal, best.y) == (23, "brass", 0.1)
    assert best.x == pytest.approx(1, abs=0.05)


def test_more_limits_than_processes_are_all_kept():
    def model(x, y):
        angles = enumerate(np.arange(20) * np.pi / 10)
        return {"f": x} | {f"g{i}": (x - 1) * np.cos(a) + (y - 1) * np.sin(a) for i, a in angles}

    archive = search(model, RANGES, "f", {f"g{i}": {"max": 0.3} for i in range(20)}, budget=24)
    assert front_costs(archive).item() == pytest.approx(0.7, abs=0.01)
