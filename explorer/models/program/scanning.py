"""Searching what a solver wrote, however much that is, in bounded memory."""

from __future__ import annotations

import io
import re
from collections.abc import Generator, Iterator, Sequence
from typing import IO

from explorer.encoding import encoding_of

# Text up to this long is searched whole. In longer text, a match may span the overlap at most.
WINDOW_CHARACTERS = 32_000_000
OVERLAP_CHARACTERS = 4_000_000
_SAMPLE_BYTES = 4096
_TAIL_BYTES = 4096
_QUOTED_CHARACTERS = 300

# From the surest sign of a solver's complaint to the weakest.
_COMPLAINTS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?<![^\n])[^\w\n]{0,20}(?:fatal|error)\b(?! *=)",
        r"error ?:|\bfatal\b",
    )
)

Stream = IO[bytes]


def codec_of(stream: Stream) -> str:
    stream.seek(0)
    sample = stream.read(_SAMPLE_BYTES)
    if sample.count(0) < len(sample) / 4:  # the odd null in a log is no sign of UTF-16
        sample = sample.replace(b"\0", b"")
    # A sample that was cut inside a UTF-8 letter must not pass for a code page.
    return encoding_of(sample.rstrip(bytes(range(128, 256))))


def matches(pattern: re.Pattern[str], streams: Sequence[Stream]) -> Generator[re.Match[str]]:
    """The matches in each stream in turn. Every kind of line end is read as \\n."""
    for stream in streams:
        codec = codec_of(stream)
        stream.seek(0)
        reader = io.TextIOWrapper(stream, codec, "replace")
        try:
            yield from _matches_by_window(pattern, reader)
        finally:
            reader.detach()


def _matches_by_window(pattern: re.Pattern[str], reader: IO[str]) -> Iterator[re.Match[str]]:
    text, start = reader.read(WINDOW_CHARACTERS).removeprefix("\ufeff"), 0
    while more := reader.read(WINDOW_CHARACTERS - OVERLAP_CHARACTERS):
        resume = last_start = len(text) - OVERLAP_CHARACTERS
        for found in pattern.finditer(text, start):
            if found.start() >= last_start:
                break
            resume = max(resume, found.end())
            yield found
        # What is kept of the text before lets ^ and look-behinds see where they are.
        start = min(resume, 1000)
        text = text[resume - start :] + more
    yield from pattern.finditer(text, start)


def first_match(pattern: re.Pattern[str], streams: Sequence[Stream]) -> re.Match[str] | None:
    return next(matches(pattern, streams), None)


def line_of(found: re.Match[str]) -> str:
    """The line of a match, and the lines that continue it by being indented further."""
    text, place = found.string, found.start() + len(found[0]) - len(found[0].lstrip())
    start = max(text.rfind("\n", 0, place) + 1, place - _QUOTED_CHARACTERS // 2)
    line, *below = text[start : start + 4 * _QUOTED_CHARACTERS].split("\n")
    lines = [line]
    for following in below:
        if not following.strip() or _indent(following) <= _indent(line):
            break
        lines.append(following)
    return shortened(" ".join(lines))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def shortened(text: str) -> str:
    text = " ".join(re.sub(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f]", "", text).split())
    return text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "..."


def tail(stream: Stream) -> list[str]:
    """The last few lines that are not blank."""
    codec = codec_of(stream)
    size = stream.seek(0, io.SEEK_END)
    stream.seek(max(0, size - _TAIL_BYTES))
    return [line for line in stream.read().decode(codec, "replace").splitlines() if line.strip()]


def complaint(streams: Sequence[Stream]) -> str:
    """The line in which a solver says that something is wrong; "" if there is none."""
    for lines in map(tail, streams):
        if any(line.startswith(("Traceback (most recent", '  File "')) for line in lines):
            return shortened(lines[-1])  # Python states the error last
    for pattern in _COMPLAINTS:
        if found := first_match(pattern, streams):
            return line_of(found)
    return ""
