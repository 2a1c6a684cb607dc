import importlib

import numpy as np
import pytest

from objectives.force_pulse import BadTrace, PulseFit, doubts, drive_inputs

DURATION_S = 6e-3
PEAK_N = 750
NOISE_N = 6
PUBLISHED = (-2.207e5, 5.217e8, -1.616e11, 1.345e13)


def dipped(x):
    return sum(a * (x * DURATION_S) ** k for k, a in enumerate(PUBLISHED, start=1))


def half_sine(x):
    return PEAK_N * np.sin(np.pi * x)


# Each shape over 0 <= x <= 1, with its mean force in closed form.
SHAPES = {
    "dipped": (dipped, sum(a * DURATION_S**k / (k + 1) for k, a in enumerate(PUBLISHED, start=1))),
    "half sine": (half_sine, PEAK_N * 2 / np.pi),
    "haversine": (lambda x: PEAK_N * np.sin(np.pi * x) ** 2, PEAK_N / 2),
    "skewed": (lambda x: 9 * PEAK_N * x * (1 - x) ** 3, 9 * PEAK_N / 20),
    "triangle": (lambda x: PEAK_N * (1 - abs(2 * x - 1)), PEAK_N / 2),
}


def trace(shape, *, lead_in=0.0, tail=0.0, samples=60, noise_n=0.0, seed=0):
    """A pulse from t = 0. The quiet stretches are in pulse lengths."""
    x = np.arange(samples * (lead_in + 1 + tail) + 0.5) / samples - lead_in
    force_n = np.where((x >= 0) & (x <= 1), shape(np.clip(x, 0, 1)), 0)
    return x * DURATION_S, force_n + np.random.default_rng(seed).normal(0, noise_n, len(x))


@pytest.mark.parametrize("slower", [1e-3, 1, 1e3])
@pytest.mark.parametrize("quiet", [0, 0.5])
def test_an_exact_quartic_is_recovered_on_any_time_scale(slower, quiet):
    time_s, force_n = trace(dipped, lead_in=quiet, tail=quiet)
    fit = PulseFit(time_s * slower, force_n)
    expected = [a / slower**k for k, a in enumerate(PUBLISHED, start=1)]
    assert fit.coefficients == pytest.approx(expected, rel=1e-9, abs=0)
    assert fit.lead_in_s == pytest.approx(quiet * DURATION_S * slower)
    assert not list(doubts(fit))


@pytest.mark.parametrize("seed", range(5))
def test_a_dip_at_the_start_is_part_of_the_pulse(seed):
    fit = PulseFit(*trace(dipped, noise_n=NOISE_N, seed=seed))
    assert fit.contact_s == 0
    assert fit.coefficients == pytest.approx(PUBLISHED, rel=0.1)
    assert fit.rms_error_n == pytest.approx(NOISE_N, rel=0.3)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("seed", range(6))
def test_the_impulse_survives_noise_a_lead_in_a_tail_and_a_shifted_clock(name, seed):
    shape, mean_n = SHAPES[name]
    lead_in, tail = np.random.default_rng(seed).uniform(0, 3, 2)
    time_s, force_n = trace(shape, lead_in=lead_in, tail=tail, noise_n=NOISE_N, seed=seed)
    fit = PulseFit(time_s + 86_400, force_n)
    assert fit.impulse_n_s == pytest.approx(mean_n * DURATION_S, rel=0.015)
    assert fit.contact_s == pytest.approx(86_400, abs=0.05 * DURATION_S)
    assert not list(doubts(fit))


@pytest.mark.parametrize("lead_in", [0.304, 0.308, 0.313])
def test_contact_is_found_between_samples(lead_in):
    fit = PulseFit(*trace(half_sine, lead_in=lead_in, tail=0.3))
    quarter_step_s = DURATION_S / 60 / 4
    assert fit.contact_s == pytest.approx(0, abs=quarter_step_s)
    assert fit.duration_s == pytest.approx(DURATION_S, abs=quarter_step_s)


def test_a_short_pulse_in_a_long_noisy_record_with_a_spike():
    time_s, force_n = trace(half_sine, lead_in=40, tail=20, samples=2000, noise_n=25)
    force_n[1000] = 3 * PEAK_N
    fit = PulseFit(time_s, force_n)
    assert fit.impulse_n_s == pytest.approx(PEAK_N * 2 / np.pi * DURATION_S, rel=0.01)


@pytest.mark.parametrize("zero_n", [-60, 40])
def test_the_sensors_zero_is_subtracted_with_a_warning(zero_n):
    time_s, force_n = trace(half_sine, lead_in=1, tail=1, noise_n=NOISE_N)
    fit = PulseFit(time_s, force_n + zero_n)
    assert fit.impulse_n_s == pytest.approx(PEAK_N * 2 / np.pi * DURATION_S, rel=0.01)
    assert "subtracted" in " ".join(doubts(fit))


@pytest.mark.parametrize(
    ("measured", "warning"),
    [
        (trace(lambda x: PEAK_N + 0 * x, lead_in=1, tail=1), "describes this pulse badly"),
        (trace(lambda x: PEAK_N * np.exp(-6 * x)), "area under the fit"),
        (trace(lambda x: PEAK_N * (abs(x - 0.5) < 0.499)), "describes this pulse badly"),
        (trace(lambda x: half_sine(0.7 * x)), "ends at 606.8 N"),
        (trace(lambda x: half_sine(0.3 + 0.7 * x)), "starts at 606.8 N"),
        (trace(half_sine, noise_n=70, samples=300), "noisy"),
        (trace(half_sine, samples=9), "only 10 samples"),
    ],
)
def test_warnings(measured, warning):
    assert warning in " ".join(doubts(PulseFit(*measured)))


@pytest.mark.parametrize(
    ("measured", "reason"),
    [
        (trace(half_sine, samples=3), "fewer than"),
        (trace(half_sine, samples=3, lead_in=9, tail=9), "fewer than"),
        (trace(np.zeros_like), "no pulse"),
        (trace(np.zeros_like, noise_n=NOISE_N), "no pulse"),
        (trace(lambda x: -half_sine(x)), "negative"),
        (trace(lambda x: np.maximum(half_sine(5 * x), 0), samples=200), "3 separate pulses"),
    ],
)
def test_refusals(measured, reason):
    with pytest.raises(BadTrace, match=reason):
        PulseFit(*measured)


def test_the_cut_ends_at_half_a_turn():
    fit = PulseFit(*trace(half_sine))
    assert drive_inputs(fit, 3500)["entry_angle_deg"] == pytest.approx(180 - 126)
    assert drive_inputs(fit, 5000)["entry_angle_deg"] == pytest.approx(0, abs=1e-9)
    with pytest.raises(BadTrace, match=r"216° .* half a turn .* up to 5000 rpm"):
        drive_inputs(fit, 6000)


@pytest.mark.parametrize("module", ["objectives.force_pulse", "objectives.knife_drive.force_pulse"])
def test_the_names_of_both_releases_fit_a_pulse(module):
    fit = importlib.import_module(module).fit_pulse(*trace(half_sine))
    assert fit.impulse_n_s == pytest.approx(PEAK_N * 2 / np.pi * DURATION_S, rel=0.01)
