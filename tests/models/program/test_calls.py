import os
import re
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import explorer
from explorer.models.base import ModelOptions
from explorer.models.program import call
from tests.models.program.solvers import PRINTS_F, PROGRAM, STUDY, one_call, write_solver
from tests.search.problems import assert_same_tables
from tests.search.processes import gone, start, wait_for

pytestmark = pytest.mark.usefixtures("folder")
# It starts a daemon and a helper in a group of its own, notes all three ids, and waits.
HANGS = """
    daemon=$(setsid sleep 600 > /dev/null 2>&1 & echo $!)
    (cd / && exec setsid sleep 600) &
    echo $$ $! $daemon >> '{folder}/pids'
    wait
"""


def noted_processes():
    pids = Path("pids").read_text().split() if Path("pids").exists() else []
    return [int(pid) for pid in pids]


def all_gone(pids):
    try:
        return all(not psutil.pid_exists(pid) or gone(psutil.Process(pid)) for pid in pids)
    except psutil.NoSuchProcess:
        return False


def test_commands_run_in_order_among_their_files(scratch):
    for name, text in {"in/deck": "{{x}}", "data/a/b": "7", "../shared.txt": "3"}.items():
        Path("project", name).parent.mkdir(parents=True, exist_ok=True)
        Path("project", name).write_text(text)
    Path("project/data/empty").mkdir()
    Path("project/first").write_text("#!/bin/sh\ncat in/deck data/a/b shared.txt > data/empty/all")
    Path("project", PROGRAM).write_text(r"""
        commands = [["./first"], ["cp", "/bin/cat", "built"], ["./built", "data/empty/all"]]
        templates = ['in\deck']
        files = ["first", "data", "../shared.txt"]
        outputs.f = { pattern = '(.+)' }
    """)
    assert one_call(ModelOptions(folder=Path("project"))) == {"f": 0.573}
    assert not list(scratch.iterdir())


def test_no_design_sees_what_another_left():
    study = write_solver(
        'case $1 in 0.[0-4]*) echo "f = $1" > out;; esac',
        r"outputs.f = { file = 'out', pattern = 'f = (\S+)' }",
    )
    Path("out").write_text("f = -1")
    table = explorer.run(study, budget=16, jobs=2).evaluations
    wrote = table["x"].astype(str).str.match(r"0\.[0-4]")
    assert 0 < wrote.sum() < len(table)
    assert table["f"][wrote].equals(table["x"][wrote])
    assert table["reason"][~wrote].str.endswith("out was not written").all()


def test_text_is_one_argument_and_never_shell(folder):
    write_solver(f"printf %s \"$1\" > '{folder}/got'; echo f = $#")
    text = "a b; touch made $(touch made) 'ü' \"*\" {{x}}"
    assert one_call(x=text) == {"f": 1}
    assert Path("got").read_text(encoding="utf-8") == text


def test_a_batch_file_gets_no_text_that_its_shell_would_act_on():
    Path("solve.bat").write_text("#!/bin/sh\necho f = 1")
    Path(PROGRAM).write_text(
        f'commands = [["solve.bat", "{{{{x}}}}"]]\nfiles = "solve.bat"\n{PRINTS_F}'
    )
    assert one_call(x="a b") == {"f": 1}
    assert "solve.bat would act on" in one_call(x="a & b")


def test_a_solver_that_asks_gets_no_answer_and_one_thread(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    write_solver("read answer || echo f = $OMP_NUM_THREADS")
    assert one_call() == {"f": 1}


def test_standard_error_cannot_break_into_a_number():
    write_solver("printf 'f = 1'; echo 9 >&2; echo .5")
    assert one_call() == {"f": 1.5}


def test_much_output_is_searched_and_endless_output_is_ended(monkeypatch, scratch):
    monkeypatch.setattr(call, "MAX_PRINTED_MB", 5)
    write_solver("head -c 3000000 /dev/zero | tr '\\0' '\\377' >&2; seq 400000; echo f = 2")
    assert one_call() == {"f": 2}
    write_solver("yes")
    assert one_call() == "solve.sh printed over 5 MB"
    [printed] = scratch.glob("*/explorer-printed.txt")
    assert printed.stat().st_size < 1.1e6


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        (
            "echo f = 1; printf ' *ERROR reading:\\n   no such set\\n Job finished\\n'",
            "solve.sh printed: *ERROR reading: no such set",
        ),
        (
            "echo 'error = 1e-3'; echo 'Error: singular matrix'; echo Goodbye; exit 3",
            "solve.sh ended with exit status 3: Error: singular matrix",
        ),
        (
            'echo f = 1; echo "no licence for $(pwd)/deck" >&2; exit 1',
            "solve.sh gave its outputs, but ended with exit status 1; if that is harmless, add "
            "allowed_status = [1] to solver.program.toml; it printed: no licence for ./deck",
        ),
        ("kill -SEGV $$", "solve.sh ended with signal 11"),
        (
            "echo 'mesh error: no nodes' >&2",
            "its output 'f' is missing: its pattern matches nothing in what was printed; "
            "it printed: mesh error: no nodes",
        ),
    ],
)
def test_a_reason_quotes_the_solver(script, reason):
    write_solver(script, "fail_on = ['\\*ERROR']\n" + PRINTS_F)
    assert one_call() == reason


