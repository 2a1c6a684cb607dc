import json

import pandas as pd
import pytest

import explorer
from explorer.report.notebook import views

OBJECTIVES = {"mass_kg": "min", "grip": "max", "noise": "min", "cost": "min"}
MODEL = """
def evaluate(x, y):
    return dict(mass_kg=x + y, grip=x * y, noise=(x - 2) ** 2, cost=1 / y)
"""


@pytest.fixture
def run_with(folder):
    (folder / "model.py").write_text(MODEL)

    def run(objectives, **keys):
        study = {
            "model": "model.py:evaluate",
            "variables": {name: {"min": 1, "max": 4, "step": 0.5} for name in "xy"},
            "objectives": dict(list(OBJECTIVES.items())[:objectives]),
            "baseline": {"x": 4, "y": 1},
            "search": {"engines": ["grid"], "verify": False},
        }
        return explorer.run(study | keys, jobs=1)

    return run


def points(trace):
    return list(zip(*(trace[axis] for axis in "xyz" if axis in trace), strict=True))


@pytest.mark.parametrize(("objectives", "baseline"), [(2, (5, 4)), (3, (5, 4, 4))])
def test_the_front_the_baseline_and_the_pick_are_where_they_belong(run_with, objectives, baseline):
    run = run_with(objectives)
    names = run.study.objective_names
    front, in_use, pick = explorer.plot(run, weights={"grip": 9}).data
    assert points(front) == list(run.pareto[names].itertuples(index=False))
    assert points(in_use) == [baseline]
    assert points(pick) == [tuple(explorer.recommend(run, weights={"grip": 9})[names].iloc[0])]
    assert "x = 4" in in_use.hovertext[0]


def test_one_objective_falls_to_its_best(run_with):
    steps, in_use, pick = explorer.plot(run_with(1)).data
    assert (steps.y[0], steps.y[-1], in_use.y, pick.y) == (5, 2, (5,), (2,))
    assert pd.Series(steps.y).diff().max() < 0


def test_more_objectives_are_lines_between_the_values_at_each_axis_ends(run_with, monkeypatch):
    monkeypatch.setattr(views, "MOST_LINES", 12)
    run = run_with(4)
    drawing = explorer.plot(run)
    ends = [float(note.text) for note in drawing.layout.annotations]
    heights = drawing.data[1].y[:4]
    read = [a + h * (b - a) for a, b, h in zip(ends[::2], ends[1::2], heights, strict=True)]
    assert read == pytest.approx([5, 4, 4, 1])
    assert drawing.data[0].y.count(None) == 12
    assert f"12 of the front's {len(run.pareto)}" in drawing.layout.title.subtitle.text


def test_other_axes_and_a_baseline_that_is_not_feasible(run_with):
    run = run_with(2, constraints={"noise": {"max": 3}})
    drawing = explorer.plot(run, axes=["X", "y"])
    assert points(drawing.data[1]) == [(4, 1)]
    assert "baseline is not feasible: noise is above 3" in drawing.layout.title.subtitle.text
    assert json.loads(drawing.to_json())["layout"]["xaxis"]["title"]["text"] == "x"
    assert "noise is above 3" in run._repr_html_()
    with pytest.raises(explorer.InputError, match="Did you mean 'noise'"):
        explorer.plot(run, axes=["noice", "y"])


def test_with_nothing_feasible_there_is_no_plot_and_the_summary_says_why(run_with):
    run = run_with(2, constraints={"grip": {"min": 17}})
    with pytest.raises(explorer.NoFeasibleDesign):
        explorer.plot(run)
    assert "nearest miss" in run._repr_html_()
    assert "grip is below 17" in run._repr_html_()
