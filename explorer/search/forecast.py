"""Bayesian optimization: Gaussian processes of the results, and the designs that promise most.

A design's *promise* is its expected gain in hypervolume, times its chance of being feasible.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtr

from explorer.pareto import ends, non_dominated
from explorer.search.archive import Archive, Standing, penalty_values
from explorer.search.gaussian_process import (
    COMPUTED,
    MEASURED,
    Features,
    Process,
    Settings,
    correlation,
)
from explorer.search.selection import elite, other_choices
from explorer.study.evaluated import design_keys
from explorer.study.outcome import Rows
from explorer.study.space import Space
from objectives.model import Floats

_MOST_ROWS = 130  # a fit's cost grows with their cube
_POOL = 1000  # they are chosen from this many nearest rows, and as many others
_FINEST = 0.05  # in the unit cube: within this of the anchor, rows are evenly spaced
_GRADING = 1.5  # the power of the distance with which their spacing grows beyond

_MOST_PROCESSES = 12  # beyond this, the limits that break least often share one
# At 1 a design counts by its true chance of meeting an equality, and so none strays from those
# that are known. At 0 a near miss counts as a hit, which it often leads to in the next design.
_STRICTNESS = 0.3
# The gap between failures and results runs from -1 to 1. A design is expected to work past this.
_SAFE_SIDE, _DOUBT = 0.6, 0.01
_RETREAT, _LATEST = 1.5, 8  # a factor on that place for each failure among so many latest designs
_SOFTNESS = 1e-7  # lets a failure lie among results
_NEWTON_STEPS = 3
_DIFFERENCE = 1e-4  # in the unit cube

_MOST_BOXES = 400  # their number grows exponentially with the objectives; the largest are kept
_LIKELY_LEAD = 0.1  # past the front's ideal, where boxes are compared by size

_MOST_RIVALS = 60  # of a larger front, gains count only among this many around the anchor
# These are in extents of the front.
_BELOW_IDEAL = 3  # how far a gain counts, which is as good as without limit
_PAST_NADIR = 0.2, 1.0  # drawn anew each time: a wide margin favours the front's ends
_TIE = 1e-6
_EXACT = 1e-9  # the doubt about an objective that is a variable
_TRUST_IN_TIES = 0.85  # the share of forecasts that take a tied best cost to be the least possible

_FEWEST_LEADERS = 4
_AT_AN_END = 0.6  # the share of forecasts that look hardest at an end of the front

_PARENTS = 12
# A generation's candidates, and the generations, grow with the variables up to this many.
_FULL_EFFORT = 4
_CANDIDATES_FOR_A_VARIABLE = 32
_MOST_GENERATIONS = 12  # with many variables there is one for every two
# A process is least sure in the far corners, and would spend the budget there. So a design's
# promise is lowered by up to this times its squared distance from the best designs. With one or two
# variables there are few corners, and with dozens even a good step is a long one.
_CAUTION_BY_VARIABLES = [2, 6, 12, 30], [0, 40, 10, 2]
_STEP_POWERS = -2.5, -0.3  # of ten, in the unit cube
_TO_A_BOUND = 0.1  # variables in a candidate: the best designs often lie on one
_REDRAWN, _ROW_REDRAWN = 0.15, 0.4  # the chance for an unordered variable, and for a catalogue

Memory = dict[tuple[str, int], Settings]  # each output's last settings: the next fit starts there
Warp = Callable[[Floats], Floats]


class Evidence:
    """The rows to fit: all of them, or of a large archive mostly those around the row `anchor`."""

    def __init__(
        self, archive: Archive, anchor: int, rng: np.random.Generator, memory: Memory, noisy: bool
    ) -> None:
        self.archive, self.anchor, self.noisy = archive, anchor, noisy
        self.rows = _rows_around(archive, anchor, rng)
        self.features = Features(archive.space)
        self._known = self.features.of(archive.unit[self.rows])
        self._memory = memory
        results = np.hstack([archive.costs[self.rows], -archive.slacks[self.rows]])
        results = np.where(np.isfinite(results), results, np.nan)
        ignored = np.column_stack([*map(penalty_values, results.T)])
        ignored[:, ignored[np.isin(self.rows, archive.front())].any(axis=0)] = False
        self._failed = archive.failed[self.rows] | ignored.any(axis=1)
        results[ignored] = np.nan
        self.costs, excess = np.hsplit(results, [archive.objectives])
        self.slacks = -excess
        # These failed, or lack a value though no slack says why.
        lost = np.asarray(np.isnan(results).any(axis=1) & ~(self.slacks < 0).any(axis=1))
        latest = (self.rows >= archive.size - _LATEST) & (archive.engines[self.rows] != "sobol")
        self.success = Success(self._known[0], lost, latest) if lost.any() else None

    def fit(self, output: tuple[str, int], values: Floats, *, cost: bool = False) -> Process:
        """`values` has one for each of `rows`, or NaN."""
        exists = np.isfinite(values)
        noise, earlier = MEASURED if self.noisy else COMPUTED, self._memory.get(output)
        known = self._known[:, exists]
        process = Process(known, self.features.group, values[exists], noise, earlier, cost=cost)
        self._memory[output] = process.settings
        # Doubt would otherwise stay highest where the model fails, and draw design after design.
        for place in np.flatnonzero(~exists & self._failed):
            process.suppose(self._known[:, [place]])
        return process


def _rows_around(archive: Archive, anchor: int, rng: np.random.Generator) -> Rows:
    """Like a graded mesh: close together near the anchor, and ever further apart away from it.

    The nearest rows alone would mostly be near copies, like those from which a slope was taken.
    """
    if archive.size <= _MOST_ROWS:
        return np.arange(archive.size)
    distance = np.linalg.norm(archive.unit[: archive.size] - archive.unit[anchor], axis=1)
    pool = np.argsort(distance, kind="stable")
    if len(pool) > 2 * _POOL:
        pool = np.append(pool[:_POOL], rng.choice(pool[_POOL:], _POOL, replace=False))
    unit = archive.unit[pool]
    spacing = (distance[pool] + _FINEST) ** _GRADING
    places, gaps = [0], np.full(len(pool), np.inf)
    while len(places) < _MOST_ROWS:
        gaps = np.minimum(gaps, cdist(unit[places[-1:]], unit)[0] / spacing)
        gaps[places[-1]] = -1
        places.append(int(gaps.argmax()))
    return pool[places]


class Success:
    """Where the model gives a result: one side of the widest gap between results and failures.

    A failure does not say how far off it was, so this is a support vector machine, not a process.
    """

    def __init__(
        self, points: Floats, failed: NDArray[np.bool_], latest: NDArray[np.bool_]
    ) -> None:
        # The more of the latest designs have failed, the further it keeps from the edge.
        self._safe_side = _SAFE_SIDE * _RETREAT ** failed[latest].sum()
        self._points, signs = points, np.where(failed, -1.0, 1.0)
        products = self._kernel(points) * np.outer(signs, signs) + _SOFTNESS * np.eye(len(signs))
        factor = np.linalg.cholesky(products)
        target = np.linalg.solve(factor, np.ones(len(signs)))
        self._weights = signs * nnls(factor.T, target, maxiter=100 * len(signs))[0]

    def _kernel(self, points: Floats) -> Floats:
        length = np.sqrt(points.shape[1])
        return 1 + correlation(points / length, self._points / length)

    def log_chance(self, features: Floats) -> Floats:
        side = self._kernel(features[0]) @ self._weights  # -1 and 1 at the gap's edges
        return log_ndtr((side - self._safe_side) / _DOUBT)


class Inequality:
    """A slack that must not be negative."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self._edge = process.warped(np.zeros(1))

    def log_chance(self, features: Floats) -> Floats:
        mean, deviation = self.process.predict(features)
        return log_ndtr((mean - self._edge) / deviation)

    def likely(self, features: Floats) -> bool:
        return bool(self.process.mean(features)[0] >= self._edge[0])


