import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from objectives.ratchet_impact import MODEL
from tests.objectives.designs import buildable, evaluate

CASES = [
    {},
    {"impact_speed_m_s": 3, "piston_mass_kg": 0.2, "wheel_mass_kg": 7, "tip_radius_mm": 5},
    {"impact_speed_m_s": 0.05, "elastic_modulus_gpa": 70, "poisson_ratio": 0.34},
]


def collide(design):
    """Integrate both bodies in SI units. Gives the motion and the force at an overlap."""
    compliance = 2 * (1 - design["poisson_ratio"] ** 2) / (design["elastic_modulus_gpa"] * 1e9)
    radius = design["tip_radius_mm"] / 1000

    def force(overlap):
        return 4 * np.sqrt(radius * np.maximum(overlap, 0)) ** 3 / (3 * radius * compliance)

    def motion(_, state):
        push = force(state[0] - state[1])
        return [*state[2:], -push / design["piston_mass_kg"], push / design["wheel_mass_kg"]]

    def closest(_, state):
        return state[2] - state[3]

    def parted(_, state):
        return state[0] - state[1]

    parted.terminal, parted.direction = True, -1
    start = [0, 0, design["impact_speed_m_s"], 0]
    events = [closest, parted]
    solution = solve_ivp(
        motion, (0, 1), start, events=events, rtol=1e-10, atol=1e-15, dense_output=True
    )
    return solution, force


@pytest.mark.parametrize("inputs", CASES)
def test_the_impact_matches_an_integration_of_the_motion(inputs):
    design = MODEL.defaults | inputs
    solution, force = collide(design)
    piston_m, wheel_m, *_ = solution.y_events[0][0]
    found = evaluate(MODEL, **inputs)
    assert found["approach_mm"] == pytest.approx(1000 * (piston_m - wheel_m), rel=1e-6)
    assert found["impact_force_n"] == pytest.approx(force(piston_m - wheel_m), rel=1e-6)
    assert found["impact_time_ms"] == pytest.approx(1000 * solution.t_events[1][0], rel=1e-6)

    curve = MODEL.curves(**design)
    piston_m, wheel_m, *_ = solution.sol(curve["time_ms"] / 1000)
    tolerance_n = 1e-4 * found["impact_force_n"]
    assert curve["force_n"] == pytest.approx(force(piston_m - wheel_m), abs=tolerance_n)


def test_peak_pressure_matches_the_handbook_form():
    found = evaluate(MODEL)
    modulus_mpa = 210e3 / 1.82
    pressure_mpa = (6 * found["impact_force_n"] * modulus_mpa**2 / (math.pi**3 * 50**2)) ** (1 / 3)
    assert found["contact_stress_mpa"] == pytest.approx(pressure_mpa)


def test_root_stresses_are_those_of_a_cantilever():
    found = evaluate(MODEL, load_angle_deg=30, helix_factor=0.9)
    force_n, section_modulus_mm3 = found["impact_force_n"], 14**3 / 6
    bending_mpa = force_n * math.sqrt(3) / 2 * 8 / section_modulus_mm3
    thrust_mpa = force_n / 2 / 14**2
    assert found["root_stress_mpa"] == pytest.approx(1.35 * (bending_mpa - thrust_mpa))
    assert found["root_yield_ratio"] == pytest.approx(1.35 * (bending_mpa + thrust_mpa) / 1600)


def test_a_patch_wider_than_the_tooth_is_not_buildable():
    patch_mm = 0.1721221 * 14
    found = evaluate(MODEL, tooth_size_mm=2)
    assert not buildable(MODEL, found)
    assert found["patch_margin"] == pytest.approx(1 - patch_mm / 2, rel=1e-5)
    assert found["impact_force_n"] == pytest.approx(5381.715)


@pytest.mark.parametrize(("speed_m_s", "cautioned"), [(0.5, []), (2, ["yield_ratio"])])
def test_denting_is_cautioned(speed_m_s, cautioned):
    found = evaluate(MODEL, impact_speed_m_s=speed_m_s)
    assert [item.name for item in MODEL.cautions if found[item.name] > item.above] == cautioned
