"""Every design evaluated so far, as the arrays that engines work with.

All that an archive tells follows from its rows alone. A resumed run therefore decides exactly as
an uninterrupted one.
"""

import itertools
import sys
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from explorer.pareto import cost_matrix, ends, non_dominated
from explorer.study.constraints import Constraint
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated, design_keys
from explorer.study.judge import Judge
from explorer.study.outcome import Rows
from explorer.study.space import Space
from objectives.model import Floats

_SCALE_SAMPLE = 512  # the first designs, which show the usual size of each cost and slack
# The worst value is a penalty if it lies this many times the range of all others beyond them.
_REPEATED_LEAP, _LONE_LEAP = 30, 1e6
_BAND_SAMPLE = 12  # the first designs, which show whether two limits make a narrow band
_NARROW = 0.02  # of those designs' usual distance from the band: the width of a narrow one


@dataclass(frozen=True)
class Standing:
    """The front at one moment, and the scale that it gives to costs."""

    front: Rows
    ideal: Floats
    extent: Floats  # the front's, or the usual spread of a cost in which it has none

    def scaled(self, costs: Floats) -> Floats:
        return (costs - self.ideal) / self.extent


@dataclass
class Restart:
    """A local search from an independent start, and the least cost that it has reached."""

    objective: int
    to_beat: float  # the front's best when it began
    steps: float  # that it may take, or twice as many once it has beaten that
    cost: float = np.inf
    begun: bool = False

    def as_data(self) -> list[float | None]:
        """Its objective, then its cost and its gain on the front, if it found a feasible design."""
        if self.cost == np.inf:
            return [self.objective, None, None]
        return [self.objective, self.cost, min(self.to_beat - self.cost, sys.float_info.max)]


