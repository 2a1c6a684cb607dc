import math

import numpy as np
import pytest

from objectives import CannotDraw
from objectives.disc_knife import MODEL
from tests.objectives.designs import batch_of, evaluate, log_uniform, rows_of
from tests.objectives.fine_grids import disc_knife_on_grid


def test_extremes_match_a_fine_grid():
    rng, count = np.random.default_rng(1), 200
    faces_mm = np.sort(rng.uniform(-134.9, 134.9, (2, count)), axis=0)
    batch = batch_of(
        MODEL,
        carrier_speed_rpm=log_uniform(rng, 5, 1000, count),
        block_speed_m_s=log_uniform(rng, 0.1, 10, count),
        sharpening_angle_deg=rng.uniform(5, 80, count),
        block_offset_mm=faces_mm.mean(axis=0),
        block_thickness_mm=faces_mm[1] - faces_mm[0],
        direction=rng.choice(["passing", "counter"], count),
    )
    outputs = MODEL.compute(**batch)
    assert np.sum(outputs["slip_min"] * outputs["slip_max"] < 0) > 10
    for design, found in zip(rows_of(batch), rows_of(outputs), strict=True):
        for name, value in disc_knife_on_grid(design).items():
            assert found[name] == pytest.approx(value, rel=1e-8, abs=1e-10), (name, design)


@pytest.mark.parametrize(("direction", "offset_mm"), [("passing", 50), ("counter", -50)])
def test_least_slip_inside_the_arc_has_its_closed_form(direction, offset_mm):
    edge_m_s = 400 * math.tau / 60 * 0.210
    found = evaluate(MODEL, block_speed_m_s=3, direction=direction, block_offset_mm=offset_mm)
    assert found["slip_min"] == pytest.approx(math.sqrt((edge_m_s / 3) ** 2 - 1), rel=1e-12)


def test_the_edge_chops_at_its_ground_angle_where_sliding_reverses():
    found = evaluate(MODEL, carrier_speed_rpm=20, block_speed_m_s=1.2)
    assert found["slip_min"] < 0 < found["slip_max"]
    assert found["cutting_angle_max_deg"] == pytest.approx(23)
    assert found["feed_ratio"] > MODEL.cautions[0].above


@pytest.mark.parametrize("offset_mm", [125, -125])
def test_a_block_out_of_reach_keeps_what_can_be_computed(offset_mm):
    found = evaluate(MODEL, block_offset_mm=offset_mm)
    assert found["reach_margin_mm"] == -10
    assert math.isnan(found["cutting_angle_max_deg"])
    assert math.isnan(found["working_angle_deg"])
    assert found["knife_speed_m_s"] == evaluate(MODEL)["knife_speed_m_s"]
    with pytest.raises(CannotDraw, match=r"does not reach.* 10 mm"):
        MODEL.charts(**MODEL.defaults | {"block_offset_mm": offset_mm})


def test_a_block_at_the_very_limit_of_reach_is_buildable():
    found = evaluate(MODEL, block_offset_mm=115)
    assert found["reach_margin_mm"] == 0
    assert found["exit_angle_deg"] == 90
    assert found["cutting_angle_min_deg"] == pytest.approx(0, abs=1e-12)
    assert np.isfinite(list(found.values())).all()


def test_the_curves_span_the_cut():
    cut, expected = MODEL.curves(**MODEL.defaults), disc_knife_on_grid(MODEL.defaults)
    assert 135 * np.sin(np.radians(cut["carrier_angle_deg"][[0, -1]])) == pytest.approx([30, 70])
    assert cut["cutting_angle_deg"].max() == pytest.approx(expected["cutting_angle_max_deg"])
    assert cut["slip"].max() == pytest.approx(expected["slip_max"])
