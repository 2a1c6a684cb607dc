"""From a design, and from the study cam-geneva-drive, to a drawing that works."""

import pandas as pd
import pytest

from explorer.report.files.dxf import write_dxf
from objectives.cam_geneva import MODEL
from tests.objectives.cam_geneva_designs import LAW_NAMES
from tests.objectives.cam_geneva_forward import assert_drives_by_its_law, shapes_in
from tests.objectives.cam_geneva_grid import on_grid

LEADING = {"crank_side": "leading", "follower_side": "right"}
CASES = {
    "trailing": {},
    "leading right": LEADING | {"slots": 3, "k_a": 0.83, "k_c": 0.15},
    "leading left": {"crank_side": "leading", "k_b": 1.2},
    "stretched and shaped": {"index_stretch": 0.6, "return_shape_1": 0.2, "return_shape_2": 1.0},
    "leading, stretched": LEADING | {"index_stretch": 0.4},
    "leading, no slide": LEADING | {"slots": 6, "index_stretch": 1.0},
}


@pytest.mark.parametrize(("case", "law"), list(zip([*CASES] * 2, LAW_NAMES * 3, strict=True)))
def test_the_drawn_cam_drives_the_cross_by_its_law(case, law):
    design = MODEL.defaults | {"motion_law": law, "k_v": 0.87, "roller_radius_mm": 5.0}
    design |= CASES[case]
    assert_drives_by_its_law(MODEL.outline(**design).shapes, design)


def test_the_cam_in_the_dxf_drives_the_cross_by_its_law(tmp_path):
    write_dxf(MODEL.outline(), tmp_path / "cam.dxf")
    assert_drives_by_its_law(shapes_in(tmp_path / "cam.dxf"), MODEL.defaults)


@pytest.fixture
def run(builtin_run):
    return builtin_run("cam-geneva-drive", budget=None)


@pytest.mark.slow
def test_the_study_s_front_holds_on_a_fine_grid_and_reaches_its_angle(run):
    front = run.pareto.sort_values("pressure_angle_max_deg")
    assert front["pressure_angle_max_deg"].iloc[0] <= 26.5
    chosen = pd.concat([front.iloc[[0, -1]], front.sample(8, random_state=0)])
    for design in chosen.to_dict("records"):
        expected = on_grid({name: design[name] for name in run.study.input_names}, 20_001)
        assert expected.pop("buildable"), design
        assert {name: design[name] for name in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_the_study_starts_from_the_paper_s_design(run):
    assert run.baseline["pressure_angle_max_deg"] == pytest.approx(63.647, abs=0.02)
    assert run.baseline["groove_stress_max_mpa"] == pytest.approx(620.99, rel=1e-3)


@pytest.mark.slow
def test_the_study_s_rounded_pick_drives_the_cross_by_its_law(run, cli):
    [pick] = cli("recommend", run.path, "--round", "--json").json()["designs"]
    result = cli("export", run.path, "--round", "--out", "cam.dxf")
    assert (result.status, pick["design_id"]) == (0, None)
    assert "Warning" not in result.err
    assert_drives_by_its_law(shapes_in("cam.dxf"), pick)
