"""For costly models: search a radial-basis fit of the results, and evaluate only its best."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from explorer.search.archive import Archive, Rows
from explorer.search.job import Engine, Job
from explorer.search.selection import elite, most_promising
from explorer.search.variation import crossed, mutated
from objectives.model import Floats

_CENTRES = 300
_CANDIDATES = 600
_GENERATIONS = 3


class _Fit:
    """Predicts scaled costs, and how far a design is from being feasible."""

    def __init__(self, archive: Archive, rows: Rows) -> None:
        self._archive = archive
        ideal, extent = archive.cost_scale()
        self.front = (archive.costs[archive.front()] - ideal) / extent
        values = np.hstack(
            [(archive.costs[rows] - ideal) / extent, archive.slacks[rows] / archive.slack_scale()]
        )
        exists = np.isfinite(values).all(axis=1)
        features = self._features(archive.unit[rows])
        self._values = _interpolator(features[exists], _squashed(values[exists]))
        self._exists = None if exists.all() else _interpolator(features, exists - 0.6, power=1)

    def _features(self, unit: Floats) -> Floats:
        """Unordered values each get an axis, so that none lies between two others."""
        space = self._archive.space
        parts = [unit[:, ~space.categorical]]
        for column in np.flatnonzero(space.categorical):
            levels = int(space.levels[column])
            parts.append(0.3 * ((unit[:, [column]] * levels).astype(int) == np.arange(levels)[:32]))
        return np.hstack(parts)

    def __call__(self, unit: Floats) -> tuple[Floats, Floats]:
        features, objectives = self._features(unit), self.front.shape[1]
        values = self._values(features)
        violation = np.maximum(-values[:, objectives:], 0).sum(axis=1)
        if self._exists is not None:
            violation += np.maximum(-self._exists(features), 0)
        return values[:, :objectives], violation


def _squashed(values: Floats) -> Floats:
    """Wild values far from the front would make the fit ring, so they are pressed flat."""
    excess = values - np.clip(values, -1.2, 1.2)
    return values - excess + np.tanh(excess)


def _interpolator(centres: Floats, values: Floats, power: int = 3) -> Callable[[Floats], Floats]:
    """Radial basis functions r^power with a linear trend.

    SciPy's RBFInterpolator refuses centres that lie in a plane, as designs on a bound often do.
    """

    def terms(points: Floats) -> Floats:
        distance = cdist(points, centres)
        radial = distance * distance * distance if power == 3 else -distance
        return np.hstack([radial, points, np.ones((len(points), 1))])

    top, count = terms(centres), len(centres)
    trend = top.shape[1] - count
    system = np.block([[top], [top[:, count:].T, np.zeros((trend, trend))]])
    system += np.diag(np.repeat([1e-9, -1e-9], [count, trend]))
    weights = np.linalg.solve(
        system, np.concatenate([values, np.zeros((trend, *values.shape[1:]))])
    )
    return lambda points: terms(points) @ weights


def propose(job: Job) -> None:
    archive, rng = job.archive, job.rng
    while True:
        best = elite(archive, _CENTRES // 2, rng)
        recent = np.arange(max(0, archive.size - _CENTRES // 4), archive.size)
        others = rng.permutation(archive.size)[:_CENTRES]
        rows = np.concatenate([best, recent, others])
        rows = rows[np.sort(np.unique(rows, return_index=True)[1])][:_CENTRES]
        if np.isfinite(archive.costs[rows]).all(axis=1).sum() < 4:
            return
        parents = best[: max(len(archive.front()), 8)]
        job.evaluate(_search_fit(job, _Fit(archive, rows), archive.unit[parents]))


def _search_fit(job: Job, fit: _Fit, parents: Floats) -> Floats:
    space, rng = job.archive.space, job.rng
    kept = parents[:0]
    for generation in range(_GENERATIONS):
        pool = np.vstack([kept, kept, parents])
        first, second = pool[rng.integers(len(pool), size=(2, _CANDIDATES))]
        third = _CANDIDATES // 3
        radius = 10 ** rng.uniform(-2.5, -0.7, (third, 1))
        moves = rng.random(first[:third].shape) < rng.uniform(0.2, 1, (third, 1))
        nearby = first[:third] + radius * rng.normal(size=first[:third].shape) * moves
        between = (first + rng.uniform(-0.2, 0.5, (_CANDIDATES, 1)) * (second - first))[
            third:-third
        ]
        bred = mutated(crossed(first[-third:], second[-third:], space, rng), space, rng)
        candidates = space.unit(space.coordinates(np.vstack([kept, nearby, between, bred])))
        costs, violation = fit(candidates)
        count = job.width if generation == _GENERATIONS - 1 else 4 * job.width
        feasible = np.flatnonzero(violation == 0)
        chosen = feasible[most_promising(fit.front, costs[feasible], count, keep=0.75)]
        if len(chosen) == 0:
            chosen = np.argsort(violation, kind="stable")[:count]
        kept = candidates[chosen]
    return kept


ENGINE = Engine(propose)
