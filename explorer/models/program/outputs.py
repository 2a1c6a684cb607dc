"""Reading a design's outputs from what the commands printed and wrote."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from re import Match

from explorer.models.program.numbers import exponent_follows, read_number
from explorer.models.program.results import Unreadable, read_results
from explorer.models.program.scanning import Stream, line_of, matches, shortened
from explorer.models.program.schema import OutputTable, ProgramFile


@dataclass(frozen=True)
class Readings:
    values: dict[str, float]  # NaN where there is none
    gaps: dict[str, str]  # why an output has no value
    no_results: str = ""  # why the results file could not be read


def read_outputs(
    written: ProgramFile, folder: Path, printed: Sequence[Stream], wanted: Collection[str]
) -> Readings:
    """The `wanted` names help to find a table's header, and to spell its headings."""
    values, gaps, no_results = {}, {}, ""
    for name, output in written.outputs.items():
        try:
            values[name] = _read(output, folder, printed)
        except Unreadable as gap:
            values[name], gaps[name] = math.nan, f"its output '{name}' is missing: {gap}"
    if written.results:
        try:
            found = read_results(folder, written.results, wanted)
        except Unreadable as gap:
            found, no_results = {}, str(gap)
        for name, cell in found.items():
            if name not in written.outputs:
                values[name] = math.nan if isinstance(cell, str) else cell
                if isinstance(cell, str):
                    gaps[name] = f"its output '{name}' is missing: {written.results} has {cell}"
    return Readings(values, gaps, no_results)


def _read(output: OutputTable, folder: Path, printed: Sequence[Stream]) -> float:
    with contextlib.ExitStack() as stack:
        streams, source = printed, "what was printed"
        if output.file:
            if not (folder / output.file).is_file():
                raise Unreadable(f"{output.file} was not written")
            try:
                streams = [stack.enter_context((folder / output.file).open("rb"))]
            except OSError as error:
                raise Unreadable(f"{output.file} cannot be read ({error.strerror})") from None
            source = output.file
        found = stack.enter_context(contextlib.closing(matches(output.pattern, streams)))
        value = _taken(found, output.take, source)
    if value is None:
        raise Unreadable(f"its pattern matches nothing in {source}")
    return value


def _taken(found: Iterator[Match[str]], take: str | None, source: str) -> float | None:
    match take:
        case "min":
            return min(map(_number, found), default=None)
        case "max":
            return max(map(_number, found), default=None)
        case "absmax":
            return max(map(abs, map(_number, found)), default=None)
        case "last":
            return next(map(_number, deque(found, maxlen=1)), None)
    first = next(found, None)
    if take is None and (others := sum(1 for _ in found)):
        raise Unreadable(
            f"its pattern matches {others + 1} times in {source}; "
            "make it stricter, or say which to take"
        )
    return first and _number(first)


def _number(found: Match[str]) -> float:
    text = found[1] or ""
    if text and exponent_follows(found.string, found.end(1)):
        raise Unreadable(rf"its pattern cuts the exponent off; use (\S+) for: {line_of(found)}")
    value = read_number(text)
    if value is None:
        raise Unreadable(f"'{shortened(text)[:40]}' is not a finite number, in: {line_of(found)}")
    return value
