import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import KDTree

from objectives.cam_geneva import MODEL
from objectives.cam_geneva.drawings import Turn, require_groove
from objectives.drawing import CannotDraw
from objectives.laws import LAWS
from tests.objectives.cam_geneva_designs import DRIVE, LAW_NAMES, evaluate
from tests.objectives.cam_geneva_grid import law, trace

LEADING = {"crank_side": "leading", "follower_side": "right"}
SHAPED = {"index_stretch": 0.4, "return_shape_1": 0.2, "return_shape_2": 1.0}


def points_of(shape):
    return np.asarray(shape.x_mm) + 1j * np.asarray(shape.y_mm)


def layer(outline, name):
    return [shape for shape in outline.shapes if shape.layer == name]


def distances(points, ring):
    """From each point to the closed polygon, by way of the sides that meet at near corners."""
    tree = KDTree(np.column_stack([ring.real, ring.imag]))
    near = tree.query(np.column_stack([points.real, points.imag]), k=4)[1]
    first = np.hstack([near, near - 1])
    side, offset = np.roll(ring, -1)[first] - ring[first], points[:, None] - ring[first]
    share = np.clip((offset * side.conj()).real / (np.abs(side) ** 2 + 1e-30), 0, 1)
    return np.abs(offset - share * side).min(axis=1)


@pytest.mark.parametrize("entry", LAWS, ids=LAW_NAMES)
def test_laws_have_the_right_values_and_derivatives(entry):
    u = np.linspace(0, 1, 80_001)
    s, ds, dds = entry.motion(u)
    assert np.abs(s - law(entry.name, u)[0]).max() < 1e-12
    assert np.abs(np.gradient(s, u, edge_order=2) - ds).max() < 1e-7
    assert np.abs(np.gradient(ds, u, edge_order=2) - dds).max() < 1e-6
    assert np.abs(dds).max() == pytest.approx(entry.peak_acceleration, rel=1e-7)


@pytest.mark.parametrize("name", LAW_NAMES)
@pytest.mark.parametrize("sides", [{}, LEADING, SHAPED, LEADING | {"index_stretch": 1.0}])
def test_rates_match_differences_over_the_turn_and_its_joints(name, sides):
    turn = Turn(MODEL.defaults | {"k_v": 0.85, "motion_law": name} | sides)
    angles, step = np.linspace(*turn.phase_starts[[0, -1]], 40_001, retstep=True)
    t = turn.places(angles)[:-1]
    joints, table = turn.joints(t), turn.table(t)
    cross_angle, cross_speed = np.radians(table["cross_angle_deg"]), table["cross_speed_ratio"]

    def rate(values):  # round the closed turn, so that the last joint is crossed as well
        return (np.roll(values, -1) - np.roll(values, 1)) / (2 * step)

    link = joints.driver - joints.pin
    link_speed = (rate(link) / link).imag
    velocity = rate(joints.pitch)
    across = np.abs((velocity / (joints.pitch - joints.pin)).imag)
    along = np.abs((velocity / (joints.pitch - joints.pin)).real)
    # Differences are only first-order at a joint, where the jerk jumps.
    assert np.abs(rate(link_speed) - table["link_acceleration_ratio"]).max() < 0.02
    assert np.abs(rate(cross_speed) - table["cross_acceleration_ratio"]).max() < 0.002
    assert np.abs(rate(cross_angle) - cross_speed)[1:-1].max() < 1e-6
    assert np.abs(1j * velocity / np.abs(velocity) - joints.inward).max() < 1e-5
    assert np.abs(np.arctan2(across, along) - np.radians(table["pressure_angle_deg"])).max() < 1e-5


@pytest.mark.parametrize(
    "inputs",
    [
        {},
        DRIVE,
        {"roller_radius_mm": 30.0},
        {"k_v": 0.96, "roller_radius_mm": 2.0},
        {"centre_distance_mm": 5000.0, "roller_radius_mm": 200.0, "motion_law": "poly345"},
        {"slots": 6, "k_a": 0.4, "k_c": 0.2, "k_v": 0.95, "motion_law": "modified-sine"} | LEADING,
    ],
)
def test_the_three_curves_are_within_a_hundredth_of_a_millimetre(inputs):
    design = MODEL.defaults | inputs
    outline = MODEL.outline(**design)
    pitch, inward = trace(design, 6001)["groove"]
    for name, side in (("PITCH", 0), ("INNER", 1), ("OUTER", -1)):
        (shape,) = layer(outline, name)
        true = pitch + side * design["roller_radius_mm"] * inward
        assert shape.closed
        assert distances(true, points_of(shape)).max() < 0.01
        assert distances(points_of(shape), true).max() < 0.01


