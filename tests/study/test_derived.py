"""Formulas, catalogues, options, cases and unknowns. The models run in this process."""

import math
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.errors import InputError
from explorer.evaluation.derived import completed
from explorer.evaluation.studies import load_study
from explorer.models.base import batch_length
from explorer.study.definition import Study
from explorer.study.judge import Judge
from explorer.study.outcome import Outcome
from explorer.study.space import Space
from tests.study.plain import Plain

X = {"x": {"min": 1, "max": 9}}
TWO_CASES = {"slow": {"speed": 1}, "fast": {"speed": 3}}
ROLLERS = "Roller;d;D;Price;Width (mm);Note\n6204;20;47;4,5;14;\n6205;25;52;5,25;15;sealed\nTotal\n"


def judged(function, designs, **keys):
    """The rows that a run would keep, the study and the calls."""
    plain = function and Plain(function)
    study, model = load_study({"model": plain, "variables": X, "objectives": {"x": "min"}} | keys)
    assert Study.from_metadata(study.as_metadata()) == study
    inputs = {name: np.array(values) for name, values in designs.items()}
    inputs |= {k: np.full(batch_length(inputs), v) for k, v in study.fixed.items()}
    judge = Judge.of(study)
    outcome = judge.screen(study.defaults | inputs, model.evaluate(inputs))
    table = pd.DataFrame(inputs | judge.verdicts(study.defaults | inputs, outcome))
    return table, study, plain and plain.calls


def test_a_model_gets_the_names_that_it_takes_and_formulas_get_its_outputs():
    table, _, calls = judged(
        lambda half, count: {"mass": half * len(range(count))},
        {"x": [3.0, 8.0]},
        fixed={"price": 2},
        formulas={"cost": "price * Mass", "half": "x / 2", "count": "ceil(half)"},
        objectives={"cost": "min"},
    )
    assert calls == [{"half": 1.5, "count": 2}, {"half": 4, "count": 4}]
    assert table["cost"].tolist() == [6, 32]


def test_a_bad_value_fails_its_design_alone():
    table, _, calls = judged(
        lambda root: {"y": "n/a" if root == 1 else root},
        {"x": [1.0, 3.0, 6.0]},
        formulas={"root": "sqrt(x - 2)", "twice": "2 * y"},
        objectives={"twice": "min"},
    )
    assert len(calls) == 2
    assert "root must be a finite number" in table["reason"][0]
    assert "uses the text 'n/a' as a number" in table["reason"][1]
    assert (table["twice"][2], table["feasible"][2]) == (4, True)


def test_an_output_is_not_taken_for_an_input_in_another_letter_case():
    table, _, _ = judged(lambda x: {"X": 10 * x}, {"x": [2.0]}, formulas={"y": "X + x"})
    assert table["y"][0] == 22


def test_a_study_of_formulas_alone_runs(folder):
    study = {"variables": X, "formulas": {"miss": "(x - pi)^2"}, "objectives": {"miss": "min"}}
    run = explorer.run(study, budget=300, jobs=1)
    assert run.pareto["x"][0] == pytest.approx(math.pi, abs=1e-3)
    _, model = load_study(study)
    assert (
        pickle.loads(pickle.dumps(model)).evaluate({"x": np.array([0.0])}).outputs["miss"]
        == math.pi**2
    )


def test_a_catalogue_gives_its_columns_and_the_run_keeps_them(folder):
    Path("rollers.csv").write_text(ROLLERS)
    table, study, calls = judged(
        lambda roller, roller_D, roller_d: {"wall": roller_D - roller_d},
        {"roller": ["6205", "6204"]},
        variables={"roller": {"table": "rollers.csv"}},
        formulas={"cost": "roller_price * roller_width_mm"},
        objectives={"cost": "min"},
    )
    assert calls[0] == {"roller": "6205", "roller_D": 52, "roller_d": 25}
    assert table["cost"].tolist() == [78.75, 63]
    assert study.variables[0].values == ("6204", "6205")
    assert Space.of(study).features[0].tolist() == [[0] * 4, [1] * 4]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,1\na,2", "row 3.*used twice"),
        ("a,1\n,2", "row 3.*empty"),
        ("a,1\nb,2\nc,ask", "row 4, column 'price': 'ask'"),
    ],
)
def test_a_bad_catalogue_is_refused_at_its_cell(folder, rows, words):
    Path("t.csv").write_text(f"name,price\n{rows}\n")
    with pytest.raises(InputError, match=words):
        load_study({"variables": {"r": {"table": "t.csv"}}, "objectives": {"r_price": "min"}})


