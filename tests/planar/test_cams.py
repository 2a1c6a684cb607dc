"""Laws of motion and cams, against handbook factors, a circle, and the exported outline."""

from math import asin, degrees, pi, sqrt

import ezdxf
import numpy as np
import pytest

from explorer.models.loading import load_model
from explorer.report.files.dxf import write_dxf
from objectives.drawing import CannotDraw
from tests.planar.declaring import HERE, declared, numbers, results, turned

PUSHER = """
speed = "rpm"
[inputs]
rpm = 120
law = "harmonic"
rise = 90
pitch = 50
radius = 10
offset = 0
[motions]
lift = [
  { over = 30 },
  { over = "rise", by = 20, law = "law" },
  { over = "180 - rise" },
  { over = 150, by = -20, law = "cycloidal" },
]
[points]
O = { fixed = [0, 0] }
G = { fixed = ["offset", 0] }
T = { fixed = ["offset", 200] }
R = { push = "G", direction = 90, start = "pitch", motion = "lift" }
[bodies]
follower = { points = ["R"], mass = 2 }
[cams]
disc = { centre = "O", roller = "R", radius = "radius", width = 12 }
"""
SPRING = '[springs]\ns = { points = ["R", "T"], stiffness = 4, free_length = 175 }\n'
PEAK_FACTORS = {  # of speed and of acceleration
    "harmonic": (pi / 2, pi**2 / 2),
    "cycloidal": (2, 2 * pi),
    "poly345": (1.875, 5.7735),
    "poly4567": (2.1875, 7.5132),
    "modified-sine": (1.7596, 5.5280),
    "modified-trapezoid": (2, 4.8881),
}


def test_the_laws_have_their_handbook_factors_also_when_mixed_in_a_batch():
    forms = [
        "span({})",
        "highest(rate({}))",
        "lowest(rate(rate({})), 30, 120)",
        "mean(rate({}), 30, 120)",
    ]
    model = declared(PUSHER, **{f"n{k}": form.format("y(R)") for k, form in enumerate(forms)})
    found = model.evaluate({"law": np.array(list(PEAK_FACTORS))}).outputs
    speed, acceleration = np.transpose(list(PEAK_FACTORS.values()))
    seconds = 0.125
    assert found["n0"] == pytest.approx(20)
    assert found["n1"] == pytest.approx(20 / seconds * speed, rel=1e-4)
    assert found["n2"] == pytest.approx(-20 / seconds**2 * acceleration, rel=1e-4)
    assert found["n3"] == pytest.approx(20 / seconds)


def test_the_jerk_of_a_cycloidal_move():
    jerk = numbers(PUSHER, "lowest(rate(rate(rate(y(R)))))", law="cycloidal")
    assert jerk == pytest.approx([-4 * pi**2 * 20 / 0.125**3])


def test_pressure_and_nose_of_a_harmonic_rise_by_the_textbook():
    # At the top of the rise the acceleration jumps, and the nose is sharpest just before.
    nose = 70**2 / (70 + 10 * 2**2) - 10
    assert numbers(PUSHER, "nose_radius(disc)") == pytest.approx([nose])
    pressure = degrees(np.arctan((10 * 2 - 8) / 60))
    formulas = ["at(pressure(disc), 75)", "at(pressure(disc), 10)"]
    assert numbers(PUSHER, *formulas, offset=8) == pytest.approx(
        [pressure, degrees(asin(8 / np.hypot(8, 50)))]
    )


def test_contact_force_and_hertz_stress_in_a_dwell():
    force, stress = numbers(PUSHER + SPRING, "at(contact_force(disc), 150)", "at(hertz(disc), 150)")
    assert force == pytest.approx(4 * (175 - 130))
    assert stress == pytest.approx(sqrt(force * 210e3 / 1.82 / (pi * 12) * (1 / 10 + 1 / 60)))
    plastic = PUSHER.replace("width", "modulus = [3000, 210e3], poisson = [0.4, 0.3], width")
    modulus = 1 / (0.84 / 3000 + 0.91 / 210e3)
    assert numbers(plastic + SPRING, "at(hertz(disc), 150)") == pytest.approx(
        [stress * sqrt(modulus / (210e3 / 1.82))]
    )


