"""Reading a design's outputs from what the commands printed and wrote."""

import contextlib
import json
import math
import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from explorer.encoding import encoding_of
from explorer.errors import InputError
from explorer.models.program.scanning import Match, NoResult, Stream, line_of, matches, shortened
from explorer.models.program.schema import OutputTable, ProgramFile
from explorer.study.definition import Value
from explorer.study.outcome import Several, Unusable
from explorer.text import find_name
from objectives.units import unit_of

MAX_RESULTS_MB = 50
_FORMULA_BATCH = 10_000  # matches
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Fortran writes D or Q for E, and no letter at all where the exponent needs its place.
_FORTRAN = re.compile(
    r"(?<![\w.])(?:(\d+\.?\d*|\.\d+)[DdQq]([+-]?\d{1,4})|(\d?\.\d+)([+-]\d{1,3}))(?![\w.])",
    re.ASCII,
)
_EXPONENT = re.compile(r"\.?\d*[EeDdQq][+-]?\d|[+-]\d{3}(?![\d.])|(?<=[EeDdQq])[+-]\d", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(nan\S*|inf(inity)?|\*+)", re.IGNORECASE)
_COMMENT_MARK_OF_HEADER = re.compile(r"^[ \t]*[#%!][ \t]*(?=.*\n.*\S\s*\Z)", re.MULTILINE)

Cell = float | Unusable | str  # a finite number, a list of them, or words for what stands there


class Text(str):
    """What a program wrote where it is no number."""


class Readings(NamedTuple):
    values: dict[str, Cell]  # NaN where there is none
    gaps: dict[str, str]  # why an output has no value
    no_results: str  # why the results file could not be read


def read_outputs(
    written: ProgramFile,
    folder: Path,
    printed: Sequence[Stream],
    design: Mapping[str, Value],
    needed: Collection[str] | None,
    texts: Collection[str],
) -> Readings:
    """Raises NoResult if a `needed` output cannot be read, or if none at all can.

    With `needed` as None, all that the program file names are needed. Only `texts` may be text.
    """
    values, gaps, no_results = dict[str, Cell](), dict[str, str](), ""
    for name, output in written.outputs.items():
        try:
            values[name] = _search(output, folder, printed, design, bool(find_name(name, texts)))
        except NoResult as gap:
            values[name], gaps[name] = math.nan, f"its output '{name}' is missing: {gap}"
    try:
        results = _read_results(folder, written.results, needed or ()) if written.results else {}
    except NoResult as gap:
        results, no_results = {}, str(gap)
    for name, cell in results.items():
        # Words are outputs only for a study that uses them, and so are lists if there is a study.
        only_if_used = isinstance(cell, Text | Unusable if needed else Text)
        if name in written.outputs or (only_if_used and not find_name(name, needed or ())):
            continue
        if isinstance(cell, Text) and find_name(name, texts):
            values[name] = str(cell)
        elif isinstance(cell, str):
            words = f"'{shortened(cell)[:40]}'" if isinstance(cell, Text) else cell
            values[name] = math.nan
            gaps[name] = f"its output '{name}' is missing: {written.results} has {words}"
        else:
            values[name] = cell
    values = {name: value for name, value in values.items() if not _echoes(value, design.get(name))}
    gaps = {name: gap for name, gap in gaps.items() if name in values}

    if needed is None:
        reasons = [*map(gaps.get, written.outputs), no_results]
    else:
        names = [find_name(word, values) for word in needed]
        reasons = [gaps.get(name) if name else no_results for name in names]
    if len(gaps) == len(values) and not needed:
        reasons += [*gaps.values(), no_results, f"{written.results} has no numbers"]
    if reason := next(filter(None, reasons), None):
        raise NoResult(reason)
    return Readings(values, gaps, no_results)


def _echoes(value: Cell, given: Value | None) -> bool:
    """A results file often repeats the inputs, and with fewer digits."""
    if given is None or isinstance(given, str) or isinstance(value, str | Unusable):
        return given is not None
    return math.isclose(value, given, rel_tol=0.01)


def read_number(text: str) -> float | None:
    """None unless the whole text is one finite number."""
    if not _DECIMAL.fullmatch(text := text.strip()):
        text = _with_plain_exponents(text.replace("\N{MINUS SIGN}", "-"))
        if not _DECIMAL.fullmatch(text):
            return None
    return value if math.isfinite(value := float(text)) else None


def _with_plain_exponents(text: str) -> str:
    """The text with 1.5D+03 as 1.5E+03, and 1.7-106 as 1.7E-106."""
    return _FORTRAN.sub(lambda found: "E".join(filter(None, found.groups())), text)


def _open(folder: Path, name: str) -> Stream:
    if not (folder / name).is_file():
        raise NoResult(f"{name} was not written")
    try:
        return (folder / name).open("rb")
    except OSError as error:
        raise NoResult(f"{name} cannot be read ({error.strerror})") from None


# Outputs that a pattern finds


def _search(
    output: OutputTable,
    folder: Path,
    printed: Sequence[Stream],
    design: Mapping[str, Value],
    is_text: bool,
) -> float | str:
    source, take = output.file or "what was printed", output.take
    with contextlib.ExitStack() as stack:
        streams = [stack.enter_context(_open(folder, output.file))] if output.file else printed
        found = stack.enter_context(contextlib.closing(matches(output.pattern, streams)))
        if take in (None, "first", "last"):
            taken = deque(found if take == "last" else islice(found, 1), maxlen=1)
            if take is None and (others := sum(1 for _ in found)):
                raise NoResult(
                    f"its pattern matches {others + 1} times in {source}; "
                    "make it stricter, or say which to take"
                )
            if taken and is_text:
                return (taken[0][1] or "").strip()
            value = next(_numbers(output, design, iter(taken)), None)
        elif is_text:
            raise NoResult(f'text has no {take}; take "first" or "last"')
        else:
            numbers, extreme = _numbers(output, design, found), min if take == "min" else max
            value = extreme(map(abs, numbers) if take == "absmax" else numbers, default=None)
    if value is None:
        raise NoResult(f"its pattern matches nothing in {source}")
    return value


def _numbers(
    output: OutputTable, design: Mapping[str, Value], found: Iterator[Match]
) -> Iterator[float]:
    """The number in each match, or the value that the output's formula has there."""
    if output.parsed is None:
        yield from (_number(match, 1) for match in found)
        return
    groups = [name for name in output.pattern.groupindex if name in output.parsed.names]
    while batch := list(islice(found, _FORMULA_BATCH)):
        columns = {name: np.array([_number(match, name) for match in batch]) for name in groups}
        values = np.asarray(output.parsed.evaluate({**design, **columns}), float)
        for row in np.flatnonzero(~np.isfinite(values)):
            raise NoResult(f"its formula gives no finite number for: {line_of(batch[row])}")
        yield from values.tolist()


def _number(found: Match, group: int | str) -> float:
    text = found[group] or ""
    if text and not text[-1].isspace() and _EXPONENT.match(found.string, found.end(group)):
        raise NoResult(rf"its pattern cuts the exponent off; use (\S+) for: {line_of(found)}")
    if (value := read_number(text)) is None:
        raise NoResult(f"'{shortened(text)[:40]}' is not a finite number, in: {line_of(found)}")
    return value


# Outputs in a results file


def _read_results(folder: Path, name: str, needed: Collection[str]) -> dict[str, Cell]:
    """The `needed` names help to find a table's header, and to spell its headings."""
    with _open(folder, name) as stream:
        if (folder / name).stat().st_size > MAX_RESULTS_MB * 1e6:
            raise NoResult(f"{name} is over {MAX_RESULTS_MB} MB")
        content = stream.read()
    text = content.decode(encoding_of(content), "replace").lstrip("\ufeff").removesuffix("\x1a")
    if re.match(r"\s*(\{|\[\s*\{)", text):
        pairs = _json_cells(text, name)
    else:
        binary = content.startswith((b"PK\x03\x04", b"PAR1"))
        pairs = _table_cells(folder / name, None if binary else text, name, needed)
    cells: dict[str, Cell] = {}
    for key, cell in pairs:
        cells[key] = cell if cells.get(key, cell) == cell else "two values for it"
    return cells


def _json_cells(text: str, name: str) -> Iterator[tuple[str, Cell]]:
    def as_json(token: re.Match[str]) -> str:
        """Programs that print JSON by hand print numbers in their own way."""
        if (number := read_number(token[0])) is not None:
            return repr(number)
        return "NaN" if _NOT_FINITE.fullmatch(token[0]) else token[0]

    text = re.sub(r'"(?:[^"\\]|\\.)*"|[^\s,:\[\]{}"]+', as_json, text.strip())
    try:  # an object becomes a tuple of pairs, which keeps any that share a key
        data = json.loads(text, object_pairs_hook=tuple, parse_int=float, strict=False)
    except (ValueError, RecursionError) as error:
        raise NoResult(f"{name} is not valid JSON ({getattr(error, 'msg', error)})") from None
    if isinstance(data, list) and len(data) != 1:
        raise NoResult(f"{name} has {len(data)} rows, not one")
    return _entries(data[0] if isinstance(data, list) else data, "")


def _entries(pairs: tuple[tuple[str, Any], ...], prefix: str) -> Iterator[tuple[str, Cell]]:
    for key, value in pairs:
        name = prefix + key.encode(errors="replace").decode()
        if isinstance(value, tuple):
            yield from _entries(value, f"{name}.")
        elif isinstance(value, str):
            yield name, Text(value) if (number := read_number(value)) is None else number
        elif not isinstance(value, list):
            finite = value is not None and math.isfinite(value)
            yield name, float(value) if finite else json.dumps(value)
        elif value and all(type(item) is float for item in value):
            yield name, Several.of(name, value)


def _table_cells(
    path: Path, text: str | None, name: str, needed: Collection[str]
) -> Iterator[tuple[str, Cell]]:
    # These load pandas, which a program that writes no table should not wait for.
    from explorer.tables import read_numbers, read_table
    from explorer.tables.headings import squash
    from explorer.tables.reader import read_delimited
    from explorer.tables.table import is_empty, quoted

    # A row of units below the header turns mass_kg into "mass_kg (kg)".
    spelling = {squash(word + unit_of(word)): word for word in needed}
    spelling |= {squash(word): word for word in needed}
    try:
        if text is None:
            table = read_table(path, lambda heading: squash(heading) in spelling)
        else:
            text = _COMMENT_MARK_OF_HEADER.sub("", _with_plain_exponents(text), count=1)
            table = read_delimited(text, name, lambda heading: squash(heading) in spelling)
    except InputError as error:
        raise NoResult(str(error).partition(". ")[0]) from None
    if len(table.row_labels) != 1:
        raise NoResult(f"{name} has {len(table.row_labels)} rows, not one")
    headings = [column.heading for column in table.columns]
    has_commas = any("," in str(column.cells.iloc[0]) for column in table.columns)
    for column in table.columns:
        key, cell = column.heading, column.cells.iloc[0]
        if key not in needed and spelling.get(squash(key)) not in (None, *headings):
            key = spelling[squash(key)]
        try:
            # With no comma in the row, a point is a decimal point: solvers group no thousands.
            number = None if has_commas else read_number(str(cell))
            yield key, read_numbers(table, column, unit_of(key))[0] if number is None else number
        except InputError:
            if is_empty(cell):
                yield key, "an empty cell"
            else:
                yield key, quoted(cell) if _NOT_FINITE.fullmatch(str(cell)) else Text(cell)
