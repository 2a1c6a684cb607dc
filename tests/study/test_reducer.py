"""examples/reducer against an enumeration that shares no code with it."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest

import explorer

EXAMPLE = Path(__file__).parents[2] / "examples/reducer"
MODULES, TEETH, WIDTHS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5), range(35, 111, 5), range(10, 81, 5)


def unbeaten(points):
    front = []
    for point in sorted(points):
        if not front or point[1] < front[-1][1] - 1e-9:
            front.append(point)
    return front


def stages_that_hold(steel, ratio_before, teeth):
    """The mass and cost of each. Of the widths that hold, the narrowest is best in both."""
    contact, bending, per_kg, cutting = steel
    for module in MODULES:
        for width in (width for width in WIDTHS if width <= 1.2 * 19 * module):
            pinion, wheel = 19 * module, teeth * module
            running, starting = (1.25 * nm * ratio_before / (pinion / 2000) for nm in (20, 45))
            force = max(running, starting / 1.6**2)
            pressure = 417 * (force / width * (1 / pinion + 1 / wheel)) ** 0.5
            if pressure <= contact and 2.9 * starting / (width * module) <= bending:
                mass = 7.85e-6 * np.pi / 4 * (pinion**2 + wheel**2) * width
                yield mass, 25 + per_kg * mass + cutting * (19 + teeth) * width
                break


def true_front():
    with (EXAMPLE / "steels.csv").open() as file:
        steels = [list(map(float, row[1:])) for row in list(csv.reader(file))[1:]]
    trains = [*itertools.product(TEETH, repeat=2), *itertools.product(TEETH, repeat=3)]
    trains = [train for train in trains if abs(np.prod(np.divide(train, 19)) - 20) <= 0.6]
    points = []
    for steel, train in itertools.product(steels, trains):
        before = np.cumprod([1, *np.divide(train, 19)])
        options = [
            unbeaten(stages_that_hold(steel, *pair)) for pair in zip(before, train, strict=False)
        ]
        points += [tuple(np.sum(parts, axis=0)) for parts in itertools.product(*options)]
    return np.array(unbeaten(points))


@pytest.mark.slow
def test_the_front_is_that_of_an_enumeration(folder):
    front = explorer.run(EXAMPLE / "reducer.toml", jobs=1).pareto.sort_values("mass_kg")
    assert front[["mass_kg", "cost"]].to_numpy() == pytest.approx(true_front(), rel=1e-9)
    assert set(front["stages"]) == {2, 3}
    third = front[["module_3_mm", "teeth_3", "width_3_mm", "pinion_3_mm", "running.load_3"]]
    assert third.isna().eq(front["stages"] == 2, axis=0).all(axis=None)
