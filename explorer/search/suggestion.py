"""The next designs to try on a real machine."""

from __future__ import annotations

import math

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from explorer.search.archive import Archive
from explorer.search.gaussian.features import Features
from explorer.search.gaussian.forecast import Forecast
from explorer.search.gaussian.proposal import propose
from explorer.study.evaluated import design_keys
from explorer.study.space import Space
from objectives.model import Floats

_MOST_FORECAST = 100  # designs chosen or under way; one forecast says little about any more
_LEAST_POOL = 2048  # of candidates for an even spread
_LARGEST_LISTING = 20_000  # a space up to this size is listed whole, so that none of it is missed
_NEAREST_WALL = 0.05  # rules can pin every design to a wall, so a nearer one counts as this far


def suggest(archive: Archive, under_way: Floats, count: int) -> Floats:
    """The coordinates of `count` designs that are neither measured nor under way.

    There are fewer only if the space has no more. The study's seed and the rows decide them.
    """
    rng = np.random.default_rng([archive.study.seed, archive.size, len(under_way)])
    chosen = under_way[:0]
    with threadpool_limits(1):  # so that the number of cores changes nothing
        if _knows_enough(archive) and len(under_way) < _MOST_FORECAST:
            forecast = Forecast(archive, rng, {}, noisy=True)
            wanted = min(count, _MOST_FORECAST - len(under_way))
            chosen = propose(archive, forecast, under_way, wanted, rng)
        rest = _evenly_spread(archive, np.vstack([under_way, chosen]), count - len(chosen), rng)
    return np.vstack([chosen, rest])


def _knows_enough(archive: Archive) -> bool:
    """Whether there are more results than a plane needs, so that a bend can show."""
    results = archive.size - archive.failed[: archive.size].sum()
    variables = archive.space.dimensions
    return bool(results > variables + min(variables, 2))


def _evenly_spread(archive: Archive, taken: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Each design in turn goes where it is furthest from all others, and not too near a wall."""
    if count == 0:
        return taken[:0]
    space, known = archive.space, {*archive.row_of, *design_keys(taken)}
    pool = space.coordinates(_covering(space, 4 * (len(known) + count), rng))
    pool = pool[
        list({k: row for row, k in enumerate(design_keys(pool)) if k not in known}.values())
    ]
    features, unit = Features(space), space.unit(pool)
    points = features.of(unit)[0]
    wall = np.minimum(unit, 1 - unit)[:, space.continuous].min(axis=1, initial=np.inf)
    # With this weight on the walls the designs cover the box best, rather than line its edges.
    room = 2 * np.sqrt(2 * space.dimensions) * np.maximum(wall, _NEAREST_WALL)
    others = np.vstack([archive.unit[: archive.size], space.unit(taken)])
    for point in features.of(others)[0]:
        room = np.minimum(room, np.linalg.norm(points - point, axis=1))
    rows = []
    for _ in range(min(count, len(pool))):
        rows.append(room.argmax())
        room = np.minimum(room, np.linalg.norm(points - points[rows[-1]], axis=1))
        room[rows[-1]] = -1
    return pool[rows]


def _covering(space: Space, least: int, rng: np.random.Generator) -> Floats:
    """Every design of a small space, or else at least `least` even points."""
    if space.size <= max(_LARGEST_LISTING, least):
        axes = [space.unit_of_levels(i, int(count)) for i, count in enumerate(space.levels)]
        return rng.permutation(np.reshape(np.meshgrid(*axes), (space.dimensions, -1)).T)
    power = math.ceil(math.log2(max(least, _LEAST_POOL)))
    return space.spread(qmc.Sobol(space.dimensions, rng=rng).random_base2(power))
