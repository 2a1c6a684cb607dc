"""Alternatives, the baseline, `--where` and easing, on runs whose every value is known."""

import itertools

import numpy as np
import pytest

from explorer.study.constraints import Constraint, constraints_from
from explorer.study.definition import Variable
from tests.report.written_runs import write_bowl, write_run

AIMS = {"mass_kg": "min", "load_n": "max"}
BEAMS = {
    "x": [0.5, 0.1, 0.2, 0.4, 0.7, 0.9],
    "mass_kg": [5.0, 1, 3, 4, 10, 6],
    "load_n": [50.0, 10, 60, 70, 100, 55],
    "engine": ["baseline", *["sobol"] * 5],
}


def recommended(cli, *options):
    return cli("recommend", "run", *options, "--json").json()


def ids(designs):
    return [design["design_id"] for design in designs]


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_alternatives_lie_a_tenth_of_the_range_apart(cli, folder, objectives):
    run = write_bowl(folder / "run", objectives, 2000)
    found, names = recommended(cli, "--top", 3), run.study.objective_names
    assert (len(found["designs"]), len(found["alternatives"]), found["baseline"]) == (3, 4, None)
    points = np.array([[d[k] for k in names] for d in found["designs"][:1] + found["alternatives"]])
    for one, other in itertools.combinations(points / np.ptp(run.pareto[names].values, axis=0), 2):
        assert np.abs(one - other).max() >= 0.1


def test_another_kind_is_an_alternative_only_if_it_gains_something(cli, folder):
    columns = {
        "metal": ["steel", "steel", "steel", "brass", "steel", "zinc"],
        "mass_kg": [1.0, 4, 4.1, 4.2, 11, 4.8],
        "load_n": [0.0, 80, 80.1, 80.8, 100, 86.4],
    }
    metal = Variable("metal", values=("steel", "brass", "zinc"))
    write_run(folder / "run", columns, AIMS, [metal])
    assert sorted(ids(recommended(cli)["alternatives"])) == [0, 4, 5]
    words = " ".join(cli("recommend", "run").out.split())
    assert "design 5: with metal = zinc, 8 % more load_n, for 20 % more mass_kg" in words
    assert "design 0: 75 % less mass_kg, for 100 % less load_n" in words


def test_a_trade_that_nobody_would_make_is_no_alternative(cli, folder):
    # Design 2 gains 8 % of one range for 70 % of the other.
    columns = {"teeth": [10, 13, 20], "load_n": [0.0, 92, 100]}
    teeth = Variable("teeth", 10, 30, 1, whole=True)
    write_run(folder / "run", columns, {"teeth": "min", "load_n": "max"}, [teeth])
    assert recommended(cli)["trades"] == ["teeth down from 13 to 10, for 100 % less load_n"]


def test_each_figure_is_shown_against_the_baseline(cli, folder):
    write_run(folder / "run", BEAMS, AIMS, ["x"])
    found = recommended(cli)
    assert (ids(found["designs"]), found["baseline"]["design_id"]) == ([3], 0)
    against = found["reasons"][0]["against_baseline"]
    assert [(a["difference"], a["percent"], a["verdict"]) for a in against] == [
        (-1, -20, "better"),
        (20, 40, "better"),
    ]
    assert "mass_kg 4 5 -1 (-20 %) better" in " ".join(cli("recommend", "run").out.split())
    assert "load_n 50 -40 (-80 %) +50 (+100 %) N" in " ".join(cli("compare", "run").out.split())
    assert "beaten by 2 of that front's 4 designs" in cli("compare", "run", "run").out


def test_better_keeps_to_designs_that_are_no_worse(cli, folder):
    write_run(folder / "run", BEAMS, AIMS, ["x"])
    assert sorted(ids(recommended(cli, "--better", "--top", 9)["designs"])) == [2, 3]
    cli("recommend", "run", "--better", "--where", "x>=0.5").refuses(
        "No design is better", status=3
    )


def test_better_needs_a_baseline_with_every_objective(cli, folder):
    write_run(folder / "none", BEAMS | {"engine": "sobol"}, AIMS, ["x"])
    cli("recommend", "none", "--better").refuses("[baseline]")
    broken = {"load_n": [np.nan, *BEAMS["load_n"][1:]], "feasible": [False, *[True] * 5]}
    write_run(folder / "run", BEAMS | broken | {"reason": ["it jams", *[""] * 5]}, AIMS, ["x"])
    cli("recommend", "run", "--better").refuses("no load_n", "it jams")
    for verb in ("recommend", "compare"):
        assert "The baseline is not feasible: it jams" in cli(verb, "run").out
    assert cli("report", "run").status == 0