OPTIONS = {
    "kind": {"values": ["plain", "ribbed"]},
    "ribs": {"min": 1, "max": 3, "step": 1, "when": "kind == 'ribbed'"},
    "tie": {"values": ["wire", "rod"], "when": "ribs != 2"},
}


def test_designs_that_differ_only_in_what_is_absent_are_one(folder):
    study = {
        "variables": OPTIONS,
        "formulas": {"cost": "if(kind == 'ribbed', ribs + (tie == 'rod') * (ribs != 2), 9)"},
        "objectives": {"cost": "min"},
        "baseline": {"kind": "plain"},
    }
    study["formulas"]["span"] = "100 / ribs"
    table = explorer.run(study, budget=100, jobs=1).evaluations
    shown = table[["kind", "ribs", "tie"]].astype(object).where(table.notna(), "-")
    assert sorted(map(str, shown.itertuples(index=False, name=None))) == sorted(
        map(
            str,
            [("plain", "-", "-"), ("ribbed", 2.0, "-")]
            + [("ribbed", ribs, tie) for ribs in (1.0, 3.0) for tie in ("wire", "rod")],
        )
    )
    assert table["span"].isna().equals(table["ribs"].isna())


def test_the_model_gets_the_lowest_or_first_value_of_what_is_absent():
    designs = {"kind": ["plain", "plain"], "ribs": [np.nan, 3], "tie": [None, "rod"]}
    _, _, calls = judged(
        lambda ribs, tie: {"y": len(range(ribs))},
        designs,
        variables=OPTIONS,
        objectives={"y": "min"},
    )
    assert calls == [{"ribs": 1, "tie": "wire"}] * 2


def test_a_judged_formula_that_counts_an_absent_variable_gets_a_warning(caplog):
    study = {"variables": {k: OPTIONS[k] for k in ("kind", "ribs")}, "objectives": {"y": "min"}}
    load_study(study | {"formulas": {"y": "(kind == 'ribbed') * ribs"}})
    assert not caplog.text
    load_study(study | {"formulas": {"y": "2 * ribs"}})
    assert "if(kind == 'ribbed', ..., ...)" in caplog.text


@pytest.mark.parametrize("name", ["ribs", "roller_price"])
def test_a_name_that_all_cases_share_may_be_written_with_a_case(folder, caplog, name):
    Path("rollers.csv").write_text(ROLLERS)
    roller = {"table": "rollers.csv", "when": "kind == 'ribbed'"}
    variables = {"kind": OPTIONS["kind"], "ribs": OPTIONS["ribs"], "roller": roller}
    formulas = {"y": f"speed * fast.{name}", "idle": "ribs * roller_price"}
    keys = {"variables": variables, "formulas": formulas, "cases": TWO_CASES}
    study, _ = load_study(keys | {"objectives": {"y": "min"}, "rules": {"cheap": "y <= 14"}})
    assert f"formulas.y counts {name.partition('_')[0]} at its lowest" in caplog.text
    designs = {"kind": ["ribbed", "ribbed", "plain"], "ribs": [1, 5, 5]}
    designs["roller"] = ["6204", "6205", "6205"]
    assert study.rules[0].holds(study.constants | designs).tolist() == [True, False, True]