@pytest.mark.parametrize("inputs", [{}, LEADING, DRIVE, {"slots": 3, "k_a": 0.83, "k_c": 0.15}])
def test_roller_a_stays_in_a_slot_of_the_drawn_cross_and_clears_it_after(inputs):
    design = MODEL.defaults | inputs
    (cross,) = layer(MODEL.outline(**design), "CROSS")
    turn, t = Turn(design), np.linspace(0, 3, 901)
    turned = np.exp(1j * np.radians(turn.table(t)["cross_angle_deg"]))
    edge = points_of(cross) - 200j
    edge = (edge + np.linspace(0, 1, 50)[:-1, None] * (np.roll(edge, -1) - edge)).T.ravel()
    gaps = distances((turn.joints(t).driver - 200j) * turned, edge) - 8
    assert np.abs(gaps[:600]).max() < 0.01
    assert gaps[600:].min() > -0.01


def least_gap_in_return_mm(design):
    """Between the body of roller A and the cross as it is drawn. It is 0 at the slot's mouth."""
    outline = MODEL.outline(**design)
    edge = points_of(layer(outline, "CROSS")[0])
    edge = (edge + np.linspace(0, 1, 20)[:-1, None] * (np.roll(edge, -1) - edge)).T.ravel()
    centres = Turn(design).joints(np.linspace(2, 3, 2001)).driver
    return distances(centres, edge).min() - layer(outline, "LINK")[1].radius_mm


def test_roller_a_strikes_the_drawn_cross_just_when_its_clearance_is_used_up():
    shape = {"index_stretch": 0.28, "return_shape_1": -1.156, "return_shape_2": 4.083}
    design = MODEL.defaults | shape | {"slots": 8, "k_a": 1.36, "k_b": 1.058, "k_c": 0.112}
    design |= {"k_v": 0.932}
    largest_mm = 8 + evaluate(**design)["roller_a_clearance_mm"]
    fitting, striking = (design | {"roller_radius_mm": largest_mm + mm} for mm in (-0.1, 1.0))
    assert least_gap_in_return_mm(fitting) > -0.005
    assert least_gap_in_return_mm(striking) < -0.05
    assert evaluate(**striking)["roller_a_clearance_mm"] == pytest.approx(-1)
    for case, warned in ((fitting, False), (striking, True)):
        assert any("roller A strikes" in text for text in MODEL.outline(**case).warnings) == warned


@pytest.mark.parametrize(("roller_mm", "count"), [(8.0, 0), (16.5, 0), (16.8, 1), (26.0, 1)])
def test_a_roller_d_that_covers_the_pin_is_drawn_with_a_warning(roller_mm, count):
    """CD is 24.97 mm, and the pin is taken as half as thick as the roller."""
    warnings = MODEL.outline(**MODEL.defaults | {"roller_radius_mm": roller_mm}).warnings
    assert ["covers the pin at C" in text for text in warnings] == [True] * count


def test_hooks_take_a_design_that_names_only_some_inputs():
    assert MODEL.outline(k_a=0.5).dimensions == MODEL.outline(**MODEL.defaults).dimensions
    assert len(MODEL.charts(k_a=0.5)) == 9


@pytest.mark.parametrize("sides", [{}, LEADING])
def test_a_whole_stretch_leaves_no_slide(sides):
    table = MODEL.curves(**MODEL.defaults | sides | {"index_stretch": 1.0})
    angle, in_index = table["crank_angle_deg"], table["phase"] == "index"
    assert list(dict.fromkeys(table["phase"])) == ["index", "return"]
    assert np.diff(angle).min() > 1e-3
    assert angle[in_index.sum()] == pytest.approx(180 - angle[0])


def test_slots_narrow_rather_than_cut_the_cross_apart():
    design = MODEL.defaults | {"slots": 3, "k_a": 0.83, "k_c": 0.15, "roller_radius_mm": 25.0}
    sizes = MODEL.outline(**design).dimensions
    between_slot_ends = (sizes["cross_radius_mm"] - sizes["slot_depth_mm"]) * 3**0.5
    assert sizes["groove_width_mm"] == 50
    assert 0.85 * between_slot_ends < sizes["slot_width_mm"] < between_slot_ends


@pytest.mark.parametrize(
    ("sides", "phases"),
    [({}, ["index", "slide", "return"]), (LEADING, ["slide", "index", "return"])],
)
def test_the_table_holds_one_turn(sides, phases):
    design = MODEL.defaults | sides
    table, outline = MODEL.curves(**design), MODEL.outline(**design)
    angle = table["crank_angle_deg"]
    assert angle[-1] - angle[0] == pytest.approx(360)
    assert 0 < np.diff(angle).min() <= np.diff(angle).max() <= 0.5 + 1e-9
    assert list(dict.fromkeys(table["phase"])) == phases
    assert table["cross_angle_deg"][[0, -1]] == pytest.approx([0, 90])
    # A cycloidal law's peaks are 2 and 2π, and cross and crank both turn by π/2 in the index.
    assert table["cross_speed_ratio"].max() == pytest.approx(2, rel=1e-3)
    assert table["cross_acceleration_ratio"].max() == pytest.approx(4, rel=1e-3)
    in_index = table["pressure_angle_deg"][table["phase"] == "index"]
    assert in_index.max() == pytest.approx(20.99, abs=0.15)
    for name in ("pitch", "inner", "outer"):
        drawn = points_of(layer(outline, name.upper())[0])
        listed = table[f"{name}_x_mm"] + 1j * table[f"{name}_y_mm"]
        assert np.abs(listed - np.append(drawn, drawn[0])).max() < 1e-9


