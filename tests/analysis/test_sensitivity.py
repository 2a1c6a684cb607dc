import math

import numpy as np
import pandas as pd
import pytest

from explorer.analysis.sensitivity import DEFAULT_SAMPLES, FIRST_LOOK, Holes, slopes, sobol
from explorer.study.constraints import Constraint
from explorer.study.definition import ModelRecord, Objective, Study, Variable
from explorer.study.judge import FAILED


def study_of(*variables, objectives=("y",), constraints=()):
    aims = tuple(Objective(name, "min") for name in objectives)
    return Study("test", ModelRecord("test"), variables, aims, constraints)


def model(y, hole=lambda d: False, reason="no such part"):
    def evaluate(designs):
        holes = np.broadcast_to(hole(designs), len(designs))
        reasons = pd.Categorical.from_codes(holes.astype(int), ["", reason])
        return designs.assign(y=y(designs), reason=reasons)

    return evaluate


def test_ishigami_on_many_seeds():
    study = study_of(*(Variable(name, -math.pi, math.pi) for name in "abc"))
    evaluate = model(lambda d: np.sin(d.a) * (1 + 0.1 * d.c**4) + 7 * np.sin(d.b) ** 2)
    a, b, ac = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * math.pi**8 / 225
    exact = np.array([a, b, 0, a + ac, b, ac]) / (a + b + ac)
    for seed in range(3):
        found = sobol(study, evaluate, DEFAULT_SAMPLES, seed).outputs["y"]
        assert [*found.first.values(), *found.total.values()] == pytest.approx(exact, abs=0.02)
        low, high = np.array([*found.first_interval.values(), *found.total_interval.values()]).T
        assert ((low <= exact) & (exact <= high) & (high - low < 0.05)).all()


def test_every_kind_of_variable_is_sampled_on_its_own_scale():
    study = study_of(
        Variable("wide", 1, math.exp(6), log=True),
        Variable("stepped", 0, 1, 0.5),
        Variable("whole", 1, 4, 1, whole=True),
        Variable("side", values=("left", "right")),
    )
    evaluate = model(lambda d: np.log(d.wide) + 3 * d.stepped + d.whole + 2 * (d.side == "left"))
    variances = np.array([36 / 12, 9 / 6, 15 / 12, 1])
    found = sobol(study, evaluate, 4096, 1).outputs["y"]
    for indices in (found.first, found.total):
        assert list(indices.values()) == pytest.approx(variances / variances.sum(), abs=0.01)


def test_inputs_as_objectives_and_outputs_that_vary_only_by_rounding():
    study = study_of(Variable("a", 0, 1), Variable("b", 0, 1), objectives=("b", "y"))
    found = sobol(study, model(lambda d: (d.a + 0.7) - d.a), 64, 1).outputs
    assert found["b"].first == found["b"].total == {"a": 0, "b": 1}
    assert found["y"].constant
    assert found["y"].total == {"a": 0, "b": 0}


def test_one_stepped_variable_costs_one_evaluation_a_step():
    found = sobol(study_of(Variable("a", 1, 5, 1)), model(lambda d: d.a**2), 100, 1)
    assert (found.evaluations, found.samples) == (5, 128)
    assert found.outputs["y"].first == {"a": 1}


def test_large_holes_are_found_by_the_first_look_and_small_ones_later():
    study = study_of(Variable("a", 0, 1), Variable("b", 0, 1))
    large = sobol(study, model(lambda d: d.a, lambda d: d.a > 0.75), DEFAULT_SAMPLES, 1)
    assert (large.evaluations, large.share) == (FIRST_LOOK, 0.25)
    small = sobol(study, model(lambda d: d.a, lambda d: d.a < 2**-13), DEFAULT_SAMPLES, 1)
    assert isinstance(small, Holes)
    assert small.reasons[0].reason == "no such part"


def test_a_broken_constraint_is_no_hole():
    limit = Constraint("y", "max", 1)
    study = study_of(Variable("a", 0, 1), Variable("b", 0, 1), constraints=(limit,))
    evaluate = model(lambda d: 2 * d.a + d.b, lambda d: 2 * d.a + d.b > 1, limit.reason)
    found = sobol(study, evaluate, 1024, 1).outputs["y"]
    assert found.first == pytest.approx({"a": 0.8, "b": 0.2}, abs=0.01)


