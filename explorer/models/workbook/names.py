"""Which cells are a workbook's inputs and outputs, and what they are called."""

from __future__ import annotations

from typing import NamedTuple

from explorer.errors import InputError, suggestion
from explorer.models.base import ModelOptions
from explorer.models.workbook.cells import Area, Cell, Refusal
from explorer.models.workbook.file.book import Book, Name
from explorer.models.workbook.formulas.references import resolve
from explorer.models.workbook.formulas.translation import parse
from explorer.study.definition import RESERVED_COLUMNS
from explorer.text import find_name


class Port(NamedTuple):
    cell: Cell
    comment: str = ""


class Ports(NamedTuple):
    inputs: dict[str, Port]  # the named constants
    outputs: dict[str, Port]  # the named formulas
    needed: list[str]  # the outputs that the study uses; without a study, all
    for_study: bool


def find_ports(book: Book, options: ModelOptions, source: str) -> Ports:
    named, unusable = _defined(book)
    for word, text in options.cells.items():
        try:
            named[word] = Port(_cell_at(text, book))
        except Refusal as cause:
            raise InputError(f'{source}: [cells] {word} = "{text}" {cause}.') from None
    varied = [_find(word, named, unusable, source) for word in options.inputs]
    measured = [_find(word, named, unusable, source) for word in options.measures]
    outputs = {name: port for name, port in named.items() if book.formula(port.cell)}
    for name in (name for name in varied if name in outputs):
        raise InputError(
            f"{source}: the input {name} is {book.label(named[name].cell)}, which holds a formula. "
            "Vary a cell that it is calculated from, or put a number in it."
        )
    # A cell with two names is one input, or else one name's default would undo the other's value.
    name_by_cell: dict[Cell, str] = {}
    for name in (name for name in (*varied, *measured) if name not in outputs):
        if (other := name_by_cell.setdefault(named[name].cell, name)) != name:
            label = book.label(named[name].cell)
            raise InputError(f"{source}: {other} and {name} are both {label}. Use one of them.")
        if name not in varied and book.value(named[name].cell) is None:
            label = book.label(named[name].cell)
            raise InputError(f"{source}: {name} is {label}, which is empty. Name a formula's cell.")
    for name in (*options.cells, *named):
        name_by_cell.setdefault(named[name].cell, name)
    inputs = {n: p for n, p in named.items() if n not in outputs and name_by_cell[p.cell] == n}
    if not outputs:
        raise InputError(
            f"{source} has no named cell with a formula. Name the cells of its results, in the "
            "spreadsheet's name box or in the study's [cells]."
        )
    for_study = bool(varied or measured)
    return Ports(inputs, outputs, [n for n in outputs if n in measured or not for_study], for_study)


def _defined(book: Book) -> tuple[dict[str, Port], dict[str, str]]:
    """The defined names of single cells, as the sheets show them; and what ails the others."""
    alike: dict[str, list[Name]] = {}
    for name in (name for name in book.names if not name.hidden):
        alike.setdefault(name.name.casefold(), []).append(name)
    named, unusable = {}, {}
    for names in alike.values():
        name, *others = [name for name in names if name.scope is None] or names
        try:
            if name.name in RESERVED_COLUMNS:
                raise Refusal("is also a column of the results. Give it another name in [cells]")
            if others:
                places = " and ".join(each.text for each in names)
                raise Refusal(f"is defined on several sheets, as {places}. Choose one in [cells]")
            named[name.name] = Port(_cell_of(name, book), name.comment)
        except Refusal as cause:
            unusable[name.name] = str(cause)
    return dict(sorted(named.items(), key=lambda item: item[1].cell)), unusable


def _cell_of(name: Name, book: Book, depth: int = 0) -> Cell:
    node = parse(name.text)
    if node.node_type() != "Reference":
        if "#REF!" in name.text:
            raise Refusal("refers to a cell that was deleted. Define it again")
        if node.node_type() == "Array" or "LAMBDA(" in name.text.upper():
            raise Refusal("is not one value. Name a single cell")
        return name.cell
    found = resolve(name.text, book, name.cell, (0, 0))
    if isinstance(found, Name) and depth < len(book.names):
        return _cell_of(found, book, depth + 1)
    return _single(found)


def _cell_at(text: str, book: Book) -> Cell:
    """The cell that an entry of [cells] gives: an address or a defined name."""
    text = text.strip().removeprefix("=")
    title, _, rest = text.rpartition("!")
    if book.find_sheet(title) is not None:  # a title need not be in quotes here
        text = "'" + title.replace("'", "''") + f"'!{rest}"
    found = resolve(text, book, Cell(0, 1, 1), (0, 0))
    if isinstance(found, Name):
        return _cell_of(found, book)
    if isinstance(found, Area) and not title and len(book.titles) > 1:
        raise Refusal(f'names no sheet. Write it like "{book.label(found.first)}"')
    return _single(found)


def _single(found: Area | Name | None) -> Cell:
    if not isinstance(found, Area):
        raise Refusal("is not a cell. Give one such as \"'Sheet 2'!B7\"")
    if found.size > 1:
        raise Refusal(f"is the range {found.address}. Name a single cell")
    return found.first


def _find(word: str, named: dict[str, Port], unusable: dict[str, str], source: str) -> str:
    if name := find_name(word, named):
        return name
    if name := find_name(word, unusable):
        raise InputError(f"{source}: the name {name} {unusable[name]}.")
    raise InputError(
        f"{source} has no cell named '{word}'. {suggestion(word, named)} "
        f'For a cell without a name, add to the study: [cells] {word} = "Sheet1!B7"'
    )