class Archive:
    def __init__(self, study: Study, free_rows: int = 0) -> None:
        """`free_rows` are earlier results that will come first, and cost no budget."""
        self.study, self.space = study, Space.of(study)
        self.objectives = len(study.objectives)
        self.size = 0
        self.row_of: dict[bytes, int] = {}
        # Those of the slacks' last columns. The two sides of a limit are together, the lower first.
        names = [item.name for item in study.constraints]
        self.constraints = sorted(
            study.constraints, key=lambda item: (names.index(item.name), item.side == "max")
        )
        self._judge = replace(Judge.of(study), constraints=tuple(self.constraints))
        conditions = len(study.model.margins) + len(study.constraints)
        # Untouched pages cost no memory, so the whole budget is reserved at once.
        self.capacity = int(min(study.budget + free_rows, self.space.size))
        capacity = max(self.capacity, free_rows)  # a bench test may repeat a design
        self.unit = np.empty((capacity, self.space.dimensions))
        self.costs = np.empty((capacity, self.objectives))  # NaN where there is none
        self.slacks = np.empty((capacity, conditions))
        self.feasible = np.empty(capacity, bool)
        self.failed = np.empty(capacity, bool)
        self.engines = np.empty(capacity, object)
        # The usual spread of each cost, and size of each slack, which make unlike ones comparable.
        self.cost_scale, self.slack_scale = np.ones(self.objectives), np.ones(conditions)
        self.pending = np.empty((0, self.space.dimensions))  # coordinates of calls under way
        self.restarts: list[Restart] = []  # of the round under way; its record takes them over
        self._front: tuple[int, Rows] = (0, np.empty(0, np.intp))  # the size then, and its rows

    def append(self, batch: Evaluated) -> None:
        new = slice(self.size, self.size + len(batch))
        columns = self.space.inputs(batch.coordinates)
        columns |= {name: batch.outcome.column(name) for name in self.study.required_outputs}
        names, failed = self.study.objective_names, batch.outcome.failed
        values = {name: np.broadcast_to(columns[name], len(batch)) for name in names}
        costs = cost_matrix(values, names, [item.sign for item in self.study.objectives])
        slacks = self._judge.slacks(columns, len(batch))
        costs[failed] = slacks[failed] = np.nan
        self.costs[new], self.slacks[new] = costs, slacks
        self.feasible[new] = self._judge.holds(slacks).all(axis=1) & ~np.isnan(costs).any(axis=1)
        self.unit[new] = self.space.unit(batch.coordinates)
        self.failed[new], self.engines[new] = failed, batch.engines
        self.row_of.update(zip(design_keys(batch.coordinates), itertools.count(new.start)))
        self.size = new.stop
        if new.start < _SCALE_SAMPLE:
            sample = slice(min(self.size, _SCALE_SAMPLE))
            self.cost_scale = np.array([_spread(column) for column in self.costs[sample].T])
            self.slack_scale = np.array([_size(column) for column in self.slacks[sample].T])
        if new.start < _BAND_SAMPLE <= self.size:
            self._find_narrow_bands()

    def _find_narrow_bands(self) -> None:
        """A narrow band is as hard to hit as an equality, and so counts as one."""
        slacks = self.slacks[:_BAND_SAMPLE, len(self.study.model.margins) :]
        for place, (low, high) in enumerate(itertools.pairwise(self._judge.constraints)):
            half, middle = (high.limit - low.limit) / 2, (high.limit + low.limit) / 2
            distance = np.median(np.nan_to_num(np.abs(slacks[:, place])))
            if low.name == high.name and not low.equality and 2 * half < _NARROW * distance:
                sides = [Constraint(low.name, c.side, middle, True, half) for c in (low, high)]
                self.constraints[place : place + 2] = sides

    @property
    def spent(self) -> int:
        """Of the budget. Earlier results that a search starts from cost none."""
        return self.size - max(self.capacity - self.study.budget, 0)

    @property
    def left(self) -> int:
        """How many more designs the search may evaluate."""
        return self.capacity - self.size

    @property
    def has_equalities(self) -> bool:
        return any(constraint.equality for constraint in self.constraints)

    def count_by(self, engine: str) -> int:
        return int((self.engines[: self.size] == engine).sum())

    def latest(self, count: int) -> Rows:
        return np.arange(max(0, self.size - count), self.size)

    def complete(self, rows: Rows) -> Rows:
        """Those of the rows that have every cost and every slack."""
        return rows[np.isfinite(self.costs[rows].sum(axis=1) + self.slacks[rows].sum(axis=1))]

    def front(self) -> Rows:
        """The feasible rows that no other beats."""
        seen, rows = self._front
        if seen < self.size:
            rows = np.append(rows, seen + np.flatnonzero(self.feasible[seen : self.size]))
            self._front = self.size, rows[non_dominated(self.costs[rows])]
        return self._front[1]

    def tolerances(self) -> Floats:
        """For each objective, how near to the front's best value a result counts as the same."""
        standing, usual = self.standing(), self.cost_scale
        least = 0.006 * standing.extent if len(standing.front) > 1 else 3e-6 * usual
        return np.maximum(0.03 * np.minimum(np.abs(standing.ideal), usual), least)

    def standing(self) -> Standing:
        front, usual = self.front(), self.cost_scale
        if len(front) == 0:
            return Standing(front, np.zeros(len(usual)), usual)
        ideal, nadir = ends(self.costs[front])
        return Standing(front, ideal, np.where(nadir - ideal > 1e-9 * usual, nadir - ideal, usual))

    def violation(self, rows: Rows) -> Floats:
        """Zero for a feasible design, and more the further off it is."""
        shortfall = np.maximum(-self.slacks[rows] / self.slack_scale, 0)
        # Squashed, so that a slack that does not exist is worse than any that does.
        total = np.where(np.isnan(shortfall), 1, shortfall / (1 + shortfall)).sum(axis=1)
        return np.where(self.feasible[rows], 0, total + 1e-12 + self.failed[rows])


def penalty_values(values: Floats) -> NDArray[np.bool_]:
    """Which values are a huge number that a model returns in place of failing. More is worse."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 3:
        return np.zeros(len(values), bool)
    worst = values == distinct[-1]
    leap = _REPEATED_LEAP if worst.sum() > 1 else _LONE_LEAP
    return worst & (distinct[-1] - distinct[-2] > leap * (distinct[-2] - distinct[0]))


def _size(slacks: Floats) -> float:
    slacks = slacks[~penalty_values(-slacks)]
    return _spread(np.append(slacks, -slacks))


def _spread(values: Floats) -> float:
    """The range of the middle half of the values, or some other size if that is zero."""
    finite = np.sort(values[np.isfinite(values) & ~penalty_values(values)])
    if len(finite) == 0:
        return 1.0
    quarter = len(finite) // 4
    return float(finite[-1 - quarter] - finite[quarter] or np.ptp(finite) or abs(finite[0]) or 1)
