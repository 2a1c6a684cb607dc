"""Forces against Newton's and Euler's equations for each body, solved all at once."""

from math import pi

import numpy as np
import pytest

from tests.planar.declaring import FOUR_BAR, declared, four_bar, numbers, pin, slider, turned, unit

OMEGA, STEP_DEG = 200 * pi / 30, 0.02
ANGLES = [25, 70, 200, 310]


class Equations:
    """Points are in mm, at three drive angles that lie STEP_DEG apart."""

    def __init__(self, *bodies):
        self.rows = {name: slice(3 * k, 3 * k + 3) for k, name in enumerate(bodies)}
        self.known, self.columns, self.names = np.zeros(3 * len(bodies)), [], []

    def _effect(self, body, at=0, force=0, torque=0):
        column, at = np.zeros(len(self.known)), np.broadcast_to(at, 3)[1] / 1000
        if body != "frame":
            column[self.rows[body]] = force.real, force.imag, (np.conj(at) * force).imag + torque
        return column

    def load(self, body, at=0, force=0, torque=0):
        self.known += self._effect(body, at, force, torque)

    def mass(self, body, centre, kg, axis=(1, 1, 1), kg_m2=0, gravity=0):
        per_s2 = (OMEGA / np.radians(STEP_DEG)) ** 2
        acceleration = np.diff(centre, 2)[0] / 1000 * per_s2
        turning = np.diff(np.unwrap(np.angle(axis)), 2)[0] * per_s2
        self.load(body, centre, kg * (gravity - acceleration), -kg_m2 * turning)

    def unknown(self, name, body, other, at=0, force=0, torque=0):
        force = np.broadcast_to(force, 3)[1]
        self.columns.append(
            self._effect(body, at, force, torque) - self._effect(other, at, force, torque)
        )
        self.names.append(name)

    def pin(self, name, body, other, at):
        self.unknown(name, body, other, at, 1)
        self.unknown(name, body, other, at, 1j)

    def guide(self, body, other, at, way):
        self.unknown("", body, other, at, 1j * way)
        self.unknown("", body, other, torque=1)

    def solved(self, name):
        values = np.linalg.solve(np.transpose(self.columns), -self.known)[
            np.equal(self.names, name)
        ]
        return values[0] if len(values) == 1 else np.hypot(*values)


def six_bar(drive):
    text = (
        FOUR_BAR.replace("[inputs]", "gravity = true\n[inputs]")
        + """
        R = { fixed = [60, 150] }
        C = { pin = ["P", "R"], lengths = [90, 70], side = "right" }
        [bodies]
        crank = { points = ["O", "A"], mass = 1.5 }
        coupler = { points = ["A", "B"], centre = "P", mass = 0.4, inertia = 3e-4 }
        rocker = { points = ["B", "Q"], mass = 0.3, inertia = 2e-4 }
        rod = { points = ["P", "C"], mass = 0.2, inertia = 1e-4 }
        output = { points = ["R", "C"], centre = "R", mass = 3, inertia = 4e-3 }
        [loads]
        brake = { on = "output", torque = -3, between = [300, 40] }
        twist = { on = ["A", "B"], torque = 1 }
    """
    )
    a, b, p = four_bar(drive)
    r = np.full(3, 60 + 150j)
    c = pin(p, r, 90, 70, side=-1)
    e = Equations("crank", "coupler", "rocker", "rod", "output")
    e.mass("crank", a / 2, 1.5, gravity=-9.81j)
    e.mass("coupler", p, 0.4, b - a, 3e-4, -9.81j)
    e.mass("rocker", (b + 100) / 2, 0.3, b - 100, 2e-4, -9.81j)
    e.mass("rod", (p + c) / 2, 0.2, c - p, 1e-4, -9.81j)
    e.mass("output", r, 3, c - r, 4e-3, -9.81j)
    e.load("output", torque=-3 * (not 40 < drive[1] < 300))
    e.load("coupler", torque=1)
    e.unknown("torque", "crank", "frame", torque=1)
    e.pin("force(O)", "crank", "frame", 0)
    e.pin("force(A)", "crank", "coupler", a)
    e.pin("force(B)", "coupler", "rocker", b)
    e.pin("force(Q)", "rocker", "frame", 100)
    e.pin("force(P)", "coupler", "rod", p)
    e.pin("force(C)", "rod", "output", c)
    e.pin("force(R)", "output", "frame", r)
    return text, e


