import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import explorer
from explorer.models.checksum import checksum_of
from explorer.store.parquet import FORMAT_VERSION
from explorer.study.builtin import builtin_folder
from objectives import MODELS

STORED = Path(__file__).parent / "format_1"


@pytest.fixture
def run(folder, builtin_run):
    return Path(shutil.copytree(builtin_run("cam-geneva").path, "run"))


@pytest.mark.parametrize("file", ["pareto.parquet", "evaluations.parquet"])
def test_each_file_stands_alone(cli, run, file):
    expected = cli("recommend", run, "--json").json()["designs"]
    shutil.copy(run / file, "mailed.parquet")
    shutil.rmtree(run)
    assert cli("recommend", "mailed.parquet", "--json").json()["designs"] == expected
    model = MODELS["cam-geneva"]
    names = {"design_id", "feasible", "reason", "engine", *model.units}
    assert set(pd.read_parquet("mailed.parquet").columns) == names
    metadata = json.loads(pq.read_schema("mailed.parquet").metadata[b"explorer"])
    assert (metadata["format_version"], metadata["seed"]) == (3, 1)
    assert metadata["study"]["variables"]["k_v"] == {"min": 0.5, "max": 0.999}
    assert metadata["units"]["curvature_radius_min_mm"] == "mm"
    assert {"numpy", "scipy", "optuna"} <= metadata["versions"].keys()


def test_outputs_that_do_not_exist_are_null(run):
    table = pq.read_table(run / "evaluations.parquet")
    open_linkages = (table["closure_margin"].to_numpy() < 0).sum()
    assert table["pressure_angle_index_deg"].null_count >= open_linkages > 0


def test_a_study_s_name_means_its_latest_run(folder):
    runs = [explorer.run("ratchet-impact", budget=budget) for budget in (3, 2, 1)]
    assert len({run.path for run in runs}) == 3
    assert len(explorer.load("Ratchet-Impact").evaluations) == 1


def truncate(file):
    file.write_bytes(file.read_bytes()[:-100])


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[200] ^= 1
    file.write_bytes(content)


def make_foreign(file):
    pd.DataFrame({"a": [1]}).to_parquet(file)


def make_newer(file):
    table = pq.read_table(file).replace_schema_metadata({"explorer": '{"format_version": 99}'})
    pq.write_table(table, file)


@pytest.mark.parametrize("verb", ["compare", "recommend", "report"])
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (truncate, "not a whole Parquet file"),
        (flip_a_bit, "not a whole Parquet file"),
        (make_foreign, "not written by `explorer run`"),
        (make_newer, "Upgrade"),
    ],
)
def test_a_damaged_file_is_refused(cli, run, verb, damage, words):
    damage(run / "pareto.parquet")
    cli(verb, run).refuses("pareto.parquet", words)


def test_an_unwritable_folder_is_refused(cli):
    Path("file").touch()
    cli("run", "knife-drive", "--out", "file/run").refuses("Cannot write a run to file/run")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_run_of_each_format_opens_whole_and_resumes(cli, folder, version):
    shutil.copytree(STORED.with_name(f"format_{version}"), folder, dirs_exist_ok=True)
    stored = pd.read_parquet("run/evaluations.parquet")
    assert explorer.load("run").evaluations.equals(stored)
    assert explorer.load("run").pareto.equals(pd.read_parquet("run/pareto.parquet"))
    for verb in ("compare", "recommend", "report"):
        assert cli(verb, "run").status == 0
    assert cli("export", "run", "--round", "--out", "round.csv").status == 0
    budget = explorer.load("run").study.budget + 8
    extended = explorer.run("study.toml", out="run", budget=budget, resume=True)
    assert extended.evaluations.head(len(stored)).equals(stored)
    assert len(extended.evaluations) == len(stored) + 8


