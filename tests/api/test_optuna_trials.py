import sqlite3

import optuna
import pandas as pd
import pytest

from explorer import InputError
from explorer.api.start_optuna import trials_frame
from explorer.evaluation.studies import load_study
from explorer.report.files.optuna import write_optuna

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


@pytest.fixture(scope="module")
def ours():
    study, _ = load_study(
        {
            "variables": {"width": {"min": 1, "max": 9}},
            "objectives": {"mass": "min", "grip": "max"},
            "constraints": {"stress": {"max": 5}},
        }
    )
    return study


def theirs(directions, names, values, attributes=(), **options):
    study = optuna.create_study(directions=directions, **options)
    if names:
        study.set_metric_names(names)
    study.enqueue_trial({"Width": 2.0})
    trial = study.ask()
    trial.suggest_float("Width", 1, 9)
    for name, value in dict(attributes).items():
        trial.set_user_attr(name, value)
    study.tell(trial, values)
    return study


@pytest.mark.parametrize(
    ("directions", "names", "attributes", "certain"),
    [
        (["maximize", "minimize"], ["Grip", "mass"], {"stress": 1}, [4, 3, 1]),
        (["minimize", "maximize"], None, {"stress": 1}, [None, None, 1]),
        (["minimize", "minimize"], ["grip", "mass"], {}, [4, None, None]),
        (["minimize", "minimize"], ["grip", "mass"], {"grip": -3, "stress": 1}, [4, -3, 1]),
        (["minimize", "minimize"], ["stress", "mass"], {"grip": 7}, [4, 7, 3]),
        (["maximize", "minimize"], ["stress", "mass"], {"grip": "high"}, [4, None, None]),
    ],
)
def test_only_outputs_beyond_doubt_are_taken(ours, directions, names, attributes, certain, caplog):
    [row] = trials_frame(theirs(directions, names, [3, 4], attributes), ours).to_dict("records")
    assert row["width"] == 2
    assert [row.get(name) for name in ("mass", "grip", "stress")] == certain
    assert ("set_metric_names" in caplog.text) == (None in certain)


def test_unfinished_trials_have_no_outputs_and_those_without_a_design_no_row(ours, caplog):
    study = theirs(["minimize"], ["mass"], [3])
    for state in (optuna.trial.TrialState.FAIL, optuna.trial.TrialState.PRUNED, None):
        trial = study.ask({"Width": optuna.distributions.FloatDistribution(1, 9)})
        trial.set_user_attr("mass", 1)
        if state:
            study.tell(trial, state=state)
    study.ask()
    study.enqueue_trial({"Width": 8})
    frame = trials_frame(study, ours)
    assert frame["mass"].notna().tolist() == [True, False, False, False, False]
    assert frame["width"].iloc[-1] == 8
    assert "lack width. Left out: 1." in caplog.text


def test_results_that_depend_on_another_parameter_are_not_taken(ours, caplog):
    study = theirs(["minimize"], ["mass"], [3])
    study.optimize(lambda t: t.suggest_float("Width", 1, 9) * t.suggest_int("layers", 1, 3), 1)
    assert list(trials_frame(study, ours).columns) == ["width"]
    assert "varies layers" in caplog.text


def test_a_study_of_other_variables_is_refused(ours):
    study = optuna.create_study()
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), 1)
    with pytest.raises(InputError, match="lack width"):
        trials_frame(study, ours)


@pytest.mark.slow
def test_an_exported_run_comes_back_with_its_figures_and_its_study(builtin_run, tmp_path):
    run, path = builtin_run("ratchet-impact", budget=200), tmp_path / "a 100% run?.db"
    write_optuna(run, path)
    written = path.read_bytes()
    frame = trials_frame(path, run.study)
    names = [*run.study.input_names, *run.study.required_outputs]
    front = frame.loc[run.pareto["design_id"], names].reset_index(drop=True)
    pd.testing.assert_frame_equal(front, run.pareto[names], check_exact=True, check_dtype=False)
    assert frame.attrs["study"] == run.study
    assert path.read_bytes() == written


def test_of_several_studies_in_a_file_the_one_of_our_name_is_read(ours, folder):
    for name in ("first", "second"):
        theirs(["minimize"], ["mass"], [3], storage="sqlite:///all.db", study_name=name)
    with pytest.raises(InputError, match="holds 2 Optuna studies"):
        trials_frame(folder / "all.db", ours)
    theirs(["minimize"], ["mass"], [7], storage="sqlite:///all.db", study_name=ours.name)
    assert trials_frame(folder / "all.db", ours)["mass"].tolist() == [7]


def test_other_files_are_refused_and_left_alone(ours, folder):
    (folder / "text.db").write_text("width,mass\n" * 100)
    (folder / "empty.db").touch()
    connection = sqlite3.connect("other.db")
    connection.execute("CREATE TABLE parts (width)")
    connection.close()
    theirs(["minimize"], ["mass"], [3], storage="sqlite:///cut.db")
    (folder / "cut.db").write_bytes((folder / "cut.db").read_bytes()[:30_000])
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for path in [*before, folder / "absent.db"]:
        with pytest.raises(InputError, match=path.name):
            trials_frame(path, ours)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
