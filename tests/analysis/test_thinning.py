import numpy as np
import pytest
from scipy.spatial import KDTree

from explorer.pareto import thin_front


def test_a_small_front_is_kept_whole():
    assert thin_front(np.array([[0.0, 2], [1, 1], [2, 0]]), 3).tolist() == [0, 1, 2]


@pytest.mark.parametrize("size", [1000, 200_000])
def test_a_crowded_stretch_gets_no_more_than_its_length_deserves(size):
    along = np.append(np.linspace(0, 0.01, size), np.linspace(0.01, 1, size // 2))
    rows = thin_front(np.column_stack([along, 1e6 * (1 - along)]), 101)
    gaps = np.diff(along[rows])
    assert len(set(rows)) == 101
    assert (along[rows[0]], along[rows[-1]]) == (0, 1)
    assert 0.004 < gaps.min() <= gaps.max() < 0.02


@pytest.mark.parametrize("objectives", [3, 16])
def test_the_extremes_and_the_rows_asked_for_are_kept(objectives):
    costs = np.random.default_rng(1).dirichlet(np.ones(objectives), 20_000)
    before = costs.copy()
    rows = thin_front(costs, 200, keep=[17, 18])
    assert len(set(rows)) == 200
    assert {17, 18, *costs.argmin(axis=0), *costs.argmax(axis=0)} <= set(rows)
    assert np.array_equal(costs, before)


def test_no_part_of_a_surface_is_left_bare():
    costs = np.random.default_rng(2).dirichlet([8, 1, 1], 50_000)
    unit = costs / np.ptp(costs, axis=0)
    distances, _ = KDTree(unit[thin_front(costs, 400)]).query(unit)
    # 400 discs of radius 0.035 cover the triangle, even at half the best packing's efficiency.
    assert distances.max() < 0.05
