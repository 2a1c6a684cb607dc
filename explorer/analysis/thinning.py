"""Fewer designs that still show the whole of a front."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.pareto import scaled
from objectives.model import Floats

Rows = NDArray[np.intp]

# Each row kept is chosen from about this many, which bounds the cost on a huge front.
_CHOICE = 8


def thin_front(costs: Floats, count: int, keep: Sequence[int] = ()) -> Rows:
    """`count` rows, ascending, each added where it is furthest from those taken before.

    The rows in `keep` and both ends of every objective are taken first, even beyond `count`.
    """
    if len(costs) <= count:
        return np.arange(len(costs))
    points = scaled(costs)
    kept = np.unique([*keep, *points.argmin(axis=0), *points.argmax(axis=0)])
    pool = np.concatenate([kept, np.setdiff1d(_one_per_cell(points, _CHOICE * count), kept)])
    points = points[pool]
    squares = (points**2).sum(axis=1)
    gaps = np.full(len(pool), np.inf)
    taken = []
    for step in range(min(max(count, len(kept)), len(pool))):
        row = step if step < len(kept) else int(gaps.argmax())
        np.minimum(gaps, squares - points @ (2 * points[row]) + squares[row], out=gaps)
        gaps[row] = -np.inf
        taken.append(row)
    return np.sort(pool[taken])


def _one_per_cell(points: Floats, wanted: int) -> Rows:
    """One row from each cell of the coarsest grid on which `wanted` cells are occupied."""
    rows = np.arange(len(points))
    if len(rows) > 2 * wanted:
        hasher = np.random.default_rng(0).integers(2**62, size=points.shape[1])
        for halvings in range(1, 25):
            cells = pd.Series((points * 2**halvings).astype(np.int64) @ hasher)
            if len(firsts := np.flatnonzero(~cells.duplicated())) >= wanted:
                rows = firsts
                break
    return rows[:: max(1, len(rows) // (2 * wanted))]
