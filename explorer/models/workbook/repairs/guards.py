"""Watching for designs at which a formula would read or fill cells that were not loaded.

An error value alone would not do, for IFERROR would hide it.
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


class Guards:
    def __init__(self) -> None:
        self.strayed: dict[Cell, str] = {}  # what happened, in words that follow the cell's name

    def place(self, start: Value, shift: Value, length: Value, limit: float, guard: Grid) -> int:
        """For OFFSET: the last of `length` rows or columns that begin `shift` from `start`."""
        start, shift, length = (int(without_noise(as_number(v))) for v in (start, shift, length))
        if length == 0:
            raise Failed(error(Error.Ref))
        if length < 0 or not 1 <= start + shift + length - 1 <= limit:
            self._stray(guard, "reaches beyond its table with OFFSET")
        return start + shift + length - 1

    def fit(self, value: Value, height: float, width: float, guard: Grid | bool) -> Value:
        """An array formula's result at the size of its cells. `guard` is for one that spills."""
        grid = as_grid(value)
        if isinstance(guard, list) and (len(grid), len(grid[0])) != (height, width):
            if type(value) is dict:
                return stretched(value, int(height), int(width))
            self._stray(guard, "spills over other cells than it did when saved")
        rows = stretched(grid, int(height), int(width))
        rows = [[0.0 if item is None else item for item in row] for row in rows]
        return rows if height * width > 1 else rows[0][0]

    def _stray(self, guard: Grid, event: str) -> None:
        self.strayed[Cell(*map(int, guard[0]))] = event
        raise Failed(error(Error.Ref))
