"""Forces by balances, and errors by turning a wrongly made linkage, from the exported curves."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from objectives.cam_geneva import MODEL
from tests.objectives.cam_geneva_designs import DRIVE, evaluate

DESIGNS = {
    "paper": {},
    "drive": DRIVE | {"link_inertia_kg_m2": 0.02, "crank_speed_rpm": 200.0},
    "leading": {"crank_side": "leading", "follower_side": "right", "index_stretch": 0.5},
    "no slide": DRIVE | {"slots": 5, "index_stretch": 1.0, "motion_law": "poly345"},
}


class Made:
    """A design's table and its drawn link, and the motion that follows from those points alone."""

    def __init__(self, inputs):
        self.design = MODEL.defaults | inputs
        self.outputs, self.table = evaluate(**inputs), MODEL.curves(**self.design)
        self.angle = np.radians(self.table["crank_angle_deg"])
        self.roller_d = self.table["pitch_x_mm"] + 1j * self.table["pitch_y_mm"]
        link = next(s for s in MODEL.outline(**self.design).shapes if s.layer == "LINK")
        pin, roller_a, roller_d = link.x_mm + 1j * link.y_mm
        self.pin = abs(pin) * np.exp(1j * self.angle)
        self.roller_a = self.pin + (self.roller_d - self.pin) * (roller_a - pin) / (roller_d - pin)
        self.engaged = self.table["phase"] != "return"
        # Where phases meet the jerk jumps, and the load: no difference is good there.
        joints = np.flatnonzero(self.table["phase"][1:] != self.table["phase"][:-1])
        rows = np.arange(len(self.angle))
        self.smooth = np.abs(rows[:, None] - [0, *joints, rows[-1]]).min(axis=1) > 6

    def rate(self, values, order=1):
        """By time, in seconds."""
        omega = self.design["crank_speed_rpm"] * np.pi / 30
        return CubicSpline(self.angle / omega, values)(self.angle / omega, order)

    def assert_equal(self, found, expected):
        assert np.abs(found - expected)[self.smooth].max() < 3e-3 * np.abs(expected).max()


@pytest.fixture(scope="module", params=DESIGNS)
def made(request):
    return Made(DESIGNS[request.param])


def moment_nm(arm_mm, force_n):
    return (arm_mm.conj() * force_n).imag / 1000


def test_the_crank_s_power_goes_into_the_load_and_the_moving_parts(made):
    design, cross = made.design, np.radians(made.table["cross_angle_deg"])
    link = np.unwrap(np.angle(made.roller_d - made.pin))
    power_w = (
        design["cross_inertia_kg_m2"] * made.rate(cross) * made.rate(cross, 2)
        + design["link_inertia_kg_m2"] * made.rate(link) * made.rate(link, 2)
        + design["load_torque_nm"] * made.rate(cross)
    )
    made.assert_equal(made.table["crank_torque_nm"] * made.rate(made.angle), power_w)


def test_the_forces_at_the_rollers_balance_the_link_and_the_crank(made):
    from_cross = made.roller_a - 200j
    on_a = made.table["slot_force_n"] * 1j * from_cross / np.abs(from_cross)  # the slot's reaction
    tangent = made.rate(made.roller_d)
    on_d = made.table["groove_force_n"] * 1j * tangent / np.abs(tangent)
    link = np.unwrap(np.angle(made.roller_d - made.pin))
    about_pin = moment_nm(made.roller_d - made.pin, on_d)
    inertia_nm = made.design["link_inertia_kg_m2"] * made.rate(link, 2)
    made.assert_equal(about_pin, inertia_nm - moment_nm(made.roller_a - made.pin, on_a))
    made.assert_equal(made.table["crank_torque_nm"], -moment_nm(made.pin, on_a + on_d))


def test_the_stress_is_hertz_s_for_the_wall_that_is_pressed(made):
    force_n, table = made.table["groove_force_n"], made.table
    heading, bends = np.unwrap(np.angle(made.rate(made.roller_d))), {}
    for name in ("inner", "outer"):  # to the left, as the crank turns
        wall = table[f"{name}_x_mm"] + 1j * table[f"{name}_y_mm"]
        bends[name] = made.rate(heading) / np.abs(made.rate(wall))
    bend = 1 / 8 + np.where(force_n > 0, -bends["outer"], bends["inner"])
    expected_mpa = np.sqrt(np.abs(force_n) / 12 * bend * 210e3 / (2 * 0.91) / np.pi)
    made.assert_equal(table["groove_stress_mpa"], expected_mpa)


@pytest.mark.parametrize(
    ("column", "output"),
    [
        ("slot_force_n", "slot_force_max_n"),
        ("groove_force_n", "groove_force_max_n"),
        ("groove_stress_mpa", "groove_stress_max_mpa"),
        ("crank_torque_nm", "crank_torque_max_nm"),
        ("cross_error_deg", "cross_error_deg"),
    ],
)
def test_each_curve_peaks_at_its_output(made, column, output):
    assert 0.99 < np.abs(made.table[column]).max() / made.outputs[output] < 1 + 1e-5


def cross_angle(made, at_c=0j, at_a=0j, at_d=0j, groove=0.0):
    """The slot's direction while A is in it, with these errors in mm, by way of the cut groove."""
    ring = np.append(made.roller_d[:-1], made.roller_d[0])
    path = CubicSpline(made.angle, ring, bc_type="periodic")
    on = made.engaged
    pin = made.pin[on] + at_c * np.exp(1j * made.angle[on])
    arm = made.roller_d[on] - made.pin[on]
    to_d = abs(arm) + at_d  # in the link's own frame
    to_a = (made.roller_a - made.pin)[on] * abs(arm) / arm + at_a
    place = made.angle[on].copy()
    for _ in range(6):  # Newton's method for the place where the groove is CD from the pin
        tangent = path(place, 1)
        arm = path(place) + groove * 1j * tangent / np.abs(tangent) - pin
        place -= (np.abs(arm) - np.abs(to_d)) * np.abs(arm) / (arm.conj() * tangent).real
    return np.angle(pin + arm * to_a / to_d - 200j)


def test_the_error_is_the_worst_that_shifted_holes_and_a_shifted_groove_can_do(made):
    def change(**errors):
        return cross_angle(made, **errors) - cross_angle(made)

    worst = {"groove": 0.02 * np.sign(change(groove=1e-4))}
    for hole in ("at_c", "at_a", "at_d"):
        uphill = change(**{hole: 1e-4}) + 1j * change(**{hole: 1e-4j})
        worst[hole] = 0.02 * uphill / np.abs(uphill)
    error = change(**worst)
    assert np.degrees(error) == pytest.approx(made.table["cross_error_deg"][made.engaged], rel=0.02)
    assert np.degrees(error.max()) == pytest.approx(made.outputs["cross_error_deg"], rel=0.02)
    miss_mm = error[0] * made.outputs["cross_radius_mm"]
    assert miss_mm == pytest.approx(made.outputs["entry_error_mm"], rel=0.02)
