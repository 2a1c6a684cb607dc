"""Searching a fit of the results so far, and evaluating only what is best on it.

The fit is a radial-basis one, which is quick, or Gaussian processes, which know how sure they are.
"""

import numpy as np

from explorer.search.archive import Archive, Standing
from explorer.search.engines import Engine, Job
from explorer.search.forecast import Forecast, Memory
from explorer.search.gaussian_process import Features
from explorer.search.radial_basis import RadialBasis
from explorer.search.selection import crossed, elite, most_promising, mutated
from explorer.study.outcome import Rows
from explorer.study.space import Space
from objectives.model import Floats

_CENTRES = 300
_CANDIDATES = 480  # in each generation of the search on the fit
_GENERATIONS = 4
_LARGEST_BATCH = 100
_RIVALS = 3000  # of the front, against which a candidate's gain is judged


class Surrogate:
    """Fitted to `rows`, with distances measured by how the designs in `best` are spread."""

    def __init__(self, archive: Archive, standing: Standing, rows: Rows, best: Rows) -> None:
        self._space, self._axes = archive.space, Features(archive.space)
        groups = self._axes.group[self._axes.unordered]
        # Two choices are as far apart as typical designs. A catalogue's numbers have their range.
        self._weights = np.where(np.bincount(self._axes.group)[groups] > 1, 0.3, 1)
        self._metric = _whitening(archive.unit[best][:, ~self._space.categorical])
        self._objectives = archive.objectives
        slacks = archive.slacks[rows] / archive.slack_scale
        # A condition that every design meets says nothing, and would only add noise.
        binding = (slacks < 0).any(axis=0)
        values = np.hstack([standing.scaled(archive.costs[rows]), slacks[:, binding]])
        exists = np.isfinite(values).all(axis=1)
        features = self._features(archive.unit[rows])
        self._values = RadialBasis(features[exists], _flattened(values[exists]))
        existence = np.where(exists, 0.4, -0.6)[:, None]
        self._exists = None if exists.all() else RadialBasis(features, existence, cubic=False)

    def _features(self, unit: Floats) -> Floats:
        ordered = (unit[:, ~self._space.categorical] - 0.5) @ self._metric
        unordered = self._weights * self._axes.points(unit)[:, self._axes.unordered]
        return np.hstack([ordered, unordered])

    def predict(self, unit: Floats) -> tuple[Floats, Floats]:
        """Scaled costs, and how far each design is from feasible."""
        features = self._features(unit)
        values = self._values(features)
        violation = np.maximum(-values[:, self._objectives :], 0).sum(axis=1)
        if self._exists is not None:
            violation += np.maximum(-self._exists(features)[:, 0], 0)
        return values[:, : self._objectives], violation


def _whitening(points: Floats) -> Floats:
    """A linear map under which the points spread evenly, so that a narrow valley is round."""
    centred = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(points))
    floor = 0.003 * variances.max(initial=0) + 1e-8
    return 0.3 * axes / np.sqrt(np.maximum(variances, 0) + floor)


def _flattened(values: Floats) -> Floats:
    """Wild values far from the front would make the fit oscillate."""
    tame = values.clip(-1.2, 1.2)
    return tame + np.tanh(values - tame)


def search_surrogate(job: Job) -> None:
    archive, rng = job.archive, job.rng
    while True:
        standing = archive.standing()
        best = elite(archive, standing.front, _CENTRES // 2, rng)
        recent = archive.latest(_CENTRES // 4)
        rows = np.concatenate([best, recent, rng.integers(archive.size, size=2 * _CENTRES)])
        rows = rows[np.sort(np.unique(rows, return_index=True)[1])][:_CENTRES]
        if len(archive.complete(rows)) < 4:
            return
        front = standing.scaled(archive.costs[rng.permutation(standing.front)[:_RIVALS]])
        parents = archive.unit[best[: max(len(front), 8)]]
        fit = Surrogate(archive, standing, rows, best)
        if len(archive.pending):  # they are taken to turn out as expected
            costs, violation = fit.predict(archive.space.unit(archive.pending))
            front = np.vstack([front, costs[violation == 0]])
        job.evaluate(_best_on(fit, job, front, parents, archive.unit[rows]))


def _best_on(fit: Surrogate, job: Job, front: Floats, parents: Floats, centres: Floats) -> Floats:
    # A fit costs the same for any batch, so a large budget buys larger batches.
    batch = min(max(job.width, job.archive.study.budget // 200), _LARGEST_BATCH)
    kept = parents[:0]
    for count in [max(2 * batch, 64)] * (_GENERATIONS - 1) + [batch]:
        candidates = np.vstack([kept, _offspring(job, np.vstack([kept, kept, parents]), centres)])
        costs, violation = fit.predict(candidates)
        feasible = np.flatnonzero(violation == 0)
        chosen = feasible[most_promising(front, costs[feasible], count, keep=0.6)]
        kept = candidates[chosen if len(chosen) else np.argsort(violation, kind="stable")[:count]]
    return kept


def _offspring(job: Job, parents: Floats, centres: Floats) -> Floats:
    """Four kinds in equal parts, at every scale: the fit is what tells good from bad."""
    space, rng, each = job.archive.space, job.rng, _CANDIDATES // 4
    first, second = parents[rng.integers(len(parents), size=(2, 4, each))]
    start, end = centres[rng.integers(len(centres), size=(2, each))]
    moves = rng.random(start.shape) < rng.uniform(0.2, 1, (each, 1))
    kinds = [
        first[0] + 10 ** rng.uniform(-2.5, -0.7, (each, 1)) * rng.normal(size=start.shape) * moves,
        first[1] + 10 ** rng.uniform(-1.7, 0, (each, 1)) * (end - start),
        first[2] + rng.uniform(-0.4, 0.5, (each, 1)) * (second[2] - first[2]),
        mutated(crossed(first[3], second[3], space, rng), space, rng),
    ]
    if space.region and space.region.crowded:  # only those that are evaluated need to be exact
        designs, ruled = Space(space.variables).coordinates(np.vstack(kinds)), space.region.columns
        designs[:, ruled] = space.region.roughly_nearest(designs[:, ruled])
        return space.unit(designs)
    return space.unit(space.coordinates(np.vstack(kinds)))


def search_processes(job: Job) -> None:
    """Bayesian optimization: each design is the one from which the processes expect most."""
    archive = job.archive
    memory: Memory = {}
    while True:
        designs = Forecast(archive, job.rng, memory).propose(archive.pending, job.width)
        job.evaluate(archive.space.unit(designs))


ENGINES = {
    "gaussian": Engine(search_processes, lasting=True, waits=False),
    "surrogate": Engine(search_surrogate, waits=False),
}
