"""The design space: the unit cube that engines work in, and the values that it stands for.

A design's *coordinates* are its values, or for a list of values its place in the list.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.study.definition import Study, Value, Variable
from explorer.study.derived import Derived, without_nulls
from explorer.study.rules import Rule
from objectives.model import Columns, Floats

DIGITS = 7  # of a continuous value
_TIED_DIGITS = 12  # of the variables in an equality that is not linear, so that it can be met
# For rules that are not linear:
_REDRAWS = 24  # of a point that breaks one
_NEWTON_STEPS = 12
_HALVINGS = 10  # of the way to a design that keeps them
_POOL, _GENERATIONS = 2048, 60  # of the evolution that looks for the first such designs
_SCANS = 12  # through the values of every variable, and one more for each rule
_MOST_LEVELS, _CONTINUOUS_LEVELS = 256, 33  # the values of one variable in a scan
_MOST_KNOWN = 200_000  # designs whose verdict or remedy is remembered


def decimals_of(number: float | None) -> int:
    return -min(0, int(Decimal(repr(number or 0)).normalize().as_tuple().exponent))


def rounded(values: Floats, decimals: Any) -> Floats:
    """To so many decimals, so that what is printed is exactly what was evaluated."""
    # Powers of ten are exact only from 1 upwards, so divide by them rather than multiply.
    up, down = 10.0 ** np.clip(decimals, 0, 300), 10.0 ** np.maximum(-decimals, 0)
    return np.round(values * up / down) * down / up


class Space:
    """Without rules it is a plain box. With them, every design that it gives keeps them."""

    def __init__(
        self,
        variables: Sequence[Variable],
        rules: Sequence[Rule] = (),
        constants: Mapping[str, Value] | None = None,
        derived: Derived | None = None,
    ) -> None:
        self.constants = dict(constants or {})
        self._derived = derived or Derived()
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
        # Digits are counted from a value's size, which is kept between these two.
        self._largest_magnitude = np.where(self.continuous, self._span, 1)
        self._smallest_magnitude = np.where(self._log, self._low, 1e-3 * self._largest_magnitude)
        self.levels = np.where(self.continuous, np.inf, np.round(self._span / self._step) + 1)
        # Each step gets an equal cell, the end ones too.
        padding = np.where(self.continuous | self._log, 0, self._step / 2)
        self._origin = self._warp(self._low - padding)
        self._extent = self._warp(self._high + padding) - self._origin
        names = {variable.name for variable in variables}
        self.rules = [rule for rule in rules if names.intersection(rule.names)]
        self.ruled = bool(self.rules)
        curved = [rule for rule in self.rules if not rule.linear]
        tied = {name for rule in curved if rule.equality for name in rule.names}
        self._digits = np.array([_TIED_DIGITS if v.name in tied else DIGITS for v in variables])
        self._curved = CurvedRules(self, curved) if curved else None
        self.region = None
        if linear := [rule for rule in self.rules if rule.linear]:
            from explorer.study.region import Region  # this loads SciPy

            self.region = Region(self, linear)

    @classmethod
    def of(cls, study: Study, *, rules: bool = True) -> Space:
        return cls(study.variables, study.rules if rules else (), study.constants, study.derived)

    def require_room(self) -> None:
        """Refuse rules that no design keeps."""
        if self.region:
            _ = self.region.anchor
        if self._curved:
            _ = self._curved.anchors

    @cached_property
    def features(self) -> dict[int, Floats]:
        """For each catalogue's column here, the numbers of its rows, from 0 to 1."""
        tables = self._derived.catalogues
        found = {
            column: tables[variable.name].features(variable.values)
            for column, variable in enumerate(self.variables)
            if variable.name in tables
        }
        return {column: features for column, features in found.items() if features.size}

    def present(self, coordinates: Floats) -> NDArray[np.bool_]:
        """For each design and variable, whether the design has it."""
        present = np.ones(coordinates.shape, bool)
        if self._derived.conditions:
            absent = self._derived.absent(self.inputs(coordinates))
            for column, variable in enumerate(self.variables):
                present[:, column] = ~absent.get(variable.name, np.False_)
        return present

    def canonical(self, coordinates: Floats) -> Floats:
        """Designs that differ only in variables that they do not have are one design."""
        if not self._derived.conditions:
            return coordinates
        return np.where(self.present(coordinates), coordinates, self._low + 0.0)

    def inputs(self, coordinates: Floats) -> dict[str, Any]:
        return self.constants | self.columns(coordinates)

    def shown(self, coordinates: Floats) -> Columns:
        """As `columns`, but null where a design does not have the variable."""
        shown = self._derived.shown(self.inputs(coordinates))
        return {variable.name: shown[variable.name] for variable in self.variables}

    @property
    def size(self) -> float:
        """How many designs there are, rules aside; infinite if any variable is continuous."""
        return math.prod(self.levels.tolist())

    def _warp(self, values: Floats) -> Floats:
        return np.log(values, out=values.copy(), where=self._log) if self._log.any() else values

    def coordinates(self, unit: Floats) -> Floats:
        """The nearest allowed design to each point of the unit cube."""
        coordinates = self._in_region(unit)
        return self.canonical(self._curved.mended(coordinates) if self._curved else coordinates)

    def _in_region(self, unit: Floats) -> Floats:
        return self.region.mended(self.in_box(unit)) if self.region else self.in_box(unit)

    def spread(self, unit: Floats) -> Floats:
        """Points that cover the unit cube evenly, moved to cover what the rules leave of it."""
        return self._curved.spread(unit) if self._curved else self._over_region(unit)

    def _over_region(self, unit: Floats) -> Floats:
        return self.region.spread(unit) if self.region else unit

    def allows(self, coordinates: Floats) -> NDArray[np.bool_]:
        """Which designs keep the rules."""
        allowed = (
            self.region.allows(coordinates) if self.region else np.ones(len(coordinates), bool)
        )
        return allowed & self._curved.allows(coordinates) if self._curved else allowed

    def kept_decimals(self, values: Floats, columns: Any = slice(None)) -> Floats:
        """The decimals that leave each value its significant digits."""
        smallest, largest = self._smallest_magnitude[columns], self._largest_magnitude[columns]
        return (
            self._digits[columns] - 1 - np.floor(np.log10(np.abs(values).clip(smallest, largest)))
        )

    def in_box(self, unit: Floats) -> Floats:
        """The nearest designs on the steps and in the ranges, whatever the rules say."""
        values = self._origin + np.fmin(np.fmax(unit, 0), 1) * self._extent
        if self._log.any():
            np.exp(values, out=values, where=self._log)
        decimals = self.kept_decimals(values)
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
        """The inverse of `columns`. Single values stand for one design."""
        found = []
        for variable in self.variables:
            values = np.atleast_1d(columns[variable.name])
            if variable.when:
                values = without_nulls(values, variable.first)
            if variable.values:
                places = {value: place for place, value in enumerate(variable.every_value)}
                values = np.array([places[value] for value in values.tolist()])
            found.append(np.asarray(values, float))
        return self.canonical(np.column_stack(found)) + 0.0


