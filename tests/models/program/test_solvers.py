"""CalculiX and ngspice themselves, with the traps that each of them sets."""

import math
import shutil
from pathlib import Path

import pandas as pd
import pytest

import explorer
from explorer.evaluation import probing
from explorer.models.base import ModelOptions
from tests.manual import ROOT, follow
from tests.models.program.solvers import PROGRAM, one_call, require

BEAM = "examples/beam/beam.toml"
BAR = {"width_mm": 20.0, "inner_mm": 40.0, "middle_mm": 40.0, "outer_mm": 40.0}
STEPS = {"inner_mm": 600, "middle_mm": 400, "outer_mm": 200}  # each step's distance from the tip


@pytest.fixture
def example(folder, monkeypatch):
    require("ccx", "calculix-ccx")
    monkeypatch.setattr(probing, "SPARE_S", 0.0)  # a failed check need not make so sure
    return Path(shutil.copytree(ROOT / "examples/beam", "examples/beam"))


@pytest.fixture
def beam(example):
    """The example with a fifth of its elements, to be quick."""
    lines = ["*NODE", *(f"{node + 1}, {12.5 * node}, 0, 0" for node in range(49))]
    for step, name in enumerate(["INNER", "MIDDLE", "OUTER"]):
        lines.append(f"*ELEMENT, TYPE=B32R, ELSET={name}")
        elements = range(8 * step + 1, 8 * step + 9)
        lines += [f"{e}, {2 * e - 1}, {2 * e}, {2 * e + 1}" for e in elements]
    lines += ["*ELSET, ELSET=EALL", "INNER, MIDDLE, OUTER"]
    lines += ["*NSET, NSET=WALL", "1", "*NSET, NSET=TIP", "49", ""]
    (example / "mesh.inp").write_text("\n".join(lines))
    return example


