"""examples/reducer against an enumeration that shares no code with it."""

import csv
import itertools
import shutil
import tomllib

import numpy as np
import pytest

import explorer
from tests.manual import BLOCK, ROOT, follow

EXAMPLE = ROOT / "examples/reducer"
MODULES, TEETH = (1.5, 2, 2.5, 3, 4, 5), range(35, 111, 5)


def unbeaten(points):
    front = []
    for point in sorted(points):
        if not front or point[1] < front[-1][1] - 1e-9:
            front.append(point)
    return front


def lightest_train(steel, train):
    """Mass and cost with the finest modules that hold, which are best in both. Or None."""
    contact, bending, per_kg, cutting = steel
    mass, cost, ratio, modules = 0, 0, 1, list(MODULES)
    for teeth in train:
        while modules:
            pinion, wheel, width = (modules[0] * count for count in (19, teeth, 10))
            running, starting = (1.25 * nm * ratio / (pinion / 2000) for nm in (20, 45))
            force = max(running, starting / 1.6**2)
            pressure = 417 * (force / width * (1 / pinion + 1 / wheel)) ** 0.5
            if pressure <= contact and 2.9 * starting / (width * modules[0]) <= bending:
                break
            del modules[0]
        else:
            return None
        mass += 7.85e-6 * np.pi / 4 * (pinion**2 + wheel**2) * width
        cost, ratio = cost + 25 + cutting * (19 + teeth) * width, ratio * teeth / 19
    return mass, cost + per_kg * mass


def true_front():
    with (EXAMPLE / "steels.csv").open() as file:
        steels = [list(map(float, row[1:])) for row in list(csv.reader(file))[1:]]
    trains = [*itertools.product(TEETH, repeat=2), *itertools.product(TEETH, repeat=3)]
    trains = [train for train in trains if abs(np.prod(np.divide(train, 19)) - 20) <= 0.6]
    points = itertools.starmap(lightest_train, itertools.product(steels, trains))
    return np.array(unbeaten(filter(None, points)))


@pytest.mark.slow
def test_the_front_is_that_of_an_enumeration(folder):
    front = explorer.run(EXAMPLE / "reducer.toml", jobs=1).pareto.sort_values("mass_kg")
    assert front[["mass_kg", "cost"]].to_numpy() == pytest.approx(true_front(), rel=1e-9)
    assert set(front["stages"]) == {2, 3}
    third = front[["module_3_mm", "teeth_3", "width_3_mm", "pinion_3_mm", "running.load_3"]]
    assert third.isna().eq(front["stages"] == 2, axis=0).all(axis=None)


def test_the_manual_quotes_the_example_and_its_front():
    page = (ROOT / "docs/studies.md").read_text(encoding="utf-8")
    example = tomllib.loads((EXAMPLE / "reducer.toml").read_text(encoding="utf-8"))
    parts = [text for kind, text in BLOCK.findall(page) if kind == "toml" and text[0] == "["]
    assert len(parts) == 4
    for part in parts:
        for section, entries in tomllib.loads(part).items():
            assert entries.items() <= example[section].items()
    front = true_front()
    (light, dear), (heavy, cheap) = front[0], front[-1]
    ends = f"from {light:.1f} kg at a cost of {dear:.0f} to {heavy:.1f} kg at {cheap:.0f}"
    assert f"finds {len(front)} best designs, {ends}" in page


@pytest.mark.slow
def test_the_manual_runs(cli):
    shutil.copytree(EXAMPLE, "examples/reducer")
    checked, _ = follow("docs/studies.md", cli)
    assert "10 * module_1_mm" in checked
    # 20 × beam × 1.2 = 4 × beam + 100
    assert explorer.load("barge").pareto["beam_m"][0] == pytest.approx(5, rel=1e-3)
