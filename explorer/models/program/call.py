"""Calling a program for one design: a new folder, the commands, and the outputs or a reason."""

from __future__ import annotations

import contextlib
import errno
import io
import logging
import math
import shutil
import tempfile
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from explorer.errors import ExplorerError, MachineFault, ModelError
from explorer.models import watchdog
from explorer.models.program import process
from explorer.models.program.bundle import Bundle, Command
from explorer.models.program.outputs import Readings, read_outputs
from explorer.models.program.process import Closed
from explorer.models.program.scanning import (
    SlowPattern,
    Stream,
    complaint,
    first_match,
    line_of,
    shortened,
    tail,
)
from explorer.models.program.templates import CannotFill
from explorer.platforms import exit_text
from explorer.study.definition import Value
from explorer.study.outcome import Failure, Unusable
from explorer.text import find_name

PRINTED_FILE = "explorer-printed.txt"
_IN_MEMORY_BYTES = 1_000_000
_KEPT_BYTES = 500_000  # of each end of each stream, in a kept folder
_SHOWN_LINES = 8

KEPT_FOLDERS = 3
_CLOSING_S = 30  # how long `close` waits for calls to end their processes and clear up

log = logging.getLogger(__name__)


class CallFailed(Exception):
    """The reason why a design has no result."""


class BadStatus(CallFailed):
    """The last command ended with an exit status that the program file does not allow."""

    def __init__(self, reason: str, status: int, line: str) -> None:
        super().__init__(reason)
        self.status, self.line = status, line


@dataclass(frozen=True)
class _Printed:
    command: Command
    out: Stream
    err: Stream


class Call(contextlib.ExitStack):
    """It holds what the commands printed until it is closed."""

    def __init__(self, bundle: Bundle, design: Mapping[str, Value], folder: Path) -> None:
        super().__init__()
        self._bundle, self._design, self._folder = bundle, design, folder
        self._printed: list[_Printed] = []

    @property
    def streams(self) -> list[Stream]:
        return [stream for printed in self._printed for stream in (printed.out, printed.err)]

    def write_files(self) -> None:
        for name in self._bundle.subfolders:
            (self._folder / name).mkdir(parents=True, exist_ok=True)
        for name, copy in self._bundle.copies.items():
            path = self._folder / name
            path.write_bytes(copy.template.content(self._design) if copy.template else copy.content)
            if copy.executable:
                path.chmod(0o755)

    def run(
        self, executables: Sequence[str], timeout_s: float | None, stop: threading.Event
    ) -> None:
        """`executables` has each command's program, by its full path or from the folder."""
        deadline_s = time.monotonic() + (timeout_s or math.inf)
        for command, executable in zip(self._bundle.commands, executables, strict=True):
            words = command.words(str(self._folder / executable), self._design)
            out, err = self._new_stream(), self._new_stream()
            self._printed.append(_Printed(command, out, err))
            try:
                status = process.run_command(words, self._folder, (out, err), deadline_s, stop)
            except process.TimedOut:
                raise CallFailed(f"timeout: it ran past timeout_s = {timeout_s:g}") from None
            except process.PrintedTooMuch:
                limit = process.MAX_PRINTED_MB
                raise CallFailed(f"{command.name} printed over {limit} MB") from None
            except OSError as error:
                raise self._cannot_start(command, error) from None
            self._judge(command, status, (err, out))

    def _new_stream(self) -> Stream:
        return self.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES))

    def _cannot_start(self, command: Command, error: OSError) -> Exception:
        if error.errno == errno.E2BIG:
            return CallFailed(f"the arguments of {command.name} are too long")
        if command.own and not (self._folder / command.own).exists():
            return CallFailed(self.with_complaint(f"{command.program} was not built"))
        if error.errno not in (errno.ENOENT, errno.ENOEXEC, errno.EACCES):
            return error
        return ModelError(
            f"{self._bundle.name}: cannot start {command.program}: {error.strerror}. If it is a "
            "script, its first line must name an interpreter that is installed, as #!/bin/sh does. "
            "Or put the interpreter first in the command."
        )

    def _judge(self, command: Command, status: int, streams: Sequence[Stream]) -> None:
        for pattern in self._bundle.written.fail_on:
            if found := first_match(pattern, streams):
                raise CallFailed(f"{command.name} printed: {line_of(found)}")
        if status not in (0, *self._bundle.written.allowed_status):
            last_words = [shortened(lines[-1]) for lines in map(tail, streams) if lines]
            line = complaint(streams) or next(iter(last_words), "")
            reason = f"{command.name} ended with {exit_text(status)}: {line}".rstrip(": ")
            last = command is self._bundle.commands[-1] and status > 0
            raise BadStatus(reason, status, line) if last else CallFailed(reason)

    def with_complaint(self, reason: str) -> str:
        line = complaint([stream for p in self._printed for stream in (p.err, p.out)])
        return f"{reason}; it printed: {line}" if line and line not in reason else reason

    def last_lines(self) -> str:
        """The end of what the last command printed, to show where a function has its traceback."""
        lines = []
        for printed in self._printed[-1:]:
            shown = [line for s in (printed.out, printed.err) for line in tail(s)[-_SHOWN_LINES:]]
            if shown:
                lines += [f"The last that {printed.command.name} printed:"]
            lines += [f"  {shortened(line)}" for line in shown]
            for word in (word.text(self._design) for word in printed.command.arguments):
                if word and self._was_left_behind(word):
                    lines.append(f"If the program reads {word}, name it in files or templates.")
        return "".join(f"{line}\n" for line in lines)

    def _was_left_behind(self, word: str) -> bool:
        with contextlib.suppress(OSError):
            beside = Path(self._bundle.folder, word).is_file()
            return beside and not (self._folder / word).exists()
        return False

    def save_printed(self) -> None:
        with (self._folder / PRINTED_FILE).open("wb") as file:
            file.write(f"--- design: {dict(self._design)}\n".encode(errors="replace"))
            for printed in self._printed:
                for kind, stream in (("output", printed.out), ("error", printed.err)):
                    file.write(f"\n--- {printed.command.name}, standard {kind}\n".encode())
                    file.write(_both_ends(stream))


