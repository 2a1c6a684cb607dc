"""Keeping designs to the rules, with their steps and their few digits."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.study.constraints import ROUNDING
from explorer.study.definition import Value, Variable
from explorer.study.digits import rounded
from explorer.study.region.levels import ends_of, nearest_level, nearest_on_levels
from explorer.study.region.polytope import Polytope, Walk
from explorer.study.rules import Rule
from objectives.model import Floats

_EXACT_DIGITS = 14  # of a value that an equality decides; more would show the rounding
_SETTLING_PASSES = 3


class Region:
    """Works on the values of the variables that rules name, which stand at `columns`.

    The rules are `matrix @ values <= bounds`, or `==` where `equal`. `decimals` says how many
    each continuous value keeps.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        rules: Sequence[Rule],
        constants: Mapping[str, Value],
        decimals: Callable[[Floats, NDArray[np.intp]], Floats],
    ) -> None:
        named = [any(v.name in rule.coefficients for rule in rules) for v in variables]
        self.columns = np.flatnonzero(named)
        self.variables = [variables[column] for column in self.columns.tolist()]
        self.rules = tuple(rules)
        self.matrix = np.array(
            [[r.coefficients.get(v.name, 0.0) for v in self.variables] for r in rules]
        )
        fixed = [
            [c * float(constants[name]) for name, c in r.coefficients.items() if name in constants]
            for r in rules
        ]
        self.bounds = np.array(
            [rule.bound - sum(terms) for rule, terms in zip(rules, fixed, strict=True)]
        )
        self.equal = np.array([rule.equality for rule in rules])
        self._decimals = lambda values: decimals(values, self.columns)
        self._low, self._high = np.array([ends_of(v) for v in self.variables]).T
        self._span = np.where(self._high > self._low, self._high - self._low, 1)
        self._free = np.array([variable.continuous for variable in self.variables])
        self._polytopes: dict[bytes, Polytope] = {}
        self._solved: dict[bytes, Floats] = {}

    def _excess(self, values: Floats) -> tuple[Floats, Floats]:
        """By how much each rule is broken, and how much of that could be rounding."""
        rounding = ROUNDING / 2 * (np.abs(values) @ np.abs(self.matrix.T) + np.abs(self.bounds))
        return values @ self.matrix.T - self.bounds, rounding

    def allows(self, values: Floats) -> NDArray[np.bool_]:
        excess, rounding = self._excess(values)
        return np.all(np.where(self.equal, np.abs(excess), excess) <= rounding, axis=1)

    def nearest(self, values: Floats) -> Floats:
        """For each design on its steps and in its ranges, a near one that keeps the rules."""
        values = self._settled(values.copy(), nudge_only=True)
        if (broken := ~self.allows(values)).any():
            values[broken] = self._mended(values[broken])
        return values

    def _mended(self, values: Floats) -> Floats:
        """Each remedy is dearer than the last, and is tried only on what is still broken."""
        target = self._projected(values, np.ones(len(self._free), bool))
        values = self._completed(self._on_levels(target))
        for remedy in (self._stepped, self._solved_exactly):
            if (broken := ~self.allows(values)).any():
                values[broken] = self._completed(remedy(values[broken], target[broken]))
        if (broken := ~self.allows(values)).any():
            values[broken] = self.anchor
        return values

    def _polytope(self, moving: NDArray[np.bool_]) -> Polytope:
        if moving.tobytes() not in self._polytopes:
            matrix = (self.matrix * self._span)[:, moving] / self._reach[:, None]
            self._polytopes[moving.tobytes()] = Polytope(matrix, self.equal)
        return self._polytopes[moving.tobytes()]

    @cached_property
    def _reach(self) -> Floats:
        """How far one variable can move each rule's sum, which makes the rules comparable."""
        return np.abs(self.matrix * self._span).max(axis=1)

    def _projected(self, values: Floats, moving: NDArray[np.bool_]) -> Floats:
        """The nearest values that keep the rules if the `moving` ones may take any in range."""
        low, high, span = self._low[moving], self._high[moving], self._span[moving]
        room = self.bounds - np.where(moving, self._low, values) @ self.matrix.T
        unit = self._polytope(moving).nearest((values[:, moving] - low) / span, room / self._reach)
        values = values.copy()
        values[:, moving] = np.where(unit >= 1, high, (low + unit * span).clip(low, high))
        return values

    def _on_levels(self, values: Floats) -> Floats:
        values = values.copy()
        for column in np.flatnonzero(~self._free):
            values[:, column] = nearest_level(self.variables[column], values[:, column])
        return values

    def _completed(self, values: Floats) -> Floats:
        """With the stepped values as they are, continuous ones that keep the rules if any do."""
        if not self._free.any():
            return values
        exact = (
            values
            if self._free.all() and self.allows(values).all()
            else self._projected(values, self._free)
        )
        short = rounded(exact, self._decimals(exact)).clip(self._low, self._high)
        short = self._settled(np.where(self._free & self._inside(exact), short, exact))
        return np.where(self.allows(short)[:, None], short, exact)

    def _inside(self, values: Floats) -> NDArray[np.bool_]:
        return (values > self._low) & (values < self._high)

    def _settled(self, values: Floats, *, nudge_only: bool = False) -> Floats:
        """Make up for rounding: for each rule, one continuous value takes what is missing."""
        places = np.flatnonzero(self.matrix[:, self._free].any(axis=1))
        for _ in range(_SETTLING_PASSES):
            before = values.copy()
            for place in places.tolist():
                self._settle(values, place, 1e-5 * self._reach[place] if nudge_only else np.inf)
            if np.array_equal(before, values):
                break
        return values

    def _settle(self, values: Floats, place: int, most: float) -> None:
        excess, rounding = self._excess(values)
        factors, over, doubt = self.matrix[place], excess[:, place], rounding[:, place]
        if self.equal[place]:
            wanting = np.abs(over) > doubt
        else:
            # In the model's own arithmetic, 22.1 + 8 may come out above 30.1. So a design lies
            # right on such a rule only if its values are exact in binary, else one digit inside.
            binary = (values[:, factors != 0] * 1024 % 1 == 0).all(axis=1)
            wanting = (over > -doubt) & ~(binary & (over <= 0))
        rows = np.flatnonzero(wanting & (np.abs(over) <= most))
        now, over = values[rows], over[rows, None]
        lowering = np.where(self.equal[place], over, 1) * factors > 0
        room = np.where(lowering, now - self._low, self._high - now) * np.abs(factors) * self._free
        # Best is a value that is not on its bound, and that no other tight rule depends on.
        tight = self.equal | (excess[rows] > -1e-5 * self._reach)
        merit = (
            room
            * np.where(self._inside(now), 1, 1e-6)
            * 1e-3 ** (tight @ (self.matrix != 0).astype(int))
        )
        pivot = np.where(room > np.abs(over), merit, 0).argmax(axis=1)
        each = np.arange(len(rows)), pivot
        able = room[each] > np.abs(over[:, 0])
        factor = np.where(able, factors[pivot], 1)
        value = now[each] - over[:, 0] / factor
        if self.equal[place]:
            size = 2 * doubt[rows] / ROUNDING / np.abs(factor)
            value = rounded(value, _EXACT_DIGITS - 1 - np.floor(np.log10(size + 1e-280)))
        else:
            decimals = self._decimals(now)[each]
            value = rounded(value - 0.51 * np.sign(factor) * 10.0**-decimals, decimals)
        values[rows[able], pivot[able]] = value.clip(self._low[pivot], self._high[pivot])[able]

    def _shortfall(self, values: Floats) -> Floats:
        excess = self._excess(values)[0] / self._reach
        return np.where(self.equal, np.abs(excess), excess.clip(0)).sum(axis=1)

    def _stepped(self, values: Floats, target: Floats) -> Floats:
        """Take single steps while they bring the rules nearer, by preference towards `target`."""
        stepped = np.flatnonzero(~self._free)
        for _ in range(2 * len(stepped)):
            best, least = values, self._shortfall(values) - 1e-9
            for column, shift in ((column, shift) for column in stepped for shift in (-1, 1)):
                trial = values.copy()
                trial[:, column] = nearest_level(self.variables[column], values[:, column], shift)
                away = np.abs(trial - target)[:, column] / self._span[column]
                score = self._shortfall(trial) + 1e-10 * away
                best, least = (
                    np.where((score < least)[:, None], trial, best),
                    np.minimum(score, least),
                )
            if np.array_equal(best, values):
                break
            values = best
        return values

    def _solved_exactly(self, values: Floats, target: Floats) -> Floats:
        values = self._on_levels(target)
        for row, design in enumerate(values):
            key = design.tobytes()
            if key not in self._solved:
                found = nearest_on_levels(
                    self.variables, self.matrix, self.bounds, self.equal, design
                )
                self._solved[key] = self.anchor if found is None else found
            values[row] = self._solved[key]
        return self._on_levels(values)

    def _solution(self, kept: Sequence[int]) -> Floats | None:
        places = list(kept)
        return nearest_on_levels(
            self.variables, self.matrix[places], self.bounds[places], self.equal[places]
        )

    @cached_property
    def anchor(self) -> Floats:
        """One design that keeps the rules. If there is none, this refuses them."""
        kept = list(range(len(self.rules)))
        if (found := self._solution(kept)) is not None:
            design = self._completed(self._on_levels(found[None]).clip(self._low, self._high))
            if self.allows(design)[0]:
                return design[0]
        for place in range(len(kept)):
            others = [other for other in kept if other != place]
            kept = others if others and self._solution(others) is None else kept
        texts = " and ".join(f"{self.rules[p].name} ({self.rules[p].text})" for p in kept)
        raise InputError(
            f"no design in the variables' ranges and on their steps can meet {texts}. "
            "Change a rule, or widen a range."
        )

    @cached_property
    def _walk(self) -> Walk:
        room = (self.bounds - self.matrix @ self._low) / self._reach
        return Walk(self._polytope(np.ones(len(self._free), bool)), room)

    def spread(self, unit: Floats) -> Floats:
        """Values all over the region, from points all over the unit cube."""
        return (self._low + self._walk.spread(unit) * self._span).clip(self._low, self._high)
