"""Positions, rates and their extremes, against closed forms, fine grids and pylinkage."""

from math import acos, asin, degrees, pi, sqrt, tau

import numpy as np
import pytest

from explorer.models.loading import load_model
from tests.planar.declaring import (
    FOUR_BAR,
    HERE,
    declared,
    four_bar,
    numbers,
    pin,
    results,
    slider,
    turned,
    unit,
)

GRID = np.linspace(0, 360, 72_001)
OMEGA = 200 * pi / 30
SHAPER = """
speed = 200
inputs = { crank = 40 }
[points]
O = { fixed = [0, 0] }
Q = { fixed = [0, -100] }
G = { fixed = [0, 120] }
H = { fixed = [1, 120] }
A = { crank = "O", length = "crank", start = 7 }
T = { on = ["Q", "A"], along = 200 }
S = { slider = "T", length = 450, line = ["G", "H"], side = "behind" }
"""


def rate(values):
    return np.gradient(values, np.radians(GRID) / OMEGA, edge_order=2)


@pytest.mark.parametrize(
    ("name", "inputs", "expected"),
    [  # from a separate calculation on 36,000 positions
        ("feeder", {}, [51.7710, 49.9948, 42.9631, 16.9538, 3.71734, 116.285, 14.7077]),
        ("lever", {}, [25.3564, 39.9672, 78.2010]),
        ("lever", {"law": "poly345", "rise_deg": 70}, [35.7540, 25.2575]),
    ],
)
def test_independent_values(name, inputs, expected):
    found = results(load_model(HERE / f"{name}.mechanism.toml"), **inputs)
    assert list(found.values())[: len(expected)] == pytest.approx(expected, rel=1e-5)
    assert found["feasible"]


