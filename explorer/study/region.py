"""What a study's rules leave of its ranges, and keeping designs inside that."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import Bounds, LinearConstraint, linprog, milp, nnls

from explorer.errors import InputError
from explorer.study.constraints import ROUNDING
from explorer.study.definition import Variable
from explorer.study.rules import Rule
from explorer.study.space import Space, decimals_of, rounded
from objectives.model import Floats

_EXACT_DIGITS = 14  # of a value that an equality decides; more would show the rounding
_SETTLING_PASSES = 3
_MANY_RULES = 8  # a region with more is `crowded`, if they are inequalities of continuous values
_ROUGH_PASSES = 8
_LIKELY_FACES = 48  # those that a point is furthest outside of, or nearest to

_MOST_NODES = 2000  # a count rather than a time, so that the answer never depends on the machine

_TOUCHING = 1e-14  # a point this far outside a face counts as on it
_FLAT = 1e-10  # with less room than this around its centre, a polytope has no inside
_WALKERS, _RESHAPINGS = 512, 8  # enough for the walkers to fill a needle of 1 in 10,000


class Region:
    """The linear rules of a space. It works on the values of the variables that they name.

    These stand at `columns`. The rules are `_matrix @ values <= _bounds`, or `==` where `_equal`.
    """

    def __init__(self, space: Space, rules: Sequence[Rule]) -> None:
        self._space, self._rules = space, rules
        constants = space.constants
        named = [any(v.name in rule.coefficients for rule in rules) for v in space.variables]
        self.columns = np.flatnonzero(named)
        self._variables = [space.variables[column] for column in self.columns.tolist()]
        rows, bounds = [], []
        for rule in rules:
            rows.append([rule.coefficients.get(v.name, 0.0) for v in self._variables])
            fixed = [
                c * float(constants[k]) for k, c in rule.coefficients.items() if k in constants
            ]
            bounds.append(rule.bound - sum(fixed))
        self._matrix, self._bounds = np.array(rows), np.array(bounds)
        self._equal = np.array([rule.equality for rule in rules])
        self._low, self._high = np.array([variable.ends for variable in self._variables]).T
        self._span = np.where(self._high > self._low, self._high - self._low, 1)
        # How far one variable can move each rule's sum, which makes the rules comparable.
        self._reach = np.abs(self._matrix * self._span).max(axis=1)
        self._free = space.continuous[self.columns]
        self._every = np.ones(len(self.columns), bool)
        self.crowded = len(rules) > _MANY_RULES and self._free.all() and not self._equal.any()
        self._polytopes: dict[bytes, Polytope] = {}
        self._solved: dict[bytes, Floats] = {}

    def allows(self, coordinates: Floats) -> NDArray[np.bool_]:
        return self._keeps(self._values(coordinates))

    def mended(self, coordinates: Floats) -> Floats:
        """For each design on its steps and in its ranges, a near one that keeps the rules."""
        nearest = self._nearest_inside if self.crowded else self._nearest
        return self._with_values(coordinates, nearest(self._values(coordinates)))

    def spread(self, unit: Floats) -> Floats:
        """Points that cover the unit cube evenly, moved to cover the region."""
        coordinates = self._space.in_box(unit)
        shares = self._walk.spread(unit[:, self.columns])
        values = (self._low + shares * self._span).clip(self._low, self._high)
        moved = self._space.unit(self._with_values(coordinates, values))
        return np.where(self.allows(coordinates)[:, None], unit, moved)

    def _values(self, coordinates: Floats) -> Floats:
        columns = self._space.columns(coordinates)
        return np.column_stack([columns[v.name] for v in self._variables]).astype(float)

    def _with_values(self, coordinates: Floats, values: Floats) -> Floats:
        coordinates = coordinates.copy()
        for column, variable, found in zip(self.columns, self._variables, values.T, strict=True):
            coordinates[:, column] = _nearest_place(variable, found) if variable.values else found
        return coordinates + 0.0

    def _decimals(self, values: Floats) -> Floats:
        return self._space.kept_decimals(values, self.columns)

    def _shortened(self, values: Floats) -> Floats:
        return rounded(values, self._decimals(values)).clip(self._low, self._high)

    def _excess(self, values: Floats) -> tuple[Floats, Floats]:
        """By how much each rule is broken, and how much of that could be rounding."""
        rounding = ROUNDING / 2 * (np.abs(values) @ np.abs(self._matrix.T) + np.abs(self._bounds))
        return values @ self._matrix.T - self._bounds, rounding

    def _keeps(self, values: Floats) -> NDArray[np.bool_]:
        excess, rounding = self._excess(values)
        return np.all(np.where(self._equal, np.abs(excess), excess) <= rounding, axis=1)

    def _nearest_inside(self, values: Floats) -> Floats:
        """Making up for rounding takes long where many rules meet. A digit inside, none is due."""
        if (broken := ~self._clears(values)).any():
            digits = 10.0 ** -self._decimals(np.maximum(np.abs(self._low), np.abs(self._high)))
            inset = np.abs(self._matrix) @ digits
            inner = self._shortened(self._projected(values[broken], self._free, inset))
            if (left := ~self._clears(inner)).any():
                inner[left] = self._nearest(values[broken][left])
            values[broken] = inner
        return values

    def roughly_nearest(self, values: Floats) -> Floats:
        """For a `crowded` region: values that nearly keep the rules, for far less work."""
        normals = self._matrix * self._span
        lengths = np.linalg.norm(normals, axis=1)
        matrix, bounds = self._matrix.T / lengths, self._bounds / lengths
        ways = normals / lengths[:, None] * self._span
        for _ in range(_ROUGH_PASSES):
            excess = values @ matrix - bounds
            worst = excess.argmax(axis=1)
            moves = np.take_along_axis(excess, worst[:, None], 1).clip(0) * ways[worst]
            values = (values - moves).clip(self._low, self._high)
        return values

    def _clears(self, values: Floats) -> NDArray[np.bool_]:
        """Which designs keep every rule by more than rounding."""
        excess, rounding = self._excess(values)
        return np.all(excess < -rounding, axis=1)

    def _nearest(self, values: Floats) -> Floats:
        """Each remedy is dearer than the last, and is tried only on what is still broken."""
        values = self._settled(values, nudge_only=True)
        rows = np.flatnonzero(~self._keeps(values))
        if len(rows):
            target = self._projected(values[rows], self._every)
            found = self._completed(self._on_levels(target))
            for remedy in (self._stepped, self._solved_exactly):
                if (broken := ~self._keeps(found)).any():
                    found[broken] = self._completed(remedy(found[broken], target[broken]))
            if (broken := ~self._keeps(found)).any():
                found[broken] = self.anchor
            values[rows] = found
        return values

    def _polytope(self, moving: NDArray[np.bool_]) -> Polytope:
        if moving.tobytes() not in self._polytopes:
            matrix = (self._matrix * self._span)[:, moving] / self._reach[:, None]
            self._polytopes[moving.tobytes()] = Polytope(matrix, self._equal)
        return self._polytopes[moving.tobytes()]

    def _projected(
        self, values: Floats, moving: NDArray[np.bool_], inset: Floats | float = 0
    ) -> Floats:
        """The nearest values that keep the rules if the `moving` ones may take any in range."""
        low, high, span = self._low[moving], self._high[moving], self._span[moving]
        room = self._bounds - inset - np.where(moving, self._low, values) @ self._matrix.T
        unit = self._polytope(moving).nearest((values[:, moving] - low) / span, room / self._reach)
        values = values.copy()
        values[:, moving] = np.where(unit >= 1, high, (low + unit * span).clip(low, high))
        return values

    def _on_levels(self, values: Floats) -> Floats:
        """Each value moved to its variable's nearest step or listed value."""
        values = values.copy()
        for column in np.flatnonzero(~self._free):
            values[:, column] = _nearest_level(self._variables[column], values[:, column])
        return values

    def _completed(self, values: Floats) -> Floats:
        """With the stepped values as they are, continuous ones that keep the rules if any do."""
        if not self._free.any():
            return values
        if not (self._free.all() and self._keeps(values).all()):
            values = self._projected(values, self._free)
        short = np.where(self._free & self._inside(values), self._shortened(values), values)
        short = self._settled(short)
        return np.where(self._keeps(short)[:, None], short, values)

    def _inside(self, values: Floats) -> NDArray[np.bool_]:
        return (values > self._low) & (values < self._high)

    def _settled(self, values: Floats, *, nudge_only: bool = False) -> Floats:
        """Make up for rounding: for each rule, one continuous value takes what is missing."""
        movable = self._matrix[:, self._free].any(axis=1)
        most = 1e-5 * self._reach if nudge_only else np.full(len(self._rules), np.inf)
        for _ in range(_SETTLING_PASSES):
            before, (excess, rounding) = values.copy(), self._excess(values)
            near = np.where(self._equal, np.abs(excess) > rounding, excess > -rounding)
            near &= movable & (np.abs(excess) <= most)
            for place in np.flatnonzero(near.any(axis=0)).tolist():
                rows = near[:, place]
                values[rows] = self._settle(values[rows], place, most[place])
            if np.array_equal(before, values):
                break
        return values

    def _settle(self, values: Floats, place: int, most: float) -> Floats:
        """For the rule at `place`, in the designs that miss it by no more than `most`."""
        excess, rounding = self._excess(values)
        factors, over, doubt = self._matrix[place], excess[:, place], rounding[:, place]
        if self._equal[place]:
            wanting = np.abs(over) > doubt
        else:
            # In the model's own arithmetic, 22.1 + 8 may come out above 30.1. So a design lies
            # right on such a rule only if its values are exact in binary, else one digit inside.
            binary = (values[:, factors != 0] * 1024 % 1 == 0).all(axis=1)
            wanting = (over > -doubt) & ~(binary & (over <= 0))
        rows = np.flatnonzero(wanting & (np.abs(over) <= most))
        now, over = values[rows], over[rows, None]
        lowering = np.where(self._equal[place], over, 1) * factors > 0
        room = np.where(lowering, now - self._low, self._high - now) * np.abs(factors) * self._free
        # Best is a value that is not on its bound, and that no other tight rule depends on.
        tight = self._equal | (excess[rows] > -1e-5 * self._reach)
        ties = tight @ (self._matrix != 0).astype(int)
        merit = room * np.where(self._inside(now), 1, 1e-6) * 1e-3**ties
        pivot = np.where(room > np.abs(over), merit, 0).argmax(axis=1)
        each = np.arange(len(rows)), pivot
        able = room[each] > np.abs(over[:, 0])
        factor = np.where(able, factors[pivot], 1)
        value = now[each] - over[:, 0] / factor
        if self._equal[place]:
            size = 2 * doubt[rows] / ROUNDING / np.abs(factor)
            value = rounded(value, _EXACT_DIGITS - 1 - np.floor(np.log10(size + 1e-280)))
        else:
            decimals = self._decimals(now)[each]
            value = rounded(value - 0.51 * np.sign(factor) * 10.0**-decimals, decimals)
        values[rows[able], pivot[able]] = value.clip(self._low[pivot], self._high[pivot])[able]
        return values

    def _shortfall(self, values: Floats) -> Floats:
        excess = self._excess(values)[0] / self._reach
        return np.where(self._equal, np.abs(excess), excess.clip(0)).sum(axis=1)

    def _stepped(self, values: Floats, target: Floats) -> Floats:
        """Take single steps while they bring the rules nearer, by preference towards `target`."""
        stepped = np.flatnonzero(~self._free)
        for _ in range(2 * len(stepped)):
            best, least = values, self._shortfall(values) - 1e-9
            for column, shift in product(stepped, (-1, 1)):
                moved = values.copy()
                moved[:, column] = _nearest_level(self._variables[column], values[:, column], shift)
                away = np.abs(moved - target)[:, column] / self._span[column]
                score = self._shortfall(moved) + 1e-10 * away
                best = np.where((score < least)[:, None], moved, best)
                least = np.minimum(score, least)
            if np.array_equal(best, values):
                break
            values = best
        return values

    def _solved_exactly(self, values: Floats, target: Floats) -> Floats:
        values = self._on_levels(target)
        for row, design in enumerate(values):
            key = design.tobytes()
            if key not in self._solved:
                found = self._solution(list(range(len(self._rules))), design)
                self._solved[key] = self.anchor if found is None else found
            values[row] = self._solved[key]
        return self._on_levels(values)

    def _solution(self, kept: list[int], target: Floats | None = None) -> Floats | None:
        """Values on their steps that keep the rules at these places; None if none is found.

        A mixed-integer program. Its unknowns are counts of steps, a switch for each listed value,
        and the distances from `target`.
        """
        strides, switches, whole, most = [], [], [], []
        for variable in self._variables:
            (low, high), step = variable.ends, variable.step
            own = [float(value) - low for value in variable.values] or [step or high - low]
            strides.append([own])
            switches.append([[float(bool(variable.values))] * len(own)])
            whole += [not variable.continuous] * len(own)
            most += [round((high - low) / step) if step else 1] * len(own)
        offsets = sparse.block_diag(strides, "csr")
        count = len(self._variables)
        # The solver's tolerance is absolute. Scaling the rules up makes it count for little.
        matrix, scale = self._matrix[kept], 1e3 / self._reach[kept]
        sums = sparse.csr_matrix(matrix * scale[:, None]) @ offsets
        room = (self._bounds[kept] - matrix @ self._low) * scale
        listed = np.array([float(bool(variable.values)) for variable in self._variables])
        aim = np.zeros(count) if target is None else (target - self._low) / self._span
        shares, distances = sparse.diags(1 / self._span) @ offsets, sparse.eye(count)
        rows = [
            ([sums, None], np.where(self._equal[kept], room, -np.inf), room),
            ([sparse.block_diag(switches), None], listed, listed),
            ([shares, -distances], np.full(count, -np.inf), aim),
            ([shares, distances], aim, np.full(count, np.inf)),
        ]
        system, lower, upper = zip(*rows, strict=True)
        found = milp(
            np.append(np.zeros(len(whole)), np.full(count, float(target is not None))),
            integrality=np.append(whole, np.zeros(count)),
            bounds=Bounds(0, np.append(most, np.full(count, np.inf))),
            constraints=LinearConstraint(sparse.bmat(system), np.hstack(lower), np.hstack(upper)),
            options={} if target is None else {"node_limit": _MOST_NODES, "mip_rel_gap": 0.2},
        )
        return None if found.x is None else self._low + offsets @ found.x[: len(whole)]

    @cached_property
    def anchor(self) -> Floats:
        """One design that keeps the rules. If there is none, this refuses them."""
        kept = list(range(len(self._rules)))
        if (found := self._solution(kept)) is not None:
            design = self._completed(self._on_levels(found[None]).clip(self._low, self._high))
            if self._keeps(design)[0]:
                return design[0]
        for place in range(len(kept)):
            others = [other for other in kept if other != place]
            kept = others if others and self._solution(others) is None else kept
        texts = " and ".join(f"{self._rules[p].name} ({self._rules[p].text})" for p in kept)
        raise InputError(
            f"no design in the variables' ranges and on their steps can meet {texts}. "
            "Change a rule, or widen a range."
        )

    @cached_property
    def _walk(self) -> Walk:
        room = (self._bounds - self._matrix @ self._low) / self._reach
        return Walk(self._polytope(self._every), room)


