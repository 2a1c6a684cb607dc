import itertools

import numpy as np
import pandas as pd
import pytest

from explorer.analysis.recommend import Preferences, rank
from explorer.analysis.weight_grid import possible_picks
from explorer.study.definition import ModelRecord, Objective, Study

STUDY = Study("s", ModelRecord("m"), (), tuple(Objective(name, "min") for name in "abc"))
SMOOTH = 1 - np.sqrt(np.random.default_rng(3).dirichlet([1, 1, 1], 300))
TIED = np.array([(a, b, 8 - a - b) for a in range(9) for b in range(9 - a)], float)
ONE_CONSTANT = np.column_stack([np.arange(9.0), 8 - np.arange(9.0), np.full(9, 4.0)])


@pytest.mark.parametrize("costs", [SMOOTH, TIED, ONE_CONSTANT], ids=["smooth", "tied", "constant"])
def test_the_picks_are_exactly_those_of_rank(costs):
    ids = np.random.default_rng(4).permutation(len(costs)) + 100
    designs = pd.DataFrame(costs, columns=list("abc")).assign(design_id=ids)
    stops = [(0, 0.3, 1, 7), (0, 1, 2.5), (0, 1)]
    expected = {
        rank(designs, STUDY, Preferences(method, dict(zip("abc", weights, strict=True))))
        .designs["design_id"]
        .iloc[0]
        for weights in itertools.product(*stops)
        for method in ("knee", "topsis", "weighted")
        if any(weights)
    }
    assert possible_picks(costs, ids, stops).tolist() == sorted(expected)
