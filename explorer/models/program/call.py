"""Calling a program for one design: a new folder, the commands, and the outputs or a reason."""

import contextlib
import errno
import io
import logging
import math
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from explorer.errors import ExplorerError, MachineFault, ModelError
from explorer.models import watchdog
from explorer.models.program import scanning
from explorer.models.program.bundle import Bundle, Command
from explorer.models.program.outputs import Readings, read_outputs
from explorer.models.program.scanning import NoResult, Stream, shortened, tail
from explorer.models.program.templates import CannotFill
from explorer.platforms import ONE_THREAD, end_tree, exit_text, start_process
from explorer.study.definition import Value
from explorer.study.outcome import Failure

log = logging.getLogger(__name__)

KEPT_FOLDERS = 3
MAX_PRINTED_MB = 1000  # for each stream: a solver that loops must not fill the disk
SPARE_BYTES = 250_000  # with less room than this, a solver may have been cut short in mid-file
_IN_MEMORY_BYTES = 1_000_000
_KEPT_BYTES = 500_000  # of each end of each stream, in a kept folder
_SHOWN_LINES = 8
_POLL_S = 0.05
_CLOSING_S = 30  # how long `close` waits for calls to end their processes and clear up
# An error and not a Failure: a design that we ended ourselves must never be blamed on the model.
_CLOSED = "The model was closed while it was in use."


class Caller:
    """Calls a program from any number of threads. `needed` and `texts` are for `read_outputs`."""

    def __init__(
        self,
        bundle: Bundle,
        needed: Collection[str] | None = None,
        timeout_s: float | None = None,
        texts: Collection[str] = (),
    ) -> None:
        self.bundle, self.needed, self.timeout_s, self.texts = bundle, needed, timeout_s, texts
        # Each command's program, by its full path or from a design's folder.
        self.executables = [c.own or c.installed(bundle.folder) for c in bundle.commands]
        self.stop = threading.Event()
        self.disk_faults: list[OSError] = []
        self._changed, self._running = threading.Condition(), 0
        self._kept_reasons: list[str] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Caller, (self.bundle, self.needed, self.timeout_s, self.texts)

    def close(self) -> None:
        self.stop.set()
        with self._changed:
            self._changed.wait_for(lambda: not self._running, _CLOSING_S)

    def call(self, design: Mapping[str, Value]) -> Readings | Failure:
        if "" in self.executables:
            missing = self.bundle.commands[self.executables.index("")]
            raise ExplorerError(
                f"{self.bundle.name}: the program '{missing.program}' was not found. Install it on "
                "every machine that evaluates designs, or name it in files."
            )
        try:
            with self._new_folder() as folder, _Call(self, design, folder) as call:
                try:
                    return call.run()
                except CannotFill as error:
                    return Failure(str(error))
                except NoResult as error:
                    return self._failure(str(error), call)
        except OSError as error:
            raise MachineFault(
                f"{self.bundle.name} cannot work in {tempfile.gettempdir()}: {error.strerror}. "
                "Make room there, or name another folder in the environment variable TMPDIR."
            ) from error

    @contextlib.contextmanager
    def _new_folder(self) -> Iterator[Path]:
        with self._changed:
            if self.stop.is_set():
                raise ModelError(_CLOSED)
            self._running += 1
        try:
            # Unlike rmtree, this also removes what a solver has made read-only.
            temporary = tempfile.TemporaryDirectory(prefix="explorer-", ignore_cleanup_errors=True)
            with watchdog.guarding(temporary.name), temporary:
                # One level down, so that even a program that writes to .. is on its own.
                yield Path(temporary.name, "design").resolve()
        finally:
            with self._changed:
                self._running -= 1
                self._changed.notify_all()

    def _failure(self, reason: str, call: "_Call") -> Failure:
        # The reason goes into the tables, which must not depend on the folder's random name.
        reason = reason.replace(str(call.folder), ".").replace(call.folder.parent.name, "explorer")
        failure = Failure(reason, "".join(f"{line}\n" for line in call.last_lines()))
        with self._changed, contextlib.suppress(OSError):
            if len(self._kept_reasons) < KEPT_FOLDERS:
                kept, as_before = call.keep_folder(), reason in self._kept_reasons[-1:]
                self._kept_reasons.append(reason)
                cause = " alike" if as_before else f": {reason.rstrip('.')}"
                log.warning("A design failed%s. Its folder is kept: %s", cause, kept)
        return failure


