"""What a design may be expected to add to the front, if it proves feasible."""

from __future__ import annotations

import numpy as np

from explorer.pareto import ends, non_dominated
from explorer.search.archive import Standing
from explorer.search.gaussian.evidence import Evidence
from explorer.search.gaussian.vacancy import Vacancy
from objectives.model import Floats

MOST_RIVALS = 60  # of a larger front, gains count only among this many around the anchor
# These are in extents of the front.
_BELOW_IDEAL = 3  # as good as no limit
_PAST_NADIR = 0.2, 1.0  # drawn anew each time: a wide margin favours the front's ends
_TIE = 1e-6
_EXACT = 1e-9  # the doubt about an objective that is a variable
_TRUST_IN_FLOORS = 0.85  # the share of forecasts that take a tie for the least possible cost


class Gain:
    def __init__(self, evidence: Evidence, standing: Standing, rng: np.random.Generator) -> None:
        archive, rows = evidence.archive, evidence.rows
        self._evidence, self._extent = evidence, standing.extent
        self._objectives = archive.study.objectives
        self._processes = [
            None
            if objective.name in archive.study.variable_names
            else evidence.fit(("cost", place), archive.costs[rows, place], cost=True)
            for place, objective in enumerate(self._objectives)
        ]
        front = archive.costs[standing.front]
        if evidence.noisy:  # the luckiest readings would make a front that nothing can reach
            front = self._expected_costs(archive.unit[rows[archive.feasible[rows]]])
            front = front[non_dominated(front)]
        warps = [process.warped if process else np.asarray for process in self._processes]
        self._vacancy = Vacancy(front, *self._window(front, rng), warps)

    def _window(self, front: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The corners of the box of costs in which a gain counts."""
        costs = self._evidence.archive.costs
        ideal, nadir = ends(front)
        # A front of few designs is most likely a small part of the true one.
        margin = np.exp(rng.uniform(*np.log(_PAST_NADIR))) + 1 / len(front)
        lower, upper = ideal - _BELOW_IDEAL * self._extent, nadir + margin * self._extent
        if len(ideal) > 1 and rng.random() < _TRUST_IN_FLOORS:
            ties = np.abs(costs[self._evidence.rows] - ideal) < _TIE * self._extent
            lower = np.where(ties.sum(axis=0) > 1, ideal, lower)
        if len(front) > MOST_RIVALS:
            distance = np.abs((front - costs[self._evidence.anchor]) / self._extent).max(axis=1)
            low, high = ends(front[np.argsort(distance, kind="stable")[:MOST_RIVALS]])
            lower, upper = np.where(low > ideal, low, lower), np.where(high < nadir, high, upper)
        return lower, upper

    def _predict(self, unit: Floats, features: Floats) -> list[tuple[Floats, Floats]]:
        """The mean and the deviation of each warped cost."""
        space, found = self._evidence.archive.space, []
        inputs = {} if all(self._processes) else space.columns(space.coordinates(unit))
        for process, item, size in zip(
            self._processes, self._objectives, self._extent, strict=True
        ):
            if process:
                found.append(process.predict(features))
            else:
                found.append((item.sign * inputs[item.name], np.full(len(unit), _EXACT * size)))
        return found

    def _expected_costs(self, unit: Floats) -> Floats:
        beliefs = self._predict(unit, self._evidence.features.of(unit))
        pairs = zip(self._processes, beliefs, strict=True)
        return np.column_stack([p.unwarped(mean) if p else mean for p, (mean, _) in pairs])

    def logarithm(self, unit: Floats, features: Floats) -> Floats:
        gain = self._vacancy.expected_gain(self._predict(unit, features))
        return np.log(np.fmax(gain, 1e-300))

    def suppose(self, unit: Floats, features: Floats, feasible: bool) -> None:
        if feasible:
            self._vacancy.fill(self._expected_costs(unit))
        for process in filter(None, self._processes):
            process.suppose(features)
