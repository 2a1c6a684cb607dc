"""Designs that depend on no results: SciPy's scrambled Sobol points, and a regular grid."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.stats import qmc

from explorer.search.archive import Archive
from explorer.search.engines import Engine, Job
from explorer.study.evaluated import design_keys
from explorer.study.space import Space
from objectives.model import Floats

_BLOCK = 16_384  # points that are made at a time
_MOST_SIFTED = 3_000_000  # designs that are held against the rules: about a second's work


def sobol(job: Job) -> None:
    sequence = qmc.Sobol(job.archive.space.dimensions, rng=job.seed())
    count = 1 << (job.width * job.steps - 1).bit_length()  # balanced in powers of two
    while True:
        job.evaluate(job.archive.space.spread(sequence.random(count)))


def fits_whole(archive: Archive) -> bool:
    """Whether the budget buys every design that the rules allow."""
    return _allowed_count(archive.space) <= max(archive.study.budget, archive.capacity)


@lru_cache(maxsize=1)
def _allowed_count(space: Space) -> float:
    if not (space.ruled or any(v.when for v in space.variables)) or space.size > _MOST_SIFTED:
        return space.size
    return sum(map(len, _every_design(space)))


def grid(job: Job) -> None:
    archive, space = job.archive, job.archive.space
    if fits_whole(archive):
        blocks = _every_design(space)
    else:
        allowed = min(archive.study.budget, archive.count_by("grid") + job.width * job.steps)
        blocks = map(space.spread, _points(space, _shape(space, allowed)))
    for block in blocks:
        new = [key not in archive.row_of for key in design_keys(space.coordinates(block))]
        if any(new):
            job.evaluate(block[new])


def _every_design(space: Space) -> Iterator[Floats]:
    box = Space(space.variables)
    for block in _points(space, space.levels.astype(int).tolist()):
        designs = box.coordinates(block)
        distinct = (space.canonical(designs) == designs).all(axis=1)
        if len(kept := block[distinct & space.allows(designs)]):
            yield kept


def _points(space: Space, shape: list[int]) -> Iterator[Floats]:
    axes = [space.unit_of_levels(column, count) for column, count in enumerate(shape)]
    strides = [math.prod(shape[column + 1 :]) for column in range(len(shape))]
    for start in range(0, math.prod(shape), _BLOCK):
        points = np.arange(start, min(start + _BLOCK, math.prod(shape)))
        places = [points // stride % count for stride, count in zip(strides, shape, strict=True)]
        yield np.column_stack([a[p] for a, p in zip(axes, places, strict=True)])


def _shape(space: Space, allowed: int) -> list[int]:
    """Points along each variable: as even as their steps allow, and `allowed` at most in all."""
    shape = [1] * space.dimensions
    for done, column in enumerate(np.argsort(space.levels, kind="stable")):
        room, left = allowed // math.prod(shape), space.dimensions - done
        even = round(room ** (1 / left))
        shape[column] = int(min(space.levels[column], even - (even**left > room)))
    return shape


ENGINES = {"sobol": Engine(sobol, waits=False), "grid": Engine(grid, waits=False)}
