"""The search for the designs that a forecast finds most promising."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from explorer.search.archive import Archive
from explorer.search.gaussian.forecast import Forecast
from explorer.search.selection import other_choices
from explorer.study.evaluated import design_keys
from explorer.study.space import Space
from objectives.model import Floats

_PARENTS = 12
# A generation's candidates, and the generations, grow with the variables up to this many.
_FULL_EFFORT = 4
_CANDIDATES_FOR_A_VARIABLE = 32
_MOST_GENERATIONS = 12  # with many variables there is one for every two
# A process is least sure in the far corners, and would spend the budget there. So a design's
# promise is lowered by up to this times its squared distance from the best designs. With one or two
# variables there are few corners, and with dozens even a good step is a long one.
_CAUTION_BY_VARIABLES = [2, 6, 12, 30], [0, 40, 10, 2]
_STEP_POWERS = -2.5, -0.3  # of ten, in the unit cube
_TO_A_BOUND = 0.1  # variables in a candidate: the best designs often lie on one
_REDRAWN, _ROW_REDRAWN = 0.15, 0.4  # the chance for an unordered variable, and for a catalogue


def propose(
    archive: Archive, forecast: Forecast, under_way: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """The coordinates of up to `count` new designs. Each is chosen knowing of those before it."""
    space, taken, runners_up = archive.space, under_way, forecast.leaders[:0]
    news = under_way
    for _ in range(count):
        for point in space.unit(news):
            forecast.suppose(point)
        best = _most_promising(archive, forecast, set(design_keys(taken)), runners_up, rng)
        if len(best) == 0:
            break
        news, runners_up = best[:1], space.unit(best)
        taken = np.vstack([taken, news])
    return taken[len(under_way) :]


def _most_promising(
    archive: Archive, forecast: Forecast, taken: set[bytes], hints: Floats, rng: np.random.Generator
) -> Floats:
    """The survivors of a short evolution, best first."""
    space = archive.space
    effort = min(space.dimensions, _FULL_EFFORT)
    size = _CANDIDATES_FOR_A_VARIABLE * effort
    caution = np.interp(space.dimensions, *_CAUTION_BY_VARIABLES) * rng.random() ** 2
    anywhere = space.spread(rng.random((size, space.dimensions)))
    near = _offspring(space, forecast.leaders, 2 * size, rng)
    candidates = np.vstack([hints, _some_on_bounds(anywhere, rng), near])
    best, scores = candidates[:0], np.empty(0)
    for _ in range(max(effort + 1, min(space.dimensions // 2, _MOST_GENERATIONS))):
        designs = space.coordinates(forecast.aimed(candidates))
        keys = enumerate(design_keys(designs))
        designs = designs[[row for row, key in keys if not (key in taken or key in archive.row_of)]]
        unit = space.unit(designs)
        penalty = caution * cdist(unit, forecast.leaders, "sqeuclidean").min(axis=1)
        to_beat = scores[-1] if len(scores) == _PARENTS else -np.inf
        scores = np.append(scores, forecast.promise(unit, to_beat + penalty) - penalty)
        order = np.unique(-scores, return_index=True)[1][:_PARENTS]  # equal scores are twins
        best, scores = np.vstack([best, designs])[order], scores[order]
        if len(best) == 0:
            break
        candidates = _offspring(space, space.unit(best), size, rng)
    return best


def _offspring(space: Space, parents: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Steps towards a parent, or parallel to a line between two, or of any size on some axes."""
    base, first, second = parents[rng.integers(len(parents), size=(3, count))]
    kind = rng.integers(5, size=(count, 1))
    along = rng.uniform(-0.5, 1, (count, 1)) * (first - np.where(kind == 0, base, second))
    moves = rng.random(base.shape) < rng.uniform(0.5 / space.dimensions, 1, (count, 1))
    size = np.maximum(10 ** rng.uniform(*_STEP_POWERS, (count, 1)), 0.6 / space.levels)
    children = base + np.where(kind < 2, along, moves * size * rng.normal(size=base.shape))
    if space.categorical.any():
        chance = [_ROW_REDRAWN if c in space.features else _REDRAWN for c in range(len(base.T))]
        redrawn = np.where(rng.random(base.shape) < chance, other_choices(base, space, rng), base)
        children = np.where(space.categorical, redrawn, children)
    return _some_on_bounds(children.clip(0, 1), rng)


def _some_on_bounds(unit: Floats, rng: np.random.Generator) -> Floats:
    return np.where(rng.random(unit.shape) < _TO_A_BOUND / unit.shape[1], unit.round(), unit)
