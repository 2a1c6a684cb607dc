"""Formulas that fill several cells, or read a range that moves with the design.

For some designs they may stray beyond the cells that were loaded. That is noted on the side,
since IFERROR would hide an error value. Each function is told its cell as {sheet, row, column}.
"""

from __future__ import annotations

from explorer.models.workbook.cells import Cell, Error
from explorer.models.workbook.repairs.values import (
    Failed,
    Grid,
    Value,
    as_grid,
    as_number,
    error,
    stretched,
    without_noise,
)


class Extents:
    def __init__(self) -> None:
        self.strayed: dict[Cell, str] = {}  # what happened, in words that follow the cell's name
        # The engine's own spilling does not always settle when other cells read the spill.
        self._arrays: dict[Cell, Grid] = {}

    def shift(self, cell: Grid, start: float, shift: Value, length: Value, limit: float) -> float:
        """For OFFSET: `start` plus `shift`, if `length` rows or columns from there are loaded."""
        first = start + int(without_noise(as_number(shift)))
        length = int(without_noise(as_number(length)))
        if length < 0 or first < 0 or first + length > limit:
            self.strayed[_cell(cell)] = "reaches beyond its table with OFFSET"
            raise Failed(error(Error.Ref))
        return first

    def fill(self, cell: Grid, result: Value, height: float, width: float, spills: bool) -> Value:
        """Keep an array formula's result, and give the element of its first cell."""
        grid = as_grid(result)
        if spills and (len(grid), len(grid[0])) != (height, width) and type(result) is not dict:
            self.strayed[_cell(cell)] = "spills over other cells than it did when saved"
        self._arrays[_cell(cell)] = stretched(grid, int(height), int(width))
        return self.element(cell, 0, 0)

    def element(self, cell: Grid, row: float, column: float, *_after: Value) -> Value:
        """`_after` is the array's first cell, so that the engine calculates that one first."""
        value = self._arrays[_cell(cell)][int(row)][int(column)]
        return 0.0 if value is None else value


def _cell(numbers: Grid) -> Cell:
    return Cell(*map(int, numbers[0]))
