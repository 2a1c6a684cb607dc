"""A genetic search on arrays: selection by rank and hypervolume, at microseconds a design."""

from __future__ import annotations

import numpy as np

from explorer.search.job import Engine, Job
from explorer.search.selection import elite, survivors
from explorer.search.variation import crossed, mutated, shifted

_SMALLEST_POPULATION, _LARGEST_POPULATION = 80, 2000
_DIFFERENTIAL_SHARE = 0.2


def evolve(job: Job) -> None:
    archive, space, rng = job.archive, job.archive.space, job.rng
    size = int(np.clip(job.width, _SMALLEST_POPULATION, _LARGEST_POPULATION))
    population = elite(archive, job.standing.front, size, rng)
    count = max(job.width, 8)
    split = int(_DIFFERENTIAL_SHARE * count)
    while True:
        # The population is in order of merit, so the lower of two places wins a tournament.
        places = rng.integers(len(population), size=(3, count, 2)).min(axis=2)
        first, second, third = archive.unit[population[places]]
        differential = shifted(first[:split], (second - third)[:split], space, rng)
        genetic = crossed(first[split:], second[split:], space, rng)
        children = [mutated(genetic, space, rng), mutated(differential, space, rng, rate=0.3)]
        rows = job.evaluate(np.vstack(children))
        population = survivors(archive, np.union1d(population, rows), size)


ENGINE = Engine(evolve)