def test_slopes_keep_inside_bounds_and_out_of_holes():
    study = study_of(
        Variable("free_mm", 0, 10),
        Variable("low", 0, 2),
        Variable("edge", 0, 2),
        Variable("wide", 1, 100, log=True),
        Variable("teeth", 10, 20, 2, whole=True),
        Variable("stock", values=(1.0, 2.0, 5.0)),
        Variable("trapped", 0, 1),
        Variable("side", values=("left", "right", "none")),
    )
    design = dict(
        zip(study.variable_names, [3.0, 0.0, 1.0, 10.0, 14, 5.0, 0.5, "left"], strict=True)
    )

    def y(d):
        assert d.teeth.dtype == np.int64
        assert (d.low >= 0).all()
        smooth = d.free_mm**2 + 4 * d.low - 5 * d.edge + np.log(d.wide) + d.teeth**2 + 7 * d.stock
        return np.where(d.edge > 1, 1e9, smooth + 3 * (d.side == "right"))

    def hole(d):
        return (d.edge > 1) | (d.trapped != 0.5) | (d.side == "none")

    found = slopes(study, design, model(y, hole))
    slope = {"free_mm": 6, "low": 4, "edge": -5, "wide": 0.1, "teeth": 28, "stock": 7}
    ranges = [10, 2, 2, 10 * math.log(100), 10, 4]
    local = {name: s * width / 100 for (name, s), width in zip(slope.items(), ranges, strict=True)}
    assert found.outputs["y"].slope == pytest.approx(slope, rel=1e-6)
    assert found.outputs["y"].local == pytest.approx(local, rel=1e-6)
    assert found.outputs["y"].slope_unit["free_mm"] == "per mm"
    assert found.outputs["y"].switches == {"side": {"right": pytest.approx(3), "none": None}}
    assert list(found.differences.values()) == [
        *("central", "forward", "backward", "central", "central", "backward", "none", "choices")
    ]


def test_a_few_failures_are_left_out_and_many_rule_the_indices_out():
    study = study_of(*(Variable(name, 0, 1) for name in "abc"))

    def failing(where):
        def y(d):
            return ((d.a - 0.5) ** 2 + 4 * (d.b - 0.4) ** 2 + 0.01 * d.c).mask(where(d))

        return sobol(study, model(y, where, FAILED + "no convergence"), 2048, 1)

    found = failing(lambda d: (d.a > 0.98) & (d.b > 0.9))
    variances = np.array([1 / 180, 16 * (1 / 180 + 0.04 / 12), 1e-4 / 12])
    shares = list(found.outputs["y"].total.values())
    assert shares == pytest.approx(variances / variances.sum(), abs=0.01)
    assert found.to_dict()["failures"] == pytest.approx(0.002 * 5 * 2048, abs=6)
    assert f"failed on {found.holes.count} of 10,240" in found.note
    assert isinstance(failing(lambda d: d.a > 0.98), Holes)


def test_a_variable_that_moves_only_a_limited_output_is_not_idle():
    limit = Constraint("stress", "max", 1)
    study = study_of(Variable("a", 0, 1), Variable("b", 0, 1), constraints=(limit,))
    found = sobol(study, lambda d: d.assign(y=d.a, stress=d.a + 2 * d.b, reason=""), 1024, 1)
    assert found.outputs["stress"].total == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.01)
    assert found.to_frame()["objective"].tolist() == ["y", "y", "stress", "stress"]


PRINTED = {
    "four digits": lambda y: y.map("{:.4g}".format).astype(float),
    "three decimals": lambda y: y.round(3),
    "single precision": lambda y: y.astype(np.float32).astype(float),
    "printed in other units": lambda y: (y * 25.4).round(2) / 25.4,
}


@pytest.mark.parametrize("printed", PRINTED.values(), ids=PRINTED)
def test_the_step_grows_until_a_coarse_output_resolves_it(printed):
    study = study_of(Variable("w", 10, 40), Variable("h", 20, 80), Variable("idle", 0, 1))
    evaluate = model(lambda d: printed(1e6 / (d.w * d.h**3)))
    inside = np.random.default_rng(0).uniform((10, 20), (25, 45), (6, 2)).tolist()
    for w, h in [(10.0, 36.1), (14.2, 20.0), *inside]:
        sag = 1e6 / (w * h**3)
        found = slopes(study, {"w": w, "h": h, "idle": 0.5}, evaluate).outputs["y"]
        assert found.slope == pytest.approx(
            {"w": -sag / w, "h": -3 * sag / h, "idle": 0}, rel=0.015
        )
        assert not found.uneven


def test_a_kink_has_two_slopes_and_one_further_off_has_no_say():
    study = study_of(Variable("a", 0, 1), Variable("b", 0, 1))
    evaluate = model(lambda d: np.maximum(0.5 - d.a, 3 * (d.a - 0.5)) + np.maximum(d.b, 0.52))
    found = slopes(study, {"a": 0.5, "b": 0.5}, evaluate).outputs["y"]
    assert (found.slope_below["a"], found.slope_above["a"]) == pytest.approx((-1, 3))
    assert (found.uneven, found.slope["b"]) == (["a"], 0)
