"""Bayesian optimization: each design is the one from which Gaussian processes expect most."""

from __future__ import annotations

from explorer.search.gaussian.forecast import Forecast, Memory
from explorer.search.gaussian.proposal import propose
from explorer.search.job import Engine, Job


def optimize(job: Job) -> None:
    archive = job.archive
    memory: Memory = {}
    while True:
        forecast = Forecast(archive, job.rng, memory)
        designs = propose(archive, forecast, archive.pending, job.width, job.rng)
        job.evaluate(archive.space.unit(designs))


ENGINES = {"gaussian": Engine(optimize, lasting=True, waits=False)}
