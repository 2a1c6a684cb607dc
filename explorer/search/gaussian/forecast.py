"""How promising a design is: its expected gain, times its chance of being feasible."""

from __future__ import annotations

import numpy as np

from explorer.search.archive import Archive
from explorer.search.gaussian.evidence import Evidence, Memory
from explorer.search.gaussian.gain import MOST_RIVALS, Gain
from explorer.search.gaussian.limits import limits_of, onto_equalities
from explorer.search.selection import elite
from explorer.study.outcome import Rows
from objectives.model import Floats

_FEWEST_LEADERS = 4
_AT_AN_END = 0.6  # the share of forecasts that look hardest at an end of the front


class Forecast:
    """Until some design is feasible, the chance alone decides."""

    def __init__(
        self, archive: Archive, rng: np.random.Generator, memory: Memory, *, noisy: bool = False
    ) -> None:
        standing = archive.standing()
        front = standing.front
        leaders = _leaders(archive, front, rng)
        self.leaders = archive.unit[leaders]
        self._evidence = evidence = Evidence(archive, int(leaders[0]), rng, memory, noisy)
        self._limits = limits_of(evidence)
        self._gain = Gain(evidence, standing, rng) if len(front) else None

    def aimed(self, unit: Floats) -> Floats:
        return onto_equalities(unit, self._limits, self._evidence)

    def promise(self, unit: Floats, to_beat: Floats) -> Floats:
        """As a logarithm. Work on a design stops once it has fallen below its `to_beat`."""
        features = self._evidence.features.of(unit)
        promise = self._gain.logarithm(unit, features) if self._gain else np.zeros(len(unit))
        for limit in self._limits:
            hopeful = promise > to_beat
            promise[hopeful] += limit.log_chance(features[:, hopeful])
        return promise

    def suppose(self, point: Floats) -> None:
        """Take a design that is under way to turn out as expected."""
        features = self._evidence.features.of(point[None])
        if self._gain:
            likely = all(limit.likely(features) for limit in self._limits)
            self._gain.suppose(point[None], features, likely)
        for limit in self._limits:
            limit.process.suppose(features)


def _leaders(archive: Archive, front: Rows, rng: np.random.Generator) -> Rows:
    """The designs near which to search. The first is the anchor, around which most is learnt."""
    if len(front) < _FEWEST_LEADERS:
        return elite(archive, front, _FEWEST_LEADERS, rng)
    ends = front[archive.costs[front].argmin(axis=0)]
    anchor = rng.choice(ends if rng.random() < _AT_AN_END else front)
    distance = np.linalg.norm(archive.unit[front] - archive.unit[anchor], axis=1)
    return front[np.argsort(distance, kind="stable")[:MOST_RIVALS]]
