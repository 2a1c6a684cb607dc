import tomllib

import pytest

from explorer.models.starter import starter_study
from objectives.model import Input, Model


def variables_of(*inputs):
    text = starter_study(Model(name="m", compute=dict, inputs=inputs), "m.py:m")
    return tomllib.loads(text)["variables"]


@pytest.mark.parametrize(
    ("limits", "low", "high"),
    [
        ({}, 1, 10),
        ({"above": 5}, 6, 15),
        ({"below": 0}, -10, -1),
        ({"at_most": 100}, 1, 10),
        ({"above": 0, "below": 1}, 0.5, 0.9),
        ({"at_least": 3, "at_most": 6, "whole": True}, 4, 6),
        ({"at_least": 3, "below": 7, "whole": True}, 4, 6),
    ],
)
def test_an_input_with_no_default_gets_a_range_inside_its_limits(limits, low, high):
    assert variables_of(Input("x", **limits)) == {"x": {"min": low, "max": high}}


def test_no_input_with_a_default_is_varied_when_over_eight_have_none():
    needed = [f"x{n}" for n in range(9)]
    others = [Input(name, default=1.0) for name in "abc"]
    assert list(variables_of(*others, *map(Input, needed))) == needed
