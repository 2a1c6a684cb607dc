"""A linear model of every limit near one design, and round designs that it expects to hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from explorer.analysis.rounding.grids import Grid
from objectives.model import Floats

REPAIRS = 4  # of the worst limit, after each variable has been rounded
NEAR = 0.1  # a limit that is further away does not make a variable matter


@dataclass(frozen=True)
class Tangent:
    """Slacks are negative where a limit is broken. A move is measured in the variables' `spans`.

    Each limit is scaled so that its slack is the length of the shortest move that reaches it.
    """

    grids: Sequence[Grid]
    spans: Floats
    slopes: Floats  # a row for each limit, of length 1, or 0 if nothing moves it
    equalities: NDArray[np.bool_]  # the first of the two adjacent limits that make up an equality

    def dive(
        self, values: Floats, slacks: Floats, digits: int, random: np.random.Generator
    ) -> Floats:
        """From each row, round one variable after the other, and let the rest make up for it.

        Rows differ in how boldly they round and how clear of the limits they try to stay.
        """
        size, count = values.shape
        clearance = _log_uniform(random, 1e-5, 1e-2, (size, 1)) * random.random(slacks.shape)
        clearance[:, self.equalities | np.roll(self.equalities, 1)] = 0
        boldness = _log_uniform(random, 1e-4, 1, (size, 1)) * random.lognormal(0, 1.5, values.shape)
        lean = random.uniform(-0.49, 0.49, values.shape) * (random.random((size, 1)) < 0.7)
        offset = slacks - (values / self.spans) @ self.slopes.T
        near = np.median(slacks, axis=0) < NEAR
        influence = np.abs(self.slopes[near]).max(axis=0, initial=0) / self.spans
        values, free = values.copy(), np.ones(count, bool)
        for column in self._coarsest_first(values[0], digits, influence, random):
            self._repair(values, offset - clearance, free)
            wanted, grid = values[:, column], self.grids[column]
            found = grid.snap(wanted, digits, lean[:, column])
            for fewer in range(digits - 1, -1, -1):
                shorter = grid.snap(wanted, fewer, lean[:, column])
                harmless = np.abs(shorter - wanted) * influence[column] <= boldness[:, column]
                found = np.where(harmless, shorter, found)
            values[:, column], free[column] = found, False
        return values

    def _coarsest_first(
        self, design: Floats, digits: int, influence: Floats, random: np.random.Generator
    ) -> NDArray[np.intp]:
        """The last variable has none left to make up for it, so its steps should matter least."""
        leans = np.array([-0.99, 0.99])
        steps = [
            np.ptp(grid.snap(np.full(2, value), digits, leans))
            for grid, value in zip(self.grids, design, strict=True)
        ]
        return np.argsort(-np.array(steps) * influence * random.lognormal(0, 1, len(steps)))

    def _repair(self, values: Floats, offset: Floats, free: NDArray[np.bool_]) -> None:
        """Move the `free` variables onto the worst limit a few times, then onto the equalities."""
        slopes = self.slopes * free
        ways = slopes / np.maximum((slopes**2).sum(axis=1, keepdims=True), 1e-4)
        low, high = np.array([(grid.low, grid.high) for grid in self.grids]).T

        def slacks() -> Floats:
            return offset + (values / self.spans) @ self.slopes.T

        for _ in range(REPAIRS):
            shortfalls = np.maximum(-slacks(), 0) * slopes.any(axis=1)
            moves = shortfalls.max(axis=1, keepdims=True) * ways[shortfalls.argmax(axis=1)]
            np.clip(values + moves * self.spans, low, high, out=values)
        if self.equalities.any():
            # The aim is midway between the two limits of each.
            rows = np.flatnonzero(self.equalities)
            found = slacks()
            moves = (found[:, rows + 1] - found[:, rows]) / 2 @ np.linalg.pinv(slopes[rows]).T
            np.clip(values + moves * free * self.spans, low, high, out=values)


def _log_uniform(
    random: np.random.Generator, low: float, high: float, shape: tuple[int, int]
) -> Floats:
    return np.exp(random.uniform(np.log(low), np.log(high), shape))
