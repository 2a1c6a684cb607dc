"""A real scheduler and workers on loopback, in a folder that does not hold the model."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import explorer
from tests.search.problems import STUDY, assert_same_tables
from tests.search.processes import calls, noting_model, start, wait_for

DASK = str(Path(sys.executable).with_name("dask"))


@pytest.fixture
def cluster(tmp_path_factory):
    """The scheduler's address, and two workers."""
    home = tmp_path_factory.mktemp("cluster")
    file = home / "scheduler.json"
    common = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    worker = [DASK, "worker", *common, "--nthreads", "1", "--no-nanny"]
    commands = [[DASK, "scheduler", *common, "--port", "0"], worker, worker]
    processes = [subprocess.Popen(c, cwd=home, stderr=subprocess.DEVNULL) for c in commands]
    try:
        from distributed import Client

        with Client(scheduler_file=str(file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_built_in_study_gives_the_same_tables(folder, cluster, builtin_run):
    run = explorer.run("cam-geneva", budget=4000, dask=cluster[0])
    assert_same_tables(run, builtin_run("cam-geneva"))


def test_the_model_travels_and_a_killed_worker_changes_nothing(own_study, folder, cluster):
    address, workers = cluster
    failing = "    if y > 0.95:\n        os._exit(3)\n    return"
    Path("physics.py").write_text(noting_model(folder).replace("    return", failing))
    study = own_study("from physics import evaluate", STUDY)
    here = explorer.run(study, budget=200)
    Path("calls.txt").unlink()
    Path("slow").touch()
    process = start("run", study, "--budget", 200, "--dask", address, "--out", "there")
    wait_for(Path("there/pareto.parquet").exists, process)
    for file in ("model.py", "physics.py"):
        Path(file).unlink()
    wait_for(lambda: len(calls()) > 60, process)
    workers[0].kill()
    errors = process.communicate(timeout=180)[1]
    assert process.returncode == 0, errors
    assert here.evaluations["reason"].str.contains("died").any()
    assert_same_tables(explorer.load("there"), here)


def test_an_unreachable_scheduler_is_bad_input(cli, folder):
    with socket.socket() as ours:  # bound, so that nobody else can be listening there
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        cli("run", "knife-drive", "--dask", address).refuses("cannot reach", address)
    assert not (folder / "results").exists()