def test_a_four_bar_moves_as_in_pylinkage(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # compiling takes seconds
    from pylinkage.actuators import Crank
    from pylinkage.components import Ground
    from pylinkage.dyads import RRRDyad
    from pylinkage.simulation import Linkage

    origin, pivot = Ground(0.0, 0.0), Ground(100.0, 0.0)
    crank = Crank(anchor=origin, radius=30.0, angular_velocity=tau / 12)
    joint = RRRDyad(crank.output, pivot, distance1=90.0, distance2=70.0)
    joint.x, joint.y = 90.0, 70.0
    linkage = Linkage([origin, pivot, crank, joint])
    linkage.set_input_velocity(crank, omega=OMEGA)
    theirs = [[part[3] for part in step] for step in linkage.step_with_derivatives(12)]
    curves = [
        form.format(c) for form in ("{}", "rate({})", "rate(rate({}))") for c in ("x(B)", "y(B)")
    ]
    ours = numbers(FOUR_BAR, *(f"at({c}, {30 * k})" for k in range(1, 13) for c in curves))
    assert ours == pytest.approx(np.ravel(theirs), rel=1e-9, abs=1e-9)


def stephenson():
    c = pin(four_bar(GRID)[2], 60 + 150j, 90, 70, side=-1)
    return (
        FOUR_BAR
        + 'R = { fixed = [60, 150] }\nC = { pin = ["P", "R"], lengths = [90, 70], side = "right" }',
        c,
    )


def watt():
    arm = 100 + (50 - 20j) * unit(four_bar(GRID)[1] - 100)
    text = 'T = { on = ["Q", "B"], along = 50, across = -20 }\nR = { fixed = [190, 0] }\n'
    text += 'C = { pin = ["T", "R"], lengths = [80, 60], side = "left" }'
    return FOUR_BAR + text, pin(arm, 190, 80, 60)


def geared_five_bar():
    text = 'D = { crank = "Q", length = 15, start = 40, ratio = -3 }\n'
    text += 'C = { pin = ["A", "D"], lengths = [85, 75], side = "left" }'
    return FOUR_BAR + text, pin(30 * turned(GRID), 100 + 15 * turned(40 - 3 * GRID), 85, 75)


def shaper():
    tip = -100j + 200 * unit(40 * turned(GRID + 7) + 100j)
    return SHAPER + 'C = { on = ["S", "T"], along = 0 }', slider(tip, 450, 120j, 1 + 120j, -1)


def slider_on_the_rocker():
    _, b, p = four_bar(GRID)
    text = 'C = { slider = "P", length = 95, line = ["Q", "B"], side = "ahead" }'
    return FOUR_BAR + text, slider(p, 95, 100, b)


def triangle_on_the_coupler():
    a, b, _ = four_bar(GRID)
    return FOUR_BAR + 'C = { pin = ["B", "A"], lengths = [50, 60], side = "left" }', pin(
        b, a, 50, 60
    )


@pytest.mark.parametrize(
    "chain",
    [stephenson, watt, geared_five_bar, shaper, slider_on_the_rocker, triangle_on_the_coupler],
)
def test_every_reduction_on_every_kind_of_chain(chain):
    text, c = chain()
    x, speed, part = c.real, np.abs(rate(c)), slice(30 * 200, 150 * 200 + 1)
    angle = np.degrees(np.unwrap(np.angle(c)))
    through_zero = np.append(x[300 * 200 :], x[: 20 * 200 + 1])
    expected = {
        "highest(x(C))": x.max(),
        "lowest(distance(O, C), 30, 150)": np.abs(c[part]).min(),
        "span(angle(O, C))": np.ptp(angle),
        "span(x(C), 300, 20)": np.ptp(through_zero),
        "span(x(C), -60, 20)": np.ptp(through_zero),
        "mean(speed(C))": speed[:-1].mean(),
        "rms(x(C), 30, 150)": sqrt(np.trapezoid(x[part] ** 2) / (120 * 200)),
        "highest(abs(rate(rate(x(C)))))": np.abs(rate(rate(x))).max(),
        "at(rate(rate(rate(x(C)))), 100)": np.diff(x[19_970:20_031:20], 3)[0]
        * (OMEGA / np.radians(0.1)) ** 3,
        "highest(abs(x(C) - mean(x(C))))": np.abs(x - x[:-1].mean()).max(),
    }
    angles = {"angle_of_highest(x(C))": GRID[x.argmax()], "angle_of_lowest(x(C))": GRID[x.argmin()]}
    found = numbers(text, *expected, *angles)
    assert found[:-2] == pytest.approx(list(expected.values()), rel=1e-4)
    assert found[-2:] == pytest.approx(list(angles.values()), abs=0.005)


@pytest.mark.parametrize("crank", [40, 99, 99.999])
def test_the_narrow_peak_of_a_shaper_whose_pin_just_misses_the_pivot(crank):
    lever = "angle(Q, T)"
    formulas = [f"span({lever})", f"lowest(rate({lever}))", f"angle_of_lowest(rate({lever}))"]
    *found, mean = numbers(SHAPER, *formulas, f"mean(rate({lever}))", crank=crank)
    swing, quickest = 2 * degrees(asin(crank / 100)), -degrees(OMEGA) * crank / (100 - crank)
    assert found == pytest.approx([swing, quickest, 263], rel=1e-6)
    assert mean == pytest.approx(0, abs=0.01)


def test_an_angle_goes_on_without_jumps():
    assert numbers(SHAPER, "span(angle(Q, T))", crank=100.01) == pytest.approx([360])
    text = FOUR_BAR + 'D = { crank = "Q", length = 9, start = 180, ratio = -32 }'
    formulas = ["at(angle(Q, D), 0)", "at(angle(Q, D), 200)", "span(angle(Q, D), 350, 10)"]
    assert numbers(text, *formulas) == pytest.approx([180, 180 - 32 * 200, 32 * 20])


@pytest.mark.parametrize("gap", [1, 1e-2, 1e-4])
def test_the_narrow_peak_of_a_four_bar_that_nearly_locks(gap):
    found = numbers(
        FOUR_BAR,
        "lowest(transmission(B))",
        "highest(rate(rate(angle(Q, B))))",
        "lowest(rate(rate(angle(Q, B))))",
        crank=60 - gap,
    )
    near = 180 + np.linspace(-30, 30, 601) * sqrt(gap)
    rocker = np.angle(four_bar(near, crank=60 - gap)[1] - 100)
    bend = np.degrees(np.diff(rocker, 2)) / np.radians(near[1] - near[0]) ** 2 * OMEGA**2
    least = 180 - degrees(acos((90**2 + 70**2 - (160 - gap) ** 2) / (2 * 90 * 70)))
    assert (found[0], found[2]) == pytest.approx((least, bend.min()), rel=1e-4)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("highest(min(x(A), 2 * y(A)))", 60 / sqrt(5)),  # a corner
        ("angle_of_highest(min(x(A), 2 * y(A)))", degrees(np.arctan(0.5))),
        ("lowest(abs(x(A) - 7))", 0),
        ("lowest(speed(B))", 0),
        ("highest(transmission(B))", 90),
        ("highest(if(x(A) > 18, y(A), 0))", 24),  # a jump
        ("highest(if(abs(drive_deg - 100) < 0.01, 5, 0))", 5),  # far narrower than any grid
        ("360 * mean(abs(drive_deg - 100) < 0.01)", 0.02),
        ("mean(x(A) > 15 and not y(A) < 0 or false)", 1 / 6),
        ("highest(drive_deg / 7 - floor(drive_deg / 7))", 1),
        ("highest(sin(radians(32 * drive_deg)))", 1),  # zero at every node of the first grid
        ("angle_of_highest(min(y(A), 15))", 30),  # the first of equal tops
        ("angle_of_highest(x(A))", 0),
        ("span(distance(A, P))", 0),
        ("highest(rate(distance(A, P)))", 0),  # rounding noise
        ("mean(rate(distance(A, P)))", 0),
        ("highest(1e9 * rate(distance(A, P))) > 100", 0),
        ("highest(x(Q)) + span(y(A), 40, 40)", 100),
    ],
)
def test_corners_jumps_and_flat_curves(formula, expected):
    assert numbers(FOUR_BAR, formula) == pytest.approx([expected], abs=1e-5)


