import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from objectives.cam_geneva import MODEL
from objectives.cam_geneva.outputs import CHUNK
from tests.objectives.cam_geneva_designs import (
    LAW_NAMES,
    batch,
    buildable,
    closure_margin,
    evaluate,
    raise_k_v,
    random_designs,
    random_drives,
    row,
    take,
)
from tests.objectives.cam_geneva_grid import on_grid

REFERENCE = json.loads(Path(__file__).with_name("reference_values.json").read_text("utf-8"))
CLOSURE = REFERENCE["published_geneva_closure"]
MARGIN_NAMES = [margin.name for margin in MODEL.margins]
NUMBERS = [output.name for output in MODEL.outputs if not output.text]
ON_GROOVE = {"groove_force_max_n", "groove_stress_max_mpa"}
CAM_OUTPUTS = ON_GROOVE | {
    "pressure_angle_idle_deg",
    "pressure_angle_max_deg",
    "curvature_radius_min_mm",
    "cam_radius_max_mm",
}
FOLLOWER_OUTPUTS = CAM_OUTPUTS | {"pressure_angle_index_deg", "cross_error_deg", "entry_error_mm"}
RETURN_OUTPUTS = CAM_OUTPUTS | {
    "link_acceleration_max",
    "crank_torque_max_nm",
    "roller_a_clearance_mm",
    "roller_a_size_ratio",
}
TURN_OUTPUTS = FOLLOWER_OUTPUTS | RETURN_OUTPUTS | {"slot_depth_mm", "slot_force_max_n"}


@pytest.mark.parametrize("slots", CLOSURE["slots"])
def test_the_region_that_closes_is_the_published_one(slots):
    steps = np.arange(1, 101) / 100
    designs = batch(slots=slots, k_a=steps[:, None], k_v=steps)
    closing = take(designs, closure_margin(designs) >= 0)
    for name in ("k_a", "k_v"):
        for end, found in (("min", closing[name].min()), ("max", closing[name].max())):
            published = CLOSURE[f"{name}_{end}"][CLOSURE["slots"].index(slots)]
            on_degenerate_corner = (slots, name, end) in {(3, "k_v", "min"), (6, "k_a", "max")}
            assert found == pytest.approx(published, abs=0.01 * on_degenerate_corner + 1e-9)


@pytest.mark.parametrize("place", range(3))
def test_the_largest_k_v_that_closes_follows_the_published_line(place):
    line = CLOSURE["upper_boundary"]
    k_a = np.linspace(0.5, 1, 11)
    published = line["slope"][place] * k_a + line["intercept"][place]
    designs = batch(slots=line["slots"][place], k_a=k_a, k_v=published - 0.02)
    assert raise_k_v(designs, closure=0)["k_v"] == pytest.approx(published, abs=0.005)


@pytest.mark.parametrize(
    ("inputs", "margin", "missing"),
    [
        ({"k_v": 1.0}, "crank_triangle_margin", TURN_OUTPUTS),
        ({"k_v": 0.3}, "crank_triangle_margin", TURN_OUTPUTS),
        ({"k_b": 1.6}, "link_triangle_margin", FOLLOWER_OUTPUTS),
        ({"k_b": 0.4}, "link_triangle_margin", FOLLOWER_OUTPUTS),
        ({"k_v": 0.98}, "closure_margin", TURN_OUTPUTS),
        (
            {"slots": 3, "k_a": 1.62, "k_v": 0.253, "motion_law": "poly4567"},
            "return_margin_deg",
            RETURN_OUTPUTS | {"slot_force_max_n", "cross_error_deg"},  # A reaches the hub too
        ),
        (
            {"slots": 3, "k_a": 1.28, "k_v": 0.692},
            "hub_margin_mm",
            ON_GROOVE | {"slot_force_max_n", "cross_error_deg"},
        ),
        (
            {"slots": 3, "k_a": 3.28, "k_v": 0.994, "motion_law": "modified-sine"},
            "clearance_margin",
            ON_GROOVE | {"roller_a_size_ratio"},  # its return has a dead point too
        ),
        ({"slots": 3, "k_a": 0.7, "k_c": 0.2, "k_v": 0.991}, "pressure_margin_deg", ON_GROOVE),
        ({"roller_radius_mm": 30.1}, "undercut_margin_mm", {"groove_stress_max_mpa"}),
    ],
)
def test_each_fault_is_named_and_hides_only_what_it_must(inputs, margin, missing):
    outputs = evaluate(**inputs)
    assert next(m.name for m in MODEL.margins if not m.holds(outputs[m.name])) == margin
    assert {name for name in NUMBERS if not np.isfinite(outputs[name])} == missing
    assert not on_grid(inputs, 2001)["buildable"]


