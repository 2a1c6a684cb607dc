"""A trial's other steps: finding a design that works, repeating it, and looking further afield."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from explorer.models.checks.trial import TRIAL_DESIGNS
from explorer.search.trial.bench import MOST_SPREAD, Bench, Tried, differ

FEWEST_STARTS = 4  # Sobol points, one in each quarter of every range
FEWEST_ELSEWHERE = 2


def find_start(bench: Bench) -> Tried | None:
    """The baseline, or else the middle of the ranges, or else any design that works."""
    space = bench.space
    if bench.study.baseline:
        columns = {name: np.array([value]) for name, value in bench.study.baseline.items()}
        bench.evaluate(space.coordinates_of(columns))
    if not bench.sound:
        bench.try_once(space.coordinates(space.spread(np.full((1, space.dimensions), 0.5))))
    while not bench.sound and bench.spread_count < MOST_SPREAD:
        broken = len(bench.tried) >= TRIAL_DESIGNS and all(tried.failure for tried in bench.tried)
        if bench.spread_count >= FEWEST_STARTS and (broken or not bench.affords(1, since=1)):
            break
        # Arrays are cheap, so such a model is asked about more and more designs at once.
        together = bench.study.model.vectorized and bench.spread_count >= FEWEST_STARTS
        bench.try_spread(bench.spread_count if together else 1)
    return next(iter(bench.sound), None)


def noise_between(first: Tried, again: Tried) -> dict[str, float]:
    """For each output that two calls of one design disagree on, how far they are apart."""
    noise = {}
    for name in first.outputs | again.outputs if again.sound else ():
        if differ(first[name], again[name]):
            numbers = isinstance(first[name], float) and isinstance(again[name], float)
            noise[name] = abs(first[name] - again[name]) if numbers else math.inf
    return noise


def still(bench: Bench, names: Sequence[str]) -> list[str]:
    """Those that had one value in every design that worked."""
    first, *others = bench.sound
    return [name for name in names if not any(differ(first[name], o[name]) for o in others)]


def look_elsewhere(bench: Bench, names: Sequence[str]) -> None:
    """Try designs all over the space, until each of these has moved."""
    count, first = FEWEST_ELSEWHERE, len(bench.tried)
    while still(bench, names) and bench.spread_count < MOST_SPREAD:
        bench.try_spread(count)
        count *= 2
        if not bench.affords(count, since=first):
            return