def test_an_objective_is_its_worst_case_and_a_limit_holds_in_all():
    table, study, calls = judged(
        lambda x, speed: {"stress": x * speed, "life": 60 / speed, "hz": x * speed, "idle": speed},
        {"x": [1.0, 2.0, 4.0]},
        cases=TWO_CASES,
        formulas={"swing": "fast.stress - slow.stress"},
        objectives={"hz": "min", "life": "max", "swing": "min"},
        constraints={"stress": {"max": 10}, "hz": {"min": 1.5}},
    )
    assert len(calls) == 6
    assert table["reason"].tolist() == ["hz is below 1.5", "", "stress is above 10"]
    row = table.iloc[1]
    assert row[["stress", "slow.stress", "life", "hz", "swing"]].tolist() == [6, 2, 20, 6, 4]
    assert np.isnan(row["idle"])  # nothing says which of its values is the worse
    assert [study.governing_case(row, name) for name in ("life", "hz", "swing")] == [
        "fast",
        "fast",
        None,
    ]
    assert study.governing_case(row, "hz", "min") == "slow"
    assert Judge.of(study).slacks(row, 1)[0] == pytest.approx([4, 0.5])


def test_a_design_that_fails_in_one_case_is_spared_the_others():
    table, _, calls = judged(
        lambda x, speed: {"y": 1 / (x - speed)}, {"x": [1.0, 2.0]}, cases=TWO_CASES
    )
    assert len(calls) == 3
    assert table["reason"].tolist() == [
        "the model failed: in the case slow, float division by zero",
        "",
    ]


@pytest.mark.parametrize("keys", [{"fixed": {"speed": 3}}, {"cases": TWO_CASES}])
def test_limits_on_lists_and_text(keys):
    def model(x, speed):
        stress = [x * speed, *[1.0] * int(x)]
        return {"stress": stress, "verdict": "OK" if x * speed != 6 else "resonance"}

    table, _, _ = judged(
        model,
        {"x": [1.0, 2.0, 4.0]},
        constraints={"stress": {"min": 0.5, "max": 10}, "verdict": {"equals": "ok"}},
        **keys,
    )
    assert table["reason"].tolist() == ["", 'verdict is not "ok"', "stress is above 10"]
    assert (table["stress"][2], table["verdict"][1]) == (12, "resonance")


def test_formulas_work_on_lists():
    table, _, _ = judged(
        lambda x: {"stress": np.arange(1, x + 1), "limit": [4, 2]},
        {"x": [2.0, 3.0]},
        formulas={"use": "stress / limit", "peak": "max(stress)"},
        objectives={"peak": "min"},
        constraints={"use": {"max": 1}},
    )
    assert (table["peak"].tolist(), table["use"][0], table["feasible"][0]) == ([2, 3], 1, True)
    assert "lists of different lengths" in table["reason"][1]


@pytest.mark.parametrize(
    ("curve", "root", "within", "most_calls"),
    [
        (lambda d: 2 * d, 2.5, 1e-9, 3),
        (lambda d: d**3, 5 ** (1 / 3), 1e-8, 4),
        (lambda d: 1e3 / d**3, 200 ** (1 / 3), 1e-8, 4),
        (lambda d: 3 * math.exp(d / 2) - 3 * math.exp(1.5) + 5, 3, 1e-8, 12),
        (lambda d: float(f"{d**1.5 + 0.0004:.4g}") + 0.0004, 5 ** (2 / 3), 1e-3, 14),
        (lambda d: math.sqrt(d - 1.5) + 4, 2.5, 1e-8, 20),  # fails at the lower end
        (lambda d: (d - 15) ** 2 + 1, 13, 1e-8, 13),  # has the same sign at both ends
        (lambda d: 100 + d, None, 0, 9),
        (lambda d: 1 if d < 7 else 9, None, 0, 60),  # a jump is no root
        (lambda d: 5 + 1 / (d - 7.123), None, 0, 60),  # nor is a pole
    ],
)
def test_solve(curve, root, within, most_calls):
    table, _, calls = judged(
        lambda draft: {"lift": curve(draft)},
        {"x": [5.0]},
        solve={"draft": {"min": 1, "max": 30, "until": "lift == x"}},
    )
    assert len(calls) <= most_calls
    if root is None:
        assert table["reason"][0].endswith("no draft from 1 to 30 was found with lift == x")
    else:
        assert table["draft"][0] == pytest.approx(root, rel=within)
        assert table["lift"][0] == curve(table["draft"][0])