class Equality(Inequality):
    """A slack that must lie between zero and `width`."""

    def __init__(self, process: Process, width: float) -> None:
        super().__init__(process)
        self._half = (process.warped(np.array([width])) - self._edge) / 2

    def likely(self, features: Floats) -> bool:
        return True  # designs are aimed at it

    def miss(self, features: Floats) -> Floats:
        return self.process.mean(features) - self._edge - self._half

    def log_chance(self, features: Floats) -> Floats:
        mean, deviation = self.process.predict(features)
        miss = np.abs(mean - self._edge - self._half)
        half = deviation * np.fmax(self._half / deviation, 1e-9)
        half = np.maximum(half, half**_STRICTNESS * deviation ** (1 - _STRICTNESS))
        near, far = log_ndtr((half - miss) / deviation), log_ndtr((-half - miss) / deviation)
        return near + np.log(np.fmax(-np.expm1(far - near), 1e-300))


def _limits_of(evidence: Evidence) -> list[Inequality]:
    """The most often broken first. One that every design meets says nothing, and is left out."""
    archive, slacks = evidence.archive, evidence.slacks
    broken = slacks < 0
    breaks = broken.sum(axis=0)
    limits: list[Inequality] = []
    for column, item in enumerate(archive.constraints, len(archive.study.model.margins)):
        if item.equality and item.side == "min" and breaks[column : column + 2].any():
            process = evidence.fit(("slack", column), slacks[:, column])
            limits.append(Equality(process, np.nanmin(slacks[:, column] + slacks[:, column + 1])))
            breaks[column : column + 2] = 0
    binding = np.argsort(-breaks, kind="stable")[: np.count_nonzero(breaks)]
    for column in binding[:_MOST_PROCESSES].tolist():
        limits.append(Inequality(evidence.fit(("slack", column), slacks[:, column])))
    if len(rest := binding[_MOST_PROCESSES:]):
        least = np.fmin.reduce((slacks / archive.slack_scale)[:, rest], axis=1)
        limits.append(Inequality(evidence.fit(("least slack", 0), least)))
    return limits


