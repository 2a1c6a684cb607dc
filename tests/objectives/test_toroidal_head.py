import math

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from benchmarks.toroidal_head_grid import on_uniform_grid
from objectives import CannotDraw, Circle
from objectives.toroidal_head import MODEL
from objectives.toroidal_head.step import Gap, Heads
from tests.objectives.designs import batch_of, buildable, evaluate, log_uniform, rows_of
from tests.objectives.fine_grids import toroidal_head_on_grid, toroidal_step_on_grid

SHAPE = ("radius_ratio", "gear_ratio", "tilt_deg", "picks")
HARD_HEADS = {
    "twin dips beside the axis": (0.992858, 1.070069, 1.67721, 27),
    "twin peaks beside a cusp": (22.367466, 22.965235, 81.547327, 230),
    "discs that overlap the axis": (0.02941, 0.510152, 58.357977, 6),
    "a corner below the highest peak": (1.905804, 2.00853, 82.556281, 13),
    "a corner as the highest peak": (1.554081, 1.577584, 89.277892, 37),
    "a nearer point beyond Newton's": (2.154947, 2.233734, 78.636303, 6),
    "a plateau at the chord between picks": (2.5, 1, 60, 12),
    "a cut that winds back": (0.156492, 0.132198, 9.003735, 26),
    "several carrier turns between picks": (3, 0.13, 40, 2),
    "a sharp minimum": (1.5, 5, 89.5, 12),
    "a huge gear ratio": (1.5, 1e6, 30, 12),
}


def shaped(*values):
    return dict(zip(SHAPE, values, strict=True))


def assert_true_extremes(design):
    found, expected = evaluate(MODEL, **design), toroidal_head_on_grid(MODEL.defaults | design)
    assert found["step_max_mm"] == pytest.approx(expected["step_max_mm"], rel=1e-5), design
    if expected["nonuniformity"] > 1000:
        assert not buildable(MODEL, found), design
    else:
        assert found["step_min_mm"] == pytest.approx(expected["step_min_mm"], rel=1e-5), design
        assert found["nonuniformity"] == pytest.approx(expected["nonuniformity"], rel=1e-5), design


@pytest.mark.parametrize("head", HARD_HEADS)
def test_extremes_of_hard_heads(head):
    assert_true_extremes(shaped(*HARD_HEADS[head]))


def test_extremes_of_random_heads():
    rng, count = np.random.default_rng(1), 25
    heads = shaped(
        log_uniform(rng, 0.3, 10, count),
        log_uniform(rng, 0.3, 30, count),
        rng.uniform(0, 90, count),
        np.round(log_uniform(rng, 2, 100, count)),
    )
    for design in rows_of(heads):
        assert_true_extremes(design)


@pytest.mark.parametrize("picks", [6, 24])
def test_an_optimizer_finds_no_gap_to_exploit(picks):
    def nonuniformity(x):
        outputs = MODEL.compute(**batch_of(MODEL, **shaped(*x, picks)))
        return np.nan_to_num(outputs["nonuniformity"], nan=1e6)

    box = [(1, 2.5), (1, 10), (0, 90)]
    best = differential_evolution(
        nonuniformity, box, maxiter=25, rng=1, vectorized=True, updating="deferred", polish=False
    )
    assert_true_extremes(shaped(*best.x, picks))


@pytest.mark.parametrize("name", ["step_min_mm", "step_max_mm"])
def test_extremes_are_smooth_enough_to_differentiate(name):
    tilt_deg = np.linspace(5, 60, 200)

    def slope(step):
        ahead, behind = (
            MODEL.compute(**batch_of(MODEL, tilt_deg=tilt_deg + shift))[name]
            for shift in (step, -step)
        )
        return (ahead - behind) / (2 * step)

    assert slope(1e-5) == pytest.approx(slope(1e-3), abs=1e-4)


def test_derivatives_of_the_gap_match_differences():
    rng, h = np.random.default_rng(1), 1e-4
    heads = Heads.of(*rng.uniform([[0.5], [0.5], [0], [3]], [[3], [8], [90], [20]], (4, 50)))
    angle, lead = rng.uniform(0, math.tau, 50), rng.uniform(-0.3, 0.3, 50)

    def gap(by_angle=0, by_lead=0):
        theta = angle + h * by_angle
        return Gap(heads, (np.cos(theta), np.sin(theta)), lead + h * by_lead)

    def f(*shifts):
        return gap(*shifts).squared() / 2

    differences = [
        (f(0, 1) - f(0, -1)) / (2 * h),
        (f(0, 1) - 2 * f() + f(0, -1)) / h**2,
        (f(1, 0) - f(-1, 0)) / (2 * h),
        (f(1, 0) - 2 * f() + f(-1, 0)) / h**2,
        (f(1, 1) - f(1, -1) - f(-1, 1) + f(-1, -1)) / (4 * h**2),
    ]
    np.testing.assert_allclose([*gap().by_lead(), *gap().by_angle()], differences, atol=1e-5)


