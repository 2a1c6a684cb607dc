import pytest

import explorer
from tests.report.written_runs import write_run

AIMS = {"a_mm": "min", "b_kg": "max"}


def run_of(path, a, b, aims=AIMS, **settings):
    return write_run(path, {"x": [0.5] * len(a), "a_mm": a, "b_kg": b}, aims, ["x"], **settings)


def test_one_run_gives_the_best_design_for_each_objective(folder):
    table = explorer.compare(run_of(folder / "run", [2.0, 1.0, 4.0], [5.0, 3.0, 6.0]))
    assert table[["best_for", "design_id"]].to_numpy().tolist() == [["a_mm", 1], ["b_kg", 2]]


def test_designs_side_by_side_even_off_the_front(cli, folder):
    run_of(folder / "run", [2.0, 3.0], [5.0, 4.0])
    options = ["compare", "run", "--design", 0, "--design", 1]
    assert cli(*options).out.split("a_mm")[1].split()[:6] == ["2", "3", "+1", "(+50", "%)", "mm"]
    assert cli(*options, "--json").json()["differences_percent"][1]["b_kg"] == -20
    cli("compare", "run", "--design", 2).refuses("has no design 2")


def test_several_runs_share_one_scale(cli, folder):
    # Scaled costs: (0, 1), (1, 0) and (0.5, 0.5), against (0.5, 0.5) and (0.25, 1).
    run_of(folder / "one", [0.0, 4.0, 2.0], [10.0, 20.0, 15.0])
    run_of(folder / "two", [2.0, 1.0], [15.0, 10.0], dict(reversed(AIMS.items())), seed=2)
    document = cli("compare", "one", "two", "--json").json()
    one, two = document["runs"]
    assert (one["front_size"], two["front_size"]) == (3, 2)
    assert one["hypervolume"] == pytest.approx(0.5 * 0.1 + 0.5 * 0.6 + 0.1 * 1.1)
    assert two["hypervolume"] == pytest.approx(0.25 * 0.1 + 0.6 * 0.6)
    assert (one["dominated_share"], two["dominated_share"]) == (0, 0.5)
    assert document["differences"]["seed"] == [1, 2]
    assert "50.0 %" in cli("compare", "one", "two").out


def test_runs_with_other_objectives_say_why_not(cli, folder):
    run_of(folder / "one", [1.0], [1.0])
    run_of(folder / "two", [1.0], [1.0], AIMS | {"b_kg": "min"})
    cli("compare", "one", "two").refuses("objectives differ", "max b_kg", "min b_kg")


@pytest.mark.parametrize(
    ("a", "aims", "words"),
    [
        ([1.0, 2.0], AIMS, "Runs 1 and 2 are about equally good"),
        ([0.5, 1.0], AIMS, "Run 2 is better: it has the largest hypervolume, and 100 %"),
        ([0.5, 1.0], {"a_mm": "min"}, "Run 2 is better: its a_mm is 0.5, against 1 in run 1"),
    ],
)
def test_one_sentence_says_which_run_is_better(cli, folder, a, aims, words):
    run_of(folder / "one", [1.0, 2.0], [5.0, 6.0], aims)
    run_of(folder / "two", a, [5.0, 6.0], aims)
    assert words in cli("compare", "one", "two", "--json").json()["conclusion"]
