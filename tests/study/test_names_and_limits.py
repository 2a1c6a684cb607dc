import math
import tomllib
from collections import namedtuple
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.evaluation.studies import load_study
from explorer.study.constraints import constraints_from
from explorer.study.judge import Judge
from explorer.study.outcome import Outcome, as_columns, as_row
from explorer.study.overrides import Overrides, seconds_of
from tests.study.plain import Plain

PLATE = """
variables = { t = { min = 1, max = 5, step = 1 }, r = { min = 1, max = 2, step = 1 } }
objectives = { R = "max", t = "max" }
"""


def plate(function, **keys):
    return tomllib.loads(PLATE) | {"model": Plain(function)} | keys


def test_the_exact_spelling_wins_and_a_loose_one_still_finds_its_input(folder):
    study = plate(lambda t, r: {"T": 100 * r * t}, constraints={"T": {"max": 300}})
    run = explorer.run(study, jobs=1)
    assert sorted(run.pareto[["t", "r", "T"]].to_numpy().tolist()) == [[1, 2, 200], [3, 1, 300]]


def test_a_name_that_fits_two_is_refused():
    keys = {"fixed": {"t_max": 1}, "constraints": {"T_max": {"max": 3}}}
    with pytest.raises(explorer.InputError, match="'t_max' or 'T_MAX'"):
        load_study(plate(lambda t, r, t_max: {"T_MAX": t}, **keys))


def test_a_setting_replaces_a_fixed_value_of_a_function_that_takes_any_name():
    study = plate(lambda **given: {}, fixed={"load": 1})
    assert load_study(study, Overrides(settings={"Load": "2"}))[0].fixed == {"load": 2}


@pytest.mark.parametrize(
    ("limits", "kept", "broken"),
    [
        ({"max": 0.3}, [0.1 + 0.2], [0.3000000001]),
        ({"min": 0.8}, [0.7 + 0.1], [0.7999999999]),
        ({"max": 0}, [0.1 + 0.2 - 0.3], [1e-11]),
        ({"max": 1e-20}, [1e-20], [1.001e-20]),
        ({"equals": 1000}, [999.991, 1000.009], [999.989, 1000.011]),
        ({"min": -1000, "max": -1000}, [-1000.009], [-999.989]),
        ({"equals": 1000, "within": 0.5}, [999.5, 1000.5], [999.49, 1000.51]),
        ({"equals": 1e6}, [1e6, 1e6 + 0.5], [1e6 - 1, 1e6 + 1]),
        ({"equals": 1e6, "within": 1}, [1e6 + 1], [1e6 + 2]),
    ],
)
def test_what_a_limit_allows(limits, kept, broken):
    values = np.array([*kept, *broken], float)
    verdicts = Judge((), constraints_from("v", limits)).verdicts(
        {}, Outcome(len(values), {"v": values})
    )
    assert verdicts["feasible"].tolist() == [True] * len(kept) + [False] * len(broken)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("max = 1000", "v <= 1000: 100 %"),
        ("equals = 1000, within = 1e-4", "v == 1000 within 0.0001: 100 %"),
    ],
)
def test_a_near_miss_does_not_look_like_its_limit(cli, limit, words):
    formula = 'formulas.v = "1000 + t * 2e-4"\n'
    Path("study.toml").write_text(PLATE + formula + f"constraints.v = {{ {limit} }}")
    out = " ".join(cli("run", "study.toml").out.split())
    assert out.count("Blocked by") == 1
    assert words in out
    assert "nearest miss has 1000.0002." in out


@pytest.mark.parametrize(
    "value", [math.inf, math.nan, [1, 2, 3], [[1], [2, 3]], 1j, {}, None, object], ids=str
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_only_an_output_that_the_study_uses_can_fail_a_design(value, vectorized):
    returned = {"f": 1.0, "odd": value}
    outcome = (
        Outcome(2, as_columns(returned, 2))
        if vectorized
        else Outcome.of_rows([as_row(returned)] * 2)
    )
    unused = Judge((), (), ["f"], {"f"}).screen({}, outcome)
    assert not unused.failures
    assert np.isnan(unused.outputs["odd"]).all()
    used = Judge((), (), ["odd"], {"odd"}).screen({}, outcome)
    assert ["'odd'" in failure.text for failure in used.failures.values()] == [True, True]


def test_a_list_among_texts_is_left_empty():
    outcome = Outcome.of_rows([as_row({"note": "fine"}), as_row({"note": [1, 2]})])
    assert Judge((), used=set()).screen({}, outcome).outputs["note"].tolist() == ["fine", None]


def test_an_output_under_an_input_s_name_is_kept_apart_unless_it_would_be_judged():
    inputs, outcome = {"n": np.array([1.0, 2.5])}, Outcome(2, {"n": np.array([1.0, 3.0])})
    apart = Judge((), (), (), set()).screen(inputs, outcome)
    assert (apart.failures, apart.outputs["n_returned"][1]) == ({}, 3)
    assert list(Judge((), (), (), {"n"}).screen(inputs, outcome).failures) == [1]


@dataclass
class Result:
    f: float


@pytest.mark.parametrize("returned", [Result(2), namedtuple("Pair", "f")(2), pd.Series({"f": 2})])
def test_what_a_model_may_return(returned):
    assert as_row(returned) == {"f": 2}


def test_text_that_utf_8_cannot_hold_is_escaped(own_study):
    model = r"def evaluate(t, r): return {'file': 'a\udcff', 'b\ud800': 1}"
    table = explorer.run(own_study(model, PLATE)).evaluations
    assert (table["file"] == r"a\udcff").all()


@pytest.mark.parametrize("number", [np.int64(10_000), 1e4, "1e4", np.float32(1e4)])
def test_a_seed_or_budget_may_be_any_whole_number(folder, number):
    run = explorer.run("knife-drive", seed=number, budget=number)
    assert (run.study.seed, run.study.budget) == (10_000, 10_000)


@pytest.mark.parametrize("number", [1.5, math.nan, math.inf, "ten", 0, True])
def test_a_budget_that_is_none_is_refused(number):
    with pytest.raises(explorer.InputError, match="whole number"):
        Overrides(budget=number)


def test_spans_of_time():
    spans = ["90s", "10 min", "1,5h", "1h 30min", 45, "45"]
    assert [seconds_of(span, "") for span in spans] == [90, 600, 5400, 5400, 45, 45]
    for span in ("2 weeks", "0s", -1, "h", True):
        with pytest.raises(explorer.InputError, match="10min"):
            seconds_of(span, "")