def test_the_rate_of_every_function_of_the_language():
    calls = [
        f"{name}(y(P) / 99)"
        for name in [
            "abs",
            "sqrt",
            "exp",
            "log",
            "log10",
            "sin",
            "cos",
            "tan",
            "asin",
            "acos",
            "atan",
            "radians",
            "degrees",
        ]
    ]
    calls += [
        "atan2(y(P), x(P))",
        "hypot(x(P), y(P), 3)",
        "y(P) ^ (x(P) / 50)",
        "2 ^ x(P)",
        "1 / y(P)",
    ]
    calls += ["max(x(P), y(P), 1)", "min(x(P), y(P))", "round(y(P), 1) + ceil(x(P)) - x(P)"]
    forms = ("at({}, 49.9999)", "at({}, 50.0001)", "at(rate({}), 50)", "at({}, 50)")
    found = numbers(FOUR_BAR, *(form.format(call) for call in calls for form in forms))
    before, after, rates, values = np.reshape(found, (-1, 4)).T
    assert rates == pytest.approx((after - before) / 0.0002 * degrees(OMEGA), rel=1e-5)
    p = complex(four_bar(50)[2])
    of_numbers = [
        call.replace("x(P)", f"({p.real})").replace("y(P)", f"({p.imag})") for call in calls
    ]
    assert values == pytest.approx(numbers(FOUR_BAR, *of_numbers), rel=1e-10)


