"""The methods' scores: less is better. `misses` has a row for each design, and is 0 at the aim.

report/html/scripts/weights.js computes the same.
"""

from __future__ import annotations

import numpy as np

from objectives.model import Floats

# Scores closer than this are a tie, so that rounding cannot make the pick depend on units.
SCORE_DECIMALS = 11
# Around its knee a front is flat, and which design is nearest is the search's luck. The designs
# within this share of the least distance all count as the knee, and the pick is in their middle.
AS_NEAR = 0.015
PULL_TO_MIDDLE = 50  # how much more the square of the way to the middle counts than the score's


def distance(misses: Floats, weights: Floats) -> Floats:
    return np.sqrt((misses * misses) @ (weights * weights))


def score(method: str, misses: Floats, weights: Floats, worst: Floats) -> Floats:
    """`worst` is the far end of the scale: 1, or 0 for a constant."""
    if method == "weighted":
        return misses @ weights
    to_best = distance(misses, weights)
    if method != "topsis":
        return to_best
    # Being past the worst must not count as being far from it.
    return closeness(to_best, distance((worst - misses).clip(0), weights))


def closeness(to_best: Floats, to_worst: Floats) -> Floats:
    """TOPSIS. Past the worst in everything the ratio stays at 1, and the distance carries it on."""
    return to_best / np.maximum(to_best + to_worst, 1e-300) + np.where(to_worst, 0, to_best)


def first(method: str, scores: Floats, misses: Floats, weights: Floats) -> int:
    """The row to pick. Ties go to the earliest."""
    least = np.nanmin(scores)
    if method != "knee":
        near = np.flatnonzero(scores <= least + 10.0**-SCORE_DECIMALS)
        return int(near[scores[near].round(SCORE_DECIMALS).argmin()])
    near = np.flatnonzero(scores <= least * (1 + AS_NEAR) + 10.0**-SCORE_DECIMALS)
    points = misses[near] * weights
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    squares = (points**2 + PULL_TO_MIDDLE * (points - middle) ** 2).sum(axis=1)
    return int(near[np.sqrt(squares).round(SCORE_DECIMALS).argmin()])
