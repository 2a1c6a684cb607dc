import inspect
import subprocess
import sys
import traceback
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explorer

# Released programs call these by name. Entries may be added, and never changed.
PARAMETERS = {
    "run": ["study", "out", "seed", "budget", "jobs", "resume", "dask"],
    "evaluate": ["model", "designs", "vectorized", "jobs"],
    "load": ["run"],
    "compare": ["runs", "designs"],
    "recommend": ["run", "method", "weights", "targets", "where", "top", "vary", "min_yield"],
}


@pytest.mark.parametrize("name", PARAMETERS)
def test_the_promised_parameters(name):
    found = list(inspect.signature(getattr(explorer, name)).parameters)
    assert found[: len(PARAMETERS[name])] == PARAMETERS[name]


def test_the_verbs_give_frames_and_print_nothing(folder, capfd):
    run = explorer.run("ratchet-impact", out=folder / "run", seed=2, budget=30, jobs=1)
    assert run.path == folder / "run"
    assert explorer.load("run").pareto.equals(run.pareto)
    assert explorer.compare(run, designs=[7, 3])["design_id"].tolist() == [7, 3]
    best = explorer.recommend(run, top=3)
    again = explorer.evaluate("ratchet-impact", best[run.study.input_names])
    assert again["contact_stress_mpa"].tolist() == pytest.approx(
        best["contact_stress_mpa"].tolist()
    )
    assert capfd.readouterr() == ("", "")


def test_evaluate_keeps_the_index_and_leaves_the_frame_alone():
    designs = pd.DataFrame({"k_v": [0.9, 0.99]}, index=["closes", "open"])
    results = explorer.evaluate("cam-geneva", designs)
    assert (results["closure_margin"] > 0).to_dict() == {"closes": True, "open": False}
    assert list(designs.columns) == ["k_v"]


def test_no_designs_give_no_rows():
    results = explorer.evaluate("disc-knife", pd.DataFrame({"gear_ratio": []}))
    assert results.empty
    assert {"slip_min", "feasible", "reason"} <= set(results.columns)


def test_bad_input_is_a_value_error():
    with pytest.raises(ValueError, match="slots must be"):
        explorer.evaluate("cam-geneva", pd.DataFrame({"slots": [4.5]}))


def test_every_public_name_is_there_and_no_module_can_shadow_it():
    package = Path(explorer.__file__).parent
    assert not set(explorer.__all__) & {path.stem for path in package.iterdir()}
    assert all(callable(getattr(explorer, name)) for name in explorer.__all__)
    assert (package / "py.typed").exists()


def test_importing_the_package_or_a_program_loads_no_table_library():
    script = "import sys, explorer; assert 'numpy' not in sys.modules; explorer.Program;"
    subprocess.run(
        [sys.executable, "-c", script + "assert 'pandas' not in sys.modules"], check=True
    )


@pytest.mark.slow
def test_numpys_numbers_and_series_serve_as_pythons(folder):
    one, held = np.int64(1), pd.Series({"piston_mass_kg": np.float32(0.5)})
    run = explorer.run("ratchet-impact", seed=one, budget=np.int32(200), jobs=one, settings=held)
    assert set(run.evaluations["piston_mass_kg"]) == {0.5}
    best = explorer.recommend(run, top=one + 1, weights=pd.Series({"contact_stress_mpa": 2}))
    assert explorer.compare(run, designs=best["design_id"]).equals(best)
    file = explorer.export(run, folder / "one.csv", design=best["design_id"].iloc[1])
    assert explorer.evaluate("ratchet-impact", file)["contact_stress_mpa"][0] == pytest.approx(
        best["contact_stress_mpa"][1]
    )
    assert len(explorer.evaluate("ratchet-impact", best.iloc[0])) == 1


