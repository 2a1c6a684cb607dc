import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

TIME_MS = np.arange(61) / 10
FORCE_N = 600 * np.sin(np.pi * TIME_MS / 6) + np.random.default_rng(1).normal(0, 4, 61)
COEFFICIENTS = ["force_a1", "force_a2", "force_a3", "force_a4"]


def half_sine_power_w(radius_m=1.5e-3, working_rpm=3500):
    """Mean force times the arc cut at 3500 rpm, times cuts a second, over the efficiency."""
    return 600 * 2 / np.pi * radius_m * np.radians(126) * working_rpm / 60 / 0.95


def save(columns, name="trace.csv", **dialect):
    pd.DataFrame(columns).to_csv(name, index=False, **dialect)
    return name


@pytest.fixture(autouse=True)
def folder_with_a_trace(folder):
    save({"time_ms": TIME_MS, "force_n": FORCE_N})


@pytest.fixture
def printed(cli):
    def printed(line):
        result = cli(*line.split())
        assert result.status == 0, result.err
        return result.out

    return printed


@pytest.fixture
def fit(cli):
    return lambda arguments: cli("fit-force", *arguments.split(), "--json").json()


def test_power_and_motor_match_the_closed_form(fit):
    result = fit("trace.csv --speed-rpm 3500")
    assert result["power_w"] == pytest.approx(half_sine_power_w(), rel=0.005)
    assert result["entry_angle_deg"] == pytest.approx(54)
    assert result["motor_kw"] == 0.12  # 1.5 × 77.4 W
    assert result["rms_error_n"] == pytest.approx(4, rel=0.25)
    assert result["warnings"] == []


def test_set_changes_the_drive_but_not_the_measurement(fit):
    result = fit("trace.csv --speed-rpm 3500 --set crank_radius_mm=2,5 --set speed_rpm=7000")
    assert result["power_w"] == pytest.approx(half_sine_power_w(2.5e-3, 7000), rel=0.005)
    assert result["fixed"]["measured_speed_rpm"] == 3500
    assert "speed_rpm" not in result["fixed"]


@pytest.mark.parametrize(
    ("columns", "dialect", "options"),
    [
        ({"Force [kN]": FORCE_N / 1e3, "Time (µs)": TIME_MS * 1e3}, {"encoding": "cp1252"}, ""),
        (
            {"Время, с": TIME_MS / 1e3 + 12, "Сила, Н": FORCE_N},
            {"encoding": "cp1251", "sep": ";", "decimal": ","},
            "",
        ),
        ({"n": range(61), "t/ms": TIME_MS, "Feed (m/s)": 1, "Fz (N)": FORCE_N}, {}, ""),
        ({"time_ms": TIME_MS[::-1], "force_n": FORCE_N[::-1]}, {}, "--time-unit ms"),
        ({"force": FORCE_N, "time": TIME_MS * 1e3}, {}, "--time-unit us --force-unit N"),
        ({0: FORCE_N, 1: TIME_MS}, {"header": False}, "--time-unit ms --force-unit n"),
    ],
)
def test_the_same_trace_in_another_form_gives_the_same_fit(fit, columns, dialect, options):
    plain, other = fit("trace.csv"), fit(f"{save(columns, 'other.csv', **dialect)} {options}")
    assert [other[a] for a in COEFFICIENTS] == pytest.approx([plain[a] for a in COEFFICIENTS])


def test_a_quiet_lead_in_and_tail_are_trimmed_and_told(printed, fit):
    quiet_n = np.random.default_rng(2).normal(0, 4, 50)
    save({"time_ms": np.arange(161) / 10, "force_n": np.r_[quiet_n, FORCE_N, quiet_n]})
    assert "Trimmed a quiet lead-in of 5 ms and a tail of" in printed("fit-force trace.csv")
    result = fit("trace.csv --speed-rpm 3500")
    assert result["power_w"] == pytest.approx(half_sine_power_w(), rel=0.005)


def test_the_block_pastes_into_a_study_and_gives_the_same_power(cli, printed, fit):
    arguments = "trace.csv --speed-rpm 3500 --set efficiency=0.8"
    text = printed(f"fit-force {arguments}")
    assert max(map(len, text.splitlines())) <= 80
    Path("study.toml").write_text(
        'model = "knife-drive"\n'
        "[variables]\nspeed_rpm = { min = 1000, max = 8000 }\n"
        '[objectives]\nmotor_kw = "min"\n' + text[text.index("[fixed]") :]
    )
    design = cli("evaluate", "study.toml", "--set", "speed_rpm=3500", "--json").json()
    assert design["time_origin"] == "contact"
    assert design["power_w"] == fit(arguments)["power_w"]


def test_without_a_speed_the_block_says_what_it_lacks(printed, fit):
    text = printed("fit-force trace.csv")
    block = text[text.index("[fixed]") :]
    assert list(tomllib.loads(block)["fixed"]) == [*COEFFICIENTS, "time_origin"]
    assert "# Missing: measured_speed_rpm and entry_angle_deg" in block
    assert "power_w" not in fit("trace.csv")


def test_a_bad_fit_and_a_load_beyond_every_motor_are_told(printed):
    save({"time_ms": TIME_MS, "force_kn": 600.0 * (abs(TIME_MS - 3) < 2)})
    text = printed("fit-force trace.csv --speed-rpm 3500")
    assert "Warning: A quartic describes this pulse badly" in text
    assert "No motor can be chosen" in text


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF"), ("a.html", b"<!doctype")],
)
def test_plots(fit, name, start):
    fit(f"trace.csv --plot {name}")
    picture = Path(name).read_bytes()
    assert picture.startswith(start)
    assert (b"<svg" in picture) == name.endswith((".svg", ".html"))


@pytest.mark.parametrize(
    ("headings", "options", "message"),
    [
        ("time,force_n", "", "Give --time-unit"),
        ("time_ms,force", "", "Give --force-unit"),
        ("time_ms,force_n", "--time-unit s", "heading says ms, but --time-unit says s"),
        ("time_ms,Force [kN] left", "--force-unit N", "heading says kN"),
        ("time_ms,force_lbf", "--force-unit N", "must be in N or kN"),
        ("time_ms,Force x10 (N)", "", "must be in N or kN"),
        ("Travel (mm),force_n", "--time-unit ms", "must be in s, ms or µs"),
        ("force_n,Force (kN)", "", "could both be the force"),
        ("force_n,time_ms", "", "is no later than the time above"),
        ("time,force", "--time-unit h", "choose s, ms or µs"),
        ("time_ms,force_n", "--speed-rpm 6000", "half a turn"),
        ("time_ms,force_n", "--speed-rpm 0", "--speed-rpm: measured_speed_rpm must be"),
        ("time_ms,force_n", "--speed-rpm 3,500", "ambiguous"),
        ("time_ms,force_n", "--set force_a1=1", "follows from the trace"),
        ("time_ms,force_n", "--set speed_rpm=100", "--speed-rpm"),
        ("time_ms,force_n", "--plot fit.bmp", ".png, .svg"),
        ("time_ms,force_n", "--plot trace.csv/fit.svg", "Cannot write"),
    ],
)
def test_refusals(cli, headings, options, message):
    save(dict(zip(headings.split(","), (TIME_MS, FORCE_N), strict=True)))
    result = cli("fit-force", "trace.csv", *options.split())
    result.refuses(message)
    assert not result.out
