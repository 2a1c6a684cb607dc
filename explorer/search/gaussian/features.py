"""Designs as the points between which a Gaussian process measures distance."""

from __future__ import annotations

import numpy as np

from explorer.study.space import Space
from objectives.model import Floats

_MOST_CHOICES = 32  # of one unordered variable that are told apart


class Features:
    """One axis for each ordered variable, and one for each value of an unordered variable."""

    def __init__(self, space: Space) -> None:
        self._space = space
        axes = np.where(space.categorical, np.minimum(space.levels, _MOST_CHOICES), 1).astype(int)
        self.variable = np.repeat(np.arange(space.dimensions), axes)  # of each axis
        self._choice = np.concatenate([np.arange(count) for count in axes])
        self._unordered = space.categorical[self.variable]
        growth = [v.high / v.low - 1 if v.low > 0 and not v.log else 0 for v in space.variables]
        self._growth = np.maximum(growth, 1e-6)[self.variable]

    def of(self, unit: Floats) -> Floats:
        """Two tables: the points, and how far each would move if its axes were logarithmic.

        Engineering is full of power laws, which are far simpler on logarithmic axes.
        """
        points = unit[:, self.variable]
        if self._unordered.any():
            levels = self._space.levels[self.variable[self._unordered]]
            chosen = (points[:, self._unordered] * levels).astype(int) % _MOST_CHOICES
            points[:, self._unordered] = chosen == self._choice[self._unordered]
        logarithmic = np.log1p(self._growth * points.clip(0)) / np.log1p(self._growth)
        return np.stack([points, logarithmic - points])
