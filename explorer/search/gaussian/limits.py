"""The chance that a design is feasible."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from explorer.search.gaussian.evidence import Evidence
from explorer.search.gaussian.process import Process
from objectives.model import Floats

_MOST_PROCESSES = 12  # beyond this, the limits that break least often share one
# By its true chance of meeting an equality (1), no design would stray from those that are known.
# But a near miss (0) is worth much, since the next design can hit.
_STRICTNESS = 0.3
_NEWTON_STEPS = 3
_DIFFERENCE = 1e-4  # in the unit cube


class Limit:
    """A slack that must not be negative."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self._edge = process.warped(np.zeros(1))

    def log_chance(self, features: Floats) -> Floats:
        mean, deviation = self.process.predict(features)
        return log_ndtr((mean - self._edge) / deviation)

    def likely(self, features: Floats) -> bool:
        return bool(self.process.mean(features)[0] >= self._edge[0])


class Equality(Limit):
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


def limits_of(evidence: Evidence) -> list[Limit]:
    """The most often broken first. One that every design meets says nothing, and is left out."""
    archive, rows = evidence.archive, evidence.rows
    slacks = np.where(np.isfinite(archive.slacks[rows]), archive.slacks[rows], np.nan)
    broken = slacks < 0
    breaks = broken.sum(axis=0)
    limits: list[Limit] = []
    for column, item in enumerate(archive.study.constraints, len(archive.study.model.margins)):
        if item.equality and item.side == "min" and breaks[column : column + 2].any():
            process = evidence.fit(("slack", column), slacks[:, column])
            limits.append(Equality(process, np.nanmin(slacks[:, column] + slacks[:, column + 1])))
            breaks[column : column + 2] = 0
    binding = np.argsort(-breaks, kind="stable")[: np.count_nonzero(breaks)]
    for column in binding[:_MOST_PROCESSES].tolist():
        limits.append(Limit(evidence.fit(("slack", column), slacks[:, column])))
    if len(rest := binding[_MOST_PROCESSES:]):
        least = np.fmin.reduce((slacks / archive.slack_scale())[:, rest], axis=1)
        limits.append(Limit(evidence.fit(("least slack", 0), least)))
    # Designs that failed, or lack a value though no slack says why.
    lost = np.isnan(np.hstack([archive.costs[rows], slacks])).any(axis=1) & ~broken.any(axis=1)
    if lost.any():
        limits.append(Limit(evidence.fit(("success", 0), np.where(lost, -1.0, 1.0))))
    return limits


def onto_equalities(unit: Floats, limits: list[Limit], evidence: Evidence) -> Floats:
    """The points, moved to where the equalities should hold. Chance alone never finds that."""
    space, equalities = evidence.archive.space, [e for e in limits if isinstance(e, Equality)]
    if not equalities:
        return unit

    def misses(points: Floats) -> Floats:
        features = evidence.features.of(points)
        return np.column_stack([equality.miss(features) for equality in equalities])

    slopes = np.zeros((len(unit), len(equalities), space.dimensions))
    for _ in range(_NEWTON_STEPS):
        miss = misses(unit)
        for axis in np.flatnonzero(space.continuous):
            nudged = unit + _DIFFERENCE * (np.arange(space.dimensions) == axis)
            slopes[:, :, axis] = (misses(nudged) - miss) / _DIFFERENCE
        free = (unit > 0) & (unit < 1)
        step = np.linalg.pinv(slopes * free[:, None]) @ miss[:, :, None]
        unit = space.unit(space.coordinates(unit - step[:, :, 0]))
    return unit
