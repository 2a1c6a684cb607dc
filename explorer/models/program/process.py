"""Running one command to its end, or ending it with all that it started."""

from __future__ import annotations

import contextlib
import errno
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from explorer.models import watchdog
from explorer.models.program.scanning import Stream
from explorer.platforms import ONE_THREAD, end_tree, start_process

MAX_PRINTED_MB = 1000  # for each stream: a solver that loops must not fill the disk
SPARE_BYTES = 250_000  # with less room than this, a solver may have been cut short in mid-file
_POLL_S = 0.05
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Closed(Exception):
    pass


class TimedOut(Exception):
    pass


class PrintedTooMuch(Exception):
    pass


def run_command(
    words: Sequence[str],
    folder: Path,
    printed: tuple[Stream, Stream],
    deadline_s: float,
    stop: threading.Event,
) -> int:
    """The exit status. `printed` takes standard output and standard error, which are kept apart
    because one could break into the middle of the other's number.

    Many solvers pass over a write that failed, so a disk that was full raises OSError.
    """
    try:
        status = _see_through(_start(words, folder), folder, printed, deadline_s, stop)
        if -status == getattr(signal, "SIGXFSZ", None):
            raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
        # Unlike a look at the free space, writing also meets a quota.
        with tempfile.TemporaryFile(dir=folder.parent) as spare:
            spare.write(bytes(SPARE_BYTES))
        return status
    except BaseException:
        watchdog.end_strays(folder)
        raise


def _see_through(
    process: subprocess.Popen[bytes],
    folder: Path,
    printed: tuple[Stream, Stream],
    deadline_s: float,
    stop: threading.Event,
) -> int:
    ended, trouble = threading.Event(), list[Exception]()
    pumps = [
        threading.Thread(target=_pump, args=(pipe, sink, trouble), daemon=True)
        for pipe, sink in zip((process.stdout, process.stderr), printed, strict=True)
    ]

    def wait() -> None:  # Popen's own timeout polls, and so would add to every call
        process.wait()
        ended.set()

    with watchdog.guarding(process.pid):
        try:
            for thread in (*pumps, threading.Thread(target=wait, daemon=True)):
                thread.start()
            while not (ended.wait(_POLL_S) or stop.is_set() or trouble):
                if time.monotonic() > deadline_s:
                    trouble.append(TimedOut())
                elif shutil.disk_usage(folder.parent).free < SPARE_BYTES:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        finally:
            end_tree(process)
    # A daemon that the solver left behind may hold the pipes open for ever. Many short waits give
    # the pumps their turns even while another thread keeps the interpreter busy.
    for pump in pumps * 10:
        pump.join(_POLL_S)
    if any(process.returncode in (-number, 128 + number) for number in _STOP_SIGNALS):
        stop.wait(0.5)  # if the whole run is being stopped, this design is not to blame
    if stop.is_set():
        raise Closed
    if trouble:
        raise trouble[0]
    return process.returncode


def _start(words: Sequence[str], folder: Path) -> subprocess.Popen[bytes]:
    here, tries_left = dict.fromkeys(("PWD", watchdog.FOLDER_VARIABLE), str(folder)), 100
    while True:
        try:
            return start_process(
                words,
                cwd=folder,
                env=ONE_THREAD | dict(os.environ) | here,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                bufsize=0,
            )
        except OSError as error:
            # Another job's child, between fork and exec, holds the script that we just wrote.
            if error.errno != errno.ETXTBSY or not tries_left:
                raise
        tries_left -= 1
        time.sleep(_POLL_S)


def _pump(pipe: Stream, sink: Stream, trouble: list[Exception]) -> None:
    room_bytes = MAX_PRINTED_MB * 10**6
    with pipe, contextlib.suppress(ValueError):  # the call is over, and has closed the sink
        try:
            while chunk := pipe.read(65536):
                if (room_bytes := room_bytes - len(chunk)) < 0:
                    raise PrintedTooMuch
                sink.write(chunk)
        except (OSError, PrintedTooMuch) as error:
            trouble.append(error)