@pytest.mark.parametrize(
    ("name", "worse_to_better"),
    [
        ("k_v", [1.5, 1.1, 1.001, 0.99, 0.98, 0.97, 0.964]),
        ("k_v", [0.1, 0.2, 0.3, 0.34]),
        ("k_b", [3.0, 2.0, 1.6]),
    ],
)
def test_margins_lead_a_search_out_of_a_fault(name, worse_to_better):
    outputs = MODEL.compute(**batch(**{name: worse_to_better}))
    shortfall = sum(np.minimum(outputs[margin], 0) for margin in MARGIN_NAMES)
    assert (shortfall < 0).all()
    assert (np.diff(shortfall) > 0).all()


def test_no_margin_of_a_good_design_sits_at_zero():
    outputs = evaluate()
    assert min(outputs[name] for name in MARGIN_NAMES) > 0.01


def test_a_straight_link_is_allowed():
    outputs = MODEL.compute(**batch(k_b=[0.3, 0.9, 1.1], k_c=[0.7, 0.1, 0.1]))
    assert (outputs["link_triangle_margin"] >= 0).all()


@pytest.mark.parametrize(
    ("k_a", "k_v", "zone"),
    [
        (0.5, 0.9, "upper"),
        (0.25, 0.8, "upper"),
        (4.0, 0.8, "upper"),
        (3.0, 0.6, "right"),
        (0.5, 0.5, "left"),
        (1.0, 0.4, "lower"),
    ],
)
def test_zone(k_a, k_v, zone):
    assert evaluate(k_a=k_a, k_v=k_v)["zone"] == zone


def test_lengths_are_in_the_proportions_asked_for():
    outputs = evaluate(slots=6, k_a=0.4, k_b=0.9, k_c=0.2, k_v=0.8, centre_distance_mm=224.0)
    names = ("crank_length_mm", "link_ac_mm", "link_ad_mm", "link_cd_mm", "cross_radius_mm")
    # OA = 224 sin 30° = 112 mm, and OC + AC = 112 / 0.8 = 140 mm.
    assert [outputs[name] for name in names] == pytest.approx([100, 40, 36, 8, 112 * 3**0.5])


@pytest.mark.parametrize("law", LAW_NAMES)
def test_a_leading_crank_mirrors_a_trailing_one(law):
    """The mirror runs backwards, which turns the load round and makes the entry an exit."""
    shared = {"k_v": 0.85, "motion_law": law, "index_stretch": 0.3, "return_shape_2": 0.4}
    trailing = evaluate(**shared, return_shape_1=0.2, load_torque_nm=0.0)
    sides = {"crank_side": "leading", "follower_side": "right"}
    leading = evaluate(**shared, **sides, return_shape_1=-0.2, load_torque_nm=0.0)
    assert leading.pop("zone") == trailing.pop("zone")
    assert leading.pop("entry_error_mm") != pytest.approx(trailing.pop("entry_error_mm"))
    assert leading == pytest.approx(trailing, rel=1e-5, nan_ok=True)


