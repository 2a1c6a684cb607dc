import os
import random
import resource
import shlex
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

import explorer
from explorer.report.status import live_status
from tests.search.problems import MODEL, STUDY, assert_same_tables
from tests.search.processes import calls, gone, noting_model, start, wait_for

JOBS = 2


def assert_files_are_whole(folder):
    for file in Path(folder).glob("*.parquet"):
        assert "design_id" in pq.read_table(file).column_names


@pytest.mark.parametrize(
    ("sent", "budget"),
    [
        (signal.SIGINT, 64),
        pytest.param(signal.SIGTERM, 120, marks=pytest.mark.slow),
        pytest.param(signal.SIGKILL, 300, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_a_slow_run_resumes_to_the_same_tables(cli, own_study, folder, sent, budget):
    study = own_study(noting_model(folder), STUDY + "[search]\nverify = false")
    whole = explorer.run(study, budget=budget, out="whole")
    Path("calls.txt").unlink()
    Path("slow").touch()
    moments = sorted(random.Random(sent).sample(range(10, budget - 50), 2))
    arguments = ["run", study, "--budget", budget, "--jobs", JOBS, "--out", "cut"]
    for moment in moments:
        process = start(*arguments)
        arguments = ["run", study, "--jobs", JOBS, "--out", "cut", "--resume"]
        least = max(moment, len(calls()) + 5)
        wait_for(lambda least=least: len(calls()) >= least, process)
        workers = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, sent)  # as a terminal does
        errors = process.communicate(timeout=60)[1]
        assert workers
        wait_for(lambda workers=workers: all(map(gone, workers)))
        assert_files_are_whole("cut")
        assert explorer.load("cut").partial
        if sent != signal.SIGKILL:
            assert process.returncode == 130
            assert "Traceback" not in errors
            arguments = shlex.split(errors.splitlines()[-1])[1:]
            assert "partial run" in cli("compare", "cut").out
            assert cli("recommend", "cut", "--json").json()["partial"]
    Path("slow").unlink()
    assert cli(*arguments).status == 0
    assert_same_tables(explorer.load("cut"), whole)
    assert len(calls()) <= budget + JOBS * len(moments)
    assert sorted(path.name for path in Path("cut").iterdir()) == [
        "evaluations.parquet",
        "pareto.parquet",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL], ids=str)
def test_a_fast_run_resumes_to_the_same_tables(folder, builtin_run, sent):
    process = start("run", "cam-geneva-slots", "--budget", 12_000, "--out", "cut")
    wait_for(lambda: (status := live_status(Path("cut"))) and status.evaluations, process)
    process.send_signal(sent)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert_files_are_whole("cut")
    resumed = explorer.run("cam-geneva-slots", out="cut", resume=True)
    assert_same_tables(resumed, builtin_run("cam-geneva-slots", budget=12_000))


def test_a_design_that_never_ends_keeps_its_folder_locked_but_does_not_delay_ctrl_c(cli, own_study):
    model = "import time\ndef evaluate(x, y):\n    open('calls.txt', 'w').write('.')\n"
    arguments = ["run", own_study(model + "    time.sleep(3600)", STUDY), "--out", "run"]
    process = start(*arguments, "--jobs", 2)
    try:
        wait_for(calls, process)
        workers = psutil.Process(process.pid).children()
        cli(*arguments, "--resume").refuses("Another run is using run")
    finally:
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    assert process.returncode == 130
    assert all(map(gone, workers))
    assert explorer.load("run").evaluations.empty


@pytest.mark.slow
@pytest.mark.parametrize("room_bytes", [9000, 14_000])
def test_a_full_disk(own_study, folder, room_bytes):
    study = own_study("import time\n" + MODEL.replace(":\n", ":\n    time.sleep(0.002)\n"), STUDY)

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))

    process = start("run", study, "--budget", 200, "--out", "cut", preexec_fn=limit_files)
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1, errors
    assert "--resume" in errors
    assert "Traceback" not in errors
    assert_files_are_whole("cut")
    resumed = explorer.run(study, out="cut", resume=True)
    assert_same_tables(resumed, explorer.run(study, budget=200))


def test_a_larger_budget_extends_a_finished_run(own_study, folder):
    study = own_study(noting_model(folder), STUDY + "[search]\nverify = false")
    before = explorer.run(study, budget=8, seed=5).evaluations
    for budget in (260, 3010, 3011):
        after = explorer.run(study, budget=budget, resume=True)
        assert after.evaluations.head(len(before)).equals(before)
        assert len(after.evaluations) == len(calls()) == len(set(calls())) == budget
        assert_same_tables(explorer.run(study, resume=True), after)
        assert len(calls()) == budget
        before = after.evaluations


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("study.toml", "min = 0.2", "min = 0.3", ["constraints.f: was min 0.2; is now min 0.3"]),
        ("model.py", "0.3", "0.4", ["model file model.py"]),
        ("helper.py", "1", "2", ["model file helper.py"]),
    ],
)
def test_a_changed_study_or_model_is_not_resumed(cli, own_study, file, old, new, words):
    Path("helper.py").write_text("ONE = 1")
    study = own_study("import helper" + MODEL, STUDY)
    explorer.run(study, budget=2, out="run")
    saved = Path("run/evaluations.parquet").read_bytes()
    Path(file).write_text(Path(file).read_text().replace(old, new))
    cli("run", study, "--out", "run", "--resume", "--budget", 40).refuses(*words)
    assert Path("run/evaluations.parquet").read_bytes() == saved


def test_a_run_is_neither_overwritten_nor_shrunk_nor_reseeded(cli):
    run = ["run", "ratchet-impact", "--out", "run", "--budget"]
    assert cli(*run, 6).status == 0
    cli(*run, 6).refuses("already holds a run")
    cli(*run, 5, "--resume").refuses("search.budget: was 6; is now 5")
    cli(*run, 7, "--resume", "--seed", 9).refuses("seed: was 1; is now 9")


def test_runs_started_at_once_never_share_a_folder(folder):
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(explorer.run, ["knife-drive"] * 3))
    assert [len(run.evaluations) for run in runs] == [141] * 3
    assert len(list(folder.glob("results/knife-drive/*/pareto.parquet"))) == 3
