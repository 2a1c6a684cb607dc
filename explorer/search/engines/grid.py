"""A regular grid: every design of a finite space if they fit, or else the finest grid that does."""

from __future__ import annotations

import math

import numpy as np

from explorer.search.job import Engine, Job
from explorer.study.space import Space


def sweep(job: Job) -> None:
    archive, space = job.archive, job.archive.space
    swept = int((archive.engines[: archive.size] == "grid").sum())
    allowed = min(archive.study.budget, swept + job.width * job.steps)
    shape = _shape(space, archive.study.budget if space.size <= archive.study.budget else allowed)
    axes = [space.unit_of_levels(column, count) for column, count in enumerate(shape)]
    strides = [math.prod(shape[column + 1 :]) for column in range(len(shape))]
    batch = max(job.width, swept + job.width)  # known designs cost nothing, but must be passed
    for start in range(0, math.prod(shape), batch):
        points = np.arange(start, min(start + batch, math.prod(shape)))
        places = [points // stride % count for stride, count in zip(strides, shape, strict=True)]
        job.evaluate(np.column_stack([a[p] for a, p in zip(axes, places, strict=True)]))


def _shape(space: Space, allowed: int) -> list[int]:
    """Points along each variable: as even as their steps allow, and `allowed` at most in all."""
    shape = [1] * space.dimensions
    for done, column in enumerate(np.argsort(space.levels, kind="stable")):
        room, left = allowed // math.prod(shape), space.dimensions - done
        even = round(room ** (1 / left))
        shape[column] = int(min(space.levels[column], even - (even**left > room)))
    return shape


ENGINE = Engine(sweep)
