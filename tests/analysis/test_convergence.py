import numpy as np
import pandas as pd
import pytest

from explorer.analysis.convergence import best_so_far, engine_contributions, hypervolume_so_far
from explorer.study.definition import ModelRecord, Objective, Study


def study(**senses):
    return Study("s", ModelRecord("m"), (), tuple(Objective(*item) for item in senses.items()))


def test_every_point_of_the_curve_is_on_the_final_scale():
    designs = pd.DataFrame(
        {"a": [0, 50, 5, 0, 10], "b": [9, -9, 1, 0, 2], "feasible": [False, True, True, True, True]}
    )
    front = np.array([[5.0, -1], [0, 0], [10, -2]])
    curve = hypervolume_so_far(designs, study(a="min", b="max"), front, exact=True)
    assert curve.evaluations == [2, 3, 4, 5]
    # Outside the box; a square of side 0.6; then two strips of 0.5 by 0.1.
    assert curve.values == pytest.approx([0, 0.36, 0.41, 0.46])


def test_a_front_of_one_design_does_not_make_the_first_design_look_ideal():
    designs = pd.DataFrame({"a": [3.0, 2, 1], "b": [30.0, 20, 10], "feasible": True})
    curve = hypervolume_so_far(designs, study(a="min", b="min"), np.array([[1.0, 10]]), exact=True)
    assert curve.values == pytest.approx([0.1**2, 0.6**2, 1.1**2])


def test_one_objective_gives_its_best_feasible_value_so_far():
    designs = pd.DataFrame({"a": [99, 1, 0, 4, np.nan, 2], "feasible": [0, 1, 1, 1, 0, 1]})
    curve = best_so_far(designs.astype({"feasible": bool}), study(a="max"))
    assert (curve.evaluations, curve.values) == ([2, 4, 6], [1, 4, 4])


def test_engines_are_counted_in_the_order_of_first_use():
    designs = pd.DataFrame(
        {"engine": ["sobol", "de", "sobol", "de", "de"], "feasible": [False, *[True] * 4]}
    )
    table = engine_contributions(designs, designs.iloc[[1, 4]])
    assert table.to_numpy().tolist() == [["sobol", 2, 1, 0], ["de", 3, 3, 2]]
