"""The part of the space of costs that a front leaves open, and how much a design may take."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from explorer.pareto import non_dominated
from objectives.model import Floats

_MOST_BOXES = 400  # their number grows exponentially with the objectives; the largest are kept
_LIKELY_LEAD = 0.1  # past the front's ideal, where boxes are compared by size

Warp = Callable[[Floats], Floats]


class Vacancy:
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
        ends = np.append(self._lower[:, place], self._upper[:, place])
        levels, where = np.unique(ends, return_inverse=True)
        warped = self._warps[place](levels)
        rates = np.diff(levels) / np.maximum(np.diff(warped), 1e-300)
        return warped, np.where(np.diff(warped) > 0, rates, 0), where.reshape(2, -1)

    def expected_gain(self, beliefs: Sequence[tuple[Floats, Floats]]) -> Floats:
        """From the mean and the deviation of each warped cost, taken as normal and independent."""
        volumes = np.ones((len(self._lower), len(beliefs[0][0])))
        for (levels, rates, ends), (mean, deviation) in zip(self._axes, beliefs, strict=True):
            lead = levels[:, None] - mean
            score = (lead / deviation).clip(-37, 37)
            below = lead * ndtr(score) + deviation / np.sqrt(2 * np.pi) * np.exp(-0.5 * score**2)
            covered = np.zeros(lead.shape)
            np.cumsum(np.diff(below.clip(0), axis=0) * rates[:, None], axis=0, out=covered[1:])
            volumes *= covered[ends[1]] - covered[ends[0]]
        return volumes.sum(axis=0)