def test_a_stopped_run_of_format_1_goes_on_though_its_study_and_model_have_grown(cli, folder):
    shutil.copytree(STORED / "stopped", "run")
    stored = pd.read_parquet("run/evaluations.parquet")
    assert explorer.load("run").partial
    assert cli("run", "cam-geneva", "--out", "run", "--resume").status == 0
    resumed = explorer.load("run")
    assert (len(resumed.evaluations), resumed.partial) == (4000, False)
    assert resumed.evaluations.head(len(stored)).equals(stored)
    assert cli("export", "run", "--out", "cam.dxf", "--curves", "cam.csv").status == 0


def test_a_built_in_mechanism_resumes_after_a_release_only_if_its_results_hold(cli, monkeypatch):
    studies = Path(shutil.copytree(builtin_folder(), "release")).absolute()
    monkeypatch.setattr("explorer.study.builtin.builtin_folder", lambda: studies)
    file, go_on = studies / "slider-crank.mechanism.toml", ["--out", "run", "--resume", "--budget"]
    stored = explorer.run("slider-crank", out="run", budget=4).evaluations
    file.write_text(file.read_text() + 'rod_pin_n = "highest(force(S))"\n')
    assert cli("run", "slider-crank", *go_on, 6).status == 0
    resumed = explorer.load("run").evaluations
    assert (len(resumed), resumed[stored.columns].head(4).equals(stored)) == (6, True)
    file.write_text(file.read_text().replace("7.85e-6", "2.7e-6"))
    cli("run", "slider-crank", *go_on, 8).refuses("model file slider-crank.mechanism.toml")


def test_a_run_of_format_1_is_a_start_for_a_study_with_more_variables(folder):
    stored = pd.read_parquet(STORED / "stopped/evaluations.parquet")
    study = {
        "model": "cam-geneva",
        "variables": {
            name: {"min": 0.1, "max": 0.99}
            for name in ("k_a", "k_b", "k_c", "k_v", "index_stretch")
        },
        "objectives": {"link_acceleration_max": "min"},
    }
    table = explorer.run(study, start=STORED / "stopped", budget=3).evaluations
    assert len(table) == len(stored) + 3
    assert (table["index_stretch"].head(len(stored)) == 0).all()


def holding_ours(factor):
    """A callable that holds a Program, a published model and that model's function."""
    Path("echo.program.toml").write_text(
        'commands = [["sh", "-c", "echo b: {{a}}"]]\noutputs.b = { pattern = "b: (.+)" }'
    )
    echo, published = explorer.Program("echo.program.toml"), MODELS["toroidal-head"]
    compute = published.compute

    def model(a):
        return {"y": factor * echo(a=a)["b"] * (published.compute is compute)}

    return model, echo


def test_a_checksum_covers_a_program_s_files_and_not_the_insides_of_a_release(folder):
    model, echo = holding_ours(2)
    before = checksum_of(model, folder)
    echo._bundle.new_in_this_release = True
    assert checksum_of(model, folder) == before
    assert checksum_of(holding_ours(3)[0], folder) != before
    echo._bundle.fingerprints["echo.program.toml"] = "edited"
    assert checksum_of(model, folder) != before


def test_a_callable_whose_checksum_is_of_format_2_goes_on_only_if_its_results_hold(folder):
    study = {"variables": {"a": {"min": 1, "max": 2}}, "objectives": {"y": "min"}}
    same, edited = holding_ours(2)[0], holding_ours(3)[0]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("explorer.models.callables.checksum_of", lambda *_: "0" * 64)
        run = explorer.run(study | {"model": same}, out="run", budget=3, jobs=1)
    with pytest.raises(explorer.InputError, match="gives other results"):
        explorer.recommend(run, round=True, model=edited)
    with pytest.raises(explorer.InputError, match=r"model\(\): is not as it was"):
        explorer.run(study | {"model": edited}, out="run", resume=True, budget=5, jobs=1)
    stored = run.evaluations
    resumed = explorer.run(study | {"model": same}, out="run", resume=True, budget=5, jobs=1)
    assert (len(resumed.evaluations), resumed.evaluations.head(3).equals(stored)) == (5, True)