@pytest.mark.parametrize("form", [list, lambda rows: pd.Series(rows[0]), pd.DataFrame])
def test_start_takes_designs_in_pythons_usual_forms(form, folder):
    rows = [{"gap": 0.25, "noise": 3.0}, {"gap": 0.5, "noise": 4.0}]
    bench = {"variables": {"gap": {"min": 0, "max": 1}}, "objectives": {"noise": "min"}}
    assert explorer.run(bench, start=form(rows)).pareto["gap"].tolist() == [0.25]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda run: explorer.run(len), "A study is a name, a file or a dict"),
        (lambda run: explorer.evaluate(3.5, {"x": 1}), "without calling it"),
        (lambda run: explorer.evaluate("disc-knife", {"a": [1], "b": [1, 2]}), "make a table"),
        (lambda run: explorer.recommend(run.pareto), "not a DataFrame"),
        (lambda run: explorer.recommend(run, top=0), "top must be"),
        (lambda run: explorer.recommend(run, steps=0.5), "steps must be a dict"),
        (lambda run: explorer.recommend(run, samples=100), "without tolerances"),
        (lambda run: explorer.plot(run, weight={}), "Did you mean 'weights'"),
        (lambda run: explorer.export(run, "a.csv", design=1.5), "by its design_id"),
        (lambda run: explorer.write_report([]), "at least one run"),
    ],
)
def test_a_slip_gets_its_remedy_and_a_short_traceback(call, words, builtin_run, folder):
    with pytest.raises(explorer.InputError, match=words) as caught:
        call(builtin_run("ratchet-impact"))
    assert len(list(traceback.walk_tb(caught.tb))) == 3  # this test, the lambda and the verb


def test_a_pick_comes_with_its_alternatives_and_its_reasons(builtin_run):
    run = builtin_run("ratchet-impact")
    designs = explorer.recommend(run, alternatives=True)
    assert designs["design_id"].is_unique
    assert designs["trade"].str.len().gt(0).tolist() == [False, True, True, True, True]
    assert [t["objective"] for t in designs.attrs["trade_offs"]] == run.study.objective_names


def plane(x, y):
    return {"z": x + 2 * y}


PLANE = {
    "model": plane,
    "variables": {name: {"min": 0, "max": 1} for name in "xy"},
    "objectives": {"z": "max"},
}


def test_the_frame_of_sensitivities_holds_a_planes_shares_of_variance():
    study = {"formulas": {"z": "x + 2 * y"}} | {k: PLANE[k] for k in ("variables", "objectives")}
    shares = explorer.sensitivity(study, samples=np.int64(256), jobs=1).set_index("variable")
    assert shares["first"].to_dict() == pytest.approx({"x": 0.2, "y": 0.8}, abs=0.02)
    assert shares.eval("total_low <= total <= total_high").all()


def test_over_holes_the_frame_holds_slopes_and_a_warning_says_so(folder, caplog):
    def holed(x, y, side):
        return {"z": x + 2 * y + (side == "left") if x > 0.5 else 1 / 0}

    variables = PLANE["variables"] | {"side": {"values": ["left", "right"]}}
    search = {"budget": 60, "engines": ["sobol"]}
    study = PLANE | {"model": holed, "variables": variables, "search": search}
    slopes = explorer.sensitivity(study, samples=64, jobs=1).set_index("variable")
    assert slopes["local"].to_dict() == pytest.approx({"x": 0.01, "y": 0.02, "side": -1})
    assert slopes["switched_to"]["side"] == "right"
    assert "No Sobol indices" in caplog.text


@pytest.mark.slow
def test_a_later_process_opens_a_callables_run_and_takes_the_model_again(folder):
    script = f"import explorer\n{inspect.getsource(plane)}"
    script += f"explorer.run({PLANE | {'model': 0}} | dict(model=plane), budget=60, out='run')"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert explorer.recommend("run")["z"][0] == 3
    spread = explorer.tolerance("run", {"y": 0.3}, samples=400, model=plane, jobs=1)
    # Uniform within ±0.6 of z = 3.
    assert spread.loc[0, ["nominal", "std", "low"]].tolist() == pytest.approx(
        [3, 0.6 / 3**0.5, 3 - 0.95 * 0.6], rel=0.06
    )
    assert explorer.recommend("run", steps={"x": 0.5}, model=plane)["z"][0] == 3