def test_the_corners_of_the_input_ranges_give_finite_margins_and_no_warning():
    rng, count = np.random.default_rng(0), 3000
    k_a, k_c = 10.0 ** rng.choice([-3, -1, -0.3, 0, 0.3, 1, 3], (2, count))
    flat = np.abs(1 - k_a) / (1 + k_a)
    nearly = 10 ** rng.uniform(-15, 0, count)
    share = np.where(rng.random(count) < 0.5, nearly, 1 - nearly)
    designs = random_designs(count, seed=0) | {
        "slots": rng.choice([3, 4, 100], count),
        "k_a": k_a,
        "k_b": np.clip(k_c + rng.choice([-1, 0, 1], count), 0, 1000),
        "k_c": k_c,
        "k_v": np.maximum(flat + (1 - flat) * share, 0.001),
    }
    outputs = MODEL.compute(**designs)
    assert (outputs["closure_margin"] > 0).sum() > 100
    assert all(np.isfinite(outputs[name]).all() for name in MARGIN_NAMES)
    assert not any(np.isinf(outputs[name]).any() for name in NUMBERS)


def test_a_buildable_design_has_every_output():
    outputs = MODEL.compute(**random_designs(3000, seed=1))
    good = take(outputs, buildable(outputs))
    assert list(outputs) == [output.name for output in MODEL.outputs]
    assert len(good["zone"]) > 50
    assert all(np.isfinite(good[name]).all() for name in NUMBERS)


def test_results_do_not_depend_on_the_batch_or_the_thread():
    plain, shaped = random_designs(CHUNK, seed=2), random_drives(300, seed=2)
    designs = {name: np.append(plain[name], shaped[name]) for name in plain}
    for column in designs.values():
        column.flags.writeable = False
    whole = MODEL.compute(**designs)
    selections = [
        slice(0, 0),
        slice(0, CHUNK),
        slice(None, None, -3),
        np.random.default_rng(2).permutation(CHUNK + 300),
        *(designs["motion_law"] == law for law in LAW_NAMES),
        *([index] for index in np.flatnonzero(whole["closure_margin"] > 0)[:60]),
    ]
    with ThreadPoolExecutor(2) as pool:
        parts = list(pool.map(lambda rows: MODEL.compute(**take(designs, rows)), selections))
    for rows, part in zip(selections, parts, strict=True):
        for name in NUMBERS:
            assert part[name].tobytes() == whole[name][rows].tobytes(), name


@pytest.mark.parametrize("entry", REFERENCE["stored_by_format_1"])
def test_designs_stored_before_the_drive_s_inputs_keep_their_figures(entry):
    """A stored pick sits on its limits to seven digits, and its run lacks the later inputs."""
    outputs = row(MODEL.compute(**{k: np.array([v]) for k, v in entry["inputs"].items()}), 0)
    expected = entry["outputs"]
    assert {name: outputs[name] for name in expected} == pytest.approx(expected, rel=1e-11)


def test_the_duty_changes_no_figure_of_the_motion():
    designs = random_drives(1500, seed=7)
    duty = ("crank_speed_rpm", "cross_inertia_kg_m2", "link_inertia_kg_m2", "load_torque_nm")
    loaded = MODEL.compute(**designs)
    standard = MODEL.compute(**{k: v for k, v in designs.items() if k not in duty})
    changed = {n for n in NUMBERS if not np.array_equal(loaded[n], standard[n], equal_nan=True)}
    assert changed >= ON_GROOVE | {"slot_force_max_n", "crank_torque_max_nm"}
    assert not changed & {*MARGIN_NAMES, "link_acceleration_max", "cam_radius_max_mm"}


def test_a_misspelt_input_is_not_taken_for_one_left_out():
    with pytest.raises(TypeError, match="no input 'kv'"):
        MODEL.compute(kv=np.array([0.9]))


def test_an_unknown_law_is_not_taken_for_another():
    with pytest.raises(ValueError, match="no motion law 'harmonic'"):
        evaluate(motion_law="harmonic")
