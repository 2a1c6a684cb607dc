"""A mechanism's file from a user's side: mistakes, targets, the verbs and the manual's page."""

import shutil
from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.models.loading import load_model
from tests.manual import BLOCK, ROOT, follow
from tests.planar.declaring import FOUR_BAR, HERE, declared, four_bar, numbers, results

SWING = '"span(angle(Q, B))"'
MISTAKES = [  # the file, a text in it, what replaces that, and words of the message
    ("feeder", '["A", "Q"]', '["A", "Z"]', "points.B|'Z' is not a point|Choose from"),
    ("feeder", '["A", "Q"]', '["A", "P"]', "points.B|P is not known yet|Move P up|triad"),
    ("feeder", '["A", "Q"]', '["A", "A"]', "points.B|two different points"),
    ("feeder", '["A", "Q"]', '["A", "Q", "O"]', "points.B.pin|not a pair"),
    ("feeder", '"left"', '"up"', "points.B|'up' is not a pin's side|left, right"),
    ("feeder", ', side = "left"', "", "points.B.side is missing"),
    ("feeder", "{ pin =", "{ pins =", "points.B|Did you mean 'pin'"),
    ("feeder", "lengths =", "length =", "points.B|Did you mean 'lengths'"),
    ("feeder", "[100, 0]", "[nan, 0]", "points.Q.fixed|not a number"),
    ("feeder", "[100, 0]", "[0, 0]", "points.S|O and Q are in the same place"),
    ("feeder", '"crank_mm",', '"crank_m",', "points.A|Did you mean 'crank_mm'"),
    ("feeder", '"crank_mm",', "-3,", "points.A|its length is -3"),
    ("feeder", '"along_mm",', '"sqrt(-along_mm)",', "points.P|is nan|no usable number"),
    ("feeder", "start = 0", "ratio = 1000", "points.A|between -50 and 50"),
    ("feeder", '"rod_mm",', '"x(P)",', "points.S|is a curve"),
    ("feeder", '"rod_mm",', '"highest(torque)",', "points.S|[outputs] only"),
    ("feeder", "crank_mm = 30", 'crank_mm = "30"', "points.A|without quotes"),
    ("feeder", '["Q", "B"], centre = "G"', '["O", "B"]', "bodies.rocker|not rigid|changes by"),
    ("feeder", 'centre = "G"', 'centre = "P"', "bodies.rocker|not rigid|P is on another link"),
    ("feeder", "mass = 2", "mass = -2", "bodies.carriage|its mass is -2"),
    ("feeder", "force = [-150, 0]", "torque = 3", "loads.film|a torque as"),
    ("feeder", 'speed = "speed_rpm"', "", "Add speed"),
    ("feeder", 'speed = "speed_rpm"', 'speed = "highest(speed(A))"', "speed|depends on itself"),
    ("feeder", "[bodies]", "[body]", "'body' is not a key"),
    ("feeder", SWING, '"angle(Q, B)"', "outputs.swing_deg|is a curve|highest(...)"),
    ("feeder", SWING, '"span(angle(Q, Z))"', "outputs.swing_deg|'Z'"),
    ("feeder", SWING, '"span(transmission(A))"', "outputs.swing_deg|Name a pin or a slider"),
    ("feeder", SWING, '"at(x(B), x(A))"', "outputs.swing_deg|a drive angle in it is a curve"),
    ("feeder", SWING, '"2 * swing_deg"', "outputs.swing_deg|needs it in turn"),
    ("feeder", SWING, f'"span({"rate(" * 25}force(B){")" * 26}"', "outputs.swing_deg|fewer rates"),
    ("feeder", "swing_deg =", "rod_mm =", "outputs.rod_mm|[inputs]"),
    ("feeder", "swing_deg =", "size_margin =", "outputs.size_margin|Rename it"),
    (
        "feeder",
        "[bodies]",
        "".join(f"F{k}.fixed = [0, 0]\n" for k in range(99)) + "[bodies]",
        "points|100",
    ),
    ("lever", "{ over = 60 }", "{ over = 50 }", "motions.lift|fill 350°|360°"),
    ("lever", '"-swing_deg"', "15", "motions.lift|ends at -5|return to 0"),
    ("lever", ', law = "poly345"', "", "motions.lift|stretch 3|no law|harmonic"),
    ("lever", '"poly345"', '"poly346"', "motions.lift|Did you mean 'poly345'"),
    ("lever", '"cycloidal"', '"cycloid"', "motions.lift|the input law|Did you mean 'cycloidal'"),
    ("lever", "{ over = 60 }", "{ ovr = 60 }", "motions.lift.4|Did you mean 'over'"),
    ("lever", 'motion = "lift"', 'motion = "lif"', "points.R|Did you mean 'lift'"),
    ("lever", 'centre = "O"', 'centre = "R"', "cams.disc|its centre R moves"),
    ("path", '"path.csv"', '"nowhere.csv"', "targets.loop|nowhere.csv"),
    ("path", '"path.csv"', "[[1, 2], [3]]", "targets.loop|not a target"),
]


