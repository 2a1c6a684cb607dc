"""A real scheduler and workers on loopback, in a folder that does not hold the model."""

import contextlib
import json
import socket
import subprocess
import sys
import threading
import uuid
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client, KilledWorker, LocalCluster

import explorer
from explorer.errors import ExplorerError, InputError, Stopped, UnsoundModel
from explorer.evaluation import on_worker
from explorer.evaluation.cluster import Scheduler
from explorer.evaluation.workers import Workers
from explorer.models.loading import load_model
from tests.search.problems import STUDY, assert_same_tables
from tests.search.processes import calls, gone, noting_model, start, wait_for

DASK = str(Path(sys.executable).with_name("dask"))
X = np.linspace(0, 1, 8)


class Cluster:
    def __init__(self, home, stack):
        self.home, self._stack, self.workers = home, stack, []
        self._start("scheduler", "--port", "0")
        self.client = stack.enter_context(
            Client(scheduler_file=str(home / "scheduler.json"), timeout=120, set_as_default=False)
        )
        self.address = json.loads((home / "scheduler.json").read_text())["address"]

    def _start(self, *words):
        common = ["--scheduler-file", "scheduler.json", "--host", "127.0.0.1", "--no-dashboard"]
        command = [DASK, *words, *common, "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(command, cwd=self.home, stderr=subprocess.DEVNULL)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def fill_up(self):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < 2:
            name = ["--name", f"lathe{uuid.uuid4().hex[:6]}"]
            self.workers.append(self._start("worker", *name, "--nthreads", "1", "--no-nanny"))
        self.client.wait_for_workers(2, timeout=120)


@pytest.fixture(scope="module")
def running_cluster(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


@pytest.fixture
def cluster(running_cluster):
    running_cluster.fill_up()
    return running_cluster


@pytest.fixture
def small_cluster():
    """One worker, in this process."""
    on_loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **on_loopback) as cluster:
        yield cluster


def outputs(model, address, compared=(), x=X):
    f = np.full(len(x), np.nan)
    with Workers(model, dask=address, compared=compared) as workers:
        workers.evaluate({"x": x}, lambda rows, outcome, _: f.put(rows, outcome.column("f")))
    return f


def model_file(text):
    Path("model.py").write_text(text)
    return load_model("model.py:f")


@pytest.mark.slow
def test_a_built_in_study_gives_the_same_tables(folder, cluster, builtin_run):
    run = explorer.run("cam-geneva", budget=4000, dask=cluster.address)
    assert_same_tables(run, builtin_run("cam-geneva"))


def test_a_callable_travels_with_what_it_imports_late(folder, cluster, monkeypatch):
    Path("laws").mkdir()
    Path("laws/linear.py").write_text("from factor import K")
    Path("factor.py").write_text("K = 3")
    notebook = {"__name__": "__main__"}
    exec("def f(x):\n from laws.linear import K\n return {'f': K * x}", notebook)
    with load_model(notebook["f"]) as model:
        # As from Windows: to the workers, the user's folder is not even a path.
        monkeypatch.setitem(vars(model.ledger.source), "folder", r"C:\Users\me\gears")
        assert outputs(model, cluster.address).tolist() == (3 * X).tolist()
        assert set(model.record.fingerprints) == {"f()", "laws/linear.py", "factor.py"}
    hosts = [p for worker in cluster.workers for p in psutil.Process(worker.pid).children()]
    assert all(map(gone, hosts))


def test_a_worker_must_have_the_same_data(folder, cluster):
    Path("k.txt").write_text("2")
    with model_file("def f(x): return {'f': x * float(open('k.txt').read())}") as model:
        with pytest.raises(ExplorerError, match=r"tcp://.*lathe.* lacks the data file k\.txt"):
            outputs(model, cluster.address, x=X[:1])
        (cluster.home / "k.txt").write_text("3")
        with pytest.raises(ExplorerError, match=r"another version of the data file k\.txt"):
            outputs(model, cluster.address, x=X[:1])
        (cluster.home / "k.txt").write_text("2")
        assert outputs(model, cluster.address).tolist() == (2 * X).tolist()


def test_a_worker_that_computes_otherwise_is_named_but_chance_is_allowed(folder, cluster):
    Path("here").touch()
    with (
        model_file("import os\ndef f(x): return {'f': x + os.path.exists('here')}") as model,
        pytest.raises(ExplorerError, match=r"worker at tcp://.* f is .* there and .* here"),
    ):
        outputs(model, cluster.address, compared=["f"], x=X[:1])
    with model_file("import random\ndef f(x): return {'f': x + random.random()}") as model:
        assert (outputs(model, cluster.address, compared=["f"]) >= X).all()


def test_an_asynchronous_run_keeps_nothing_of_a_worker_that_computes_otherwise(own_study, cluster):
    Path("here").touch()
    model = "import os\ndef evaluate(x, y): return {'f': x, 'g': y + os.path.exists('here')}"
    options = {"out": "run", "dask": cluster.address, "asynchronous": True, "budget": 16}
    with pytest.raises(ExplorerError, match="does not compute what this machine does"):
        explorer.run(own_study(model, STUDY), **options)
    assert explorer.load("run").evaluations.empty
    Path("here").unlink()
    table = explorer.run("study.toml", resume=True, **options).evaluations
    assert len(table) == 16
    assert table["g"].equals(table["y"])


def test_workers_that_share_a_scratch_file_are_refused(folder, cluster):
    text = """import pathlib, time
def f(x):
    pathlib.Path("in.txt").write_text(str(x))
    time.sleep(0.2)
    return {"f": float(pathlib.Path("in.txt").read_text())}
"""
    with model_file(text) as model, pytest.raises(UnsoundModel, match=r"in\.txt.*fresh_folder"):
        outputs(model, cluster.address)


def test_stopping_ends_the_calls_on_the_workers(folder, cluster):
    text = "import os, time\ndef f(x):\n os.mkdir(f'called{os.getpid()}'); time.sleep(600)"
    with model_file(text) as model, Workers(model, dask=cluster.address) as workers:

        def stop():
            wait_for(lambda: any(cluster.home.glob("called*")))
            workers.stop()

        threading.Thread(target=stop).start()
        with pytest.raises(Stopped):
            workers.evaluate({"x": X}, pytest.fail)
    assert not any(psutil.pid_exists(int(p.name[6:])) for p in cluster.home.glob("called*"))


def test_a_worker_with_other_code_is_refused(folder, cluster, monkeypatch):
    monkeypatch.setitem(on_worker.sources(), "objectives/units.py", "edited")
    with pytest.raises(InputError, match=r"worker at tcp://.* objectives/units\.py differs"):
        explorer.run("knife-drive", dask=cluster.address)


@pytest.mark.parametrize("loss", ["scheduler", "workers"])
def test_a_lost_cluster_stops_the_run_cleanly(cli, small_cluster, monkeypatch, loss):
    monkeypatch.setattr("explorer.evaluation.cluster.NO_WORKERS_S", 0)
    monkeypatch.setattr("explorer.evaluation.cluster.LIFE_SIGN_S", 0)
    lost = small_cluster.scheduler if loss == "scheduler" else small_cluster.workers[0]
    small_cluster.shutdown_scheduler = loss != "scheduler"  # or it waits for the lost one
    name, evaluate = lost.address, Workers.evaluate

    def lose_first(*arguments):
        if Path("run/pareto.parquet").exists():
            small_cluster.sync(small_cluster.workers[0].close)
            small_cluster.sync(lost.close)
        evaluate(*arguments)

    monkeypatch.setattr(Workers, "evaluate", lose_first)
    address = small_cluster.scheduler_address
    result = cli("run", "knife-drive", "--out", "run", "--dask", address)
    result.refuses(name, f"--out run --dask {address} --resume", status=1)


def test_a_task_that_kills_its_workers_names_the_last(small_cluster):
    [worker] = small_cluster.scheduler.workers.values()
    with contextlib.ExitStack() as stack:
        connection = Scheduler(small_cluster.scheduler_address, stack)
        assert worker.address in str(connection.explain(KilledWorker("task", worker, 3)))


@pytest.mark.slow
def test_the_model_travels_and_a_killed_worker_changes_nothing(own_study, folder, cluster):
    address, workers = cluster.address, cluster.workers
    failing = "    if y > 0.95:\n        os._exit(3)\n    return"
    Path("physics.py").write_text(noting_model(folder).replace("    return", failing))
    study = own_study("from physics import evaluate", STUDY)
    here = explorer.run(study, budget=120)
    Path("calls.txt").unlink()
    Path("slow").touch()
    process = start("run", study, "--budget", 120, "--dask", address, "--out", "there")
    wait_for(Path("there/pareto.parquet").exists, process)
    for file in ("model.py", "physics.py"):
        Path(file).unlink()
    wait_for(lambda: len(calls()) > 40, process)
    workers[0].kill()
    errors = process.communicate(timeout=180)[1]
    assert process.returncode == 0, errors
    assert here.evaluations["reason"].str.contains("died").any()
    assert_same_tables(explorer.load("there"), here)


def test_an_unreachable_scheduler_is_bad_input(cli, folder, monkeypatch):
    monkeypatch.setattr("explorer.evaluation.cluster.CONNECT_TIMEOUT_S", 0.1)
    with socket.socket() as ours:  # bound, so that nobody else can be listening there
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        cli("run", "knife-drive", "--dask", address).refuses("cannot reach", address)
    assert not (folder / "results").exists()
