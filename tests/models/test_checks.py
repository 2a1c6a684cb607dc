import re
from pathlib import Path

import pandas as pd
import pytest

import explorer
from tests.search.problems import assert_same_tables

SECTION = """
vectorized = true
variables = { b = { min = 5, max = 50 }, h = { min = 5, max = 50 } }
objectives = { area = "min" }
constraints = { stiff = { min = 100000 } }
search = { budget = 40, engines = ["sobol"] }
"""
DAMAGE = """
variables = { a = { min = 1, max = 200 } }
fixed = { load_n = 5000, grade = 1 }
objectives = { a = "min" }
constraints = { damage = { max = 1 } }
search = { budget = 400, engines = ["grid"] }
"""
LINE = """
variables = { x = { min = 0, max = 1 } }
objectives = { f = "min" }
[search]
budget = 20
engines = ["sobol"]
"""


def returning(arguments, outputs):
    return f"import numpy as np\n\ndef evaluate({arguments}):\n    return dict({outputs})\n"


@pytest.mark.parametrize(
    "stiff",
    [
        "np.sum([b * h**3, h * b**3])",
        "b * np.sort(h) ** 3",
        "b * h[0] ** 3",
        "b * h**3 * (2 if (h > 49).any() else 1)",
        "np.sum(b * h**3) + np.random.normal(size=len(b))",
    ],
)
def test_a_result_that_depends_on_its_batch_is_refused(cli, own_study, folder, stiff):
    study = own_study(returning("b, h", f"area=b * h, stiff={stiff}"), SECTION)
    cli("run", study).refuses("'stiff'", "batch", "vectorized = true")
    assert not list(folder.rglob("*.parquet"))


def test_a_true_constant_is_allowed_and_an_unused_batch_sum_is_emptied(cli, own_study):
    study = own_study(returning("b, h", "area=b * h, stiff=2e5, g=9.81, total=b.sum()"), SECTION)
    result = cli("run", study, "--out", "run")
    assert result.status == 0
    assert "'total' depends on the other designs" in result.err
    table = explorer.load("run").evaluations
    assert table["total"].isna().all()
    assert (table["g"] == 9.81).all()


@pytest.mark.parametrize(
    ("kind", "damage"),
    [
        ("vectorized = true", "load_n**6 / a**6 / 1e12"),
        ("vectorized = true", "np.asarray(load_n) ** 6 / a**6 / 1e12 * np.array([9, 1])[grade]"),
        ("vectorized = true", "load_n**6 / a**6 / 1e12 * np.ones(5001)[load_n]"),
        ("", "np.power(load_n, 6) / a**6 / 1e12"),
    ],
)
def test_whole_numbers_that_wrap_are_refused(cli, own_study, kind, damage):
    study = own_study(returning("a, load_n, grade", f"damage={damage}"), kind + DAMAGE)
    cli("run", study, "--out", "run", "--jobs", 1).refuses("'damage'", "load_n", "5000.0")
    assert cli("recommend", "run").status != 0


def test_the_remedy_for_wrapping_works_and_indexing_is_left_alone(own_study):
    model = returning(
        "a, load_n, grade", "damage=load_n**6 / a**6 / 1e12 * np.array([9, 1])[grade]"
    )
    run = explorer.run(own_study(model, "vectorized = true" + DAMAGE.replace("5000", "5000.0")))
    # 5000⁶ / a⁶ = 1e12 at a = 50; the grid's step is 0.5.
    assert 50 <= run.pareto["a"].item() < 50.5


@pytest.mark.parametrize("kind", ["", "vectorized = true"])
def test_noise_gets_a_warning_with_both_values(cli, own_study, kind):
    study = own_study(returning("x", "f=x + np.random.normal(size=np.shape(x))"), kind + LINE)
    result = cli("run", study, "--out", "run", "--jobs", 1)
    assert result.status == 0
    was, now = map(
        float, re.search(r"noisy.* f is (\S+) in the table and (\S+) now", result.err).groups()
    )
    run = explorer.load("run")
    assert was == pytest.approx(run.pareto["f"].item(), rel=1e-4)
    assert now != was
    assert "noisy" in run.metadata["warnings"][0]


def test_a_time_limit_does_not_hide_noise(cli, own_study, monkeypatch):
    out_of_time = property(lambda meter: meter.status().evaluations >= 20)
    monkeypatch.setattr("explorer.api.recorder.ProgressMeter.out_of_time", out_of_time)
    monkeypatch.setattr("explorer.api.run.QUICK_S", 600)
    study = own_study(returning("x", "f=x + np.random.normal()"), LINE.replace("20", "500000"))
    result = cli("run", study, "--time-limit", "1h", "--jobs", 1)
    assert result.status == 0
    assert "time limit" in result.err
    assert "noisy" in result.err


def test_a_stale_result_leaves_a_run_from_which_nothing_is_recommended(cli, own_study):
    model = """
        last = [1.0]

        def evaluate(x):
            if x > 0.2:  # below that, the "solver" fails and its last result is read
                last[0] = x - 1
            return {"f": last[0] + x}
    """
    study = own_study(model, LINE)
    cli("run", study, "--jobs", 1, "--out", "run").refuses("evaluated again", "fresh_folder")
    table = explorer.load("run").evaluations
    assert (len(table), table["feasible"].sum()) == (20, 0)
    cli("recommend", "run").refuses("No row of this run can be trusted", status=3)
    cli("run", study, "--out", "run", "--resume").refuses("begin a new run")


def test_the_checks_are_few_and_change_no_table(own_study):
    model = "def evaluate(x):\n    print(x, file=open('calls.txt', 'a'))\n    return {'f': x}"
    unchecked = explorer.run(own_study(model, LINE + "verify = false"), jobs=1)
    assert len(Path("calls.txt").read_text().split()) == 20
    assert_same_tables(explorer.run(own_study(model, LINE), jobs=1), unchecked)
    extra = Path("calls.txt").read_text().split()[40:]
    assert 1 <= len(extra) <= 3
    assert float(extra[0]) == unchecked.pareto["x"].item()


def test_evaluate_does_not_pass_a_batch_sum_either(own_study):
    study = own_study(returning("b, h", "area=b * h, stiff=np.sum(b * h**3)"), SECTION)
    with pytest.raises(explorer.InputError, match="'stiff' depends on the other designs"):
        explorer.evaluate(study, pd.DataFrame({"b": [5.0, 6.0], "h": [7.0, 8.0]}))