@pytest.mark.parametrize(("name", "old", "new", "words"), MISTAKES, ids=[m[3] for m in MISTAKES])
def test_a_wrong_file_gets_one_message_with_the_place_and_the_remedy(cli, name, old, new, words):
    text = (HERE / f"{name}.mechanism.toml").read_text(encoding="utf-8")
    assert old in text
    Path("m.mechanism.toml").write_text(text.replace(old, new), encoding="utf-8")
    cli("describe", "m.mechanism.toml").refuses("m.mechanism.toml", *words.split("|"))


def test_forces_that_rigid_parts_do_not_tell_are_refused():
    text = (HERE / "lever.mechanism.toml").read_text(encoding="utf-8").partition("[outputs]")[0]
    text += 'twin = { centre = "O", roller = "R", radius = 5 }\n'
    with pytest.raises(explorer.InputError, match="disc and twin both drive R"):
        declared(text, n="highest(contact_force(disc))")
    assert results(declared(text, n="nose_radius(twin) - nose_radius(disc)"))["n"] == pytest.approx(
        5
    )


def test_an_output_may_be_named_after_the_torque():
    text = FOUR_BAR + '[loads]\nbrake = { on = ["O", "A"], torque = -2 }'
    found = results(declared(text, torque="3 * highest(torque)", least="lowest(torque)"))
    assert (found["torque"], found["least"]) == pytest.approx((6, 2))


def test_choices_and_other_texts_as_inputs():
    text = FOUR_BAR.replace('"left"', '"side"').replace(
        "[points]", 'side = "Left"\nmetal = "steel"\n[points]'
    )
    model = declared(text, y="at(y(B), 0)", n="if(metal == 'steel', 1, 2) + 10 * (side == 'right')")
    columns = {"side": np.array(["left", "right"]), "metal": np.array(["steel", "brass"], object)}
    found = model.evaluate(columns).outputs
    assert found["y"] == pytest.approx(four_bar(0)[1].imag * np.array([1, -1]))
    assert found["n"].tolist() == [1, 12]


@pytest.mark.parametrize(
    "table",
    [
        "drive_deg,x_mm,y_mm\ndeg,mm,mm\n20,1.5,2\n90,3,4\n",
        "\ufeffPoint;Y (mm);X (mm);Drive angle (°)\r\na;2;1,5;20\r\nb;4;3;90\r\n",
    ],
)
def test_a_timed_target_from_a_table(folder, table):
    (folder / "t.csv").write_text(table, encoding="utf-8")
    expected = np.sqrt(np.mean(np.abs(four_bar(np.array([20, 90]))[2] - [1.5 + 2j, 3 + 4j]) ** 2))
    typed = [
        "[[1.5, 2, 20], [3, 4, 90]]",
        "{ x_mm = [1.5, 3], y_mm = [2, 4], drive_deg = [20, 90] }",
    ]
    for target in (f"'{folder / 't.csv'}'", *typed):
        assert numbers(f"{FOUR_BAR}[targets]\nt = {target}", "miss(P, t)") == pytest.approx(
            [expected]
        )


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("x_mm,z_mm,n", "no column y_mm"),
        ("x (in),y (in),n", "must be in mm"),
        ("x,y,crank_deg", "name it drive_deg"),
    ],
)
def test_a_target_is_never_guessed(folder, heading, words):
    (folder / "t.csv").write_text(f"{heading}\n1,2,3\n", encoding="utf-8")
    with pytest.raises(explorer.InputError, match=words):
        declared(f"{FOUR_BAR}[targets]\nt = '{folder / 't.csv'}'", n="miss(P, t)")