def replace_in(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def assert_follows_beam_theory(table):
    """Castigliano's theorem for bending and shear, and M / W where each step begins."""
    load, width, young = table["load_n"], table["width_mm"], 210_000
    tip, stress, mass = 0, [], 0
    for name, arm in STEPS.items():
        height = table[name]
        tip += load * (arm**3 - (arm - 200) ** 3) / (3 * young * width * height**3 / 12)
        tip += load * 200 / (5 / 6 * young / 2.6 * width * height)
        stress.append(6 * load * arm / (width * height**2))
        mass += 7.85e-6 * 200 * width * height
    assert table["mass_kg"].tolist() == pytest.approx(mass.tolist(), rel=1e-5)
    assert table["tip_mm"].tolist() == pytest.approx(tip.tolist(), rel=0.03)
    peak = pd.concat(stress, axis=1).max(axis=1)
    assert table["bending_mpa"].tolist() == pytest.approx(peak.tolist(), rel=0.01)
    assert (table["stress_mpa"] >= table["bending_mpa"]).all()


def test_the_example_follows_beam_theory_and_buckles_as_prandtl_found(example):
    designs = pd.DataFrame([[6.0, 60.0, 60.0, 60.0], [9.0, 70.0, 45.0, 25.0]], columns=list(BAR))
    table = explorer.evaluate(BEAM, designs)
    assert_follows_beam_theory(table)
    sideways, twisting = 210_000 * 60 * 6**3 / 12, 210_000 / 2.6 * 0.312 * 60 * 6**3
    critical_n = 4.013 * math.sqrt(sideways * twisting) / 600**2
    assert table["buckling"][0] == pytest.approx(critical_n / 1000, rel=0.03)


def test_the_example_finds_a_buckling_load_far_below_the_real_one(beam):
    thin = dict.fromkeys(BAR, 60.0) | {"width_mm": 6.0}
    solver = explorer.Program(beam / "beam.program.toml")
    assert solver(**thin, load_n=7000.0)["buckling"] == pytest.approx(0.44, rel=0.03)


def test_the_example_s_stress_sees_shear_and_every_direction(beam):
    fields = "".join(f"{stress:12.5E}" for stress in (10, -50, 0, 30, 0, 40))
    (beam / "write.sh").write_text(f"echo ' -1{7:10}{fields}' > beam.frd")
    replace_in(beam / "beam.program.toml", '["ccx", "-i", "beam"]', '["sh", "write.sh"]')
    replace_in(beam / "beam.program.toml", "mesh.inp", "write.sh")
    stress_mpa = explorer.Program(beam / "beam.program.toml")(**BAR, load_n=1.0)["stress_mpa"]
    assert stress_mpa == pytest.approx(math.sqrt(10**2 + 50**2 + 10 * 50 + 3 * 50**2))


@pytest.mark.slow
def test_the_page_leads_from_a_check_to_a_report_of_true_beams(beam, cli):
    replace_in(beam / "beam.toml", "budget = 120", "budget = 20")
    checked, *_ = follow("docs/programs.md", cli)
    assert "A run makes sense" in checked
    run = explorer.load("beam")
    assert_follows_beam_theory(run.evaluations)
    bar = run.evaluations.iloc[0]
    assert ((run.pareto["mass_kg"] < bar["mass_kg"]) & (run.pareto["tip_mm"] < bar["tip_mm"])).any()
    assert "mass_kg" in Path("beam.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("load_n", [1.234567890123456e-05, -3.3333333333333333e-104])
def test_ccx_takes_a_long_number_whole_and_its_own_are_read(beam, load_n):
    deck = beam / "beam.inp"
    deck.write_text("".join(deck.read_text().partition("*END STEP\n")[:2]))
    solver = explorer.Program(beam / "beam.program.toml")
    tip_mm = solver(**BAR, load_n=1.0)["tip_mm"] * load_n
    assert solver(**BAR, load_n=load_n)["tip_mm"] == pytest.approx(tip_mm, rel=1e-5, abs=0)


def test_an_error_of_ccx_is_quoted(beam, cli):
    replace_in(beam / "beam.inp", "ELSET=OUTER, MATERIAL=STEEL", "ELSET=OUTER, MATERIAL=STEAL")
    cli("check", BEAM).refuses("ccx printed: *ERROR", "nonexistent material", status=1)


def test_a_mistyped_keyword_does_not_pass_the_check(beam, cli):
    replace_in(beam / "beam.inp", "*STATIC\n*CLOAD", "*STATIC\n*CLAOD")
    cli("check", BEAM).refuses("*WARNING", status=1)
    replace_in(beam / "beam.program.toml", r", '\*WARNING'", "")
    cli("check", BEAM).refuses("tip_mm was 0", "stress_mpa was 0", "keyword mistyped", status=1)


def test_ngspice_measures_a_time_constant_and_a_failed_measure_costs_its_design(folder):
    require("ngspice", "ngspice")
    Path("rc.cir").write_text("""A capacitor charging
V1 in 0 PULSE(0 1 0 1n 1n 1 2)
R1 in out {{r_ohm}}
C1 out 0 {{c_f}}
.tran 5u 5m
.meas tran half WHEN v(out)=0.5
.meas tran peak MAX v(out)
.end
""")
    Path(PROGRAM).write_text(r"""
        commands = [["ngspice", "-b", "rc.cir"]]
        templates = ["rc.cir"]
        outputs.half_s = { pattern = '^half\s*=\s*(\S+)' }
        outputs.peak = { pattern = '^peak\s*=\s*(\S+)' }
    """)
    half_s = one_call(r_ohm=1000, c_f=1.234567890123456e-06)["half_s"]
    assert half_s == pytest.approx(math.log(2) * 1.234568e-3, rel=1e-3)
    assert "Error: measure half when(WHEN) : out of interval" in one_call(r_ohm=1e5, c_f=1e-6)
    slow = one_call(ModelOptions(measures=("peak",)), r_ohm=1e5, c_f=1e-6)
    assert slow["peak"] == pytest.approx(1 - math.exp(-0.05), rel=1e-3)
    assert math.isnan(slow["half_s"])