class UndominatedBoxes:
    """The costs between `lower` and `upper` that no design has reached, as disjoint boxes."""

    def __init__(self, front: Floats, lower: Floats, upper: Floats, warps: Sequence[Warp]) -> None:
        self._warps = warps
        self._lower, self._upper = lower[None], upper[None]
        inside = np.maximum(front[(front < upper).all(axis=1)], lower)
        inside = inside[non_dominated(inside)]
        ideal = np.vstack([inside, upper]).min(axis=0)
        self._floor = ideal - _LIKELY_LEAD * (upper - ideal)
        self.fill(inside[np.argsort(inside[:, 0], kind="stable")])

    def fill(self, costs: Floats) -> None:
        """Take away all that these costs dominate."""
        for point in costs:
            self._cut(point)
        self._axes = [self._axis(place) for place in range(len(self._warps))]

    def _cut(self, point: Floats) -> None:
        hit = (point < self._upper).all(axis=1)
        lowers, uppers = [self._lower[~hit]], [self._upper[~hit]]
        lower, upper = self._lower[hit], self._upper[hit]
        for axis, cost in enumerate(point):
            below = lower[:, axis] < cost
            lowers.append(lower[below])
            uppers.append(upper[below])
            uppers[-1][:, axis] = cost
            lower[below, axis] = cost
        self._lower, self._upper = np.concatenate(lowers), np.concatenate(uppers)
        if len(self._lower) > _MOST_BOXES:
            volumes = (self._upper - np.maximum(self._lower, self._floor)).prod(axis=1)
            kept = np.argsort(-volumes, kind="stable")[:_MOST_BOXES]
            self._lower, self._upper = self._lower[kept], self._upper[kept]

    def _axis(self, place: int) -> tuple[Floats, Floats, NDArray[np.intp]]:
        """The warped levels at which boxes end, the cost of a warped unit, and each box's ends."""
        sides = np.append(self._lower[:, place], self._upper[:, place])
        levels, where = np.unique(sides, return_inverse=True)
        warped = self._warps[place](levels)
        rates = np.diff(levels) / np.maximum(np.diff(warped), 1e-300)
        return warped, np.where(np.diff(warped) > 0, rates, 0), where.reshape(2, -1)

    def expected_gain(self, beliefs: Sequence[tuple[Floats, Floats]]) -> Floats:
        """From the mean and the deviation of each warped cost, taken as normal and independent."""
        volumes = np.ones((len(self._lower), len(beliefs[0][0])))
        for (levels, rates, sides), (mean, deviation) in zip(self._axes, beliefs, strict=True):
            lead = levels[:, None] - mean
            score = (lead / deviation).clip(-37, 37)
            below = lead * ndtr(score) + deviation / np.sqrt(2 * np.pi) * np.exp(-0.5 * score**2)
            covered = np.zeros(lead.shape)
            np.cumsum(np.diff(below.clip(0), axis=0) * rates[:, None], axis=0, out=covered[1:])
            volumes *= covered[sides[1]] - covered[sides[0]]
        return volumes.sum(axis=0)


