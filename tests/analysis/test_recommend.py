import numpy as np
import pytest

import explorer
from explorer.study.constraints import Constraint
from tests.report.written_runs import write_run

METHODS = ["knee", "topsis", "weighted"]
MINIMA = {"a_mm": "min", "b_kg": "min"}


def front(folder, a, b, objectives=MINIMA, name="run", **settings):
    columns = {
        "x": np.linspace(0, 1, len(a)),
        "a_mm": np.array(a, float),
        "b_kg": np.array(b, float),
    }
    return write_run(folder / name, columns, objectives, ["x"], **settings)


def picks(run, **wishes):
    return explorer.recommend(run, **wishes)["design_id"].tolist()


@pytest.mark.parametrize("method", METHODS)
def test_of_two_ends_and_a_middle_it_takes_the_middle(folder, method):
    assert picks(front(folder, [0, 0.4, 1], [1, 0.4, 0]), method=method) == [1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_the_ranking_depends_on_neither_unit_nor_sense(folder, method, seed):
    a, b = np.sort(np.random.default_rng(seed).random((2, 30)))
    plain = front(folder, a, b[::-1])
    other = front(folder, 1e6 * a + 273, -1e-4 * b[::-1], MINIMA | {"b_kg": "max"}, "other")
    wishes = {"method": method, "top": 30, "weights": {"a_mm": 1.7}}
    assert picks(plain, **wishes) == picks(other, **wishes)


def test_each_method_has_its_own_measure(folder):
    # To the ideal: 0.602, 0.566. Sums: 0.65, 0.8. TOPSIS closeness: 0.631, 0.6.
    run = front(folder, [0, 0.05, 0.4, 1], [1, 0.6, 0.4, 0])
    assert [picks(run, method=method) for method in METHODS] == [[2], [1], [1]]


def test_an_objective_without_a_weight_weighs_one(folder):
    run = front(folder, [0, 0.4, 1], [1, 0.4, 0])
    # The middle scores 0.4 (w + 1) and the end 1, so they swap at w = 1.5.
    assert picks(run, method="weighted", weights={"a_mm": 1.4}) == [1]
    assert picks(run, method="weighted", weights={"a_mm": 1.6}) == [0]


def test_targets_and_filters(folder):
    run = front(folder, [0, 10, 20, 30], [9, 4, 1, 0])
    assert picks(run, targets={"a_mm": 24}) == [2]
    assert picks(run, targets={"x": 0.9}) == [3]
    assert picks(run, targets={"a_mm": 24}, where=["b_kg > 1", "A_MM>=0,5"]) == [1]


@pytest.mark.parametrize("method", METHODS)
def test_tiny_fronts_and_constant_objectives(folder, method):
    assert picks(front(folder, [3], [4], name="one"), method=method, top=5) == [0]
    assert picks(front(folder, [0, 1], [1, 0], name="two"), method=method, top=5) == [0, 1]
    columns = {"x": [0, 0.5, 1], "a": [0, 0.4, 1], "b": [1, 0.4, 0], "c": [7.0] * 3}
    run = write_run(folder / "flat", columns, dict.fromkeys("abc", "min"), ["x"])
    assert picks(run, method=method) == [1]


def test_it_says_what_is_given_up_and_what_the_pick_sits_on(cli, folder):
    front(folder, [10, 14, 20], [8, 5, 4], constraints=(Constraint("b_kg", "max", 8),))
    [reasons] = cli("recommend", "run", "--json").json()["reasons"]
    given_up = [(t["given_up"], t["given_up_percent"]) for t in reasons["trade_offs"]]
    assert (given_up, reasons["sits_on"]) == ([(4, 40), (1, 25)], [])
    text = cli("recommend", "run", "--weight", "b_kg=0").out
    assert "min b_kg 8 4 to 8 kg" in " ".join(text.split())
    assert "the constraint b_kg <= 8" in text
    assert "the bound x >= 0" in text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--method", "topsys"], "Did you mean 'topsis'"),
        (["--method", "target"], "needs at least one --target"),
        (["--weight", "a_m=2"], "Did you mean 'a_mm'"),
        (["--weight", "a_mm=-1"], "negative"),
        (["--weight", "a_mm=nan"], "not a finite number"),
        (["--weight", "a_mm"], "NAME=VALUE"),
        (["--target", "a_mm=1,200"], "ambiguous"),
        (["--where", "a_mm<1 or True"], "not a finite number"),
        (["--where", "open('made', 'w')"], "one comparison"),
    ],
)
def test_bad_wishes(cli, folder, options, words):
    front(folder, [0, 1], [1, 0])
    cli("recommend", "run", *options).refuses(words)


def test_a_filter_that_nothing_passes_gives_the_range(cli, folder):
    front(folder, [2, 5], [1, 0])
    cli("recommend", "run", "--where", "a_mm<1").refuses("runs from 2 to 5", status=3)