def shaper(drive):
    text = """
        speed = 200
        [points]
        O = { fixed = [0, 0] }
        Q = { fixed = [0, -100] }
        G = { fixed = [0, 120] }
        H = { fixed = [30, 130] }
        A = { crank = "O", length = 40 }
        T = { on = ["Q", "A"], along = 200, across = 15 }
        S = { slider = "T", length = 90, line = ["G", "H"], side = "ahead" }
        [bodies]
        block = { points = ["A"], mass = 0.3, inertia = 2e-4 }
        lever = { points = ["Q", "T"], mass = 2, inertia = 7e-3 }
        ram = { points = ["S"], mass = 5 }
        [loads]
        cut = { at = "S", force = [400, 50], between = [10, 170] }
        [springs]
        back = { points = ["G", "S"], stiffness = 3, free_length = 60 }
    """
    a = 40 * turned(drive)
    way = unit(a + 100j)
    t = -100j + (200 + 15j) * way
    s = slider(t, 90, 120j, 30 + 130j)
    e = Equations("crank", "block", "lever", "rod", "ram")
    e.mass("block", a, 0.3, way, 2e-4)
    e.mass("lever", (t - 100j) / 2, 2, way, 7e-3)
    e.mass("ram", s, 5)
    e.load("ram", s, (400 + 50j) * (10 < drive[1] < 170))
    e.load("ram", s, -3 * (abs(s[1] - 120j) - 60) * unit(s[1] - 120j))
    e.unknown("torque", "crank", "frame", torque=1)
    e.pin("force(O)", "crank", "frame", 0)
    e.pin("force(A)", "crank", "block", a)
    e.guide("block", "lever", a, way)
    e.pin("force(Q)", "lever", "frame", -100j)
    e.pin("force(T)", "lever", "rod", t)
    e.pin("force(S)", "rod", "ram", s)
    e.guide("ram", "frame", s, unit(30 + 10j))
    return text, e


def slider_on_a_rocker(drive):
    text = (
        FOUR_BAR
        + """
        S = { slider = "P", length = 95, line = ["Q", "B"], side = "ahead" }
        [bodies]
        sleeve = { points = ["S"], mass = 0.7, inertia = 9e-4 }
        rod = { points = ["P", "S"], mass = 0.2, inertia = 1e-4 }
    """
    )
    a, b, p = four_bar(drive)
    s = slider(p, 95, 100, b)
    e = Equations("crank", "coupler", "rocker", "rod", "sleeve")
    e.mass("sleeve", s, 0.7, b - 100, 9e-4)
    e.mass("rod", (p + s) / 2, 0.2, s - p, 1e-4)
    e.unknown("torque", "crank", "frame", torque=1)
    e.pin("force(O)", "crank", "frame", 0)
    e.pin("force(A)", "crank", "coupler", a)
    e.pin("force(B)", "coupler", "rocker", b)
    e.pin("force(Q)", "rocker", "frame", 100)
    e.pin("force(P)", "coupler", "rod", p)
    e.pin("force(S)", "rod", "sleeve", s)
    e.guide("sleeve", "rocker", s, unit(b - 100))
    return text, e


