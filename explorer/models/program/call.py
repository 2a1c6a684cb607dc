"""One design's call: a new folder, the commands in order, and the outputs or the reason why not."""

from __future__ import annotations

import contextlib
import errno
import io
import math
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from explorer.errors import ModelError
from explorer.models.program import process
from explorer.models.program.bundle import Bundle
from explorer.models.program.commands import Command
from explorer.models.program.scanning import (
    Stream,
    complaint,
    first_match,
    line_of,
    shortened,
    tail,
)
from explorer.platforms import exit_text
from explorer.study.definition import Value

PRINTED_FILE = "explorer-printed.txt"
_IN_MEMORY_BYTES = 1_000_000
_KEPT_BYTES = 500_000  # of each end of each stream, in a kept folder
_SHOWN_LINES = 8


class CallFailed(Exception):
    """The reason why a design has no result."""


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
        if status:
            last_words = [shortened(lines[-1]) for lines in map(tail, streams) if lines]
            line = complaint(streams) or next(iter(last_words), "")
            raise CallFailed(f"{command.name} ended with {exit_text(status)}: {line}".rstrip(": "))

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
