from pathlib import Path

import numpy as np
import pytest

import explorer
from tests.search.problems import MODEL, STUDY, VECTORIZED, assert_same_tables

COUNTING_MODEL = """
def evaluate(x, y):
    with open("calls.txt", "a") as calls:
        calls.write(f"{x} {y}\\n")
    return {"f": x, "g": 1 - x**0.5 + (y - 0.3) ** 2}
"""


UNCHECKED = "[search]\nverify = false\n"  # the checks call the model again


def calls():
    return Path("calls.txt").read_text().splitlines()


@pytest.mark.parametrize("budget", [1, 2, 3, 7, 33, 257])
def test_the_model_is_called_once_for_each_design_of_the_budget(own_study, budget):
    run = explorer.run(own_study(COUNTING_MODEL, STUDY + UNCHECKED), budget=budget)
    assert len(calls()) == len(set(calls())) == len(run.evaluations) == budget
    assert run.evaluations["design_id"].tolist() == list(range(budget))


@pytest.mark.parametrize("engines", ["", 'engines = ["de"]'])
def test_six_possible_designs_cost_six_evaluations(own_study, engines):
    study = STUDY.replace("x = { min = 0, max = 1 }", "x = { min = 0.2, max = 0.4, step = 0.1 }")
    study = study.replace("y = { min = 0, max = 1 }", "y = { values = [0.9, 0.3] }")
    run = explorer.run(own_study(COUNTING_MODEL, study + UNCHECKED + engines))
    assert sorted(calls()) == [f"{x} {y}" for x in (0.2, 0.3, 0.4) for y in (0.3, 0.9)]
    assert run.pareto[["x", "y"]].to_numpy().tolist() == [[0.2, 0.3], [0.3, 0.3], [0.4, 0.3]]


def test_a_finite_space_just_over_the_budget_still_gets_its_front(own_study):
    study = STUDY.replace("max = 1 }", "max = 1, step = 0.1 }")
    run = explorer.run(own_study(MODEL, study), budget=120)
    assert not run.evaluations.duplicated(["x", "y"]).any()
    assert len(run.evaluations) <= 120
    assert run.pareto["y"].tolist() == [0.3] * 9


def test_a_slow_model_is_shared_out_with_the_same_tables(own_study):
    # Once `meet` is there, no call ends before three processes have each begun one.
    meeting = "while os.path.exists('meet') and len(set(open('calls.txt'))) < 4: time.sleep(0.01)"
    model = "import os, time" + COUNTING_MODEL.replace("{x} {y}", "{os.getpid()}")
    study = own_study(model.replace("    return", f"    {meeting}\n    return"), STUDY)
    one = explorer.run(study, budget=48, jobs=1)
    assert len(set(calls())) == 1
    Path("meet").touch()
    assert_same_tables(one, explorer.run(study, budget=48, jobs=3))
    assert len(set(calls())) == 1 + 3


@pytest.mark.parametrize(
    "name", [pytest.param("cam-geneva-slots", marks=pytest.mark.slow), "toroidal-head"]
)
def test_the_seed_alone_decides_a_built_in_run(folder, builtin_run, name):
    assert_same_tables(builtin_run(name), explorer.run(name, budget=4000, seed=1, jobs=1))
    one, other = (explorer.run(name, budget=6, seed=seed).evaluations for seed in (1, 2))
    assert not one.equals(other)


def test_the_front_is_exactly_the_feasible_rows_that_nothing_beats(own_study):
    model = MODEL.replace('"f": x', '"f": round(x, 1)').replace("(y - 0.3) ** 2", "round(y)")
    model = model.replace("x**0.5", "round(x, 1) ** 0.5")
    run = explorer.run(own_study(model, STUDY), budget=300)
    rows = run.evaluations[run.evaluations["f"] >= 0.2].drop_duplicates(["f", "g"])
    costs = rows[["f", "g"]].to_numpy()
    beaten = [((costs <= own).all(axis=1) & (costs < own).any(axis=1)).any() for own in costs]
    assert run.pareto.equals(rows[~np.array(beaten)].reset_index(drop=True))
    assert len(run.pareto) == 9


def test_eight_objectives(own_study):
    model = """
        def evaluate(**x):
            total = sum(x.values()) + 0.8
            return {"f" + name: (value + 0.1) / total for name, value in x.items()}
    """
    study = VECTORIZED + "[variables]\n"
    study += "".join(f"x{n} = {{ min = 0, max = 1 }}\n" for n in range(8))
    study += "[objectives]\n" + "".join(f'fx{n} = "min"\n' for n in range(8))
    runs = [explorer.run(own_study(model, study), budget=3200)]
    runs.append(explorer.run(own_study(model, study + '[search]\nengines = ["sobol"]'), budget=64))
    table = explorer.compare(runs)
    assert (table["hypervolume"] > 0).all()
    assert not table["hypervolume_exact"].any()


def test_with_no_feasible_design_the_blocking_constraint_is_shown(cli, own_study):
    study = own_study(MODEL, STUDY + "g = { max = -0.5 }")
    result = cli("run", study, "--budget", 12, "--out", "run")
    result.refuses("no feasible design", status=3)
    assert "nearest misses" in result.out
    assert "Blocked by g <= -0.5: 100 % of the designs" in result.out
    assert "Blocked by f" not in result.out
    run = explorer.load("run")
    assert (len(run.evaluations), len(run.pareto)) == (12, 0)
    cli("recommend", "run").refuses("no feasible design", status=3)