def _nearest_place(variable: Variable, values: Floats) -> NDArray[np.intp]:
    listed = np.array(variable.values, float)
    return np.searchsorted((listed[1:] + listed[:-1]) / 2, values)


def _nearest_level(variable: Variable, values: Floats, shift: int = 0) -> Floats:
    """The allowed values nearest to these, or those `shift` places further on."""
    if variable.step is None:
        return np.array(variable.values, float).take(
            _nearest_place(variable, values) + shift, mode="clip"
        )
    steps = np.round((values - variable.low) / variable.step) + shift
    decimals = max(decimals_of(variable.low), decimals_of(variable.step))
    exact = rounded(variable.low + steps * variable.step, np.float64(decimals))
    return exact.clip(variable.low, variable.high)


class Polytope:
    """The points z in the unit cube with `matrix @ z` at most `bounds`, or equal where `equal`."""

    def __init__(self, matrix: Floats, equal: NDArray[np.bool_]) -> None:
        dimensions = matrix.shape[1]
        self._matrix, self._equal = matrix, equal
        self.faces = np.vstack([matrix[~equal], np.eye(dimensions), -np.eye(dimensions)])
        self._onto_plane = np.linalg.pinv(matrix[equal])
        self.along = null_space(matrix[equal]) if equal.any() else np.eye(dimensions)

    def limits(self, bounds: Floats) -> Floats:
        ones = np.ones((len(bounds), self._matrix.shape[1]))
        return np.hstack([bounds[:, ~self._equal], ones, 0 * ones])

    def centre(self, bounds: Floats) -> Floats | None:
        """That of the largest ball inside, if there is room for one."""
        room = np.linalg.norm(self.faces @ self.along, axis=1)
        if not room.any():
            return None
        found = linprog(
            np.append(np.zeros(self.faces.shape[1]), -1),
            np.column_stack([self.faces, room]),
            self.limits(bounds[None])[0],
            np.column_stack([self._matrix[self._equal], np.zeros(self._equal.sum())]),
            bounds[self._equal],
        )
        return found.x[:-1] if found.success and found.x[-1] > _FLAT else None

    def nearest(self, points: Floats, bounds: Floats) -> Floats:
        """Each point has its row of `bounds`. Where these leave nothing, it comes back outside."""
        off_plane = points @ self._matrix[self._equal].T - bounds[:, self._equal]
        points = points - off_plane @ self._onto_plane.T
        limits, normals = self.limits(bounds), self.faces @ self.along
        lengths = np.linalg.norm(normals, axis=1)
        movable = lengths > _FLAT
        if not movable.any():
            return points.clip(0, 1)
        normals = normals[movable] / lengths[movable, None]
        excess = (points @ self.faces.T - limits)[:, movable] / lengths[movable]
        # Most points are nearest to the face that they are furthest outside of.
        moves = -normals[excess.argmax(axis=1)] * excess.max(axis=1, keepdims=True).clip(0)
        for row in np.flatnonzero((excess + moves @ normals.T).max(axis=1) > _TOUCHING):
            likely = np.argsort(-excess[row])[:_LIKELY_FACES]
            moves[row] = _least_move(normals[likely], excess[row, likely])
            if len(likely) < len(normals) and (excess[row] + normals @ moves[row]).max() > _FLAT:
                moves[row] = _least_move(normals, excess[row])
        points = points + moves @ self.along.T
        return np.where(points < _FLAT, 0, np.where(points > 1 - _FLAT, 1, points))


