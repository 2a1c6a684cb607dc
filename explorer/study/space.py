"""The design space: the unit cube that engines work in, and the values that it stands for.

A design's *coordinates* are its values, or for a list of values its place in the list.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.definition import Study, Value, Variable
from explorer.study.digits import decimals_of, kept_decimals, rounded
from explorer.study.rules import Rule
from objectives.model import Columns, Floats

if TYPE_CHECKING:
    from explorer.study.region import Region


class Space:
    def __init__(
        self,
        variables: Sequence[Variable],
        rules: Sequence[Rule] = (),
        constants: Mapping[str, Value] | None = None,
    ) -> None:
        self.variables = tuple(variables)
        self.dimensions = len(variables)
        self.continuous = np.array([variable.continuous for variable in variables])
        self.categorical = np.array([variable.categorical for variable in variables])
        self._low = np.array([v.low for v in variables], float)
        self._high = np.array([len(v.values) - 1 if v.values else v.high for v in variables], float)
        self._step = np.array([v.step or 1.0 for v in variables])
        self._log = np.array([variable.log for variable in variables])
        self._decimals = np.array([max(decimals_of(v.low), decimals_of(v.step)) for v in variables])
        self._span = self._high - self._low
        self._largest_magnitude = np.where(self.continuous, self._span, 1)
        self._smallest_magnitude = np.where(self._log, self._low, 1e-3 * self._largest_magnitude)
        self.levels = np.where(self.continuous, np.inf, np.round(self._span / self._step) + 1)
        # Each step gets an equal cell, the end ones too.
        padding = np.where(self.continuous | self._log, 0, self._step / 2)
        self._origin = self._warp(self._low - padding)
        self._extent = self._warp(self._high + padding) - self._origin
        self.region: Region | None = None
        if binding := [r for r in rules if any(v.name in r.coefficients for v in variables)]:
            from explorer.study import region

            self.region = region.Region(variables, binding, constants or {}, self._kept_decimals)

    @classmethod
    def of(cls, study: Study) -> Space:
        return cls(study.variables, study.rules, study.constants)

    @property
    def size(self) -> float:
        """How many designs there are, rules aside; infinite if any variable is continuous."""
        return math.prod(self.levels.tolist())

    def _warp(self, values: Floats) -> Floats:
        return np.log(values, out=values.copy(), where=self._log) if self._log.any() else values

    def coordinates(self, unit: Floats) -> Floats:
        """The nearest allowed design to each point of the unit cube."""
        coordinates = self._in_box(unit)
        if self.region is None:
            return coordinates
        return self._with_values(coordinates, self.region.nearest(self.ruled_values(coordinates)))

    def spread(self, unit: Floats) -> Floats:
        """Points that cover the unit cube evenly, moved to cover what the rules leave of it."""
        if self.region is None:
            return unit
        coordinates, columns = self._in_box(unit), self.region.columns
        moved = self.unit(self._with_values(coordinates, self.region.spread(unit[:, columns])))
        return np.where(self.allows(coordinates)[:, None], unit, moved)

    def allows(self, coordinates: Floats) -> NDArray[np.bool_]:
        """Which designs keep the rules."""
        if self.region is None:
            return np.ones(len(coordinates), bool)
        return self.region.allows(self.ruled_values(coordinates))

    def ruled_values(self, coordinates: Floats) -> Floats:
        """The values of the variables that rules name, as the region takes them."""
        assert self.region is not None
        columns = self.columns(coordinates)
        return np.column_stack([columns[v.name] for v in self.region.variables]).astype(float)

    def _with_values(self, coordinates: Floats, values: Floats) -> Floats:
        assert self.region is not None
        coordinates = coordinates.copy()
        for column, found in zip(self.region.columns, values.T, strict=True):
            listed = np.array(self.variables[column].values, float)
            between = (listed[1:] + listed[:-1]) / 2
            coordinates[:, column] = np.searchsorted(between, found) if len(listed) else found
        return coordinates + 0.0

    def _kept_decimals(self, values: Floats, columns: Any = slice(None)) -> Floats:
        smallest, largest = self._smallest_magnitude[columns], self._largest_magnitude[columns]
        return kept_decimals(values, smallest, largest)

    def _in_box(self, unit: Floats) -> Floats:
        values = self._origin + np.fmin(np.fmax(unit, 0), 1) * self._extent
        if self._log.any():
            np.exp(values, out=values, where=self._log)
        decimals = self._kept_decimals(values)
        if not self.continuous.all():
            stepped = self._low + np.round((values - self._low) / self._step) * self._step
            values = np.where(self.continuous, values, stepped)
            decimals = np.where(self.continuous, decimals, self._decimals)
        inside = rounded(values, decimals).clip(self._low, self._high)
        return np.where(unit <= 0, self._low, np.where(unit >= 1, self._high, inside)) + 0.0

    def outside(self, coordinates: Floats) -> NDArray[np.bool_]:
        """For each design and variable, whether the value is out of its range, steps or list."""
        steps = (coordinates - self._low) / self._step
        off_step = ~self.continuous & (np.abs(steps - np.round(steps)) > 1e-9 * (1 + np.abs(steps)))
        return (coordinates < self._low) | (coordinates > self._high) | off_step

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
                columns[variable.name] = np.array(variable.every_value)[values.astype(np.intp)]
            else:
                columns[variable.name] = values.astype(np.int64 if variable.whole else float)
        return columns

    def coordinates_of(self, columns: Mapping[str, Any]) -> Floats:
        """The inverse of `columns`."""
        found = []
        for variable in self.variables:
            values = columns[variable.name]
            if variable.values:
                places = {value: place for place, value in enumerate(variable.every_value)}
                values = [places[value] for value in values.tolist()]
            found.append(np.asarray(values, float))
        return np.column_stack(found)
