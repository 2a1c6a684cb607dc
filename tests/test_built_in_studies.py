"""The built-in studies from end to end, against figures that the search knows nothing of."""

import re

import numpy as np
import pandas as pd
import pytest

import explorer
from benchmarks.quality import STUDIES, quality
from explorer.store.runs import costs_of
from explorer.study.builtin import builtin_studies
from tests.objectives import cam_geneva_grid, fine_grids

FINE_GRIDS = {
    "disc-knife": fine_grids.disc_knife_on_grid,
    "toroidal-head": fine_grids.toroidal_head_on_grid,
    "cam-geneva": lambda design: cam_geneva_grid.on_grid(design, 40_001),
    "cam-geneva-slots": lambda design: cam_geneva_grid.on_grid(design, 40_001),
}
DECLARED = ["crank-rocker", "straight-line-feeder", "slider-crank", "disc-cam"]
PRINTED = [name for name in builtin_studies() if name not in DECLARED[:3]]
# No other quick test shares a run of these.
SHORTER = {"cam-geneva-drive": {"budget": 24}, "disc-cam": {"budget": 24}}


@pytest.mark.parametrize("name", STUDIES)
def test_a_default_run_matches_the_best_front_known(builtin_run, name):
    run = builtin_run(name, budget=None)
    assert quality(name, costs_of(run.pareto, run.study)) >= 0.995


@pytest.mark.parametrize("name", FINE_GRIDS)
def test_front_designs_hold_on_a_very_fine_grid(builtin_run, name):
    run = builtin_run(name, budget=None) if name in STUDIES else builtin_run(name)
    ends = explorer.compare(run).drop(columns="best_for")
    for design in pd.concat([ends, run.pareto.sample(12, random_state=0)]).to_dict("records"):
        expected = FINE_GRIDS[name]({key: design[key] for key in run.study.input_names})
        assert expected.pop("buildable", True), design
        for key in {*run.study.objective_names, *(c.name for c in run.study.constraints)}:
            if key not in run.study.input_names and key != "head_diameter_mm":
                assert design[key] == pytest.approx(expected[key], rel=1e-4), (key, design)


@pytest.mark.slow
@pytest.mark.parametrize("name", DECLARED)
def test_a_declared_mechanism_s_pick_lies_inside_its_ranges(builtin_run, name):
    run = builtin_run(name)
    baseline, pick = run.evaluations.iloc[0], explorer.recommend(run, round=True).iloc[0]
    assert (baseline["engine"], baseline["feasible"]) == ("baseline", True)
    assert any(o.sign * pick[o.name] < o.sign * baseline[o.name] for o in run.study.objectives)
    for variable in run.study.variables:
        if variable.continuous:
            assert variable.low < pick[variable.name] < variable.high
            assert pick[variable.name] == round(pick[variable.name], 2)
    if name == "crank-rocker":  # at its ends, crank and coupler lie in one line
        reach = pick["coupler_mm"] + pick["crank_mm"] * np.array([1, -1])
        rocker = pick["rocker_mm"]
        at_pivot = np.degrees(np.arccos((200**2 + rocker**2 - reach**2) / (400 * rocker)))
        at_crank = np.degrees(np.arccos((200**2 + reach**2 - rocker**2) / (400 * reach)))
        ratio = (180 + np.ptp(at_crank)) / (180 - np.ptp(at_crank))
        assert (np.ptp(at_pivot), ratio) == pytest.approx((40, 1.15), rel=0.008)
        assert (np.ptp(at_pivot), ratio) == pytest.approx((pick["swing_deg"], pick["time_ratio"]))


def test_the_ratchet_s_front_holds_by_hertz_s_formulas(builtin_run):
    front = builtin_run("ratchet-impact", budget=None).pareto
    modulus, radius, mass = 210e9 / (2 * (1 - 0.3**2)), front["tip_radius_mm"] / 1000, 0.5
    stiffness = 4 / 3 * modulus * np.sqrt(radius)
    approach = (5 * mass * front["impact_speed_m_s"] ** 2 / (4 * stiffness)) ** 0.4
    force, patch = stiffness * approach**1.5, np.sqrt(radius * approach)
    side, tilt = front["tooth_size_mm"] / 1000, np.radians(front["load_angle_deg"])
    root = 1.5 * force * (6 * 0.008 * np.cos(tilt) / side**3 - np.sin(tilt) / side**2)
    pressure = 1.5 * force / (np.pi * patch**2)
    assert np.allclose(front["contact_stress_mpa"], pressure / 1e6, rtol=1e-9)
    limits = [pressure / (1.6 * 1600e6), root / 400e6, 2 * patch / side / 0.5]
    assert np.max(limits) <= 1 + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(("slots", "paper_deg"), [(4, 17.9), (5, 37.4)])
def test_one_objective_beats_the_paper_s_pressure_angle(folder, slots, paper_deg):
    (folder / "study.toml").write_text(f"""
        model = "cam-geneva"
        fixed = {{ slots = {slots}, k_b = 1 }}
        objectives = {{ pressure_angle_index_deg = "min" }}
        search = {{ budget = 5000 }}
        [variables]
        k_a = {{ min = 0.1, max = 1 }}
        k_c = {{ min = 0.1, max = 1 }}
        k_v = {{ min = 0.5, max = 0.999 }}
    """)
    run = explorer.run("study.toml")
    [best] = run.pareto[run.study.input_names].to_dict("records")
    checked = cam_geneva_grid.on_grid(best, 40_001)
    assert checked["buildable"]
    assert checked["pressure_angle_index_deg"] <= paper_deg


@pytest.mark.parametrize("name", PRINTED)
def test_printed_parameters_give_the_same_design_when_typed_back(cli, builtin_run, name):
    run = builtin_run(name, **SHORTER.get(name, {}))
    for objective in run.study.objective_names:
        wishes = ["recommend", run.path, "--weight", f"{objective}=100"]
        text, [pick] = cli(*wishes).out, cli(*wishes, "--json").json()["designs"]
        typed = [re.search(rf"^{n} +(\S+)", text, re.MULTILINE) for n in run.study.variable_names]
        settings = [f"--set={'='.join(match[0].split())}" for match in typed]
        design = cli("evaluate", builtin_studies()[name], *settings, "--json").json()
        assert design["feasible"]
        assert design[objective] == pytest.approx(pick[objective], rel=1e-12)


@pytest.mark.parametrize("name", PRINTED)
def test_tables_fit_eighty_columns(cli, builtin_run, name):
    run = builtin_run(name, **SHORTER.get(name, {}))
    model = name if name in DECLARED else run.study.model.reference
    pair = ["--design", 0, "--design", 1]
    commands = [["recommend", run.path, "--top", 4], ["compare", run.path], ["describe", model]]
    for command in [*commands, ["compare", run.path, *pair], ["evaluate", model]]:
        result = cli(*command)
        assert result.status == 0
        lines = [line for line in result.out.splitlines() if str(run.path) not in line]
        assert max(map(len, lines)) <= 80
        assert "…" not in result.out
