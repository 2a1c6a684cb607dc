"""Every design evaluated so far, as the arrays that engines work with.

All that an archive tells follows from its rows alone. A resumed run therefore decides exactly as
an uninterrupted one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from explorer.pareto import cost_matrix, ends, non_dominated
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated, design_keys
from explorer.study.judge import Judge
from explorer.study.outcome import Rows
from explorer.study.space import Space
from objectives.model import Floats

_SCALE_SAMPLE = 512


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
    cost: float = np.inf


class Archive:
    def __init__(self, study: Study, free_rows: int = 0) -> None:
        """`free_rows` are earlier results that will come first, and cost no budget."""
        self.study = study
        self.space = Space.of(study)
        self.batches: list[Evaluated] = []
        self.row_of: dict[bytes, int] = {}
        self.size = 0
        self._judge = Judge.of(study)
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
        self._slack_scale = (0, np.ones(conditions))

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

    def front(self) -> Rows:
        """The feasible rows that no other beats."""
        seen, rows = self._front
        if seen < self.size:
            rows = np.append(rows, seen + np.flatnonzero(self.feasible[seen : self.size]))
            self._front = self.size, rows[non_dominated(self.costs[rows])]
        return self._front[1]

    def slack_scale(self) -> Floats:
        """The usual size of each slack, which makes unlike constraints comparable."""
        sample = min(self.size, _SCALE_SAMPLE)
        if self._slack_scale[0] != sample:
            self._slack_scale = (
                sample,
                np.array([_spread(np.append(s, -s)) for s in self.slacks[:sample].T]),
            )
        return self._slack_scale[1]

    def cost_scale(self) -> Floats:
        """The usual spread of each cost."""
        return np.array([_spread(c) for c in self.costs[: min(self.size, _SCALE_SAMPLE)].T])

    def tolerances(self) -> Floats:
        """For each objective, how near to the front's best value a result counts as the same."""
        standing, usual = self.standing(), self.cost_scale()
        least = 0.002 * standing.extent if len(standing.front) > 1 else 1e-6 * usual
        return np.maximum(0.01 * np.minimum(np.abs(standing.ideal), usual), least)

    def begin_restart(self) -> Restart:
        """The restarts of a round take the objectives in turn."""
        objective = (self.size + len(self.restarts)) % self.costs.shape[1]
        best = self.costs[self.front(), objective].min(initial=np.inf)
        self.restarts.append(Restart(objective, float(best)))
        return self.restarts[-1]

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


def _spread(values: Floats) -> float:
    finite = np.sort(values[np.isfinite(values)])
    if len(finite) == 0:
        return 1.0
    quarter = len(finite) // 4
    return float(finite[-1 - quarter] - finite[quarter] or np.ptp(finite) or abs(finite[0]) or 1)
