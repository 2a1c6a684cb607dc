"""Printing: numbers, tables and JSON. Text is always printed as it is, never read as markup."""

from __future__ import annotations

import dataclasses
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def printable(text: str) -> str:
    """Control characters in a user's text must not steer the terminal."""
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", text)


def say(text: str = "", *, style: str = "", wrap: bool = True, stderr: bool = False) -> None:
    """A paragraph. Paths and commands need `wrap=False`, to stay fit for copying."""
    console(stderr=stderr).print(Text(printable(text), style), soft_wrap=not wrap)


def figure(value: Any, digits: int = 5) -> str:
    """A result, rounded for reading."""
    value = plain(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        whole_digits = len(f"{abs(value):.0f}")
        return f"{value + 0.0:.{max(digits, whole_digits) if whole_digits < 10 else digits}g}"
    return str(value)


def exact(value: Any) -> str:
    """An input, in the fewest digits that give the very same number when typed back."""
    value = plain(value)
    return repr(value).removesuffix(".0") if isinstance(value, float) else figure(value)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], *, left: Iterable[int] = (0,)
) -> None:
    """Columns are right-aligned and never broken, except those in `left`, which may wrap."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    cells = [[printable(cell) for cell in row] for row in rows]
    worded = set(left)
    for place, heading in enumerate(headings):
        words = [word for row in cells for word in row[place].split()]
        table.add_column(
            Text(printable(heading)),
            justify="left" if place in worded else "right",
            overflow="fold",
            no_wrap=place not in worded or all(" " not in row[place] for row in cells),
            max_width=44 if place == 0 else None,
            min_width=min(max(map(len, words), default=0), 30),
        )
    for row in cells:
        table.add_row(*map(Text, row))
    console().print(table, crop=False)


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for whatever is missing or not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or type(value) in (str, int, bool):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {item.name: plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "columns"):
        return plain(records(value))
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if str(value) in ("<NA>", "NaT") else str(value)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """One dict for each row. Unlike `iloc`, this keeps each column's type."""
    return frame.to_dict("records")


def print_json(document: Any) -> None:
    print(json.dumps(plain(document), indent=2, allow_nan=False))