def test_where_finds_designs_behind_the_front_and_says_that_they_are_few(cli, folder):
    write_run(folder / "run", BEAMS, AIMS, ["x"])
    found = recommended(cli, "--where", "x>0.8")
    assert ids(found["designs"]) == [5]
    assert "only 1 of the 6" in found["warnings"][0]
    write_bowl(folder / "many", 2, 500)
    assert cli("recommend", "many", "--where", "x0<0.5", "--json").json()["warnings"] == []


@pytest.mark.parametrize(
    ("condition", "passing"),
    [("x<=0.3", [0, 1]), ("x==0.3", [1]), ("x>0.3", [2]), ("x!=0.3", [0, 2]), ("tag==Ab", [1])],
)
def test_where_allows_for_rounding_and_takes_the_exact_spelling(cli, folder, condition, passing):
    columns = {"x": [0.1, 0.1 + 0.2, 0.5], "mass_kg": [1, 2, 3], "load_n": [1, 2, 3]}
    write_run(folder / "run", columns | {"tag": ["ab", "Ab", "AB"]}, AIMS, ["x"])
    assert sorted(ids(recommended(cli, "--where", condition, "--top", 3)["designs"])) == passing


def test_no_difference_looks_like_none_and_no_share_is_of_nothing(cli, folder):
    columns = {"x": [0.1, 0.2, 0.3], "mass_kg": [1e-14, 2, 9], "load_n": [1, 100, 100.00001]}
    write_run(folder / "run", columns, AIMS, ["x"])
    words = " ".join(cli("recommend", "run", "--target", "x=0.2").out.split())
    assert "min mass_kg 2 1e-14 to 9 kg" in words
    [mass, load] = recommended(cli, "--target", "x=0.2")["reasons"][0]["trade_offs"]
    assert (mass["given_up_percent"], load["given_up"]) == (None, pytest.approx(1e-5))
    words = " ".join(cli("compare", "run", "--design", 1, "--design", 2).out.split())
    assert "load_n 100 100.00001 +1e-05" in words
    compared = cli("compare", "run", "--design", 0, "--design", 1, "--json").json()
    assert compared["differences_percent"][1]["mass_kg"] is None


def test_an_equality_is_one_limit(cli, folder):
    limits = tuple(constraints_from("load_n", {"equals": 50, "within": 2}))
    columns = {"x": [0.5], "mass_kg": [1.0], "load_n": [51.0]}
    write_run(folder / "run", columns, {"mass_kg": "min"}, ["x"], constraints=limits)
    [limit] = recommended(cli)["reasons"][0]["sits_on"]
    assert (limit["side"], limit["condition"]) == ("equals", "load_n == 50 within 2")


def easing_of(cli, folder, cost, size, count=3000):
    """The least `cost` with `size` >= 1, from designs that close in on (1, 1) as a search's do."""
    random = np.random.default_rng(0)
    x, y = 1 + random.normal(size=(2, count)) * 10 ** random.uniform(-3, -1, count)
    x[0] = y[0] = 1
    feasible = size(x, y) >= 1
    columns = {"x": x, "y": y, "cost": cost(x, y), "size": size(x, y), "feasible": feasible}
    columns["reason"] = np.where(feasible, "", "size is below 1")
    variables = [Variable(name, 0, 2) for name in "xy"]
    limit = Constraint("size", "min", 1)
    write_run(folder / "run", columns, {"cost": "min"}, variables, constraints=(limit,))
    return recommended(cli)["reasons"][0]["sits_on"][0]["easing"]


@pytest.mark.parametrize(
    ("size", "least_cost"),
    [(np.multiply, 2 * np.sqrt(0.99)), (np.minimum, 2 * 0.99)],
    ids=["smooth", "with a kink"],
)
def test_easing_a_constraint_gains_what_the_closed_form_says(cli, folder, size, least_cost):
    easing = easing_of(cli, folder, np.add, size)
    assert easing["by"] == 0.01
    assert easing["gains"]["cost"] == pytest.approx(2 - least_cost, rel=0.1)


def test_a_few_designs_tell_nothing_about_easing(cli, folder):
    assert easing_of(cli, folder, np.add, np.multiply, count=4) is None
