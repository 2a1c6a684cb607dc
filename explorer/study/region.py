"""What a study's rules leave of its ranges, and keeping designs inside that."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import Bounds, LinearConstraint, linprog, milp, nnls

from explorer.errors import InputError
from explorer.study.constraints import ROUNDING
from explorer.study.definition import Value, Variable
from explorer.study.rules import Rule
from explorer.study.space import decimals_of, rounded
from objectives.model import Floats

_EXACT_DIGITS = 14  # of a value that an equality decides; more would show the rounding
_SETTLING_PASSES = 3
_MANY_RULES, _ROUGH_PASSES = 8, 8
_LIKELY_FACES = 48  # those that a point is furthest outside of, or nearest to

_MOST_NODES = 2000  # a count rather than a time, so that the answer never depends on the machine

_TOUCHING = 1e-14  # a point this far outside a face counts as on it
_FLAT = 1e-10  # with less room than this around its centre, a polytope has no inside
_WALKERS, _RESHAPINGS = 512, 8  # enough for the walkers to fill a needle of 1 in 10,000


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
        self.crowded = len(rules) > _MANY_RULES and self._free.all() and not self.equal.any()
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
        if not self.crowded:
            return self._nearest_exactly(values)
        # Making up for rounding takes long where many rules meet. A last digit inside, none is due.
        values = values.copy()
        if (broken := ~self._clears(values)).any():
            digits = 10.0 ** -self._decimals(np.maximum(np.abs(self._low), np.abs(self._high)))
            inner = self._projected(values[broken], self._free, np.abs(self.matrix) @ digits)
            inner = rounded(inner, self._decimals(inner)).clip(self._low, self._high)
            if (left := ~self._clears(inner)).any():
                inner[left] = self._nearest_exactly(values[broken][left])
            values[broken] = inner
        return values

    def roughly_nearest(self, values: Floats) -> Floats:
        """For a `crowded` region: values that nearly keep the rules, for far less work."""
        normals = self.matrix * self._span
        lengths = np.linalg.norm(normals, axis=1)
        matrix, bounds = self.matrix.T / lengths, self.bounds / lengths
        ways = normals / lengths[:, None] * self._span
        for _ in range(_ROUGH_PASSES):
            excess = values @ matrix - bounds
            worst = excess.argmax(axis=1)
            moves = np.take_along_axis(excess, worst[:, None], 1).clip(0) * ways[worst]
            values = (values - moves).clip(self._low, self._high)
        return values

    def _clears(self, values: Floats) -> NDArray[np.bool_]:
        excess, rounding = self._excess(values)
        return np.all(excess < -rounding, axis=1)

    def _nearest_exactly(self, values: Floats) -> Floats:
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

    def _projected(
        self, values: Floats, moving: NDArray[np.bool_], inset: Floats | float = 0
    ) -> Floats:
        """The nearest values that keep the rules if the `moving` ones may take any in range."""
        low, high, span = self._low[moving], self._high[moving], self._span[moving]
        room = self.bounds - inset - np.where(moving, self._low, values) @ self.matrix.T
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
        movable = self.matrix[:, self._free].any(axis=1)
        most = 1e-5 * self._reach if nudge_only else np.full(len(self.rules), np.inf)
        for _ in range(_SETTLING_PASSES):
            before, (excess, rounding) = values.copy(), self._excess(values)
            near = np.where(self.equal, np.abs(excess) > rounding, excess > -rounding)
            near &= movable & (np.abs(excess) <= most)
            for place in np.flatnonzero(near.any(axis=0)).tolist():
                rows = near[:, place]
                values[rows] = self._settle(values[rows], place, most[place])
            if np.array_equal(before, values):
                break
        return values

    def _settle(self, values: Floats, place: int, most: float) -> Floats:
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
        return values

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


def ends_of(variable: Variable) -> tuple[float, float]:
    listed = variable.values
    return (float(listed[0]), float(listed[-1])) if listed else (variable.low, variable.high)


def nearest_level(variable: Variable, values: Floats, shift: int = 0) -> Floats:
    """The allowed values nearest to these, or those `shift` places further on."""
    if variable.values:
        listed = np.array(variable.values, float)
        places = np.searchsorted((listed[1:] + listed[:-1]) / 2, values) + shift
        return listed[places.clip(0, len(listed) - 1)]
    assert variable.step is not None
    steps = np.round((values - variable.low) / variable.step) + shift
    decimals = max(decimals_of(variable.low), decimals_of(variable.step))
    exact = rounded(variable.low + steps * variable.step, np.float64(decimals))
    return exact.clip(variable.low, variable.high)


def nearest_on_levels(
    variables: Sequence[Variable],
    matrix: Floats,
    bounds: Floats,
    equal: NDArray[np.bool_],
    target: Floats | None = None,
) -> Floats | None:
    """Values on their steps that keep `matrix @ values` to its bounds; None if none is found.

    A mixed-integer program. Its unknowns are counts of steps, a switch for each listed value,
    and the distances from `target`.
    """
    blocks, whole, most = [], [], []
    for variable in variables:
        low, high = ends_of(variable)
        strides = np.array(variable.values, float) - low if variable.values else None
        strides = np.array([variable.step or high - low]) if strides is None else strides
        blocks.append(strides[None])
        whole += [not variable.continuous] * len(strides)
        most += [round((high - low) / variable.step) if variable.step else 1] * len(strides)
    offsets = sparse.block_diag(blocks, "csr")
    switches = sparse.block_diag(
        [np.full(b.shape, float(bool(v.values))) for v, b in zip(variables, blocks, strict=True)]
    )
    low_ends, high_ends = np.array([ends_of(variable) for variable in variables]).T
    span, count = np.where(high_ends > low_ends, high_ends - low_ends, 1), len(variables)
    # The solver's tolerance is absolute, so the rules are scaled up to make it count for little.
    scale = 1e3 / np.abs(matrix * span).max(axis=1)
    room = (bounds - matrix @ low_ends) * scale
    listed = np.array([float(bool(variable.values)) for variable in variables])
    aim = np.zeros(count) if target is None else (target - low_ends) / span
    shares, distances = sparse.diags(1 / span) @ offsets, sparse.eye(count)
    rows = [
        (
            [sparse.csr_matrix(matrix * scale[:, None]) @ offsets, None],
            np.where(equal, room, -np.inf),
            room,
        ),
        ([switches, None], listed, listed),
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
    return None if found.x is None else low_ends + offsets @ found.x[: len(whole)]


class Polytope:
    """The points z in the unit cube with `matrix @ z` at most `bounds`, or equal where `equal`."""

    def __init__(self, matrix: Floats, equal: NDArray[np.bool_]) -> None:
        dimensions = matrix.shape[1]
        self._matrix, self._equal = matrix, equal
        self._faces = np.vstack([matrix[~equal], np.eye(dimensions), -np.eye(dimensions)])
        self._onto_plane = np.linalg.pinv(matrix[equal])
        self._along = null_space(matrix[equal]) if equal.any() else np.eye(dimensions)

    def _limits(self, bounds: Floats) -> Floats:
        ones = np.ones((len(bounds), self._matrix.shape[1]))
        return np.hstack([bounds[:, ~self._equal], ones, 0 * ones])

    def nearest(self, points: Floats, bounds: Floats) -> Floats:
        """Each point has its row of `bounds`. Where these leave nothing, it comes back outside."""
        off_plane = points @ self._matrix[self._equal].T - bounds[:, self._equal]
        points = points - off_plane @ self._onto_plane.T
        limits, normals = self._limits(bounds), self._faces @ self._along
        lengths = np.linalg.norm(normals, axis=1)
        movable = lengths > _FLAT
        if not movable.any():
            return points.clip(0, 1)
        normals = normals[movable] / lengths[movable, None]
        excess = (points @ self._faces.T - limits)[:, movable] / lengths[movable]
        # Most points are nearest to the face that they are furthest outside of.
        moves = -normals[excess.argmax(axis=1)] * excess.max(axis=1, keepdims=True).clip(0)
        for row in np.flatnonzero((excess + moves @ normals.T).max(axis=1) > _TOUCHING):
            likely = np.argsort(-excess[row])[:_LIKELY_FACES]
            moves[row] = _least_move(normals[likely], excess[row, likely])
            if len(likely) < len(normals) and (excess[row] + normals @ moves[row]).max() > _FLAT:
                moves[row] = _least_move(normals, excess[row])
        points = points + moves @ self._along.T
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
        self._polytope, self._bounds = polytope, bounds
        self._limits = polytope._limits(bounds[None])[0]

    @cached_property
    def _walkers_and_axes(self) -> tuple[Floats, Floats] | None:
        along, centre = self._polytope._along, self._centre()
        if centre is None:
            return None
        rng, axes = np.random.default_rng(0), along.T
        walkers = np.tile(centre, (_WALKERS, 1))
        for _ in range(_RESHAPINGS):
            for _ in range(3):
                walkers = self._sweep(walkers, axes, rng.random((_WALKERS, len(axes))))
            scatter = np.atleast_2d(np.cov((walkers @ along).T))
            axes = (along @ np.linalg.eigh(scatter)[1]).T
        return walkers, axes

    def _centre(self) -> Floats | None:
        faces, matrix, equal = self._polytope._faces, self._polytope._matrix, self._polytope._equal
        room = np.linalg.norm(faces @ self._polytope._along, axis=1)
        if not room.any():
            return None
        found = linprog(
            np.append(np.zeros(faces.shape[1]), -1),
            np.column_stack([faces, room]),
            self._limits,
            np.column_stack([matrix[equal], np.zeros(equal.sum())]),
            self._bounds[equal],
        )
        return found.x[:-1] if found.success and found.x[-1] > _FLAT else None

    def _sweep(self, points: Floats, axes: Floats, shares: Floats) -> Floats:
        """Along each axis in turn, go to that share of the chord through the polytope."""
        faces = self._polytope._faces
        gaps = np.maximum(self._limits - points @ faces.T, 0)
        for axis, share in zip(axes, shares.T, strict=False):
            rates = faces @ axis
            ahead, behind = rates > 1e-12, rates < -1e-12
            forth = (gaps[:, ahead] / rates[ahead]).min(axis=1)
            back = (gaps[:, behind] / rates[behind]).max(axis=1)
            move = (back + share * (forth - back))[:, None]
            points, gaps = points + move * axis, np.maximum(gaps - move * rates, 0)
        return points

    def spread(self, unit: Floats) -> Floats:
        """A point of the polytope for each of the cube. One with no inside leaves them alone."""
        if self._walkers_and_axes is None:
            return unit
        walkers, axes = self._walkers_and_axes
        # A point's low digits pick its walker, and its high ones where that goes.
        picks = (unit.sum(axis=1) * 1_000_003).astype(np.intp) % _WALKERS
        return self._sweep(walkers[picks], axes, unit)