def _both_ends(stream: Stream) -> bytes:
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if size <= 2 * _KEPT_BYTES:
        return stream.read()
    start = stream.read(_KEPT_BYTES)
    stream.seek(size - _KEPT_BYTES)
    return start + b"\n[...]\n" + stream.read()


class Caller:
    """A design fails if a `needed` output cannot be read, or if none at all can.

    With `needed` as None, all that the program file names are needed.
    """

    def __init__(
        self,
        bundle: Bundle,
        needed: Collection[str] | None = None,
        timeout_s: float | None = None,
        texts: Collection[str] = (),
    ) -> None:
        self._texts = texts
        self.bundle, self._needed, self._timeout_s = bundle, needed, timeout_s
        self._executables = [c.own or c.installed(bundle.folder) for c in bundle.commands]
        self._stop = threading.Event()
        self._changed = threading.Condition()
        self._running = 0
        self._kept_reasons: list[str] = []
        self._faults: list[OSError] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Caller, (self.bundle, self._needed, self._timeout_s, self._texts)

    def close(self) -> None:
        self._stop.set()
        with self._changed:
            self._changed.wait_for(lambda: not self._running, _CLOSING_S)

    def call(self, design: Mapping[str, Value]) -> Readings | Failure:
        executables = self._require_programs()
        try:
            with self._new_folder() as folder, Call(self.bundle, design, folder) as call:
                try:
                    call.write_files()
                    return self._run(call, executables, folder, design)
                except CannotFill as error:
                    return Failure(str(error))
                except (CallFailed, SlowPattern) as error:
                    return self._failure(str(error), call, folder)
        except Closed:
            # A design that we ended ourselves must never be recorded as the model's failure.
            raise ModelError("The model was closed while it was in use.") from None
        except OSError as error:
            raise MachineFault(
                f"{self.bundle.name} cannot work in {tempfile.gettempdir()}: {error.strerror}. "
                "Make room there, or name another folder in the environment variable TMPDIR."
            ) from error

    def _run(
        self, call: Call, executables: Sequence[str], folder: Path, design: Mapping[str, Value]
    ) -> Readings:
        faults_before = len(self._faults)
        try:
            call.run(executables, self._timeout_s, self._stop)
        except OSError as error:
            self._faults.append(error)
            raise
        except BadStatus as bad:
            try:
                self._read(call, folder, design)
            except CallFailed:
                raise bad from None
            raise CallFailed(
                f"{self.bundle.commands[-1].name} gave its outputs, but ended with exit status "
                f"{bad.status}; if that is harmless, add allowed_status = [{bad.status}] to "
                f"{self.bundle.name}" + f"; it printed: {bad.line}" * bool(bad.line)
            ) from None
        finally:
            # Another call found the disk full, and has made room since by clearing its folder.
            for fault in self._faults[faults_before:]:
                raise fault
        return self._read(call, folder, design)

    def _require_programs(self) -> list[str]:
        for command, executable in zip(self.bundle.commands, self._executables, strict=True):
            if executable is None:
                raise ExplorerError(
                    f"{self.bundle.name}: the program '{command.program}' was not found. Install "
                    "it on every machine that evaluates designs, or name it in files."
                )
        return list(filter(None, self._executables))

    @contextlib.contextmanager
    def _new_folder(self) -> Iterator[Path]:
        with self._changed:
            if self._stop.is_set():
                raise Closed
            self._running += 1
        try:
            # Unlike rmtree, this also removes what a solver has made read-only.
            temporary = tempfile.TemporaryDirectory(prefix="explorer-", ignore_cleanup_errors=True)
            with watchdog.guarding(temporary.name), temporary:
                # One level down, so that even a program that writes to .. is on its own.
                folder = Path(temporary.name, "design").resolve()
                folder.mkdir()
                yield folder
        finally:
            with self._changed:
                self._running -= 1
                self._changed.notify_all()

    def _read(self, call: Call, folder: Path, design: Mapping[str, Value]) -> Readings:
        written = self.bundle.written
        readings = read_outputs(
            written, folder, call.streams, design, self._needed or (), self._texts
        )
        values = {k: v for k, v in readings.values.items() if not _echoes(v, design.get(k))}
        gaps = {name: gap for name, gap in readings.gaps.items() if name in values}
        if self._needed is None:
            reasons = [*(gaps.get(name) for name in written.outputs), readings.no_results]
        else:
            names = [find_name(word, values) for word in self._needed]
            reasons = [gaps.get(name) if name else readings.no_results for name in names]
        if len(gaps) == len(values) and not self._needed:
            reasons += [*gaps.values(), readings.no_results, f"{written.results} has no numbers"]
        for reason in filter(None, reasons):
            raise CallFailed(call.with_complaint(reason))
        return Readings(values, gaps, readings.no_results)

    def _failure(self, reason: str, call: Call, folder: Path) -> Failure:
        # The reason goes into the tables, which must not depend on the folder's chance name.
        reason = reason.replace(str(folder), ".").replace(folder.parent.name, "explorer")
        details = call.last_lines()
        with self._changed, contextlib.suppress(OSError):
            if len(self._kept_reasons) < KEPT_FOLDERS:
                call.save_printed()
                kept = Path(tempfile.mkdtemp(prefix="explorer-failed-"))
                for entry in folder.iterdir():
                    shutil.move(entry, kept)
                cause = (
                    " alike." if reason in self._kept_reasons[-1:] else f": {reason.rstrip('.')}."
                )
                self._kept_reasons.append(reason)
                log.warning("A design failed%s Its folder is kept: %s", cause, kept)
        return Failure(reason, details)


def _echoes(value: float | str | Unusable, given: Value | None) -> bool:
    """A results file often repeats the inputs, and with fewer digits."""
    if given is None or isinstance(given, str) or isinstance(value, str | Unusable):
        return given is not None
    return math.isclose(value, given, rel_tol=0.01)
