import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.integrate import quad, simpson

from objectives.knife_drive import MODEL
from tests.objectives.designs import batch_of, buildable, evaluate, rows_of

COEFFICIENTS = ["force_a1", "force_a2", "force_a3", "force_a4"]
# The cut lasts exactly one second.
UNIT_CUT = {"time_origin": "contact", "entry_angle_deg": 0, "measured_speed_rpm": 30}


def pulse(*coefficients):
    return UNIT_CUT | dict(zip(COEFFICIENTS, coefficients, strict=True))


@pytest.mark.parametrize("origin", ["crank", "contact"])
@pytest.mark.parametrize(("entry_deg", "measured_rpm"), [(52.71, 3500), (0, 5000), (170, 2000)])
def test_work_and_power_match_quadrature(origin, entry_deg, measured_rpm):
    force = Polynomial([0, *(MODEL.defaults[name] for name in COEFFICIENTS)])
    entry, omega = math.radians(entry_deg), measured_rpm * math.tau / 60
    zero = entry if origin == "contact" else 0
    work_j, _ = quad(lambda phi: 0.0015 * force((phi - zero) / omega), entry, math.pi)
    found = evaluate(
        MODEL, time_origin=origin, entry_angle_deg=entry_deg, measured_speed_rpm=measured_rpm
    )
    assert found["work_j"] == pytest.approx(work_j, rel=1e-10)
    assert found["power_w"] == pytest.approx(work_j * 3500 / 60 / 0.95, rel=1e-10)


def test_force_extremes_match_a_fine_grid_as_coefficients_vanish():
    rng, count = np.random.default_rng(1), 300
    shapes = np.array([np.poly(roots)[::-1] for roots in rng.uniform(-0.2, 1.2, (count, 3))]).T
    scale = rng.choice([1, 1, 1, 1, 1, 0, 1e-14], (4, count)) * rng.choice([-1, 1], count)
    entry_deg = rng.uniform(0, 120, count)
    inputs = pulse(*shapes * scale) | {"time_origin": "crank", "entry_angle_deg": entry_deg}
    batch = batch_of(MODEL, **inputs)
    for design, found in zip(rows_of(batch), rows_of(MODEL.compute(**batch)), strict=True):
        time_s = np.linspace(design["entry_angle_deg"] / 180, 1, 20_001)
        force = Polynomial([0, *(design[name] for name in COEFFICIENTS)])(time_s)
        assert found["peak_force_n"] == pytest.approx(force.max(), abs=1e-8), design
        if force.max() > 1e-6:
            pulling_n = found["pulling_force_ratio"] * found["peak_force_n"]
            assert pulling_n == pytest.approx(max(-force.min(), 0), abs=1e-8), design


@pytest.mark.parametrize(
    ("coefficients", "peak_n"),
    [
        ((5, 0, 0, 0), 5),
        ((4, -4, 0, 0), 1),
        ((1, 0, -1, 0), 2 / 27**0.5),
        ((0, 16, -32, 16), 1),
        ((0, 0, 1, -1), 27 / 256),
        ((0, 0, 0, 0), 0),
    ],
)
def test_peaks_with_a_closed_form(coefficients, peak_n):
    assert evaluate(MODEL, **pulse(*coefficients))["peak_force_n"] == pytest.approx(peak_n, 1e-12)


@pytest.mark.parametrize(
    ("power_w", "motor_kw", "published_kw"),
    [(1, 0.06, 0.09), (246, 0.37, 0.375), (247, 0.55, 0.375), (251, 0.55, 0.555), (14e3, 22, 22.5)],
)
def test_the_motor_is_the_next_standard_rating(power_w, motor_kw, published_kw):
    # A ramp to F over half a turn of a 1 m crank does π F / 2 of work, here once a second.
    ramp = pulse(2 * power_w / math.pi, 0, 0, 0)
    found = evaluate(MODEL, **ramp, crank_radius_mm=1000, speed_rpm=60, efficiency=1)
    assert found["motor_kw"] == motor_kw
    assert found["drive_power_published_kw"] == pytest.approx(published_kw)


def test_a_load_beyond_the_largest_motor_keeps_its_power():
    found = evaluate(MODEL, crank_radius_mm=150)
    assert found["power_w"] == pytest.approx(23875.34)
    assert found["motor_margin_kw"] == pytest.approx(22 - 1.5 * 23.87534)
    assert math.isnan(found["motor_kw"])


@pytest.mark.parametrize("slope", [0, -1])
def test_a_pulse_that_does_no_work_has_no_motor(slope):
    found = evaluate(MODEL, **pulse(slope, 0, 0, 0))
    assert not buildable(MODEL, found)
    assert math.isnan(found["motor_kw"])


@pytest.mark.parametrize(
    ("inputs", "cautioned"),
    [
        ({}, ["exit_force_ratio"]),
        ({"time_origin": "contact"}, []),
        (pulse(3, -4, 0, 0), ["pulling_force_ratio"]),
    ],
)
def test_a_span_that_misses_the_pulse_is_cautioned(inputs, cautioned):
    found = evaluate(MODEL, **inputs)
    assert [item.name for item in MODEL.cautions if found[item.name] > item.above] == cautioned


def test_the_curve_and_the_shaded_span_are_what_is_integrated():
    cut = MODEL.curves(**MODEL.defaults)
    work_j = simpson(cut["torque_nm"], x=np.radians(cut["crank_angle_deg"]))
    assert work_j == pytest.approx(3.88827, rel=1e-6)
    (chart,) = MODEL.charts(**MODEL.defaults)
    assert chart.span[1:] == pytest.approx((52.71 / 21, 180 / 21))  # 3500 rpm is 21° a millisecond
