"""A search that opens with an earlier one's results."""

import numpy as np
import pytest

from tests.search.in_process import front_costs, search

RANGES = dict.fromkeys("xyz", (0, 1))


def model(x, y, z):
    return {"f": x, "g": 1 - x**0.5 + (y - 0.3) ** 2 + (z - 0.6) ** 2}


def test_it_needs_no_first_look_and_spends_its_whole_budget_on_the_new_front():
    earlier = search(model, RANGES, "fg", budget=3100)
    archive = search(model, RANGES, "fg", {"y": {"min": 0.5}}, budget=3100, start=earlier)
    assert archive.size == 6200
    assert "sobol" not in archive.engines[3100:3600]
    f, g = front_costs(archive).T
    assert len(f) > 300
    assert np.median(g - (1 - f**0.5 + 0.2**2)) < 1e-3


def test_a_widened_range_gets_a_look():
    def two_valleys(x, y, z):
        return {"f": np.minimum((x - 0.5) ** 2, 20 * (x - 2.5) ** 2 - 1) + y + z}

    earlier = search(two_valleys, RANGES, "f", budget=300, engines=("sobol",))
    archive = search(two_valleys, RANGES | {"x": (0, 3)}, "f", budget=3100, start=earlier)
    assert (archive.engines[300:364] == "sobol").all()
    assert front_costs(archive).item() == pytest.approx(-1)
