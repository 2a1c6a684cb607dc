"""Designs as the points between which a fit measures distance."""

from __future__ import annotations

import numpy as np

from explorer.study.space import Space
from objectives.model import Floats

_MOST_CHOICES = 32  # of one unordered variable that are told apart


class Features:
    """An axis for each ordered variable, each number of a catalogue, and each other choice."""

    def __init__(self, space: Space) -> None:
        self._tables: dict[int, Floats] = {}  # for an unordered variable, a row for each value
        columns, groups, growth = [], list[int](), []
        for column, variable in enumerate(space.variables):
            axes = 1
            if variable.categorical:
                levels = np.arange(len(variable.values))
                apart = np.eye(min(len(levels), _MOST_CHOICES))[levels % _MOST_CHOICES]
                self._tables[column] = space.features.get(column, apart)
                axes = self._tables[column].shape[1]
            first = groups[-1] + 1 if groups else 0
            groups += range(first, first + axes) if column in space.features else [first] * axes
            columns += [column] * axes
            positive = variable.low > 0 and not variable.log
            growth += [variable.high / variable.low - 1 if positive else 0] * axes
        self.group = np.array(groups)  # of each axis; those of one group share a length scale
        self.unordered = space.categorical[columns]
        self._columns, self._growth = np.array(columns), np.maximum(growth, 1e-6)

    def points(self, unit: Floats) -> Floats:
        points = unit[:, self._columns]
        for column, table in self._tables.items():
            chosen = (unit[:, column] * len(table)).astype(int).clip(0, len(table) - 1)
            points[:, self._columns == column] = table[chosen]
        return points

    def of(self, unit: Floats) -> Floats:
        """Two tables: the points, and how far each would move if its axes were logarithmic.

        Engineering is full of power laws, which are far simpler on logarithmic axes.
        """
        points = self.points(unit)
        logarithmic = np.log1p(self._growth * points.clip(0)) / np.log1p(self._growth)
        return np.stack([points, logarithmic - points])
