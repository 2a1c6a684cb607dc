import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from explorer.errors import UnsoundModel
from explorer.models.hosted.messages import How, Use
from explorer.models.hosted.turns import TRUST_AFTER, Turns
from explorer.models.loading import load_model

# `meet` holds the first two calls until both are under way, however busy the machine is.
OPENING = """
import os, tempfile, time
from pathlib import Path

def meet():
    os.makedirs(f"met/{os.getpid()}", exist_ok=True)
    while len(os.listdir("met")) < 2:
        time.sleep(0.01)

def f(x):
"""
SHARED = {
    "in.txt": """
        Path("in.txt").write_text(str(x)); meet()
        return {"f": float(Path("in.txt").read_text())}
    """,
    "out.txt": """
        os.system(f"echo {x} > out.txt"); meet()
        return {"f": float(Path("out.txt").read_text())}
    """,
    "shell.txt": """
        os.system(f"echo {x} > shell.txt"); meet()
        return {"f": float(os.popen("cat shell.txt").read())}
    """,
}
HARMLESS = """
    with open("log.txt", "a") as log:
        print(x, file=log)
    if not os.path.exists("cache.txt"):
        Path("cache.txt").write_text("table")
    Path(f"in{x}.txt").write_text(str(x)); meet()
    Path("cache.txt").read_text()
    with tempfile.TemporaryDirectory() as folder:
        os.system(f"cp in{x}.txt {folder}/out.txt; echo {x} >> solver.log")
        return {"f": float(Path(folder, "out.txt").read_text())}
"""


def assert_each_design_has_its_own_result(body):
    Path("m.py").write_text(OPENING + textwrap.indent(textwrap.dedent(body), "    "))
    designs = [float(x) for x in range(8)]
    with load_model("m.py:f") as model, ThreadPoolExecutor(2) as jobs:
        outcomes = jobs.map(lambda x: model.evaluate({"x": np.array([x])}), designs)
        assert [outcome.outputs["f"][0] for outcome in outcomes] == designs


@pytest.mark.parametrize("file", SHARED)
def test_calls_that_share_a_file_take_turns(folder, caplog, file):
    assert_each_design_has_its_own_result(SHARED[file])
    [warning] = caplog.messages
    assert file in warning
    assert "fresh_folder" in warning


def test_logs_caches_and_private_files_stay_parallel(folder, caplog):
    assert_each_design_has_its_own_result(HARMLESS)
    assert not caplog.messages


def test_a_clash_with_a_result_that_is_already_out_is_refused():
    turns = Turns()

    def pair(first, second, *, second_outlasts=False):
        meeting, first_is_out = threading.Barrier(2), threading.Event()

        def call(name, waits):
            with turns.take() as turn:
                meeting.wait()
                assert not waits or first_is_out.wait(60)
                turn.uses = [Use(How.SCRATCH, name)]
            assert turns.stands(turn)

        with ThreadPoolExecutor(1) as job:
            other = job.submit(call, second, second_outlasts)
            call(first, False)
            first_is_out.set()
            other.result()

    for number in range(TRUST_AFTER):
        pair(f"a{number}", f"b{number}")
    with pytest.raises(UnsoundModel, match=r"case_17.*fresh_folder"):
        pair("case_17", "case_17", second_outlasts=True)
