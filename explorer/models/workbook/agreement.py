"""Comparing our recalculation with the values that the spreadsheet stored."""

from __future__ import annotations

from collections.abc import Mapping

from explorer.display import figure
from explorer.models.workbook.cells import Cell, Content, Error
from explorer.models.workbook.file.book import Book
from explorer.models.workbook.precedents import Node, Obstacle, Precedents

RELATIVE_TOLERANCE = 1e-9
# What is left of terms that cancel is noise, of a size that follows the numbers that went in.
_NOISE_SHARE, _LOUDEST_NOISE = 1e-13, 1e-9


def stored_values(book: Book, cells: list[Cell]) -> dict[Cell, Content]:
    """The values that a spreadsheet stored for those of these cells that hold formulas."""
    stored = {cell: book.value(cell) for cell in cells if book.formula(cell)}
    stored = {cell: value for cell, value in stored.items() if value is not None}
    if book.calculates_on_opening and all(value in (0, "") for value in stored.values()):
        return {}  # placeholders, from a library that writes formulas but cannot calculate them
    return stored


def differences(
    book: Book,
    precedents: Precedents,
    ours: Mapping[Cell, Content],
    stored: Mapping[Cell, Content],
    strayed: Mapping[Cell, str],
) -> dict[Node, Obstacle]:
    """For each cell that differs or depends on one that does, the first such cell."""
    found: dict[Node, Obstacle] = {}
    scale: dict[Node, float] = {}
    for node, read in precedents.direct.items():
        value = ours.get(node) if isinstance(node, Cell) else None
        size = abs(value) if isinstance(value, float) else 0.0
        scale[node] = max(1.0, size, *(scale.get(earlier, 0.0) for earlier in read))
        if earlier := next((found[each] for each in read if each in found), None):
            found[node] = earlier
        elif isinstance(node, Cell) and node in strayed:
            found[node] = Obstacle(node, f"{strayed[node]}. Write it with INDEX")
        elif isinstance(node, Cell) and node in stored:
            noise = min(_NOISE_SHARE * scale[node], _LOUDEST_NOISE)
            if not _agree(value, stored[node], noise):
                found[node] = Obstacle(node, _difference(book, value, stored[node]))
    return found


def _agree(ours: Content, stored: Content, noise: float) -> bool:
    if isinstance(ours, float | bool) and isinstance(stored, float | bool):
        return abs(ours - stored) <= RELATIVE_TOLERANCE * abs(stored) + noise
    # Spreadsheets do not agree on the kind of an error.
    return ours == stored or (isinstance(ours, Error) and isinstance(stored, Error))


def _difference(book: Book, ours: Content, stored: Content) -> str:
    cause = "is set to calculate manually" if book.calculates_manually else "may be stale"
    return (
        f"is stored as {_shown(stored)}, but recalculates here as {_shown(ours)}. The workbook "
        f"{cause}: recalculate it fully and save it. If they still differ, simplify the formula"
    )


def _shown(value: Content) -> str:
    if isinstance(value, Error):
        return value.value
    return f"'{value}'" if isinstance(value, str) else figure(value, digits=12)
