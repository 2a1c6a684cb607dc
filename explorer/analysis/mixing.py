"""A small linear program. SciPy's takes longer to import than `recommend` takes to run."""

from __future__ import annotations

import math

import numpy as np

from objectives.model import Floats

_TINY = 1e-9
_DEAR = 1e5
_MOST_PIVOTS = 500


def best_mix(costs: Floats, uses: Floats, room: Floats) -> float:
    """The least cost of shares of the rows that add up to at most 1, and use no more than `room`.

    NaN if there is no such mix. The simplex method, with a dear way out of each limit that the
    empty mix breaks.
    """
    sizes = np.maximum(np.abs(uses).max(axis=0), 1e-300)
    unit = max(float(np.abs(costs).max()), 1e-300)
    limits = np.vstack([(uses / sizes).T, np.ones(len(costs))])
    # A little room of a different size in each limit keeps the pivots from going in circles.
    bounds = np.append(room.clip(-2 * sizes, sizes) / sizes, 1) + _TINY * np.linspace(
        1, 2, len(limits)
    )
    count = len(limits)
    table = np.block(
        [
            [limits, np.eye(count), -np.eye(count), bounds[:, None]],
            [
                costs[None] / unit,
                np.zeros((1, count)),
                np.full((1, count), _DEAR),
                np.zeros((1, 1)),
            ],
        ]
    )
    ways_out = len(costs) + count + np.arange(count)
    basis = np.where(bounds < 0, ways_out, ways_out - count)
    for row in np.flatnonzero(bounds < 0):
        _pivot(table, row, ways_out[row])
    for _ in range(_MOST_PIVOTS):
        column = table[-1, :-1].argmin()
        if table[-1, column] > -_TINY:
            return math.nan if np.isin(basis, ways_out).any() else -float(table[-1, -1]) * unit
        entering = table[:-1, column]
        row = np.where(entering > _TINY, table[:-1, -1] / entering.clip(_TINY), np.inf).argmin()
        _pivot(table, row, column)
        basis[row] = column
    return math.nan


def _pivot(table: Floats, row: np.intp, column: np.intp) -> None:
    unit_row = table[row] / table[row, column]
    table -= np.outer(table[:, column], unit_row)
    table[row] = unit_row
