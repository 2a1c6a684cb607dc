"""Kinds of problem that a plain genetic search does not solve."""

import numpy as np
import pytest

from tests.search.in_process import front_costs, search


@pytest.mark.parametrize(("size", "budget"), [(25, 1000), (100, 3500)])
def test_many_variables_under_one_smooth_constraint(size, budget):
    loads = np.linspace(1, 3, size)

    def beam(**heights):
        x = np.column_stack(list(heights.values()))
        return {"mass": x.sum(axis=1), "sag": (loads / x).sum(axis=1)}

    ranges = {f"x{n}": (0.1, 10) for n in range(size)}
    archive = search(beam, ranges, ["mass"], {"sag": {"max": size}}, budget=budget)
    least = np.sqrt(loads).sum() ** 2 / size  # by a Lagrange multiplier
    assert front_costs(archive).item() == pytest.approx(least, rel=5e-3)
