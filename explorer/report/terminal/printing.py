"""Printing: numbers, tables and JSON. Text is always printed as it is, never read as markup."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from explorer.display import plain, printable


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str = "", *, style: str = "", wrap: bool = True, stderr: bool = False) -> None:
    """A paragraph. Paths and commands need `wrap=False`, to stay fit for copying."""
    console(stderr=stderr).print(Text(printable(text), style), soft_wrap=not wrap)


def say_item(text: str) -> None:
    """An entry of a list, whose further lines hang."""
    width = max(console().width, 40)
    say(textwrap.fill(text, width, initial_indent="  ", subsequent_indent="    "), wrap=False)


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


def print_json(document: Any) -> None:
    print(json.dumps(plain(document), indent=2, allow_nan=False))