def step_to_tangent_mm(design, theta, setting):
    """The paper's step from its definition, with the tangent by differences."""
    r, k, i = design["disc_radius_mm"], design["radius_ratio"], design["gear_ratio"]

    def point(theta, phi):
        plan = (k + np.cos(theta) * np.exp(-1j * np.radians(design["tilt_deg"]))) * np.exp(1j * phi)
        return r * np.array([plan.real, plan.imag, np.sin(theta)])

    phi, h = setting / i, 1e-6
    tangent = point(theta + i * h, phi + h) - point(theta - i * h, phi - h)
    chord = point(theta, 0) - point(theta, phi)
    return np.linalg.norm(np.cross(chord, tangent)) / np.linalg.norm(tangent)


@pytest.mark.parametrize("head", [(1.5, 5, 0, 12), (2, 2.5, 35, 30), (0.7, 0.4, 80, 4)])
@pytest.mark.parametrize("target_mm", [0.5, 40, 300])
def test_the_setting_angle_put_back_gives_the_target_step(head, target_mm):
    design = MODEL.defaults | shaped(*head) | {"step_target_mm": target_mm}
    found = evaluate(MODEL, **design)
    setting = math.radians(found["setting_angle_for_target_deg"])
    assert step_to_tangent_mm(design, 0, setting) == pytest.approx(target_mm, rel=1e-7)
    picks = found["picks_for_target"]
    assert math.tau / picks <= setting < math.tau / (picks - 1)


def test_the_step_of_a_whole_number_of_picks_asks_for_that_number():
    picks = np.arange(3, 200)
    steps_mm = MODEL.compute(**batch_of(MODEL, picks=picks))["step_outer_mm"]
    found = MODEL.compute(**batch_of(MODEL, step_target_mm=steps_mm))
    np.testing.assert_array_equal(found["picks_for_target"], picks)


@pytest.mark.parametrize("gear_ratio", [0.4, 5])
def test_a_target_beyond_any_step_takes_one_pick(gear_ratio):
    found = evaluate(MODEL, step_target_mm=5000, gear_ratio=gear_ratio)
    assert (found["setting_angle_for_target_deg"], found["picks_for_target"]) == (360, 1)


@pytest.mark.parametrize("head", [(2, 2.5, 35, 30), (0.7, 0.4, 80, 4)])
def test_both_curves_and_the_closed_forms_match_their_definitions(head):
    design = MODEL.defaults | shaped(*head)
    turn, found = MODEL.curves(**design), evaluate(MODEL, **design)
    theta = np.radians(turn["disc_angle_deg"][::15])
    published = [step_to_tangent_mm(design, x, math.tau / design["picks"]) for x in theta]
    assert turn["step_mm"][::15] == pytest.approx(toroidal_step_on_grid(design, theta))
    assert turn["step_published_mm"][::15] == pytest.approx(published)
    assert (found["step_outer_mm"], found["step_inner_mm"]) == pytest.approx(published[:13:12])
    reach_mm = np.hypot(turn["pick_x_mm"], turn["pick_y_mm"]).max()
    assert found["head_diameter_mm"] == pytest.approx(2 * reach_mm)


def test_the_published_ratio_tends_to_the_ratio_of_radii():
    assert evaluate(MODEL, gear_ratio=1e6)["nonuniformity_published"] == pytest.approx(2.5 / 0.5)


@pytest.mark.parametrize("inputs", [{"tilt_deg": 90}, {"radius_ratio": 1}, shaped(2, 0.25, 30, 4)])
def test_cuts_that_meet_are_not_buildable(inputs):
    found = evaluate(MODEL, **inputs)
    assert found["step_margin"] == pytest.approx(-0.001, abs=1e-6)
    assert math.isnan(found["nonuniformity"])
    with pytest.raises(CannotDraw, match="cuts meet"):
        MODEL.outline(**MODEL.defaults | inputs)


def test_the_outline_has_each_pick_at_its_setting_angle():
    outline = MODEL.outline(**MODEL.defaults | {"picks": 7, "disc_radius_mm": 250})
    tips = [s.x_mm[-1] + 1j * s.y_mm[-1] for s in outline.shapes if s.layer == "PICKS"]
    assert tips == pytest.approx(250 * np.exp(1j * math.tau * np.arange(7) / 7))
    assert Circle("DISC", 0, 0, 250) in outline.shapes
    assert outline.dimensions["pick_spacing_mm"] == pytest.approx(abs(tips[1] - tips[0]))


def test_the_benchmark_baseline_converges_to_the_true_extremes():
    design = MODEL.defaults | {"tilt_deg": 80}
    baseline = on_uniform_grid(batch_of(MODEL, **design), samples=20_000)
    for name, value in toroidal_head_on_grid(design).items():
        assert baseline[name] == pytest.approx([value], rel=1e-5)