class CurvedRules:
    """Moves designs so that they keep the rules that are not linear, each regardless of others."""

    def __init__(self, space: Space, rules: Sequence[Rule]) -> None:
        self._space, self._rules = space, rules
        names = {name for rule in space.rules for name in rule.names}
        self._named = np.array([variable.name in names for variable in space.variables])
        self._sliding = np.flatnonzero(self._named & space.continuous)
        self._equal = np.array([rule.equality for rule in space.rules])

    def allows(self, coordinates: Floats) -> NDArray[np.bool_]:
        return ~np.any([g.broken(coordinates[:, g.columns]) for g in self._groups], axis=0)

    def _slacks(self, coordinates: Floats) -> Floats:
        inputs, size = self._space.inputs(coordinates), len(coordinates)
        return np.column_stack([np.broadcast_to(r.slack(inputs), size) for r in self._space.rules])

    def spread(self, unit: Floats) -> Floats:
        """A point that breaks a rule is drawn again, so that points do not pile up on its edge."""
        space, points, rows = self._space, self._space._over_region(unit), np.arange(len(unit))
        first = points.copy()
        for _ in range(0 if any(rule.equality for rule in self._rules) else _REDRAWS):
            rows = rows[~self.allows(space.in_box(points[rows]))]
            if not len(rows):
                break
            scrambled = (unit * 97 + np.roll(unit, 1, axis=1) * 31 + 0.618) % 1
            unit = np.where(self._named, scrambled, unit)
            points[rows] = space._over_region(unit[rows])
        return np.where(self.allows(space.in_box(points))[:, None], points, first)

    def mended(self, coordinates: Floats) -> Floats:
        """Each remedy is cruder than the last, and is tried only on what is still broken."""
        coordinates, rows = coordinates.copy(), np.flatnonzero(~self.allows(coordinates))
        remedies = [self._slid] if len(self._sliding) else []
        for remedy in (*remedies, self._scanned, self._towards_anchor):
            if len(rows):
                found = remedy(coordinates[rows])
                kept = self._space.allows(found)
                coordinates[rows[kept]], rows = found[kept], rows[~kept]
        return coordinates

    def _slid(self, coordinates: Floats) -> Floats:
        """Newton's method in the continuous variables, with the shortest step each time."""
        space, columns = self._space, self._sliding
        coordinates, rows = coordinates.copy(), np.arange(len(coordinates))
        for _ in range(_NEWTON_STEPS if len(columns) else 0):
            now = coordinates[rows]
            unit, slacks = space.unit(now), self._slacks(now)
            slopes = np.empty((*slacks.shape, len(columns)))
            for place, column in enumerate(columns.tolist()):
                moved, nudge = now.copy(), np.where(unit[:, column] < 0.5, 1e-7, -1e-7)
                stretch = now[:, column] if space._log[column] else 1
                moved[:, column] += nudge * space._extent[column] * stretch
                with np.errstate(invalid="ignore"):
                    slopes[:, :, place] = (self._slacks(moved) - slacks) / nudge[:, None]
            slopes[~np.isfinite(slopes)] = 0
            reach = np.abs(slopes).sum(axis=2) + 1e-300
            # The aim lies a last digit inside, so that rounding does not break the rule again.
            with np.errstate(over="ignore"):
                wanted = np.nan_to_num(np.where(self._equal, 0, 6e-7) - slacks / reach).clip(-1, 1)
            active = self._equal | (wanted > 0)
            slopes *= (active / reach)[:, :, None]
            for _ in range(2):  # the second time, without the variables that push on their bounds
                step = (np.linalg.pinv(slopes, 1e-6) @ (wanted * active)[:, :, None])[:, :, 0]
                stuck = np.where(step < 0, unit[:, columns] <= 0, unit[:, columns] >= 1)
                slopes *= ~stuck[:, None, :]
            unit[:, columns] += step
            coordinates[rows] = space.in_box(unit)
            if self._equal.any() and space.region is not None:
                coordinates[rows] = space._in_region(unit)
            rows = rows[~space.allows(coordinates[rows]) & (coordinates[rows] != now).any(axis=1)]
            if not len(rows):
                break
        return coordinates

    def _scanned(self, coordinates: Floats) -> Floats:
        coordinates = coordinates.copy()
        for group in self._groups:
            coordinates[:, group.columns] = group.mended(coordinates[:, group.columns])
        return coordinates

    @cached_property
    def _groups(self) -> list[RuleGroup]:
        """Rules that share variables. A variable that a `when` names links none, and stays put."""
        deciding, names = self._space._derived.deciding, {v.name for v in self._space.variables}
        groups: list[tuple[set[str], list[Rule]]] = []
        for rule in self._space.rules:
            moving = names.intersection(rule.names)
            moving, rules = moving.difference(deciding) or moving, [rule]
            for other in [group for group in groups if group[0] & moving]:
                groups.remove(other)
                moving, rules = moving | other[0], other[1] + rules
            groups.append((moving, rules))
        curved = [group for group in groups if not all(rule.linear for rule in group[1])]
        return [RuleGroup(self._space, rules, moving) for moving, rules in curved]

    def _towards_anchor(self, coordinates: Floats) -> Floats:
        """As near to each design as halving gets, on the way from the nearest that is allowed."""
        space, anchors = self._space, self.anchors
        far, known = space.unit(coordinates), space.unit(anchors)[:, self._named]
        nearest = [np.abs(known - point).sum(axis=1).argmin() for point in far[:, self._named]]
        found = np.where(self._named, anchors[nearest], coordinates)
        near = space.unit(found)
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            tried = space.in_box(middle)
            kept = space.allows(tried)[:, None]
            found, near, far = np.where(kept, (tried, middle, far), (found, near, middle))
        return found

    @cached_property
    def anchors(self) -> Floats:
        """Some designs that keep all rules. If none is found, this refuses the rules."""
        space, rng = self._space, np.random.default_rng(0)
        points = space._over_region(rng.random((_POOL, space.dimensions)))
        tried = space.in_box(points)
        scale = None
        for generation in range(_GENERATIONS):
            slacks = self._slacks(tried)
            slacks[~np.isfinite(slacks)] = np.nan
            if scale is None:
                scale = np.median(np.nan_to_num(np.abs(slacks)), axis=0) + 1e-100
            shortfall = np.where(self._equal, np.abs(slacks), np.maximum(-slacks, 0)) / scale
            tried = tried[np.argsort(np.nan_to_num(shortfall, nan=1e9).sum(axis=1), kind="stable")]
            best = tried[np.sort(np.unique(tried, axis=0, return_index=True)[1])][: _POOL // 16]
            tried = np.vstack([tried, self._slid(space._in_region(space.unit(best)))])
            if (kept := space.allows(tried)).any():
                return np.unique(tried[kept], axis=0)
            points = np.repeat(space.unit(best), 16, axis=0)
            widths = 0.3 * 0.01 ** (rng.random((len(points), 1)) * generation / _GENERATIONS)
            moves = rng.normal(size=points.shape) * np.maximum(widths, 0.7 / space.levels)
            points += moves * (rng.random(points.shape) < 0.5)
            tried = np.vstack([best, space.in_box(points)])
        texts = " and ".join(f"{rule.name} ({rule.text})" for rule in space.rules)
        raise InputError(
            f"no design was found in the variables' ranges and on their steps that meets {texts}. "
            "Change a rule, or widen a range."
        )


class RuleGroup:
    """Mends designs by trying every value of each variable in turn, which suits steps and lists."""

    def __init__(self, space: Space, rules: Sequence[Rule], moving: Collection[str]) -> None:
        names = {name for rule in rules for name in rule.names}
        self.columns = [column for column, v in enumerate(space.variables) if v.name in names]
        variables = [space.variables[column] for column in self.columns]
        self._box = Space(variables, (), space.constants, space._derived)
        self._rules = rules
        self._moving = np.array([variable.name in moving for variable in variables])
        lines = []
        for column in np.flatnonzero(self._moving).tolist():
            levels = self._box.levels[column]
            count = int(min(levels, _MOST_LEVELS)) if np.isfinite(levels) else _CONTINUOUS_LEVELS
            unit = np.repeat(self._box.unit_of_levels(column, count)[:, None], len(variables), 1)
            own = np.arange(len(variables)) == column
            lines.append(np.where(own, self._box.in_box(unit), np.nan))
        self._moves = np.vstack(lines)  # each sets one variable, and has NaN for the others
        self._known: dict[bytes, Floats] = {}

    def broken(self, coordinates: Floats) -> NDArray[np.intp]:
        """How many of the rules each design breaks."""
        box = self._box
        if box.size <= _MOST_KNOWN:
            places = np.rint((coordinates - box._low) / box._step)
            off = np.abs(box._low + places * box._step - coordinates) > 1e-12 * box._step
            if not (off | (places < 0) | (places >= box.levels)).any():
                return self._table[tuple(places.astype(np.intp).T)]
        return self._counted(coordinates)

    @cached_property
    def _table(self) -> NDArray[np.intp]:
        """For few designs it is quicker to judge them all once."""
        box, shape = self._box, self._box.levels.astype(int).tolist()
        places = np.indices(shape).reshape(box.dimensions, -1).T
        return self._counted(box.in_box(box.unit(box._low + places * box._step))).reshape(shape)

    def _counted(self, coordinates: Floats) -> NDArray[np.intp]:
        inputs, count = self._box.inputs(coordinates), np.zeros(len(coordinates), np.intp)
        for rule in self._rules:
            count += ~rule.holds(inputs)
        return count

    def mended(self, coordinates: Floats) -> Floats:
        if len(self._known) > _MOST_KNOWN:
            self._known = {}
        rows, known = np.flatnonzero(self.broken(coordinates)).tolist(), self._known
        keys = [coordinates[row].tobytes() for row in rows]
        new = {key: row for key, row in zip(keys, rows, strict=True) if key not in known}
        pieces = 1 + len(new) * len(self._moves) // 50_000
        for part in np.array_split(coordinates[list(new.values())], pieces) if new else ():
            known |= zip(map(np.ndarray.tobytes, part), self._searched(part), strict=True)
        for key, row in zip(keys, rows, strict=True):
            coordinates[row] = known[key]
        return coordinates

    def _searched(self, start: Floats) -> Floats:
        """Take the shortest move that mends most. Where none helps, shift all and look again."""
        box, rng, found = self._box, np.random.default_rng(0), start.copy()
        rows, broken, home = np.arange(len(start)), self.broken(start), box.unit(start)
        for turn in range(_SCANS + len(self._rules)):
            tried = np.where(np.isnan(self._moves), found[rows, None], self._moves)
            flat = tried.reshape(-1, box.dimensions)
            counts = self.broken(flat).reshape(tried.shape[:2])
            away = np.abs(box.unit(flat).reshape(tried.shape) - home[rows, None]).mean(axis=2)
            best = np.arange(len(rows)), (counts + away / 2).argmin(axis=1)
            shift = rng.normal(size=box.dimensions) * np.maximum(0.02 * (turn + 1), 1 / box.levels)
            shifted = np.where(self._moving, box.in_box(home[rows] + shift), start[rows])
            found[rows] = np.where((counts[best] < broken)[:, None], tried[best], shifted)
            broken = self.broken(found[rows])
            rows, broken = rows[broken > 0], broken[broken > 0]
            if not len(rows):
                break
        return found
