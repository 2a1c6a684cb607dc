"""Searching what a solver wrote, however much that is, in bounded memory."""

import io
import itertools
import re
import time
from collections.abc import Generator, Iterator, Sequence
from typing import IO, Any, TypeAlias

import regex

from explorer.encoding import encoding_of

# Text up to this long is searched whole. In longer text, a match may span the overlap at most.
WINDOW_CHARACTERS = 32_000_000
OVERLAP_CHARACTERS = 4_000_000
# A pattern that backtracks could search for years. A sound one needs a small part of this time.
SEARCH_S, SEARCH_S_PER_CHARACTER = 1.0, 5e-7
_MATCHES_AT_ONCE = 4096
_SAMPLE_BYTES = _TAIL_BYTES = 4096
_QUOTED_CHARACTERS = 300

# From the surest sign of a solver's complaint to the weakest.
_COMPLAINTS = (
    regex.compile(r"(?i)(?<![^\n])[^\w\n]{0,20}(?:fatal|error)\b(?! *=)"),
    regex.compile(r"(?i)error ?:|\bfatal\b"),
)

Stream = IO[bytes]
Pattern: TypeAlias = Any  # of `regex`, which unlike `re` can stop a search
Match: TypeAlias = Any


class NoResult(Exception):
    """Why a design, or one of its outputs, has no result."""


def _codec_of(stream: Stream) -> str:
    stream.seek(0)
    sample = stream.read(_SAMPLE_BYTES)
    stream.seek(0)
    if sample.count(0) < len(sample) / 4:  # the odd null in a log is no sign of UTF-16
        sample = sample.replace(b"\0", b"")
    # A sample that was cut inside a UTF-8 letter must not pass for a code page.
    return encoding_of(sample.rstrip(bytes(range(128, 256))))


def matches(pattern: Pattern, streams: Sequence[Stream]) -> Generator[Match]:
    """The matches in each stream in turn. Every kind of line end is read as \\n."""
    for stream in streams:
        reader = io.TextIOWrapper(stream, _codec_of(stream), "replace")
        try:
            yield from _matches_by_window(pattern, reader)
        finally:
            reader.detach()


def _matches_by_window(pattern: Pattern, reader: IO[str]) -> Iterator[Match]:
    text, start = reader.read(WINDOW_CHARACTERS).removeprefix("\ufeff"), 0
    while more := reader.read(WINDOW_CHARACTERS - OVERLAP_CHARACTERS):
        resume = last_start = len(text) - OVERLAP_CHARACTERS
        for found in _search(pattern, text, start):
            if found.start() >= last_start:
                break
            resume = max(resume, found.end())
            yield found
        # What is kept of the text before lets ^ and look-behinds see where they are.
        start = min(resume, 1000)
        text = text[resume - start :] + more
    yield from _search(pattern, text, start)


def _search(pattern: Pattern, text: str, start: int) -> Iterator[Match]:
    """It keeps the interpreter's lock while it searches, so other jobs use up none of its time."""
    left_s = SEARCH_S + SEARCH_S_PER_CHARACTER * len(text)
    while start <= len(text):
        began_s = time.thread_time()
        search = pattern.finditer(text, start, concurrent=False, timeout=max(left_s, 1e-3))
        try:
            found = list(itertools.islice(search, _MATCHES_AT_ONCE))
        except TimeoutError:
            raise NoResult(
                f"the pattern '{pattern.pattern}' takes too long; "
                "look for a repeat inside a repeat, such as (a+)+, and simplify it"
            ) from None
        left_s -= time.thread_time() - began_s
        yield from found
        if len(found) < _MATCHES_AT_ONCE:
            return
        start = max(found[-1].end(), found[-1].start() + 1)


def first_match(pattern: Pattern, streams: Sequence[Stream]) -> Match | None:
    return next(matches(pattern, streams), None)


def line_of(found: Match) -> str:
    """The line of a match, and the lines that continue it by being indented further."""
    text, place = found.string, found.start() + len(found[0]) - len(found[0].lstrip())
    start = max(text.rfind("\n", 0, place) + 1, place - _QUOTED_CHARACTERS // 2)
    line, *below = text[start : start + 4 * _QUOTED_CHARACTERS].split("\n")
    indented = re.compile(rf"\s{{{len(line) - len(line.lstrip()) + 1},}}\S")
    return shortened(" ".join([line, *itertools.takewhile(indented.match, below)]))


def shortened(text: str) -> str:
    text = " ".join(re.sub(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f]", "", text).split())
    return text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "..."


def tail(stream: Stream) -> list[str]:
    """The last few lines that are not blank."""
    codec = _codec_of(stream)
    stream.seek(max(0, stream.seek(0, io.SEEK_END) - _TAIL_BYTES))
    text = stream.read().decode(codec, "replace").removeprefix("\ufeff")
    return [line for line in text.splitlines() if line.strip()]


def complaint(streams: Sequence[Stream]) -> str:
    """The line in which a solver says that something is wrong; "" if there is none."""
    for lines in map(tail, streams):
        if any(line.startswith(("Traceback (most recent", '  File "')) for line in lines):
            return shortened(lines[-1])  # Python states the error last
    for pattern in _COMPLAINTS:
        if found := first_match(pattern, streams):
            return line_of(found)
    return ""
