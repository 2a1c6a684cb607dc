"""Even exploration of the whole space with SciPy's scrambled Sobol sequence."""

from __future__ import annotations

from scipy.stats import qmc

from explorer.search.job import Engine, Job


def explore(job: Job) -> None:
    sequence = qmc.Sobol(job.archive.space.dimensions, rng=job.seed())
    count = 1 << (job.width * job.steps - 1).bit_length()  # balanced in powers of two
    while True:
        job.evaluate(job.archive.space.spread(sequence.random(count)))


ENGINE = Engine(explore)
