"""Searching a fit of the results so far, and evaluating only what is best on it."""

from __future__ import annotations

import numpy as np

from explorer.search.fit import Fit
from explorer.search.job import Engine, Job
from explorer.search.selection import elite, most_promising
from explorer.search.variation import crossed, mutated
from objectives.model import Floats

_CENTRES = 300
_CANDIDATES = 480  # in each generation of the search on the fit
_GENERATIONS = 4
_LARGEST_BATCH = 100
_RIVALS = 3000  # of the front, against which a candidate's gain is judged


def propose(job: Job) -> None:
    archive, rng = job.archive, job.rng
    while True:
        standing = archive.standing()
        best = elite(archive, standing.front, _CENTRES // 2, rng)
        recent = np.arange(max(0, archive.size - _CENTRES // 4), archive.size)
        rows = np.concatenate([best, recent, rng.integers(archive.size, size=2 * _CENTRES)])
        rows = rows[np.sort(np.unique(rows, return_index=True)[1])][:_CENTRES]
        if (
            np.isfinite(archive.costs[rows].sum(axis=1) + archive.slacks[rows].sum(axis=1)).sum()
            < 4
        ):
            return
        front = standing.scaled(archive.costs[rng.permutation(standing.front)[:_RIVALS]])
        parents = archive.unit[best[: max(len(front), 8)]]
        fit = Fit(archive, standing, rows, best)
        job.evaluate(_search_fit(job, fit, front, parents, archive.unit[rows]))


def _search_fit(job: Job, fit: Fit, front: Floats, parents: Floats, centres: Floats) -> Floats:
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
    return space.unit(space.coordinates(np.vstack(kinds)))


ENGINE = Engine(propose)
