"""From a workbook's file to a calculation that has been checked against it."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass

from explorer.errors import InputError
from explorer.models.base import ModelOptions
from explorer.models.workbook.agreement import differences, stored_values
from explorer.models.workbook.cells import Cell, Content
from explorer.models.workbook.engine import Calculation, Engine
from explorer.models.workbook.file.book import Book
from explorer.models.workbook.names import Port, Ports, find_ports
from explorer.models.workbook.precedents import Node, Obstacle, Precedents
from objectives.model import Input, Output

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Prepared:
    calculation: Calculation
    inputs: dict[Input, Cell]
    outputs: dict[Output, Cell]
    sources: dict[str, list[Cell]]  # for each output, the formulas that it depends on, in order
    labels: dict[Cell, str]


def prepare(content: bytes, source: str, options: ModelOptions) -> Prepared:
    book = Book(content, source)
    if book.rounds_as_displayed:
        raise InputError(
            f"{source} is set to 'precision as displayed', which rounds each cell as its format "
            "shows it. Turn that off, use ROUND where it matters, and save the workbook."
        )
    ports = find_ports(book, options, source)
    inputs = [port.cell for port in ports.inputs.values()]
    precedents = Precedents(book, inputs, (port.cell for port in ports.outputs.values()))
    outputs = _unobstructed(ports.outputs, precedents.obstacles, ports, book, source)

    cells = precedents.of(port.cell for port in outputs.values())
    engine = Engine(_calculation(book, precedents, cells, ports))
    strayed = engine.recalculate()
    ours, stored = {cell: engine.get(cell) for cell in cells}, stored_values(book, cells)
    unlike = differences(book, precedents, ours, stored, strayed)
    outputs = _unobstructed(outputs, unlike, ports, book, source)
    if not stored:
        log.warning(
            "%s has no stored values to check the recalculation against. "
            "To have it checked, open it in your spreadsheet and save it.",
            source,
        )

    cells = precedents.of(port.cell for port in outputs.values())
    formulas = {cell for cell in cells if book.formula(cell)}
    return Prepared(
        _calculation(book, precedents, cells, ports),
        {_input(name, port, book): port.cell for name, port in ports.inputs.items()},
        {_output(name, port, book, ours[port.cell]): port.cell for name, port in outputs.items()},
        {n: [c for c in precedents.of([p.cell]) if c in formulas] for n, p in outputs.items()},
        {cell: book.label(cell) for cell in (*formulas, *inputs)},
    )


def _unobstructed(
    outputs: dict[str, Port],
    obstacles: Mapping[Node, Obstacle],
    ports: Ports,
    book: Book,
    source: str,
) -> dict[str, Port]:
    """The outputs that can be had. One that is needed and cannot is refused."""
    lost: dict[Obstacle, list[str]] = {}
    for name in (name for name in (*ports.needed, *outputs) if outputs[name].cell in obstacles):
        obstacle = obstacles[outputs[name].cell]
        if name in ports.needed:
            label = book.label(obstacle.cell)
            way_round = "" if ports.for_study else f" Or write a study that leaves {name} out."
            raise InputError(f"{source}: {name} needs {label}, which {obstacle.cause}.{way_round}")
        lost.setdefault(obstacle, []).append(name)
    for (cell, cause), names in lost.items():
        log.warning(
            "%s: the results go without %s, since %s %s.",
            *(source, ", ".join(names), book.label(cell), cause),
        )
    return {name: port for name, port in outputs.items() if port.cell not in obstacles}


def _calculation(
    book: Book, precedents: Precedents, cells: list[Cell], ports: Ports
) -> Calculation:
    given = (*cells, *(port.cell for port in ports.inputs.values()))
    return Calculation(
        {cell: book.value(cell) for cell in given if not book.formula(cell)},
        {cell: precedents.formulas[cell].text for cell in cells if cell in precedents.formulas},
        book.names_sheet + 1,
        book.dates_from_1904,
    )


def _input(name: str, port: Port, book: Book) -> Input:
    value = book.value(port.cell)
    default = value if isinstance(value, float | str | bool) else None
    # A table's column is read as numbers for an input with a description, and else as it comes.
    description = _description(port, book) if isinstance(value, float) else ""
    return Input(name, description, default=default, optional=default is None)


def _output(name: str, port: Port, book: Book, value: Content) -> Output:
    return Output(name, _description(port, book), text=isinstance(value, str) and value != "")


def _description(port: Port, book: Book) -> str:
    place = "" if port.cell.sheet == book.names_sheet else book.label(port.cell)
    return ": ".join(filter(None, (place, port.comment)))
