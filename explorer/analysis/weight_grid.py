"""What `rank` puts first, for every combination of weights at once."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from explorer.analysis.recommend import SCORE_DECIMALS, knee, topsis, weighted
from explorer.pareto import scaled
from objectives.model import Floats

# Far wider than the rounding of scores, so that no design that ties is lost.
_SHORTLIST = 1e-9


def possible_picks(
    costs: Floats, ids: NDArray[np.int64], stops: Sequence[Sequence[float]]
) -> NDArray[np.int64]:
    """The ids that knee, topsis or weighted picks when each weight is one of its `stops`."""
    regret = scaled(costs)
    order = np.lexsort((ids, knee(regret, np.ones(len(stops))).round(SCORE_DECIMALS)))
    regret, worst = regret[order], regret.max(axis=0)
    columns = np.ascontiguousarray(regret.T)
    from_best, from_worst = columns**2, (worst[:, None] - columns) ** 2
    grid = np.array([weights for weights in itertools.product(*stops) if any(weights)], float)
    picks = set()
    for weights in np.unique(grid / grid.max(axis=1, keepdims=True), axis=0):
        # Matrix products shortlist many times quicker than the methods, which then decide.
        to_best, to_worst = np.sqrt(weights**2 @ from_best), np.sqrt(weights**2 @ from_worst)
        for method, rough in (
            (knee, to_best),
            (topsis, to_best / (to_best + to_worst + 1e-300)),
            (weighted, weights @ columns),
        ):
            near = np.flatnonzero(rough <= rough.min() + _SHORTLIST)
            # TOPSIS measures from the worst of the rows that it is given.
            scores = method(np.vstack([regret[near], worst]), weights)[:-1]
            picks.add(near[scores.round(SCORE_DECIMALS).argmin()])
    return np.sort(ids[order[list(picks)]])
