import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from explorer.pareto import cost_matrix, dominated_by, hypervolume, non_dominated, scaled

# Few distinct values, so that ties and duplicates are common.
COSTS = st.tuples(st.integers(0, 40), st.integers(1, 6)).flatmap(
    lambda shape: arrays(float, shape, elements=st.sampled_from([-1.5, 0.0, 0.25, 1.0, 1e300]))
)


def beats(a, b):
    return (a <= b).all() and (a < b).any()


def brute_force(costs):
    return [
        row
        for row, own in enumerate(costs)
        if not any(beats(other, own) for other in costs)
        and not any((other == own).all() for other in costs[:row])
    ]


@given(COSTS)
def test_the_front_is_that_of_brute_force_and_the_input_is_left_alone(costs):
    before = costs.copy()
    assert non_dominated(costs).tolist() == brute_force(costs)
    assert np.array_equal(costs, before)


@pytest.mark.parametrize("objectives", [2, 3, 4, 5])
def test_of_equal_rows_the_first_is_kept_in_a_large_table_too(objectives):
    costs = np.random.default_rng(objectives).multinomial(5, [1 / objectives] * objectives, 5000)
    firsts = np.sort(np.unique(costs, axis=0, return_index=True)[1])
    assert non_dominated(costs.astype(float)).tolist() == firsts.tolist()


@given(COSTS)
def test_a_front_is_dominated_where_a_rival_beats_it(costs):
    own, rivals = costs[::2], costs[1::2]
    front = own[brute_force(own)]
    if len(front):
        expected = [any(beats(rival, row) for rival in rivals) for row in front]
        assert dominated_by(front, rivals).tolist() == expected


def test_both_zeros_are_one_cost():
    costs = cost_matrix({"a": [0.0, -0.0], "b": [0.0, -0.0]}, ["a", "b"], [1, -1])
    assert not np.signbit(costs).any()


def test_a_constant_objective_scales_to_zero():
    assert scaled(np.array([[2.0, 7.0], [4.0, 7.0]])).tolist() == [[0, 0], [1, 0]]


def test_hypervolume_of_a_staircase():
    stairs = np.array([[0, 1], [0.4, 0.4], [1, 0]])
    assert hypervolume(stairs) == pytest.approx(0.4 * 0.1 + 0.6 * 0.7 + 0.1 * 1.1)


def test_the_estimate_for_eight_objectives_is_near_inclusion_and_exclusion():
    points = np.random.default_rng(0).random((14, 8)) * 0.7
    exact = sum(
        (-1) ** (count + 1) * np.prod(1.1 - np.max(subset, axis=0))
        for count in range(1, 15)
        for subset in itertools.combinations(points, count)
    )
    assert hypervolume(points) == pytest.approx(exact, rel=0.03)