class Gain:
    """What a design is expected to add to the front. An objective that is a variable is exact."""

    def __init__(self, evidence: Evidence, standing: Standing, rng: np.random.Generator) -> None:
        archive, rows = evidence.archive, evidence.rows
        self._evidence, self._extent = evidence, standing.extent
        self._objectives = archive.study.objectives
        self._processes = [
            None
            if objective.name in archive.study.variable_names
            else evidence.fit(("cost", place), evidence.costs[:, place], cost=True)
            for place, objective in enumerate(self._objectives)
        ]
        front = archive.costs[standing.front]
        if evidence.noisy:  # the luckiest readings would make a front that nothing can reach
            front = self._expected_costs(archive.unit[rows[archive.feasible[rows]]])
            front = front[non_dominated(front)]
        warps = [process.warped if process else np.asarray for process in self._processes]
        self._boxes = UndominatedBoxes(front, *self._window(front, rng), warps)

    def _window(self, front: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The corners of the box of costs in which a gain counts."""
        costs = self._evidence.archive.costs
        ideal, nadir = ends(front)
        # A front of few designs is most likely a small part of the true one.
        margin = np.exp(rng.uniform(*np.log(_PAST_NADIR))) + 1 / len(front)
        lower, upper = ideal - _BELOW_IDEAL * self._extent, nadir + margin * self._extent
        if len(ideal) > 1 and rng.random() < _TRUST_IN_TIES:
            ties = np.abs(costs[self._evidence.rows] - ideal) < _TIE * self._extent
            lower = np.where(ties.sum(axis=0) > 1, ideal, lower)
        if len(front) > _MOST_RIVALS:
            distance = np.abs((front - costs[self._evidence.anchor]) / self._extent).max(axis=1)
            low, high = ends(front[np.argsort(distance, kind="stable")[:_MOST_RIVALS]])
            lower, upper = np.where(low > ideal, low, lower), np.where(high < nadir, high, upper)
        return lower, upper

    def _predict(self, unit: Floats, features: Floats) -> list[tuple[Floats, Floats]]:
        """The mean and the deviation of each warped cost."""
        space, found = self._evidence.archive.space, []
        inputs = {} if all(self._processes) else space.columns(space.coordinates(unit))
        for place, item in enumerate(self._objectives):
            if process := self._processes[place]:
                found.append(process.predict(features))
            else:
                doubt = np.full(len(unit), _EXACT * self._extent[place])
                found.append((item.sign * inputs[item.name], doubt))
        return found

    def _expected_costs(self, unit: Floats) -> Floats:
        beliefs = self._predict(unit, self._evidence.features.of(unit))
        pairs = zip(self._processes, beliefs, strict=True)
        return np.column_stack([p.unwarped(mean) if p else mean for p, (mean, _) in pairs])

    def logarithm(self, unit: Floats, features: Floats) -> Floats:
        gain = self._boxes.expected_gain(self._predict(unit, features))
        return np.log(np.fmax(gain, 1e-300))

    def suppose(self, unit: Floats, features: Floats, feasible: bool) -> None:
        if feasible:
            self._boxes.fill(self._expected_costs(unit))
        for process in filter(None, self._processes):
            process.suppose(features)


class Forecast:
    """Proposes designs by their promise. Until one is feasible, that is their chance alone."""

    def __init__(
        self, archive: Archive, rng: np.random.Generator, memory: Memory, *, noisy: bool = False
    ) -> None:
        self._archive, self._rng = archive, rng
        standing = archive.standing()
        leaders = _leaders(archive, standing.front, rng)
        self._leaders = archive.unit[leaders]
        self._evidence = Evidence(archive, int(leaders[0]), rng, memory, noisy)
        self._limits = _limits_of(self._evidence)
        self._equalities = [limit for limit in self._limits if isinstance(limit, Equality)]
        self._gain = Gain(self._evidence, standing, rng) if len(standing.front) else None

    def propose(self, under_way: Floats, count: int) -> Floats:
        """The coordinates of up to `count` new designs, each chosen knowing of those before it."""
        space, taken, latest = self._archive.space, under_way, under_way
        best = under_way[:0]
        for _ in range(count):
            for point in space.unit(latest):
                self._suppose(point[None])
            best = self._most_promising(set(design_keys(taken)), space.unit(best))
            if len(best) == 0:
                break
            latest = best[:1]
            taken = np.vstack([taken, latest])
        return taken[len(under_way) :]

    def _suppose(self, unit: Floats) -> None:
        """Take a design that is under way to turn out as expected."""
        features = self._evidence.features.of(unit)
        if self._gain:
            likely = all(limit.likely(features) for limit in self._limits)
            self._gain.suppose(unit, features, likely)
        for limit in self._limits:
            limit.process.suppose(features)

    def _most_promising(self, taken: set[bytes], hints: Floats) -> Floats:
        """The survivors of a short evolution, best first."""
        space, tried, rng = self._archive.space, self._archive.row_of, self._rng
        effort = min(space.dimensions, _FULL_EFFORT)
        size = _CANDIDATES_FOR_A_VARIABLE * effort
        caution = np.interp(space.dimensions, *_CAUTION_BY_VARIABLES) * rng.random() ** 2
        anywhere = space.spread(rng.random((size, space.dimensions)))
        near = _offspring(space, self._leaders, 2 * size, rng)
        candidates = np.vstack([hints, _some_on_bounds(anywhere, rng), near])
        best, scores = candidates[:0], np.empty(0)
        for _ in range(max(effort + 1, min(space.dimensions // 2, _MOST_GENERATIONS))):
            designs = space.coordinates(self._onto_equalities(candidates))
            designs = designs[[not (key in taken or key in tried) for key in design_keys(designs)]]
            unit = space.unit(designs)
            penalty = caution * cdist(unit, self._leaders, "sqeuclidean").min(axis=1)
            to_beat = scores[-1] if len(scores) == _PARENTS else -np.inf
            scores = np.append(scores, self._log_promise(unit, to_beat + penalty) - penalty)
            order = np.unique(-scores, return_index=True)[1][:_PARENTS]  # ties are one design
            best, scores = np.vstack([best, designs])[order], scores[order]
            if len(best) == 0:
                break
            candidates = _offspring(space, space.unit(best), size, rng)
        return best

    def _log_promise(self, unit: Floats, to_beat: Floats) -> Floats:
        """Work on a design stops once it has fallen below its `to_beat`."""
        features = self._evidence.features.of(unit)
        promise = self._gain.logarithm(unit, features) if self._gain else np.zeros(len(unit))
        if self._evidence.success:
            promise += self._evidence.success.log_chance(features)
        for limit in self._limits:
            contending = promise > to_beat
            promise[contending] += limit.log_chance(features[:, contending])
        return promise

    def _onto_equalities(self, unit: Floats) -> Floats:
        """The points, moved to where the equalities should hold. Chance alone never finds that."""
        space = self._archive.space
        slopes = np.zeros((len(unit), len(self._equalities), space.dimensions))
        for _ in range(_NEWTON_STEPS if self._equalities else 0):
            miss = self._misses(unit)
            for axis in np.flatnonzero(space.continuous):
                nudged = unit + _DIFFERENCE * (np.arange(space.dimensions) == axis)
                slopes[:, :, axis] = (self._misses(nudged) - miss) / _DIFFERENCE
            free = (unit > 0) & (unit < 1)
            step = np.linalg.pinv(slopes * free[:, None]) @ miss[:, :, None]
            unit = space.unit(space.coordinates(unit - step[:, :, 0]))
        return unit

    def _misses(self, unit: Floats) -> Floats:
        features = self._evidence.features.of(unit)
        return np.column_stack([equality.miss(features) for equality in self._equalities])


def _leaders(archive: Archive, front: Rows, rng: np.random.Generator) -> Rows:
    """The designs near which to search. The first is the anchor, around which most is learnt."""
    if len(front) < _FEWEST_LEADERS:
        return elite(archive, front, _FEWEST_LEADERS, rng)
    corners = front[archive.costs[front].argmin(axis=0)]
    anchor = rng.choice(corners if rng.random() < _AT_AN_END else front)
    distance = np.linalg.norm(archive.unit[front] - archive.unit[anchor], axis=1)
    return front[np.argsort(distance, kind="stable")[:_MOST_RIVALS]]


def _offspring(space: Space, parents: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Steps towards a parent, or parallel to a line between two, or of any size on some axes."""
    base, first, second = parents[rng.integers(len(parents), size=(3, count))]
    kind = rng.integers(5, size=(count, 1))
    along = rng.uniform(-0.5, 1, (count, 1)) * (first - np.where(kind == 0, base, second))
    moves = rng.random(base.shape) < rng.uniform(0.5 / space.dimensions, 1, (count, 1))
    size = np.maximum(10 ** rng.uniform(*_STEP_POWERS, (count, 1)), 0.6 / space.levels)
    children = base + np.where(kind < 2, along, moves * size * rng.normal(size=base.shape))
    if space.categorical.any():
        chance = [_ROW_REDRAWN if c in space.features else _REDRAWN for c in range(len(base.T))]
        redrawn = np.where(rng.random(base.shape) < chance, other_choices(base, space, rng), base)
        children = np.where(space.categorical, redrawn, children)
    return _some_on_bounds(children.clip(0, 1), rng)


def _some_on_bounds(unit: Floats, rng: np.random.Generator) -> Floats:
    return np.where(rng.random(unit.shape) < _TO_A_BOUND / unit.shape[1], unit.round(), unit)
