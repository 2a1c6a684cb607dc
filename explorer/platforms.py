"""All that differs between Windows and POSIX systems.

Each function asks `sys.platform` when it is called, so that tests can imitate Windows.
"""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

LONG_NAME = "mechanism-explorer"  # on Windows, `explorer` opens File Explorer
CREATE_NEW_PROCESS_GROUP = 0x200  # Windows sends no Ctrl-C to such a process
RETRY_PAUSES_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0)
# For a model's processes: the jobs already fill the cores, and sums then add up in one order.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PLAIN_IN_CMD_AND_POWERSHELL = re.compile(r"[\w+=:./\\-]+")


def start_process(command: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a process that Ctrl-C does not reach. The options are those of `subprocess.Popen`."""
    if sys.platform == "win32":
        options["creationflags"] = CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    return subprocess.Popen(command, **options)


def end_tree(process: subprocess.Popen[bytes]) -> None:
    """End a process from `start_process`, if it still runs, and all that it started."""
    if process.poll() is None:
        _end_descendants(process.pid)
        process.kill()
    _end_group(process.pid)
    process.wait()


def end_tree_of(pid: int) -> None:
    """As `end_tree`, for a process that is not a child of this one and may have gone."""
    _end_descendants(pid)
    with contextlib.suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))  # on Windows the latter kills
    _end_group(pid)


def _end_descendants(pid: int) -> None:
    """These may have left the process's group, and Windows has no such groups."""
    import psutil

    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        if pid != os.getpid():
            parent.suspend()  # or it would see its solver die, and report that or start another
        for child in parent.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()
            _end_group(child.pid)


def _end_group(leader: int) -> None:
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def end_with(parent: int, folder: Path | None) -> None:
    """Once the parent has gone, end all that this process started, remove the folder, and end."""
    if sys.platform == "win32":
        import psutil

        with contextlib.suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(0.1)
    _end_descendants(os.getpid())
    if folder:
        shutil.rmtree(folder, ignore_errors=True)
    _end_group(os.getpid())
    os._exit(1)


def in_forked_children(action: Callable[[], None]) -> None:
    """Have each process that this one forks begin with `action`."""
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=action)


def exit_text(status: int) -> str:
    """How a process ended: "exit status 3", or "signal 9"."""
    if status < 0:
        return f"signal {-status}"
    # Windows reports a crash as a code such as 0xC0000005, which is known in that form.
    return f"exit status 0x{status:X}" if status >> 16 else f"exit status {status}"


def patiently(change_file: Callable[[], object]) -> None:
    """Replace or remove a file. Windows refuses that while a viewer or a scanner reads it."""
    for pause_s in RETRY_PAUSES_S:
        with contextlib.suppress(PermissionError):
            change_file()
            return
        time.sleep(pause_s)
    change_file()


def command_name() -> str:
    """What starts the explorer in this user's shell."""
    name = LONG_NAME if sys.platform == "win32" else "explorer"
    started_as = Path(sys.argv[0] if sys.argv else "")
    if started_as.stem == LONG_NAME:
        return LONG_NAME
    if started_as.parts[-2:] == ("explorer", "__main__.py") and not shutil.which(name):
        return f"{Path(sys.executable).stem} -m explorer"
    return name


def command_line(*arguments: object) -> str:
    """An explorer command to print, which the user's shell reads back as these arguments."""
    return " ".join([command_name(), *(quote(str(argument)) for argument in arguments)])


def quote(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    if _PLAIN_IN_CMD_AND_POWERSHELL.fullmatch(word):
        return word
    # A leading space makes list2cmdline quote the word, which it would not do for & or (.
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]