def test_a_follower_that_would_lift_off_is_seen():
    lacking = 2 * 0.010 * (2 * 120 * pi / 30) ** 2  # at the top of the rise
    bare = declared(PUSHER, least="lowest(contact_force(disc))")
    found = results(bare)
    assert (found["least"], found["disc_lift_off_n"]) == pytest.approx((-lacking, lacking))
    assert [caution.name for caution in bare.declaration.cautions] == ["disc_lift_off_n"]
    assert "lift off" in bare.remarks({})[0]
    assert "lift off" in bare.draw("outline", {}).warnings[0]

    held, critical_rpm = declared(PUSHER + SPRING, n="1"), 120 * sqrt(180 / lacking)
    assert results(held, rpm=0.999 * critical_rpm)["feasible"]
    assert results(held, rpm=1.1 * critical_rpm)["disc_contact_margin_n"] == pytest.approx(
        -0.21 * 180
    )

    groove = declared(
        PUSHER.replace("width", "groove = true, width"), s="at(hertz(disc), 119.9999)"
    )
    assert not groove.remarks({})
    outer_wall = 70**2 / 110 + 10
    assert results(groove)["s"] == pytest.approx(
        sqrt(lacking * 210e3 / 1.82 / (pi * 12) * (1 / 10 - 1 / outer_wall))
    )


def test_undercut_and_a_motion_that_overruns_the_turn_are_margins():
    model = declared(PUSHER, pressure="highest(pressure(disc))")
    found = results(model, radius=46)
    assert found["disc_undercut_margin_mm"] == pytest.approx(70**2 / 110 - 46)
    assert found["pressure"] == pytest.approx(results(model)["pressure"])
    assert "undercut at a drive angle of 120.0°" in model.remarks({"radius": 46})[0]
    with pytest.raises(CannotDraw, match="undercut"):
        model.draw("outline", {"radius": 46})
    assert results(model, rise=180)["feasible"]
    assert results(model, rise=200)["lift_stretch_margin"] == pytest.approx(-20)
    assert results(model, offset=60, pitch=-10)["disc_jam_margin_deg"] < 0


def test_the_cam_of_a_pointed_follower_is_its_pitch_curve():
    outline = declared(PUSHER, n="1").draw("outline", {"radius": 0})
    shapes = {shape.layer: shape for shape in outline.shapes}
    radii_mm = np.hypot(shapes["CAM_disc"].x_mm, shapes["CAM_disc"].y_mm)
    assert (radii_mm.min(), radii_mm.max()) == pytest.approx((50, 70))
    assert "ROLLER_disc" not in shapes


@pytest.mark.parametrize(("law", "rise_deg"), [("cycloidal", 120), ("harmonic", 70)])
def test_a_roller_driven_over_the_exported_cam_moves_as_declared(folder, law, rise_deg):
    model = load_model(HERE / "lever.mechanism.toml")
    write_dxf(model.draw("outline", {"law": law, "rise_deg": rise_deg}), folder / "cam.dxf")
    [cam] = ezdxf.readfile("cam.dxf").modelspace().query('LWPOLYLINE[layer=="CAM_disc"]')
    corners = np.array([complex(*point) for point in cam.get_points("xy")])
    edges = np.roll(corners, -1) - corners

    drive = np.arange(0.3, 360, 7.0)
    clear, pressed = np.full(len(drive), 120.0), np.full(len(drive), 165.0)
    for _ in range(22):  # swing the arm in until its roller touches
        arm = (clear + pressed) / 2
        roller = ((100 + 80 * turned(arm)) / turned(drive))[:, None] - corners
        gap = np.abs(roller - edges * np.clip((roller / edges).real, 0, 1)).min(axis=1)
        inside = (
            np.abs(roller + corners)[:, 0] < np.abs(corners[np.abs(roller).argmin(axis=1)])
        ) | (gap < 10)
        clear, pressed = np.where(inside, clear, arm), np.where(inside, arm, pressed)

    up, down = np.clip(drive / rise_deg, 0, 1), np.clip((drive - 180) / 120, 0, 1)
    rise = up - np.sin(2 * pi * up) / (2 * pi) if law == "cycloidal" else np.sin(pi * up / 2) ** 2
    fall = 10 * down**3 - 15 * down**4 + 6 * down**5
    assert cam.closed
    assert arm == pytest.approx(150 - 20 * (rise - fall), abs=degrees(0.003 / 80))
