"""The steady pick: what sets the scale, and which design of a flat knee is taken."""

import numpy as np
import pandas as pd
import pytest

from explorer.analysis.recommend import Preferences, rank, regret_scale
from explorer.pareto import non_dominated
from explorer.study.definition import ModelRecord, Objective, Study

STUDY = Study("s", ModelRecord("m"), (), (Objective("a", "min"), Objective("b", "min")))
ALONG = np.linspace(0, 1, 401)
# Symmetric, with slopes from -2.2 to -0.45.
CURVE = np.column_stack([ALONG, (1 - ALONG) / (1 + 1.236 * ALONG)])


def pick(costs, **wishes):
    designs = pd.DataFrame(costs, columns=["a", "b"]).assign(design_id=np.arange(len(costs)))
    return rank(designs, STUDY, Preferences(**wishes)).designs[["a", "b"]].to_numpy()[0]


def test_a_front_of_fair_trades_is_scaled_by_its_whole_range():
    scale = regret_scale(CURVE * [3, 7] + [10, -2])
    assert (scale.origin.tolist(), scale.extent.tolist()) == ([10, -2], [3, 7])


@pytest.mark.parametrize(("price", "designs"), [(1.3, 1), (1e4, 1), (1.3, 300), (30, 300)])
@pytest.mark.parametrize("method", ["knee", "topsis", "weighted"])
def test_an_end_that_buys_next_to_nothing_does_not_move_the_pick(price, designs, method):
    along = np.arange(1, designs + 1) / designs
    tail = np.column_stack([-0.002 * along, 1 + (price - 1) * along])
    with_tail = pick(np.vstack([tail, CURVE]), method=method)
    assert with_tail == pytest.approx(pick(CURVE, method=method), abs=0.011)


def test_a_spike_in_a_gap_of_a_surface_does_not_set_the_scale():
    """The plane a + b + c = 2 in the unit cube, and one design in a gap of its edge at a = 1."""
    b, c = np.random.default_rng(0).random((2, 60_000))
    plane = np.column_stack([2 - b - c, b, c])[b + c >= 1]
    plane = plane[np.abs(plane[:, 1:] - 0.5).max(axis=1) > 0.004]
    extent = regret_scale(np.vstack([plane, [1.06, 0.5, 0.5]])).extent
    assert extent == pytest.approx([1, 1, 1], abs=0.02)


def test_a_weight_of_zero_still_reaches_the_very_end():
    assert pick(np.vstack([[-0.002, 5], CURVE]), weights={"b": 0}).tolist() == [-0.002, 5]


def test_the_luck_of_a_search_hardly_moves_the_pick_on_a_flat_knee():
    """On a circle of radius 20 about the far corner, the knee is at (0.491, 0.491)."""
    angles = np.pi / 4 + np.linspace(-1, 1, 4000) * 0.0354
    arc = 20 * (1 - np.column_stack([np.cos(angles), np.sin(angles)]))
    arc -= arc.min(axis=0)
    picks, nearest = [], []
    for seed in range(8):
        found = arc + np.random.default_rng(seed).exponential(0.01, (len(arc), 1))
        front = np.vstack([arc[[0, -1]], found])
        front = front[non_dominated(front)]
        picks.append(pick(front)[0])
        nearest.append(front[np.linalg.norm(front, axis=1).argmin(), 0])
    assert np.ptp(picks) < 0.015 < np.ptp(nearest)
    assert np.mean(picks) == pytest.approx(0.491, abs=0.01)