def two_cams_and_a_five_bar(drive):
    text = """
        speed = 200
        inputs.law = "harmonic"
        [motions]
        swing = [{ over = 180, by = -20, law = "law" }, { over = 180, by = 20, law = "law" }]
        lift = [{ over = 180, by = 15, law = "law" }, { over = 180, by = -15, law = "law" }]
        [points]
        O = { fixed = [0, 0] }
        Q = { fixed = [100, 0] }
        W = { fixed = [-90, 0] }
        G = { fixed = [-85, 0] }
        T = { arm = "Q", length = 120, start = 140, motion = "swing" }
        R = { on = ["Q", "T"], along = 80, across = 10 }
        F = { push = "G", direction = 90, start = 45, motion = "lift" }
        B = { pin = ["F", "T"], lengths = [90, 60], side = "left" }
        [cams]
        one = { centre = "O", roller = "R", radius = 10 }
        two = { centre = "W", roller = "F", radius = 8 }
        [bodies]
        arm = { points = ["Q", "T", "R"], centre = "R", mass = 0.8, inertia = 1e-3 }
        link = { points = ["T", "B"], mass = 0.5, inertia = 2e-4 }
        [loads]
        work = { on = "link", torque = 4 }
    """
    share = (1 - np.cos(np.radians(drive))) / 2
    arm = turned(140 - 20 * share)
    t, r, f = 100 + 120 * arm, 100 + (80 + 10j) * arm, -85 + 1j * (45 + 15 * share)
    b = pin(f, t, 90, 60)
    e = Equations("one", "two", "arm", "pusher", "rod", "link")
    e.mass("arm", r, 0.8, arm, 1e-3)
    e.mass("link", (t + b) / 2, 0.5, b - t, 2e-4)
    e.load("link", torque=4)
    for cam, follower, roller, centre in (("one", "arm", r, 0), ("two", "pusher", f, -90)):
        pitch = (roller - centre) / turned(drive)
        normal = 1j * unit(pitch[2] - pitch[0]) * turned(drive[1])
        e.unknown(f"contact_force({cam})", follower, cam, roller, normal)
        e.pin("force(O)" if centre == 0 else "force(W)", cam, "frame", centre)
    e.unknown("", "two", "one", torque=1)
    e.unknown("torque", "one", "frame", torque=1)
    e.pin("force(Q)", "arm", "frame", 100)
    e.pin("force(T)", "arm", "link", t)
    e.pin("force(B)", "link", "rod", b)
    e.pin("", "rod", "pusher", f)
    e.guide("pusher", "frame", f, 1j)
    return text, e


@pytest.mark.parametrize("case", [six_bar, shaper, slider_on_a_rocker, two_cams_and_a_five_bar])
def test_every_force_keeps_every_body_in_balance(case):
    expected = {}
    for angle in ANGLES:
        text, equations = case(angle + STEP_DEG * np.array([-1, 0, 1]))
        expected |= {f"at({n}, {angle})": equations.solved(n) for n in equations.names if n}
    assert dict(zip(expected, numbers(text, *expected), strict=True)) == pytest.approx(
        expected, rel=2e-5
    )


def test_the_drive_s_work_over_a_turn_is_what_the_loads_take():
    text = six_bar(np.zeros(3))[0]
    work, *angles = numbers(
        text, "2 * pi * mean(torque)", "at(angle(R, C), 300)", "at(angle(R, C), 40)"
    )
    assert work == pytest.approx(3 * np.radians(angles[1] - angles[0]), rel=1e-8)


def test_a_peak_at_the_end_of_a_load_that_lasts_a_moment():
    text = FOUR_BAR + '[loads]\nblow = { at = "A", force = [0, -1000], between = [20, 20.001] }'
    found = numbers(text, "highest(torque)", "angle_of_highest(torque)", "highest(torque, 21, 20)")
    assert found == pytest.approx([30 * np.cos(np.radians(20)), 20, 0], abs=1e-6)


def test_the_torque_s_rate_under_a_load_whose_range_is_an_input():
    text = FOUR_BAR.replace("[points]", "end = 80\n[points]")
    text += '[loads]\nweight = { at = "A", force = [0, -1000], between = [20, "end"] }'
    end_deg = np.array([30.0, 60.0, 80.0])
    found = declared(text, n="lowest(rate(torque))").evaluate({"end": end_deg}).outputs["n"]
    assert found == pytest.approx(-30 * OMEGA * np.sin(np.radians(end_deg)))


def test_a_load_may_depend_on_the_motion():
    text = (
        FOUR_BAR
        + '[loads]\ndrag = { on = ["Q", "B"], torque = "if(rate(angle(Q, B)) > 0, -2, 2)" }'
    )
    work, swing = numbers(text, "2 * pi * mean(torque)", "radians(span(angle(Q, B)))")
    assert work == pytest.approx(4 * swing, rel=1e-7)
