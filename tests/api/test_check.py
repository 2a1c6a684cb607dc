"""What `check` concludes, and how many calls it spends on that."""

import itertools

import pytest

from explorer.api.check import check_study
from explorer.evaluation import probing
from explorer.models.base import LoadedModel, record_of
from explorer.study.outcome import Failure, Outcome, as_row
from explorer.study.overrides import Overrides
from objectives import Input, Margin, Model

STUDY = {
    "variables": {"x": {"min": 0, "max": 10}, "y": {"min": 0, "max": 10}},
    "objectives": {"f": "min"},
}


class Noting(LoadedModel):
    """A function of x and y in this process, which notes its calls. None stands for a failure."""

    declared = False

    def __init__(self, function, margins=()):
        self.function, self.calls = function, []
        inputs = (Input("x"), Input("y"))
        self.declaration = Model(name="noting", compute=dict, inputs=inputs, margins=margins)
        self.record = record_of(self.declaration, "noting", kind="program")

    def __call__(self, x, y):
        self.calls.append((x, y))
        outputs = self.function(x, y)
        return Failure("it diverged") if outputs is None else as_row(outputs)

    def as_model(self, options):
        return self

    def evaluate(self, inputs):
        return Outcome.of_rows(list(map(self, inputs["x"].tolist(), inputs["y"].tolist())))


def check(function, margins=(), jobs=1, **keys):
    model = Noting(function, margins)
    return check_study(STUDY | keys | {"model": model}, Overrides(), jobs).to_dict(), model.calls


def moves(document):
    return {variable["name"]: variable["moves"] for variable in document["variables"]}


def test_a_sound_model_costs_two_calls_and_one_for_each_variable():
    document, calls = check(lambda x, y: {"f": x + y, "g": y, "c": 7})
    assert calls == [(5, 5), (5, 5), (5.5, 5), (5, 5.5)]
    assert (document["ok"], document["warnings"]) == (True, [])
    assert document["outputs"] == {"f": 10, "g": 5, "c": 7}
    assert moves(document) == {"x": ["f"], "y": ["f", "g"]}
    assert document["constant_outputs"] == ["c"]


def test_the_forecast_counts_the_designs_there_are_and_the_jobs():
    variables = {"x": {"min": 1, "max": 8, "step": 1}, "y": {"values": ["a", "b", "c"]}}
    document, _ = check(lambda x, y: {"f": x + (y == "a")}, jobs=4, variables=variables)
    assert moves(document) == {"x": ["f"], "y": ["f"]}
    assert (document["designs"], document["jobs"]) == (8 * 3, 4)
    assert document["forecast_s"] == document["model_s"] + document["search_s"]


def test_an_idle_variable_is_a_warning_unless_it_matters_elsewhere():
    document, _ = check(lambda x, y: {"f": x})
    assert (document["ok"], document["idle_variables"]) == (True, ["y"])
    document, _ = check(lambda x, y: {"f": x + y * (x > 7)})
    assert (document["idle_variables"], document["warnings"]) == ([], [])


def test_a_switch_that_matters_only_elsewhere_is_not_idle():
    variables = STUDY["variables"] | {"y": {"values": ["left", "right"]}}
    document, _ = check(lambda x, y: {"f": x + (y == "left") * (x > 7)}, variables=variables)
    assert document["idle_variables"] == []


def test_noise_is_a_warning_with_both_values():
    draws = itertools.count()
    document, _ = check(lambda x, y: {"f": x + y + next(draws) / 64})
    assert (document["ok"], document["noisy_outputs"]) == (True, ["f"])
    assert "f = 10 and then 10.015625" in document["warnings"][0]


@pytest.mark.parametrize(
    ("function", "limits", "words"),
    [
        (lambda x, y: {"f": 0, "g": x}, {}, "objective f was 0 in all"),
        (lambda x, y: {"f": x + y, "g": 0}, {"g": {"max": 1}}, "would stop nothing"),
        (lambda x, y: {"f": x + y, "g": 2}, {"g": {"max": 1}}, "breaks its limit"),
        (lambda x, y: {"f_mm": x + y}, {}, "Did you mean 'f_mm'?"),
        (lambda x, y: None, {}, "failed on all 32 designs"),
        (lambda x, y: {"f": 1} if x == y == 5 else None, {}, "Only one of the designs"),
    ],
)
def test_a_run_that_would_make_no_sense(function, limits, words):
    document, _ = check(function, constraints=limits)
    [problem] = document["problems"]
    assert words in problem
    assert not document["ok"]


def test_a_limit_that_binds_only_in_a_corner_is_no_problem():
    def overlapping(x, y):
        return {"f": x + y, "g": max(0, x + y - 18)}

    assert check(overlapping, constraints={"g": {"max": 0}})[0]["ok"]


def test_it_starts_from_the_baseline_even_outside_the_ranges():
    document, calls = check(lambda x, y: {"f": x + y}, baseline={"x": 12, "y": 1})
    assert document["baseline"]
    assert calls == [(12, 1), (12, 1), (9.5, 1), (12, 1.5)]


def test_it_tries_other_designs_where_the_first_fail():
    document, _ = check(lambda x, y: {"f": x + y} if x < 2 else None, baseline={"x": 9, "y": 1})
    assert document["ok"]
    assert document["design"]["x"] < 2
    assert "The baseline does not work" in document["warnings"][0]


def test_it_looks_for_a_design_that_can_be_built():
    margins = (Margin("wall", "the bore leaves no wall"),)
    assert check(lambda x, y: {"f": y, "wall": 0.2 - x}, margins)[0]["design"]["x"] <= 0.2
    [problem] = check(lambda x, y: {"f": y, "wall": -1 - x}, margins)[0]["problems"]
    assert "the bore leaves no wall" in problem


@pytest.mark.parametrize("sense", ["<=", "=="])
def test_no_call_breaks_a_rule(sense):
    document, calls = check(lambda x, y: {"f": x + 2 * y}, rules={"sum": f"x + y {sense} 3"})
    assert moves(document) == {"x": ["f"], "y": ["f"]}
    for x, y in calls:
        assert x + y <= 3 + 1e-9 if sense == "<=" else x + y == pytest.approx(3)


@pytest.mark.parametrize(("outputs", "most"), [({"f": 0}, 8), (None, 5)])
def test_a_slow_model_is_called_only_a_few_times(monkeypatch, outputs, most):
    monkeypatch.setattr(probing, "SPARE_S", 0.0)
    document, calls = check(lambda x, y: outputs)
    assert not document["ok"]
    assert len(calls) <= most