@pytest.mark.parametrize("hook", [MODEL.outline, MODEL.curves])
@pytest.mark.parametrize(
    ("inputs", "reason"),
    [
        ({"k_v": 1.2}, "triangle AOC"),
        ({"k_b": 1.6}, "triangle ACD"),
        ({"k_v": 0.98}, "cannot reach the slot"),
        ({"slots": 3, "k_a": 0.7, "k_c": 0.2, "k_v": 0.991}, "reaches 90"),
    ],
)
def test_a_design_that_cannot_be_built_is_refused(hook, inputs, reason):
    with pytest.raises(CannotDraw, match=reason) as refusal:
        hook(**MODEL.defaults | inputs)
    assert "roller_radius_mm" not in str(refusal.value)


@pytest.mark.parametrize("inputs", [{}, {"k_v": 0.96}, {"centre_distance_mm": 3.0}])
def test_an_undercut_names_the_largest_roller_and_that_one_fits(inputs):
    design = MODEL.defaults | inputs | {"roller_radius_mm": 50.0}
    with pytest.raises(CannotDraw, match="undercut") as refusal:
        MODEL.outline(**design)
    roller_mm = float(re.search(r"roller_radius_mm = (.+)\.$", str(refusal.value))[1])
    assert 0.99 < roller_mm / trace(design, 20_001)["curvature_radius_min_mm"] < 1
    assert evaluate(**design | {"roller_radius_mm": roller_mm})["undercut_margin_mm"] > 0
    assert MODEL.outline(**design | {"roller_radius_mm": roller_mm}).shapes


def peanut(roller_mm):
    """A stand-in for a turn: a path with a waist 10.5 mm wide, whose bends are all wider."""

    def joints(t):
        cos, sin = np.cos(t), np.sin(t)
        velocity = -100 * sin + 1j * cos * (5.25 + 50 * cos**2 - 100 * sin**2)
        pitch = 100 * cos + 1j * sin * (5.25 + 50 * cos**2)
        return SimpleNamespace(pitch=pitch, inward=1j * velocity / np.abs(velocity))

    return SimpleNamespace(
        faults=[],
        roller_mm=roller_mm,
        unit_mm=100.0,
        outputs={"curvature_radius_min_mm": 20.0},
        sample=lambda **_: np.linspace(0, 2 * np.pi, 500),
        joints=joints,
    )


def test_walls_that_meet_across_a_waist_are_refused():
    with pytest.raises(CannotDraw, match=r"crosses itself.* = 5\.24\.$"):
        require_groove(peanut(roller_mm=5.251))
    require_groove(peanut(roller_mm=5.24))


def test_the_animation_moves_a_rigid_link():
    cam = MODEL.charts(**MODEL.defaults)[0]
    assert cam.equal_axes
    assert len(cam.frames) == 48
    arm_mm = 200 * np.sin(np.pi / 4) / 0.944 / 3
    for cross, crank, link in cam.frames:
        assert (cross.name, crank.name, link.name) == ("cross", "crank", "link")
        sides = np.abs(np.diff(link.x[:4] + 1j * link.y[:4]))
        assert sides == pytest.approx(arm_mm * np.array([1, 1, 0.5]))
        assert np.hypot(crank.x[1], crank.y[1]) == pytest.approx(2 * arm_mm)


@pytest.mark.parametrize(
    ("inputs", "count"),
    [
        ({"roller_radius_mm": 50.0}, 5),
        ({"slots": 3, "k_a": 0.7, "k_c": 0.2, "k_v": 0.991}, 5),
        ({"slots": 3, "k_a": 1.62, "k_v": 0.253, "motion_law": "poly4567"}, 5),
        ({"k_b": 1.6}, 3),
    ],
)
def test_charts_draw_whatever_closes(inputs, count):
    charts = MODEL.charts(**MODEL.defaults | inputs)
    assert len(charts) == count
    assert all(np.isfinite(chart.lines[0].y).all() for chart in charts)


def test_charts_refuse_a_linkage_that_does_not_close():
    with pytest.raises(CannotDraw, match="cannot reach the slot"):
        MODEL.charts(**MODEL.defaults | {"k_v": 0.98})