def test_a_design_that_locks_has_a_margin_that_leads_back():
    model = declared(stephenson()[0], swing="span(angle(Q, B))")
    cranks = np.array([30, 59.9, 60, 61, 75.0])
    found = model.evaluate({"crank": cranks}).outputs
    assert found["B_closure_margin_mm"] == pytest.approx(60 - cranks, abs=1e-4)
    assert found["B_closure_margin_mm"][2] < 0  # it could change its branch
    assert np.isfinite(found["C_closure_margin_mm"]).all()
    assert np.isnan(found["swing"]).tolist()[2:] == [True] * 3
    locks_at = degrees(acos((100**2 + 75**2 - 160**2) / (2 * 100 * 75)))
    [remark] = declared(FOUR_BAR, n="1").remarks({"crank": 75})
    assert f"joint B, at a drive angle of {locks_at:.1f}°" in remark
    assert results(model, crank=-2)["size_margin"] == pytest.approx(-2)


def test_a_parallelogram_changes_its_branch_unless_both_links_are_cranks():
    model = declared(FOUR_BAR, n="1")
    assert not results(model, coupler=100, rocker=30)["feasible"]
    assert "dead point" in model.remarks({"coupler": 100, "rocker": 30})[0]
    knife = """
        speed = 3500
        [points]
        O = { fixed = [0, 0] }
        Q = { fixed = [60, 0] }
        A = { crank = "O", length = 1.5 }
        B = { crank = "Q", length = 1.5 }
        K = { on = ["A", "B"], along = 30, across = 20 }
        [bodies]
        knife = { points = ["A", "B", "K"], mass = 2, inertia = 0.01 }
        [loads]
        cut = { at = "K", force = [700, 0], between = [52.71, 180] }
    """
    work_j = 700 * 0.0015 * (1 + np.cos(np.radians(52.71)))
    found = numbers(knife, "2 * pi * mean(torque)", "lowest(speed(K))", "span(angle(A, B))")
    assert found == pytest.approx([work_j, 1.5 * 3500 * pi / 30, 0], abs=1e-8)


def test_a_design_has_the_same_digits_in_any_batch():
    text = stephenson()[0] + "\n[targets]\nt = [[0, 50], [30, 70], [10, 30]]"
    formulas = {"a": "highest(rate(rate(angle(R, C))))", "b": "rms(speed(C))", "c": "miss(P, t)"}
    model = declared(text, **formulas)
    cranks = np.random.default_rng(1).uniform(5, 65, 40)
    together = model.evaluate({"crank": cranks}).outputs
    assert 5 < np.isnan(together["a"]).sum() < 35
    for row in range(0, 40, 5):
        alone = model.evaluate({"crank": cranks[[row]]}).outputs
        np.testing.assert_equal(alone, {name: column[[row]] for name, column in together.items()})


def miss_of(points):
    rows = [[point.real, point.imag] for point in np.array(points).tolist()]
    return numbers(f"{FOUR_BAR}[targets]\nt = {rows}", "miss(P, t)")[0]


def test_a_target_without_timing_is_met_in_order():
    path = four_bar(GRID)[2]
    on_path = four_bar(np.array([200, 290.3, 359.7, 0.2, 77.7, 150]))[2]
    assert miss_of(on_path) == pytest.approx(0, abs=1e-5)
    near = on_path + np.array([1, -2j, 1j, -1, 2 + 1j, 0.5])
    near = near[[0, 1, 2, 4, 5]]
    nearest = np.abs(path[:, None] - near).min(axis=0)
    assert miss_of(near) == pytest.approx(sqrt((nearest**2).mean()), rel=1e-5)

    # Against every way to place three points in order, on a grid of two degrees.
    backwards, coarse = on_path[[4, 1, 0]], np.arange(180)
    first, second, third = np.abs(path[:-1:400] - backwards[:, None]) ** 2
    i, j, k = np.meshgrid(coarse, coarse, coarse, indexing="ij", sparse=True)
    in_order = (j - i) % 180 <= (k - i) % 180
    least = sqrt((first[i] + second[j] + third[k])[in_order].min() / 3)
    assert least * (1 - 2e-3) < miss_of(backwards) <= least
