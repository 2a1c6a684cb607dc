"""What `rank` puts first, for every combination of weights at once."""

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from explorer.analysis.recommend import Ranking, closeness, first

Ids = NDArray[np.int64]

NO_PICK = -1  # where every weight is 0


def picks_by_position(ranking: Ranking, stops: Sequence[Sequence[float]]) -> dict[str, Ids]:
    """For each method, the id picked at each combination of `stops`; the last varies quickest."""
    scoring, designs = ranking.scoring, ranking.designs
    designs = designs.iloc[np.lexsort((designs["design_id"], scoring.evenly(designs)))]
    ids = designs["design_id"].to_numpy()
    # A design without a value is the furthest from any target that counts.
    misses = np.nan_to_num(scoring.misses(designs), nan=1e100)
    # These are the scores of `Scoring.order`, with all that no weight changes done once.
    columns = np.ascontiguousarray(misses.T)
    from_best = columns**2
    from_worst = (np.sign(scoring.aim.extent)[:, None] - columns).clip(0) ** 2

    @cache
    def picks(*factors: float) -> list[int]:
        weights = np.array(factors)
        to_best = np.sqrt(weights**2 @ from_best)
        scores = [to_best]
        if not scoring.targets:
            scores += [closeness(to_best, np.sqrt(weights**2 @ from_worst)), weights @ columns]
        pairs = zip(scoring.methods, scores, strict=True)
        return [ids[first(method, found, misses, weights)] for method, found in pairs]

    nothing = [NO_PICK] * len(scoring.methods)
    positions = itertools.product(*stops)
    table = [picks(*np.divide(at, max(at))) if any(at) else nothing for at in positions]
    return dict(zip(scoring.methods, np.array(table).T, strict=True))