def test_the_drawings_of_a_linkage():
    model = load_model(HERE / "feeder.mechanism.toml")
    animation, *charts = model.draw("charts", {})
    titles = "angle(Q, B)|transmission(B)|x(S)|rate(rate(x(S)))|torque|force(B)|y(P)"
    assert [chart.title for chart in charts] == titles.split("|")
    assert np.abs(charts[4].lines[0].y).max() == pytest.approx(3.71734, rel=1e-4)
    assert charts[-1].span[1:] == (30, 150)
    coupler = {line.name: line for line in animation.frames[15]}["coupler"]
    assert np.sort_complex(coupler.x[:3] + 1j * coupler.y[:3]) == pytest.approx(
        np.sort_complex(four_bar(90))
    )

    curves = model.draw("curves", {})
    assert curves["P_x_mm"] + 1j * curves["P_y_mm"] == pytest.approx(
        four_bar(curves["drive_deg"])[2]
    )
    assert np.abs(curves["rate_rate_x_S_mm_s2"]).max() == pytest.approx(16953.8, rel=1e-4)

    outline = model.draw("outline", {"rocker_mm": 70.123456789})
    layers = {"FRAME", "LINK_O-A", "LINK_coupler", "LINK_rocker", "LINK_P-S", "LINK_carriage"}
    assert layers <= {shape.layer for shape in outline.shapes}
    assert (outline.dimensions["Q_to_B_mm"], outline.dimensions["A_to_P_across_mm"]) == (70.123, 30)

    locked = model.draw("charts", {"crank_mm": 70})
    assert np.isnan(locked[0].frames[30][1].x).all()
    assert locked[1].lines[0].y.min() == pytest.approx(-10, abs=1e-3)


def test_a_built_in_study_is_copied_with_its_files_and_says_how_its_cam_is_cut(cli):
    assert "disc-cam.mechanism" not in cli("list").out
    assert cli("init", "disc-cam").status == 0
    assert "Largest pressure angle" in cli("describe", "disc-cam.mechanism.toml").out
    with Path("disc-cam.toml").open("a", encoding="utf-8") as study:
        study.write('engines = ["sobol"]')
    run = explorer.run("disc-cam.toml", budget=512, jobs=1)
    said = cli("tolerance", run.path, "--vary", "offset_mm=0.1", "--samples", 16, "--jobs", 1).out
    assert "cut anew" in " ".join(said.split())


def test_a_changed_target_is_a_changed_model(folder):
    for name in ("path.toml", "path.mechanism.toml", "path.csv"):
        shutil.copy(HERE / name, folder)
    run = explorer.run("path.toml", budget=200, jobs=1)
    Path("path.csv").write_text("x_mm,y_mm\n1,2\n", encoding="utf-8")
    with pytest.raises(explorer.InputError, match=r"path\.csv"):
        explorer.export(run, "a.dxf")


@pytest.mark.slow
def test_the_path_of_eighteen_points_is_traced_as_well_as_is_known(folder):
    run = explorer.run(HERE / "path.toml", jobs=1)
    assert run.pareto["squared_error"].min() <= 0.00912


@pytest.mark.slow
def test_the_manual_goes_from_a_sketch_to_a_dxf(cli):
    follow("docs/mechanisms.md", cli)
    layers = {entity.dxf.layer for entity in ezdxf.readfile("pusher.dxf").modelspace()}
    assert {"FRAME", "LINK_rocker", "LINK_carriage"} <= layers
    assert np.ptp(pd.read_csv("pusher.csv")["S_x_mm"]) >= 79.99


def test_the_manual_s_tasks_hold_on_a_fine_grid(folder):
    page = (ROOT / "docs/mechanisms.md").read_text(encoding="utf-8")
    [tasks] = [text for _, text in BLOCK.findall(page) if text.startswith("[targets]")]
    Path("path.csv").write_text("x_mm,y_mm,drive_deg\n40,60,90\n", encoding="utf-8")
    Path("m.mechanism.toml").write_text(FOUR_BAR + tasks, encoding="utf-8")
    found = results(load_model("m.mechanism.toml"))
    drive = np.linspace(0, 360, 36_001)
    a, b, p = four_bar(drive)
    rocker, speed = np.angle((b - 100) / (b[0] - 100), deg=True), np.abs(np.gradient(p))
    out, stretch = abs(drive[rocker.argmax()] - drive[rocker.argmin()]), slice(12_000, 24_001)
    nearest = np.abs(p[:, None] - [40 + 60j, 10 + 70j, 40j]).min(axis=0)
    expected = {
        "timed_mm": abs(p[9000] - (40 + 60j)),
        "untimed_mm": np.sqrt(np.mean(nearest**2)),
        "place_mm": abs(p[9000] - (40 + 60j)),
        "tilt_deg": abs(np.angle(b - a, deg=True)[9000] - 25),
        "function_deg": np.abs(rocker - drive**2 / 400)[:9001].max(),
        "waviness_mm": np.ptp(p.imag[stretch]),
        "unevenness": np.ptp(speed[stretch]) / speed[stretch].mean(),
        "dwell_deg": np.ptp(rocker[20_000:25_001]),
        "time_ratio": max(out, 360 - out) / min(out, 360 - out),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=2e-4)
