"""The results from which one forecast learns."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from explorer.search.archive import Archive
from explorer.search.gaussian.features import Features
from explorer.search.gaussian.kernel import COMPUTED, MEASURED, Settings
from explorer.search.gaussian.process import Process
from explorer.study.outcome import Rows
from objectives.model import Floats

_MOST_ROWS = 130  # a fit's cost grows with their cube
_POOL = 1000  # they are chosen from this many nearest rows, and as many others
_FINEST = 0.05  # in the unit cube: within this of the anchor, rows are evenly spaced
_GRADING = 1.5  # the power of the distance with which their spacing grows beyond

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

    def fit(self, output: tuple[str, int], values: Floats, *, cost: bool = False) -> Process:
        """`values` has one for each of `rows`, or NaN."""
        exists = np.isfinite(values)
        noise, earlier = MEASURED if self.noisy else COMPUTED, self._memory.get(output)
        known = self._known[:, exists]
        process = Process(known, self.features.variable, values[exists], noise, earlier, cost=cost)
        self._memory[output] = process.settings
        # Doubt would otherwise stay highest where the model fails, and draw design after design.
        for place in np.flatnonzero(~exists & self.archive.failed[self.rows]):
            process.suppose(self._known[:, [place]])
        return process


def _rows_around(archive: Archive, anchor: int, rng: np.random.Generator) -> Rows:
    """Like a graded mesh: close together near the anchor, and ever further apart away from it.

    The nearest rows alone would mostly be twins, such as those from which a slope was taken.
    """
    if archive.size <= _MOST_ROWS:
        return np.arange(archive.size)
    distance = np.linalg.norm(archive.unit[: archive.size] - archive.unit[anchor], axis=1)
    pool = np.argsort(distance, kind="stable")
    if len(pool) > 2 * _POOL:
        pool = np.append(pool[:_POOL], rng.choice(pool[_POOL:], _POOL, replace=False))
    unit = archive.unit[pool]
    spacing = (distance[pool] + _FINEST) ** _GRADING
    places, gaps = [0], np.full(len(pool), np.inf)
    while len(places) < _MOST_ROWS:
        gaps = np.minimum(gaps, cdist(unit[places[-1:]], unit)[0] / spacing)
        gaps[places[-1]] = -1
        places.append(int(gaps.argmax()))
    return pool[places]
