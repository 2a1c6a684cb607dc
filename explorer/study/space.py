"""The design space: the unit cube that engines work in, and the values that it stands for.

A design's *coordinates* are its values, or for a list of values its place in the list.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from explorer.study.definition import Study, Variable
from objectives.model import Columns, Floats

# Continuous values are kept to seven digits, so what is printed is exactly what was evaluated.
DIGITS = 7


class Space:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = tuple(variables)
        self.dimensions = len(variables)
        self.continuous = np.array([variable.continuous for variable in variables])
        self.categorical = np.array([variable.categorical for variable in variables])
        self._low = np.array([v.low for v in variables], float)
        self._high = np.array([len(v.values) - 1 if v.values else v.high for v in variables], float)
        self._step = np.array([v.step or 1.0 for v in variables])
        self._log = np.array([variable.log for variable in variables])
        self._decimals = np.array([max(_decimals(v.low), _decimals(v.step)) for v in variables])
        self._span = self._high - self._low
        self._largest_magnitude = np.where(self.continuous, self._span, 1)
        self._smallest_magnitude = np.where(self._log, self._low, 1e-3 * self._largest_magnitude)
        self.levels = np.where(self.continuous, np.inf, np.round(self._span / self._step) + 1)
        # Each step gets an equal cell, the end ones too.
        padding = np.where(self.continuous | self._log, 0, self._step / 2)
        self._origin = self._warp(self._low - padding)
        self._extent = self._warp(self._high + padding) - self._origin

    @classmethod
    def of(cls, study: Study) -> Space:
        return cls(study.variables)

    def spread(self, unit: Floats) -> Floats:
        """Points that cover the unit cube evenly, moved to cover what the rules leave of it."""
        return unit

    @property
    def size(self) -> float:
        """How many designs there are; infinite if any variable is continuous."""
        return math.prod(self.levels.tolist())

    def _warp(self, values: Floats) -> Floats:
        return np.log(values, out=values.copy(), where=self._log) if self._log.any() else values

    def coordinates(self, unit: Floats) -> Floats:
        """The nearest allowed design to each point of the unit cube."""
        values = self._origin + np.fmin(np.fmax(unit, 0), 1) * self._extent
        if self._log.any():
            np.exp(values, out=values, where=self._log)
        magnitude = np.abs(values).clip(self._smallest_magnitude, self._largest_magnitude)
        decimals = DIGITS - 1 - np.floor(np.log10(magnitude))
        if not self.continuous.all():
            stepped = self._low + np.round((values - self._low) / self._step) * self._step
            values = np.where(self.continuous, values, stepped)
            decimals = np.where(self.continuous, decimals, self._decimals)
        rounded = _round(values, decimals).clip(self._low, self._high)
        return np.where(unit <= 0, self._low, np.where(unit >= 1, self._high, rounded)) + 0.0

    def unit(self, coordinates: Floats) -> Floats:
        return (self._warp(coordinates) - self._origin) / self._extent

    def unit_of_levels(self, column: int, count: int) -> Floats:
        """`count` points from one end of a variable to the other, on its steps if it has any."""
        if self.continuous[column]:
            return np.linspace(0, 1, count) if count > 1 else np.array([0.5])
        values = np.tile(self._low, (count, 1))
        steps = np.round(np.linspace(0, self.levels[column] - 1, count))
        values[:, column] += steps * self._step[column]
        return self.unit(values)[:, column]

    def columns(self, coordinates: Floats) -> Columns:
        """The designs' values by name, each in its own type."""
        columns: Columns = {}
        for variable, values in zip(self.variables, coordinates.T, strict=True):
            if variable.values:
                columns[variable.name] = np.array(variable.values)[values.astype(np.intp)]
            else:
                columns[variable.name] = values.astype(np.int64 if variable.whole else float)
        return columns

    def coordinates_of(self, columns: Mapping[str, Any]) -> Floats:
        """The inverse of `columns`."""
        found = []
        for variable in self.variables:
            values = columns[variable.name]
            if variable.values:
                places = {value: place for place, value in enumerate(variable.values)}
                values = [places[value] for value in values.tolist()]
            found.append(np.asarray(values, float))
        return np.column_stack(found)


def _decimals(number: float | None) -> int:
    return -min(0, int(Decimal(repr(number or 0)).normalize().as_tuple().exponent))


def _round(values: Floats, decimals: Floats) -> Floats:
    # Powers of ten are exact only from 1 upwards, so divide by them rather than multiply.
    up, down = 10.0 ** np.clip(decimals, 0, 300), 10.0 ** np.maximum(-decimals, 0)
    return np.round(values * up / down) * down / up
