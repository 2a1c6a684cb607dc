"""The results from which one forecast learns."""

from __future__ import annotations

import numpy as np

from explorer.search.archive import Archive, Rows
from explorer.search.gaussian.features import Features
from explorer.search.gaussian.kernel import COMPUTED, MEASURED, Settings
from explorer.search.gaussian.process import Process
from objectives.model import Floats

_MOST_ROWS = 130  # a fit's cost grows with their cube
_FAR_ROWS = 30  # of those come from anywhere, to give the lie of the land

Memory = dict[tuple[str, int], Settings]  # each output's last settings: the next fit starts there


class Evidence:
    """All the archive's rows, or of a large archive mostly those around the row `anchor`."""

    def __init__(
        self, archive: Archive, anchor: int, rng: np.random.Generator, memory: Memory, noisy: bool
    ) -> None:
        self.archive, self.anchor, self.noisy = archive, anchor, noisy
        self.rows = _rows_around(archive, anchor, rng)
        self.features = Features(archive.space)
        self._known = self.features.of(archive.unit[self.rows])
        self._memory = memory

    def fit(self, output: tuple[str, int], values: Floats) -> Process:
        """`values` has one for each of `rows`, or NaN."""
        exists = np.isfinite(values)
        noise, earlier = MEASURED if self.noisy else COMPUTED, self._memory.get(output)
        known = self._known[:, exists]
        process = Process(known, self.features.variable, values[exists], noise, earlier)
        self._memory[output] = process.settings
        return process


def _rows_around(archive: Archive, anchor: int, rng: np.random.Generator) -> Rows:
    unit = archive.unit[: archive.size]
    rows = np.flatnonzero(np.isfinite(unit).all(axis=1))
    if len(rows) <= _MOST_ROWS:
        return rows
    rows = rows[np.argsort(np.linalg.norm(unit[rows] - unit[anchor], axis=1), kind="stable")]
    near = _MOST_ROWS - _FAR_ROWS
    return np.append(rows[:near], rng.choice(rows[near:], _FAR_ROWS, replace=False))
