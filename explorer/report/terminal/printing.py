"""Printing: numbers, tables and JSON. Text is always printed as it is, never read as markup."""

import json
import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from explorer.display import plain, printable

GAP = 2  # between columns
NARROWEST = 16  # of a column whose words wrap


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
    """Columns are right-aligned, except those in `left`, whose words may wrap. Nothing is cut off.

    A table that is still too wide goes on in a second one, which repeats those and the first.
    """
    table = [[printable(cell) for cell in row] for row in (headings, *rows)]
    columns = list(zip(*table, strict=True))
    worded = set(left)
    room = console().width
    widths = [max(cell_len(line) for cell in c for line in cell.split("\n")) for c in columns]
    # The widest column of words is narrowed first, and the first column last.
    for place in sorted(worded, key=lambda place: (place == 0, -widths[place])):
        excess = sum(widths) + GAP * (len(widths) - 1) - room
        words = [len(word) for cell in columns[place] for word in cell.split()]
        least = min(widths[place], max([NARROWEST, *words]))
        widths[place] = max(widths[place] - max(excess, 0), least)
    repeated = {0, *worded}
    parts = [set(repeated)]
    for place in sorted(set(range(len(columns))) - repeated):
        fits = sum(widths[other] + GAP for other in parts[-1]) + widths[place] <= room
        if not fits and parts[-1] != repeated:
            parts.append(set(repeated))
        parts[-1].add(place)
    for part in parts:
        laid_out = [_lines(row, {k: widths[k] for k in sorted(part)}, worded) for row in table]
        say("\n" * (part is not parts[0]) + laid_out[0], style="bold", wrap=False)
        rule = "─" if console().encoding.startswith("utf") else "-"
        width = sum(widths[place] + GAP for place in part) - GAP
        say("\n".join([rule * width, *laid_out[1:]]), wrap=False)


def _lines(row: Sequence[str], widths: Mapping[int, int], worded: Collection[int]) -> str:
    cells = []
    for place, width in widths.items():
        lines = row[place].split("\n")
        if place in worded:
            wrap = textwrap.TextWrapper(max(width, 1), break_on_hyphens=False).wrap
            lines = [part for line in lines for part in wrap(line)]
        cells.append(lines)
    texts = []
    for line in zip_longest(*cells, fillvalue=""):
        padded = []
        for (place, width), text in zip(widths.items(), line, strict=True):
            space = " " * (width - cell_len(text))
            padded.append(text + space if place in worded else space + text)
        texts.append((" " * GAP).join(padded).rstrip())
    return "\n".join(texts)


def print_json(document: Any) -> None:
    print(json.dumps(plain(document), indent=2, allow_nan=False))
