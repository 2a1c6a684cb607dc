"""Reading a design's outputs from what the commands printed and wrote."""

from __future__ import annotations

import contextlib
import itertools
import json
import math
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from explorer.encoding import encoding_of
from explorer.errors import InputError
from explorer.models.program.numbers import exponent_follows, read_number, with_plain_exponents
from explorer.models.program.scanning import Match, SlowPattern, Stream, line_of, matches, shortened
from explorer.models.program.schema import OutputTable, ProgramFile
from explorer.study.definition import Value
from explorer.study.outcome import Several, Unusable
from explorer.text import find_name

MAX_RESULTS_MB = 50
_FORMULA_BATCH = 10_000  # matches
_NOT_FINITE = re.compile(r"[+-]?(nan\S*|inf(inity)?|\*+)", re.IGNORECASE)
_COMMENT_MARK_OF_HEADER = re.compile(r"^[ \t]*[#%!][ \t]*(?=.*\n.*\S\s*\Z)", re.MULTILINE)

Cell = float | Unusable | str  # a finite number, a list of them, or words for what stands there


@dataclass(frozen=True)
class Readings:
    values: dict[str, float | str | Unusable]  # NaN where there is none
    gaps: dict[str, str]  # why an output has no value
    no_results: str = ""  # why the results file could not be read


def read_outputs(
    written: ProgramFile,
    folder: Path,
    printed: Sequence[Stream],
    design: Mapping[str, Value],
    wanted: Collection[str],
    texts: Collection[str],
) -> Readings:
    """The `wanted` names help to find a table's header, and to spell its headings.

    Only the outputs named in `texts` may be text.
    """
    values, gaps, no_results = dict[str, float | str | Unusable](), {}, ""
    for name, output in written.outputs.items():
        try:
            values[name] = _read(output, folder, printed, design, bool(find_name(name, texts)))
        except (Unreadable, SlowPattern) as gap:
            values[name], gaps[name] = math.nan, f"its output '{name}' is missing: {gap}"
    if written.results:
        try:
            found = read_results(folder, written.results, wanted)
        except Unreadable as gap:
            found, no_results = {}, str(gap)
        for name, cell in found.items():
            # Lists and words are outputs only for a study that uses them.
            idle = not find_name(name, wanted) and isinstance(
                cell, Text | Unusable if wanted else Text
            )
            if name in written.outputs or idle:
                continue
            if isinstance(cell, Text) and find_name(name, texts):
                values[name] = str(cell)
            elif isinstance(cell, str):
                words = f"'{shortened(cell)[:40]}'" if isinstance(cell, Text) else cell
                values[name] = math.nan
                gaps[name] = f"its output '{name}' is missing: {written.results} has {words}"
            else:
                values[name] = cell
    return Readings(values, gaps, no_results)


def _read(
    output: OutputTable,
    folder: Path,
    printed: Sequence[Stream],
    design: Mapping[str, Value],
    text: bool,
) -> float | str:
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
        if text and output.take not in (None, "first", "last"):
            raise Unreadable(f'text has no {output.take}; take "first" or "last"')
        cells = _words if text else partial(_numbers, output, design)
        value = _taken(found, cells, output.take, source)
    if value is None:
        raise Unreadable(f"its pattern matches nothing in {source}")
    return value


def _taken(
    found: Iterator[Match],
    numbers: Callable[[Iterator[Match]], Iterator[Any]],
    take: str | None,
    source: str,
) -> float | str | None:
    match take:
        case "min":
            return min(numbers(found), default=None)
        case "max":
            return max(numbers(found), default=None)
        case "absmax":
            return max(map(abs, numbers(found)), default=None)
    one = deque(found if take == "last" else itertools.islice(found, 1), maxlen=1)
    if take is None and (others := sum(1 for _ in found)):
        raise Unreadable(
            f"its pattern matches {others + 1} times in {source}; "
            "make it stricter, or say which to take"
        )
    return next(numbers(iter(one)), None)


def _words(found: Iterator[Match]) -> Iterator[str]:
    return ((match[1] or "").strip() for match in found)


def _numbers(
    output: OutputTable, design: Mapping[str, Value], found: Iterator[Match]
) -> Iterator[float]:
    """The number in each match, or the value that the output's formula has there."""
    if output.parsed is None:
        yield from (_number(match, 1) for match in found)
        return
    groups = [name for name in output.pattern.groupindex if name in output.parsed.names]
    while batch := list(itertools.islice(found, _FORMULA_BATCH)):
        columns = {name: np.array([_number(match, name) for match in batch]) for name in groups}
        values = np.asarray(output.parsed.evaluate({**design, **columns}), float)
        for row in np.flatnonzero(~np.isfinite(values)):
            raise Unreadable(f"its formula gives no finite number for: {line_of(batch[row])}")
        yield from values.tolist()