def _least_move(normals: Floats, excess: Floats) -> Floats:
    """The shortest move that ends inside every face: Lawson and Hanson's least distance problem."""
    system, target = np.empty((normals.shape[1] + 1, len(excess))), np.zeros(normals.shape[1] + 1)
    system[:-1], system[-1], target[-1] = -normals.T, excess - _TOUCHING / 10, 1
    residual = system @ nnls(system, target, maxiter=50 * len(excess))[0] - target
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-9 else 0 * residual[:-1]


class Walk:
    """Even points in a polytope, by hit-and-run along axes that are fitted to its shape."""

    def __init__(self, polytope: Polytope, bounds: Floats) -> None:
        self._faces, self._limits = polytope.faces, polytope.limits(bounds[None])[0]
        self._walkers = None
        along = polytope.along
        if (centre := polytope.centre(bounds)) is None:
            return
        rng, axes = np.random.default_rng(0), along.T
        walkers = np.tile(centre, (_WALKERS, 1))
        for _ in range(_RESHAPINGS):
            for _ in range(3):
                walkers = self._sweep(walkers, axes, rng.random((_WALKERS, len(axes))))
            scatter = np.atleast_2d(np.cov((walkers @ along).T))
            axes = (along @ np.linalg.eigh(scatter)[1]).T
        self._walkers, self._axes = walkers, axes

    def _sweep(self, points: Floats, axes: Floats, shares: Floats) -> Floats:
        """Along each axis in turn, go to that share of the chord through the polytope."""
        gaps = np.maximum(self._limits - points @ self._faces.T, 0)
        for axis, share in zip(axes, shares.T, strict=False):
            rates = self._faces @ axis
            ahead, behind = rates > 1e-12, rates < -1e-12
            forth = (gaps[:, ahead] / rates[ahead]).min(axis=1)
            back = (gaps[:, behind] / rates[behind]).max(axis=1)
            move = (back + share * (forth - back))[:, None]
            points, gaps = points + move * axis, np.maximum(gaps - move * rates, 0)
        return points

    def spread(self, unit: Floats) -> Floats:
        """A point of the polytope for each of the cube. One with no inside leaves them alone."""
        if self._walkers is None:
            return unit
        # A point's low digits pick its walker, and its high ones where that goes.
        picks = (unit.sum(axis=1) * 1_000_003).astype(np.intp) % _WALKERS
        return self._sweep(self._walkers[picks], self._axes, unit)
