"""How promising a design is: its expected gain, times its chance of being feasible."""

from __future__ import annotations

import numpy as np

from explorer.search.archive import Archive
from explorer.search.gaussian.evidence import Evidence, Memory
from explorer.search.gaussian.gain import MOST_RIVALS, Gain
from explorer.search.gaussian.limits import limits_of, onto_equalities
from explorer.search.selection import elite
from objectives.model import Floats

_FEWEST_LEADERS = 4


class Forecast:
    """Until some design is feasible, the chance alone decides."""

    def __init__(
        self, archive: Archive, rng: np.random.Generator, memory: Memory, *, noisy: bool = False
    ) -> None:
        standing = archive.standing()
        front = standing.front
        leaders = elite(archive, front, int(np.clip(len(front), _FEWEST_LEADERS, MOST_RIVALS)), rng)
        anchor = int(rng.choice(front) if len(front) else leaders[0])
        self._evidence = evidence = Evidence(archive, anchor, rng, memory, noisy)
        self.leaders = archive.unit[np.intersect1d([anchor, *leaders], evidence.rows)]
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