def _number(found: Match, group: int | str) -> float:
    text = found[group] or ""
    if text and exponent_follows(found.string, found.end(group)):
        raise Unreadable(rf"its pattern cuts the exponent off; use (\S+) for: {line_of(found)}")
    value = read_number(text)
    if value is None:
        raise Unreadable(f"'{shortened(text)[:40]}' is not a finite number, in: {line_of(found)}")
    return value


class Text(str):
    """What a program wrote where it is no number."""


class Unreadable(Exception):
    """Why there is no number where one should be."""


def read_results(folder: Path, name: str, wanted: Collection[str]) -> dict[str, Cell]:
    path = folder / name
    if not path.is_file():
        raise Unreadable(f"{name} was not written")
    try:
        if path.stat().st_size > MAX_RESULTS_MB * 1e6:
            raise Unreadable(f"{name} is over {MAX_RESULTS_MB} MB")
        content = path.read_bytes()
    except OSError as error:
        raise Unreadable(f"{name} cannot be read ({error.strerror})") from None
    text = content.decode(encoding_of(content), "replace").lstrip("\ufeff").removesuffix("\x1a")
    if re.match(r"\s*(\{|\[\s*\{)", text):
        pairs = list(_json_cells(text, name))
    else:
        binary = content.startswith((b"PK\x03\x04", b"PAR1"))
        pairs = list(_table_cells(path, None if binary else text, name, wanted))
    cells: dict[str, Cell] = {}
    for key, cell in pairs:
        cells[key] = cell if cells.get(key, cell) == cell else "two values for it"
    return cells


class _Object(list[tuple[str, Any]]):
    """A JSON object's entries, with any that share a key."""


def _json_cells(text: str, name: str) -> Iterator[tuple[str, Cell]]:
    # Programs that print JSON by hand print numbers in their own way.
    text = re.sub(
        r'"(?:[^"\\]|\\.)*"|[^\s,:\[\]{}"]+', lambda token: _as_json(token[0]), text.strip()
    )
    try:
        data = json.loads(text, object_pairs_hook=_Object, parse_int=float, strict=False)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"{name} is not valid JSON ({getattr(error, 'msg', error)})") from None
    if not isinstance(data, _Object) and len(data) != 1:
        raise Unreadable(f"{name} has {len(data)} rows, not one")
    return _entries(data if isinstance(data, _Object) else data[0], "")


def _as_json(token: str) -> str:
    if token.startswith('"'):
        return token
    number = read_number(token)
    return "NaN" if _NOT_FINITE.fullmatch(token) else token if number is None else repr(number)


def _entries(entries: _Object, prefix: str) -> Iterator[tuple[str, Cell]]:
    for key, value in entries:
        name = prefix + key.encode(errors="replace").decode()
        if isinstance(value, _Object):
            yield from _entries(value, f"{name}.")
        elif isinstance(value, float | bool):
            yield name, float(value) if math.isfinite(value) else json.dumps(value)
        elif value and isinstance(value, list) and all(type(item) is float for item in value):
            yield name, Several.of(name, value)
        elif value is None:
            yield name, "null"
        elif isinstance(value, str):
            number = read_number(value)
            yield name, Text(value) if number is None else number


def _table_cells(
    path: Path, text: str | None, name: str, wanted: Collection[str]
) -> Iterator[tuple[str, Cell]]:
    # These load pandas, which a program that writes no table should not wait for.
    from explorer.tables import read_numbers, read_table
    from explorer.tables.headings import squash
    from explorer.tables.reader import read_delimited
    from explorer.tables.table import is_empty, quoted
    from objectives.units import unit_of

    # A row of units below the header turns mass_kg into "mass_kg (kg)".
    spelling = {squash(word + unit_of(word)): word for word in wanted}
    spelling |= {squash(word): word for word in wanted}
    try:
        if text is None:
            table = read_table(path, lambda heading: squash(heading) in spelling)
        else:
            text = _COMMENT_MARK_OF_HEADER.sub("", with_plain_exponents(text), count=1)
            table = read_delimited(text, name, lambda heading: squash(heading) in spelling)
    except InputError as error:
        raise Unreadable(str(error).partition(". ")[0]) from None
    if len(table.row_labels) != 1:
        raise Unreadable(f"{name} has {len(table.row_labels)} rows, not one")
    headings = [column.heading for column in table.columns]
    has_commas = any("," in str(column.cells.iloc[0]) for column in table.columns)
    for column in table.columns:
        key, cell = column.heading, column.cells.iloc[0]
        if key not in wanted and spelling.get(squash(key)) not in (None, *headings):
            key = spelling[squash(key)]
        try:
            # With no comma in the row, a point is a decimal point: solvers group no thousands.
            number = None if has_commas else read_number(str(cell))
            yield key, read_numbers(table, column, unit_of(key))[0] if number is None else number
        except InputError:
            if is_empty(cell) or _NOT_FINITE.fullmatch(str(cell)):
                yield key, "an empty cell" if is_empty(cell) else quoted(cell)
            else:
                yield key, Text(cell)
