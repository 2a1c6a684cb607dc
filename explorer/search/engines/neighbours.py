"""Untried designs next to the best ones, in a space of steps and choices.

Other engines there mostly propose designs that are known. This one looks further afield until
it has a full batch.
"""

from __future__ import annotations

import numpy as np

from explorer.search.job import Engine, Job
from explorer.search.selection import elite
from explorer.study.evaluated import design_keys
from explorer.study.outcome import Rows
from explorer.study.space import Space
from objectives.model import Floats

_FEWEST_PARENTS = 4
_BATCH = 3  # times its share, since it also fills what the others leave of a step
_TRIES = 16  # candidates for each design of its share, at each reach
_FURTHEST = 12  # moves from a parent


def explore_nearby(job: Job) -> None:
    archive, box = job.archive, Space(job.archive.space.variables)
    while True:
        front, fresh = archive.front(), dict[bytes, Floats]()
        parents = front
        for reach in range(1, _FURTHEST + 1):
            if len(parents) < _FEWEST_PARENTS * reach:
                parents = elite(archive, front, _FEWEST_PARENTS * reach**2, job.rng)
            designs = box.coordinates(_moved(job, parents, reach))
            designs = designs[archive.space.allows(designs)]
            pairs = zip(design_keys(designs), designs, strict=True)
            fresh |= {key: design for key, design in pairs if key not in archive.row_of}
            if len(fresh) >= _BATCH * job.width:
                break
        if not fresh:
            return
        job.evaluate(box.unit(np.array(list(fresh.values())[: _BATCH * job.width])))


def _moved(job: Job, parents: Rows, reach: int) -> Floats:
    """A move takes one variable to its next value, or to any other choice."""
    space, rng, count = job.archive.space, job.rng, _TRIES * max(job.width, 16)
    points, each = job.archive.unit[rng.choice(parents, count)], np.arange(count)
    for columns in rng.integers(space.dimensions, size=(reach, count)):
        stepped = points[each, columns] + rng.choice([-1, 1], count) / space.levels[columns]
        points[each, columns] = np.where(space.categorical[columns], rng.random(count), stepped)
    return points


ENGINE = Engine(explore_nearby)
