"""Bayesian optimization: each design is the one from which Gaussian processes expect most."""

from __future__ import annotations

import numpy as np

from explorer.search.gaussian.forecast import Forecast, Memory
from explorer.search.gaussian.proposal import propose
from explorer.search.job import Engine, Job


def optimize(job: Job) -> None:
    archive = job.archive
    memory: Memory = {}
    nothing = np.empty((0, archive.space.dimensions))
    while True:
        forecast = Forecast(archive, job.rng, memory)
        job.evaluate(archive.space.unit(propose(archive, forecast, nothing, job.width, job.rng)))


ENGINES = {"gaussian": Engine(optimize, lasting=True)}