class _Printed(NamedTuple):
    """A command's streams are kept apart, since one could break into the other's number."""

    command: Command
    out: Stream
    err: Stream


class _Call(contextlib.ExitStack):
    """One design's call. It holds what the commands printed until it is closed."""

    def __init__(self, caller: Caller, design: Mapping[str, Value], folder: Path) -> None:
        super().__init__()
        self._caller, self._bundle = caller, caller.bundle
        self._design, self.folder = design, folder
        self._printed: list[_Printed] = []

    def run(self) -> Readings:
        self._bundle.write_files(self.folder, self._design)
        faults, faults_before = self._caller.disk_faults, len(self._caller.disk_faults)
        deadline_s = time.monotonic() + (self._caller.timeout_s or math.inf)
        try:
            for command, path in zip(self._bundle.commands, self._caller.executables, strict=True):
                words = command.words(str(self.folder / path), self._design)
                self._printed.append(_Printed(command, self._new_stream(), self._new_stream()))
                self._judge(self._status_of(words, deadline_s))
        except OSError as error:
            faults.append(error)
            raise
        finally:
            if faults[faults_before:]:  # even another call's, which has made room since
                raise faults[faults_before]
        return self._read()

    def _new_stream(self) -> Stream:
        return self.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES))

    def _status_of(self, words: Sequence[str], deadline_s: float) -> int:
        """Many solvers pass over a write that failed, so a disk that was full raises OSError."""
        try:
            status = self._see_through(self._start(words), deadline_s)
            if -status == getattr(signal, "SIGXFSZ", None):
                raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
            # Unlike a look at the free space, writing also meets a quota.
            with tempfile.TemporaryFile(dir=self.folder.parent) as spare:
                spare.write(bytes(SPARE_BYTES))
            return status
        except BaseException:
            watchdog.end_strays(self.folder)
            raise

    def _start(self, words: Sequence[str], tries_left: int = 100) -> subprocess.Popen[bytes]:
        command, here = self._printed[-1].command, str(self.folder)
        env = {**ONE_THREAD, **os.environ, "PWD": here, watchdog.FOLDER_VARIABLE: here}
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        try:
            return start_process(words, cwd=here, env=env, bufsize=0, **pipes)
        except OSError as error:
            if error.errno == errno.ETXTBSY and tries_left:
                # Another job's child, between fork and exec, holds the script that we just wrote.
                time.sleep(_POLL_S)
                return self._start(words, tries_left - 1)
            if error.errno == errno.E2BIG:
                raise NoResult(f"the arguments of {command.name} are too long") from None
            if command.own and not (self.folder / command.own).exists():
                raise self._with_complaint(f"{command.program} was not built") from None
            if error.errno not in (errno.ENOENT, errno.ENOEXEC, errno.EACCES):
                raise
            raise ModelError(
                f"{self._bundle.name}: cannot start {command.program}: {error.strerror}. If it is "
                "a script, its first line must name an interpreter that is installed, as #!/bin/sh "
                "does. Or put the interpreter first in the command."
            ) from None

    def _see_through(self, process: subprocess.Popen[bytes], deadline_s: float) -> int:
        """Wait for the exit status. In any case the process is ended, with all that it started."""
        (command, out, err), stop = self._printed[-1], self._caller.stop
        ended, trouble = threading.Event(), list[Exception]()

        def wait() -> None:  # Popen's own timeout polls, and so would add to every call
            process.wait()
            ended.set()

        pumps = [
            threading.Thread(target=_pump, args=(command, pipe, sink, trouble), daemon=True)
            for pipe, sink in ((process.stdout, out), (process.stderr, err))
        ]
        with watchdog.guarding(process.pid):
            try:
                for thread in (*pumps, threading.Thread(target=wait, daemon=True)):
                    thread.start()
                while not (ended.wait(_POLL_S) or stop.is_set() or trouble):
                    if time.monotonic() > deadline_s:
                        limit = f"timeout_s = {self._caller.timeout_s:g}"
                        trouble.append(NoResult(f"timeout: it ran past {limit}"))
                    elif shutil.disk_usage(self.folder.parent).free < SPARE_BYTES:
                        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            finally:
                end_tree(process)
        # A daemon that the solver left behind may hold the pipes open for ever. Many short waits
        # give the pumps their turns even while another thread keeps the interpreter busy.
        for thread in pumps * 10:
            thread.join(_POLL_S)
        if any(process.returncode in (-n, 128 + n) for n in (signal.SIGINT, signal.SIGTERM)):
            stop.wait(0.5)  # if the whole run is being stopped, this design is not to blame
        if stop.is_set():
            raise ModelError(_CLOSED)
        if trouble:
            raise trouble[0]
        return process.returncode

    def _judge(self, status: int) -> None:
        """Fail the design if the command that has just ended did not succeed."""
        command, out, err = self._printed[-1]
        for pattern in self._bundle.written.fail_on:
            if found := scanning.first_match(pattern, (err, out)):
                raise NoResult(f"{command.name} printed: {scanning.line_of(found)}")
        if status in (0, *self._bundle.written.allowed_status):
            return
        last_lines = tail(err) or tail(out) or [""]
        line = scanning.complaint((err, out)) or shortened(last_lines[-1])
        reason = f"{command.name} ended with {exit_text(status)}: {line}".rstrip(": ")
        if command is self._bundle.commands[-1] and status > 0:
            with contextlib.suppress(NoResult):
                self._read()
                reason = (
                    f"{command.name} gave its outputs, but ended with exit status {status}; if "
                    f"that is harmless, add allowed_status = [{status}] to {self._bundle.name}"
                ) + (line and f"; it printed: {line}")
        raise NoResult(reason)

    def _read(self) -> Readings:
        streams = [stream for printed in self._printed for stream in (printed.out, printed.err)]
        written, needed, texts = self._bundle.written, self._caller.needed, self._caller.texts
        try:
            return read_outputs(written, self.folder, streams, self._design, needed, texts)
        except NoResult as error:
            raise self._with_complaint(str(error)) from None

    def _with_complaint(self, reason: str) -> NoResult:
        line = scanning.complaint([stream for p in self._printed for stream in (p.err, p.out)])
        return NoResult(f"{reason}; it printed: {line}" if line not in reason else reason)

    def last_lines(self) -> Iterator[str]:
        """The end of what the last command printed, to show where a function has its traceback."""
        command, out, err = self._printed[-1]
        if shown := tail(out)[-_SHOWN_LINES:] + tail(err)[-_SHOWN_LINES:]:
            yield f"The last that {command.name} printed:"
            yield from (f"  {shortened(line)}" for line in shown)
        for word in (argument.text(self._design) for argument in command.arguments):
            with contextlib.suppress(OSError):
                if Path(self._bundle.folder, word).is_file() and not (self.folder / word).exists():
                    yield f"If the program reads {word}, name it in files or templates."

    def keep_folder(self) -> Path:
        """Move the design's files, and what was printed, to a folder that stays."""
        with (self.folder / "explorer-printed.txt").open("wb") as file:
            file.write(f"--- design: {dict(self._design)}\n".encode(errors="replace"))
            for command, out, err in self._printed:
                for kind, stream in (("output", out), ("error", err)):
                    file.write(f"\n--- {command.name}, standard {kind}\n".encode())
                    size = stream.seek(0, io.SEEK_END)
                    stream.seek(0)
                    if size > 2 * _KEPT_BYTES:
                        file.write(stream.read(_KEPT_BYTES) + b"\n[...]\n")
                        stream.seek(size - _KEPT_BYTES)
                    file.write(stream.read())
        kept = Path(tempfile.mkdtemp(prefix="explorer-failed-"))
        for entry in self.folder.iterdir():
            shutil.move(entry, kept)
        return kept


def _pump(command: Command, pipe: Stream, sink: Stream, trouble: list[Exception]) -> None:
    with pipe, contextlib.suppress(ValueError):  # the call is over, and has closed the sink
        try:
            while chunk := pipe.read(65536):
                if sink.tell() + len(chunk) > MAX_PRINTED_MB * 10**6:
                    raise NoResult(f"{command.name} printed over {MAX_PRINTED_MB} MB")
                sink.write(chunk)
        except (OSError, NoResult) as error:
            trouble.append(error)
