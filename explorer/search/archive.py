"""Every design evaluated so far, as the arrays that engines work with.

All that an archive tells follows from its rows alone. A resumed run therefore decides exactly as
an uninterrupted one.
"""

from __future__ import annotations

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

_SCALE_SAMPLE = 512
_REPEATED_LEAP, _LONE_LEAP = 30, 1e6  # to a penalty value, in ranges of all the other values
_BAND_SAMPLE = 12  # the first designs, which show whether two limits make a narrow band:
_NARROW = 0.02  # one that is less than this share of their usual distance from it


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


class Archive:
    def __init__(self, study: Study, free_rows: int = 0) -> None:
        """`free_rows` are earlier results that will come first, and cost no budget."""
        self.study = study
        self.space = Space.of(study)
        self.batches: list[Evaluated] = []
        self.row_of: dict[bytes, int] = {}
        self.size = 0
        # The two sides of a limit stand together, the lower first.
        names = [item.name for item in study.constraints]
        in_order = sorted(study.constraints, key=lambda c: (names.index(c.name), c.side == "max"))
        self._judge = replace(Judge.of(study), constraints=in_order)
        conditions = len(study.model.margins) + len(study.constraints)
        # Untouched pages cost no memory, so the whole budget is reserved at once.
        self.capacity = int(min(study.budget + free_rows, self.space.size))
        capacity = max(self.capacity, free_rows)  # a bench test may repeat a design
        self.unit = np.empty((capacity, self.space.dimensions))
        self.costs = np.empty((capacity, len(study.objectives)))  # NaN where there is none
        self.slacks = np.empty((capacity, conditions))
        self.feasible = np.empty(capacity, bool)
        self.failed = np.empty(capacity, bool)
        self.engines = np.empty(capacity, object)
        self.pending = np.empty((0, self.space.dimensions))  # coordinates of calls under way
        self.restarts: list[Restart] = []  # of the round under way; its record takes them over
        self._front: tuple[int, Rows] = (0, np.empty(0, np.intp))
        self._scales = 0, np.ones(len(study.objectives)), np.ones(conditions)

    def append(self, batch: Evaluated) -> None:
        size, objectives = len(batch), self.study.objectives
        new = slice(self.size, self.size + size)
        columns = self.study.constants | self.space.columns(batch.coordinates)
        columns |= {name: batch.outcome.column(name) for name in self.study.required_outputs}
        values = {item.name: np.broadcast_to(columns[item.name], size) for item in objectives}
        self.unit[new] = self.space.unit(batch.coordinates)
        self.costs[new] = cost_matrix(values, list(values), [item.sign for item in objectives])
        self.slacks[new] = self._judge.slacks(columns, size)
        failed = self.size + np.array(list(batch.outcome.failures), np.intp)
        self.failed[new] = False
        self.failed[failed] = True
        self.costs[failed] = self.slacks[failed] = np.nan
        self.feasible[new] = self._judge.holds(self.slacks[new]).all(axis=1) & ~self.failed[new]
        if not self.study.model.abilities.evaluates:  # a bench test may lack some results
            self.feasible[new] &= ~np.isnan(self.costs[new]).any(axis=1)
        self.engines[new] = batch.engines
        self.row_of.update(zip(design_keys(batch.coordinates), range(new.start, new.stop)))  # noqa: B905
        self.batches.append(batch)
        self.size += size

    @property
    def spent(self) -> int:
        """Of the budget. Earlier results that a search starts from cost none."""
        return self.size - max(self.capacity - self.study.budget, 0)

    @property
    def constraints(self) -> list[Constraint]:
        """Those of the slacks' last columns. A narrow band is as hard to hit as an equality, and
        counts as one."""
        found = list(self._judge.constraints)
        slacks = self.slacks[:_BAND_SAMPLE, len(self.study.model.margins) :]
        for place in range(len(found) - 1) if self.size >= _BAND_SAMPLE else ():
            low, high = found[place : place + 2]
            if low.name != high.name or low.equality:
                continue
            half, middle = (high.limit - low.limit) / 2, (high.limit + low.limit) / 2
            if 2 * half < _NARROW * np.median(np.nan_to_num(np.abs(slacks[:, place]))):
                sides = [Constraint(low.name, c.side, middle, True, half) for c in (low, high)]
                found[place : place + 2] = sides
        return found

    def front(self) -> Rows:
        """The feasible rows that no other beats."""
        seen, rows = self._front
        if seen < self.size:
            rows = np.append(rows, seen + np.flatnonzero(self.feasible[seen : self.size]))
            self._front = self.size, rows[non_dominated(self.costs[rows])]
        return self._front[1]

    def _usual_sizes(self) -> tuple[Floats, Floats]:
        sample = min(self.size, _SCALE_SAMPLE)
        if self._scales[0] != sample:
            costs = np.array([_spread(costs) for costs in self.costs[:sample].T])
            self._scales = sample, costs, np.array([_size(s) for s in self.slacks[:sample].T])
        return self._scales[1:]

    def cost_scale(self) -> Floats:
        """The usual spread of each cost."""
        return self._usual_sizes()[0]

    def slack_scale(self) -> Floats:
        """The usual size of each slack, which makes unlike constraints comparable."""
        return self._usual_sizes()[1]

    def tolerances(self) -> Floats:
        """For each objective, how near to the front's best value a result counts as the same."""
        standing, usual = self.standing(), self.cost_scale()
        least = 0.006 * standing.extent if len(standing.front) > 1 else 3e-6 * usual
        return np.maximum(0.03 * np.minimum(np.abs(standing.ideal), usual), least)

    def plan_restarts(self, objectives: list[int], steps: float) -> None:
        best = self.costs[self.front()].min(axis=0, initial=np.inf)
        self.restarts = [Restart(aim, float(best[aim]), steps) for aim in objectives]

    def standing(self) -> Standing:
        front, usual = self.front(), self.cost_scale()
        if len(front) == 0:
            return Standing(front, np.zeros(len(usual)), usual)
        ideal, nadir = ends(self.costs[front])
        return Standing(front, ideal, np.where(nadir - ideal > 1e-9 * usual, nadir - ideal, usual))

    def violation(self, rows: Rows) -> Floats:
        """Zero for a feasible design, and more the further off it is."""
        shortfall = np.maximum(-self.slacks[rows] / self.slack_scale(), 0)
        # Squashed, so that a slack that does not exist is worse than any that does.
        total = np.where(np.isnan(shortfall), 1, shortfall / (1 + shortfall)).sum(axis=1)
        return np.where(self.feasible[rows], 0, total + 1e-12 + self.failed[rows])


def penalty_values(values: Floats) -> NDArray[np.bool_]:
    """Which are a huge number that a model returns in place of failing. More is worse here."""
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
    finite = np.sort(values[np.isfinite(values) & ~penalty_values(values)])
    if len(finite) == 0:
        return 1.0
    quarter = len(finite) // 4
    return float(finite[-1 - quarter] - finite[quarter] or np.ptp(finite) or abs(finite[0]) or 1)
