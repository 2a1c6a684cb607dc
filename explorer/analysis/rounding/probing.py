"""Designs a small step to each side of one design, which keep the ranges and the rules."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from explorer.analysis.rounding.grids import Grid, LevelGrid
from explorer.study.rules import Rule
from objectives.model import Floats

PROBE = 1e-3  # of a variable's span


def rule_matrix(rules: Sequence[Rule], grids: Sequence[Grid]) -> Floats:
    rows = [[rule.coefficients.get(grid.variable.name, 0.0) for grid in grids] for rule in rules]
    return np.reshape(rows, (len(rules), len(grids)))


def probes(
    grids: Sequence[Grid], centre: Floats, spans: Floats, rules: Sequence[Rule], side: int
) -> Floats:
    """A row for each variable: it moves, and those that equalities tie to it make up for it.

    A row that leaves the ranges is NaN.
    """
    low, high = np.reshape([(grid.low, grid.high) for grid in grids], (-1, 2)).T
    ties = rule_matrix([rule for rule in rules if rule.equality], grids) * spans
    yielding = np.minimum(centre - low, high - centre) > PROBE * spans
    yielding &= np.array([not isinstance(grid, LevelGrid) for grid in grids], bool)
    found = np.tile(centre, (len(grids), 1))
    for column, grid in enumerate(grids):
        value = grid.beside(centre[column], side * PROBE * spans[column])
        others = yielding & (np.arange(len(grids)) != column)
        upset = ties[:, column] * (value - centre[column]) / spans[column]
        found[column] -= np.linalg.pinv(ties * others) @ upset * others * spans
        found[column, column] = value
    usable = ((low <= found) & (found <= high)).all(axis=1) & (found != centre).any(axis=1)
    return np.where(usable[:, None], found, np.nan)
