"""New points of the unit cube from old ones, a whole population at a time."""

from __future__ import annotations

import numpy as np

from explorer.study.space import Space
from objectives.model import Floats

_CROSSOVER_INDEX, _MUTATION_INDEX = 15, 20


def crossed(mothers: Floats, fathers: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """Simulated binary crossover (Deb and Agrawal, 1995) on half of the variables."""
    draw = rng.random(mothers.shape)
    spread = np.where(draw < 0.5, 2 * draw, 0.5 / (1 - draw)) ** (1 / (_CROSSOVER_INDEX + 1))
    spread[:, space.categorical] = 1
    kind = rng.random(mothers.shape)
    spread = np.where(kind < 0.5, 1, np.where(kind < 0.75, spread, -spread))
    return 0.5 * (mothers + fathers + spread * (mothers - fathers))


def shifted(bases: Floats, differences: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """A differential step: on every variable for half of the points, on a few for the rest."""
    size = (len(bases), 1)
    rate = np.where(rng.random(size) < 0.5, 1, 0.2)
    moves = (rng.random(bases.shape) < rate) & ~space.categorical
    return bases + moves * rng.uniform(0.3, 1, size) * differences


def mutated(points: Floats, space: Space, rng: np.random.Generator, rate: float = 1) -> Floats:
    """Polynomial mutation of `rate` variables a point on average. Stepped ones move a step."""
    rows, columns = np.nonzero(rng.random(points.shape) < rate / max(space.dimensions, 2))
    draw = rng.uniform(-1, 1, len(rows))
    distance = np.maximum(
        1 - np.abs(draw) ** (1 / (_MUTATION_INDEX + 1)), 1 / space.levels[columns]
    )
    moved = points[rows, columns] + np.sign(draw) * distance
    points = points.copy()
    points[rows, columns] = np.where(space.categorical[columns], np.abs(draw), moved)
    return np.clip(points, 0, 1)