def test_several_unknowns_are_solved_in_each_case():
    table, _, _ = judged(
        lambda a, b: {"area": a * b, "round": 2 * (a + b)},
        {"x": [2.0, 3.0, 900.0]},
        cases=TWO_CASES,
        solve={
            "a": {"min": 0.1, "max": 9, "until": "area == 2 * (x * speed / 3)^2"},
            "b": {"min": 0.1, "max": 9, "until": "b == 2 * a"},
        },
    )
    assert table[["slow.a", "fast.a", "fast.b"]][:2].to_numpy() == pytest.approx(
        np.array([[2 / 3, 2, 4], [1, 3, 6]]), rel=1e-7
    )
    assert table["feasible"].tolist() == [True, True, False]


def test_an_equation_of_inputs_costs_no_calls():
    solve = {"side": {"min": 0, "max": 9, "until": "side^2 == x"}}
    table, _, calls = judged(lambda side: {"y": side}, {"x": [4.0, 100.0]}, solve=solve)
    assert (len(calls), table["y"][0]) == (1, pytest.approx(2))


def test_measured_results_get_their_formulas():
    keys = {"formulas": {"miss": "abs(hardness - 45) * speed"}, "cases": TWO_CASES}
    study, _ = load_study({"variables": X, "objectives": {"miss": "min"}} | keys)
    assert study.measured_outputs == ["slow.hardness", "fast.hardness"]
    measured = {"slow.hardness": np.array([40.0, 45]), "fast.hardness": np.array([46.0, np.nan])}
    outputs = completed(study, {"x": np.array([1.0, 2])}, Outcome(2, measured)).outputs
    assert outputs["miss"] == pytest.approx([5, np.nan], nan_ok=True)


def test_only_a_change_that_reaches_the_model_spoils_earlier_results():
    def derived(half="x / 2", cost="2 * y"):
        return judged(
            lambda half: {"y": half}, {"x": [1.0]}, formulas={"half": half, "cost": cost}
        )[1].derived

    assert derived(cost="3 * y").difference(derived()) == ""
    assert derived(half="x / 3").difference(derived()) == "they were made with another half"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"formulas": {"a": "b + x", "b": "a"}}, "a needs b needs a"),
        ({"formulas": {"x": "2"}}, "'x' is given twice"),
        ({"formulas": {"a b": "2"}}, "cannot be a name"),
        ({"formulas": {"z": "2 * widht"}, "fixed": {"width": 1}}, "Did you mean 'width'"),
        ({"variables": X | {"idle": X["x"]}}, "'idle' is not an input"),
        ({"variables": {"w": X["x"]}, "formulas": {"x": "w * y"}}, "not known before the call"),
        ({"variables": {"x": X["x"] | {"when": "x > 2"}}}, "circle"),
        ({"variables": {"x": X["x"] | {"when": "y > 2"}}}, "variables.x.when: at character 1"),
        ({"cases": {"a": {"x": 1}}}, "is a variable"),
        ({"cases": {"a": {"k": 1}, "b": {}}, "formulas": {"z": "k"}}, "cases.b has no value"),
        ({"solve": {"d": {"min": 0, "max": 1, "until": "d > y"}}}, "one equation"),
        ({"constraints": {"x": {"equals": "OK"}}}, "is a number"),
        ({"constraints": {"2 * x": {"max": 1}}}, "Give it a name in [formulas]"),
        ({"objectives": {"y": {"target": 45}}}, "[formulas]"),
        ({"model": None, "objectives": {"x": "min"}, "formulas": {"z": "q"}}, "no model to give"),
        (
            {"model": None, "objectives": {"x": "min"}, "fixed": {"k": 1}},
            "nothing in the study uses 'k'",
        ),
    ],
)
def test_what_cannot_work_is_refused(keys, words):
    study = {"model": Plain(lambda x: {"y": x}), "variables": X, "objectives": {"y": "min"}}
    with pytest.raises(InputError, match=re.escape(words)):
        load_study(study | keys)
