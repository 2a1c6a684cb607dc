import shutil
from pathlib import Path

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

import explorer
from explorer.report.files.optuna import optuna_study, write_optuna

MODEL = """
def evaluate(width, gap, pitch, teeth, turns, size, metal, oiled):
    if width > 9:
        raise ValueError("too wide")
    return dict(cost=teeth + 2 * oiled, grip=teeth * size, span=width + pitch, odd=turns % 4)
"""
STUDY = """
[variables]
width = { min = 1.0, max = 10.0 }
gap = { min = 0.01, max = 1.0, log = true }
pitch = { min = 0.1, max = 0.7, step = 0.1 }
teeth = { min = 10, max = 20, step = 2 }
turns = { min = 1, max = 100, step = 1, log = true }
size = { values = [1.5, 2, 4] }
metal = { values = ["steel", "brass"] }
oiled = { values = [true, false] }
[objectives]
cost = "min"
grip = "max"
[constraints]
span = { max = 8 }
odd = { equals = 2, within = 1 }
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("optuna")
    (folder / "model.py").write_text(MODEL)
    (folder / "gears.toml").write_text('model = "model.py:evaluate"\n' + STUDY)
    return explorer.run(folder / "gears.toml", out=folder / "run", budget=300, jobs=1)


@pytest.fixture(scope="module")
def study(run):
    return optuna_study(run)


def ids(trials):
    return [trial.user_attrs["design_id"] for trial in trials]


def test_the_study_has_our_names_directions_and_every_kind_of_variable(study):
    assert study.study_name == "gears"
    assert study.metric_names == ["cost", "grip"]
    assert [direction.name for direction in study.directions] == ["MINIMIZE", "MAXIMIZE"]
    assert optuna.search_space.intersection_search_space(study.trials) == {
        "width": FloatDistribution(1, 10),
        "gap": FloatDistribution(0.01, 1, log=True),
        "pitch": FloatDistribution(0.1, 0.7, step=0.1),
        "teeth": IntDistribution(10, 20, step=2),
        "turns": IntDistribution(1, 100, log=True),
        "size": CategoricalDistribution([1.5, 2, 4]),
        "metal": CategoricalDistribution(["steel", "brass"]),
        "oiled": CategoricalDistribution([True, False]),
    }


def test_the_best_trials_are_the_front_though_designs_tie(run, study):
    trials = study.get_trials(deepcopy=False)
    assert ids(trials) == [trial.number for trial in trials] == list(range(300))
    assert ids(study.best_trials) == run.pareto["design_id"].tolist()
    ties = study.get_trials(states=[TrialState.PRUNED])
    assert ties
    for tie in ties:
        first = int(tie.user_attrs["reason"].split()[1])
        assert trials[first].values == tie.values


def test_values_constraints_and_failures_are_the_models(study):
    for trial in study.trials:
        given = trial.params
        assert (trial.state == TrialState.FAIL) == (given["width"] > 9)
        if trial.state == TrialState.FAIL:
            assert "too wide" in trial.user_attrs["reason"]
            continue
        assert trial.values == [given["teeth"] + 2 * given["oiled"], given["teeth"] * given["size"]]
        span, odd = given["width"] + given["pitch"] - 8, abs(given["turns"] % 4 - 2) - 1
        expected = {"span <= 8": span, "odd == 2 within 1": odd, "0": max(span, odd)}
        assert trial.constraints == pytest.approx(expected, abs=1e-11)


def test_the_file_holds_the_same_study_and_optuna_can_go_on_with_it(run, study, tmp_path):
    assert write_optuna(run, tmp_path / "run.db") == "an Optuna study of all 300 designs"
    stored = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path}/run.db")
    assert (stored.metric_names, stored.user_attrs) == (study.metric_names, study.user_attrs)
    for theirs, ours in zip(stored.trials, study.trials, strict=True):
        assert vars(theirs) | {"_trial_id": 0} == vars(ours) | {"_trial_id": 0}
    assert stored.ask(study.trials[0].distributions).number == 300
    assert [path.name for path in tmp_path.iterdir()] == ["run.db"]


@pytest.mark.slow
def test_a_sample_keeps_the_front_and_says_what_it_is(builtin_run, caplog):
    run = builtin_run("cam-geneva", budget=600)
    study = optuna_study(run, sample=200)
    assert ids(study.best_trials) == run.pareto["design_id"].tolist()
    assert len(study.trials) == len(run.pareto) + 200 + (run.baseline is not None)
    assert f"{len(study.trials)} of 600 designs: the front" in study.user_attrs["trials"]
    assert study.user_attrs["trials"] in caplog.text
    for trial in study.get_trials(states=[TrialState.COMPLETE]):
        assert trial.user_attrs["feasible"] == (max(trial.constraints.values()) <= 0)


def test_optunas_plot_of_the_front_shows_ours(run, study):
    infeasible, _, best = optuna.visualization.plot_pareto_front(study).data
    assert (list(best.x), list(best.y)) == (list(run.pareto["cost"]), list(run.pareto["grip"]))
    assert len(infeasible.x) == run.evaluations["reason"].str.match("span|odd").sum()


def test_given_designs_outside_the_space_are_pruned_and_leave_the_distributions_whole(folder):
    def plate(width, metal):
        return {"mass": width * len(metal)}

    ours = {
        "model": plate,
        "variables": {
            "width": {"min": 2, "max": 6, "step": 1},
            "metal": {"values": ["tin", "iron"]},
        },
        "objectives": {"mass": "min"},
        "rules": {"narrow": "width <= 5"},
        "baseline": {"width": 1, "metal": "tin"},
    }
    start = {"width": [3, 2.5], "metal": ["Al", "tin"], "mass": [6, 7.5]}
    run = explorer.run(ours, start=start, jobs=1)
    study = optuna_study(run)
    assert (study.best_params, study.best_value) == ({"width": 2, "metal": "tin"}, 6)
    baseline, other_metal, *_ = study.trials
    assert (baseline.state, baseline.value) == (TrialState.PRUNED, 3)
    assert (baseline.user_attrs["engine"], baseline.user_attrs["width"]) == ("baseline", 1)
    assert (other_metal.state, other_metal.user_attrs["metal"]) == (TrialState.PRUNED, "Al")
    assert set(optuna.search_space.intersection_search_space(study.trials)) == {"width", "metal"}


def test_the_front_alone_of_a_run_of_the_first_format_exports(cli):
    file = "pareto.parquet"
    shutil.copy(Path(__file__).parents[1] / "store/format_1/run" / file, file)
    printed = cli("export", file, "--out", "run.db")
    assert "the front alone" in printed.out
    stored = optuna.load_study(study_name=None, storage="sqlite:///run.db")
    assert ids(stored.best_trials) == explorer.load(file).pareto["design_id"].tolist()


def test_measured_designs_of_which_none_is_feasible_have_no_best(folder):
    bench = {
        "variables": {"gap": {"min": 0, "max": 1}},
        "objectives": {"noise": "min", "gap": "max"},
        "constraints": {"noise": {"max": 1}},
    }
    study = optuna_study(explorer.run(bench, start={"gap": [0.25, 0.5], "noise": [3, 4]}))
    assert [trial.values for trial in study.trials] == [[3, 0.25], [4, 0.5]]
    assert study.best_trials == []