def test_a_python_script_is_quoted_by_its_last_line():
    Path("solve.py").write_text("def error():\n    1 / 0\nerror()")
    program = 'commands = [["python", "-S", "solve.py", "{{x}}"]]\nfiles = ["solve.py"]\n'
    Path(PROGRAM).write_text(program + PRINTS_F)
    assert one_call().endswith("exit status 1: ZeroDivisionError: division by zero")


def test_the_first_failures_are_kept_and_named_and_the_tables_do_not_depend_on_jobs(cli, scratch):
    study = write_solver("""
        echo $1 > deck
        case $1 in 0.[5-9]*) echo "Error: $(pwd) diverged"; exit 1;; esac
        echo f = $1
    """)
    result = cli("run", study, "--budget", 24, "--jobs", 2, "--out", "two")
    kept = sorted(scratch.iterdir())
    assert len(kept) == 3
    assert sorted(map(Path, re.findall(r"is kept: (\S+)", result.err))) == kept
    for folder in kept:
        assert float((folder / "deck").read_text()) >= 0.5
        assert "diverged" in (folder / "explorer-printed.txt").read_text()
    assert_same_tables(explorer.load("two"), explorer.run(study, budget=24, jobs=1))


def test_a_timeout_ends_the_whole_tree(folder, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: len(noted_processes()), sleep=time.sleep)
    monkeypatch.setattr(call, "time", clock)  # the time is up once all three have started
    write_solver(HANGS.format(folder=folder))
    assert one_call(ModelOptions(timeout_s=1.5)) == "timeout: it ran past timeout_s = 1.5"
    assert noted_processes()
    wait_for(lambda: all_gone(noted_processes()))


def test_what_a_solver_leaves_running_is_ended(folder):
    write_solver(f"sleep 600 & echo $! > '{folder}/pids'; echo f = 1")
    assert one_call() == {"f": 1}
    wait_for(lambda: all_gone(noted_processes()))


def test_ctrl_c_in_the_calling_thread_ends_the_whole_tree(folder, scratch, request):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    write_solver(HANGS.format(folder=folder).replace("wait", f"kill -INT {os.getpid()}; wait"))
    with pytest.raises(KeyboardInterrupt):
        one_call()
    wait_for(lambda: all_gone(noted_processes()))
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_nothing_outlives_the_explorer_and_no_design_is_blamed(how, folder, scratch):
    hangs = HANGS.format(folder=folder)
    study = write_solver(
        f"if [ -e '{folder}/hang' ]; then {hangs} fi; echo f = $1",
        study=STUDY.replace("max = 1", "max = 7, step = 1"),
    )
    Path("hang").touch()
    running = start("run", study, "--budget", 8, "--jobs", 2, "--out", "run")
    wait_for(lambda: len(noted_processes()) == 6, running)
    running.send_signal(how)
    running.communicate(timeout=120)
    assert running.returncode == (130 if how == signal.SIGINT else -how)
    wait_for(lambda: all_gone(noted_processes()) and not list(scratch.iterdir()))
    Path("hang").unlink()
    resumed = explorer.run(study, out="run", resume=True)
    assert list(resumed.evaluations["feasible"]) == [True] * 8


def test_resume_refuses_any_changed_file(cli):
    Path("data").mkdir()
    Path("data/a").write_text("1")
    Path("deck").write_text("f = {{x}}\n")
    Path("beside.sh").write_text("#!/bin/sh\ncat deck\n")
    Path("beside.sh").chmod(0o755)
    program = 'commands = [["./beside.sh"]]\ntemplates = ["deck"]\nfiles = ["data"]\n'
    Path(PROGRAM).write_text(program + PRINTS_F)
    Path("study.toml").write_text(STUDY)
    assert cli("run", "study.toml", "--budget", 4).status == 0
    for changed in map(Path, ["deck", "data/a", "beside.sh", PROGRAM]):
        text = changed.read_text()
        changed.write_text(text + "\n")
        cli("run", "study.toml", "--budget", 8, "--resume").refuses(changed.as_posix())
        changed.write_text(text)
    Path("data/new").write_text("\n")
    cli("run", "study.toml", "--budget", 8, "--resume").refuses("data/new")
