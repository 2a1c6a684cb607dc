import inspect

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
    run = explorer.run("ratchet-impact", out=folder / "run", seed=2, budget=300, jobs=1)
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
