import itertools

import numpy as np
import pandas as pd
import pytest

from explorer.analysis.recommend import Preferences, rank
from explorer.analysis.weight_grid import NO_PICK, picks_by_position
from explorer.study.definition import ModelRecord, Objective, Study

STUDY = Study("s", ModelRecord("m"), (), tuple(Objective(name, "min") for name in "abc"))
SMOOTH = 1 - np.sqrt(np.random.default_rng(3).dirichlet([1, 1, 1], 300))
TIED = np.array([(a, b, 8 - a - b) for a in range(9) for b in range(9 - a)], float)
ONE_CONSTANT = np.column_stack([np.arange(9.0), 8 - np.arange(9.0), np.full(9, 4.0)])


@pytest.mark.parametrize("costs", [SMOOTH, TIED, ONE_CONSTANT], ids=["smooth", "tied", "constant"])
@pytest.mark.parametrize("targets", [{}, {"a": 0.5, "b": 3, "c": 0}], ids=["ideal", "targets"])
def test_the_picks_are_exactly_those_of_rank(costs, targets):
    ids = np.random.default_rng(4).permutation(len(costs)) + 100
    designs = pd.DataFrame(costs, columns=list("abc")).assign(design_id=ids)
    stops = [(0, 0.3, 7), (0, 2.5), (0, 1)]

    def pick(method, weights):
        wishes = Preferences(method, dict(zip("abc", weights, strict=True)), targets)
        return rank(designs, STUDY, wishes).designs["design_id"][0] if any(weights) else NO_PICK

    found = picks_by_position(rank(designs, STUDY, Preferences(targets=targets)), stops)
    assert list(found) == (["target"] if targets else ["knee", "topsis", "weighted"])
    for method, picks in found.items():
        assert picks.tolist() == [pick(method, weights) for weights in itertools.product(*stops)]
