"""The designs to try next on a real machine."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from explorer.evaluation.studies import load_study
from explorer.search.archive import Archive
from explorer.search.suggestion import suggest
from explorer.study.evaluated import Evaluated
from explorer.study.outcome import Failure, Outcome

SQUARE = {name: {"min": 0, "max": 1} for name in "xy"}
NOTHING = np.empty((0, 2))


def empty_archive(variables=SQUARE, **keys):
    study = load_study({"variables": variables, "objectives": {"f": "min"}} | keys)[0]
    return Archive(study, free_rows=3000)


def measure(archive, designs, values):
    failures = {row: Failure("it broke") for row in np.flatnonzero(np.isnan(values)).tolist()}
    outcome = Outcome(len(designs), {"f": values}, failures)
    archive.append(Evaluated(designs, np.full(len(designs), "start", object), outcome))


def valley(designs):
    """From 0 at (0.62, 0.27) to 1.48 in a corner."""
    x, y = (designs - [0.62, 0.27]).T
    return x**2 + y**2 - 1.25 * x * y


def peak(designs):
    return 1 - np.exp(-12 * valley(designs))


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("response", "noise"), [(valley, 0), (peak, 0), (valley, 0.02)])
def test_six_rounds_of_four_come_within_a_hundredth_of_the_range(response, noise, seed):
    archive, rng = empty_archive(seed=seed), np.random.default_rng(seed)
    for _ in range(6):
        designs = suggest(archive, NOTHING, 4)
        measure(archive, designs, response(designs) + rng.normal(0, noise, 4))
    assert len(archive.row_of) == 24
    assert response(archive.unit[:24]).min() < 0.01


def test_the_first_designs_are_even_and_avoid_those_under_way():
    archive = empty_archive()
    first = suggest(archive, NOTHING, 5)
    both = np.vstack([first, suggest(archive, first, 4)])
    assert pdist(both).min() > 0.2
    assert cdist(np.random.default_rng(1).random((500, 2)), both).min(axis=1).max() < 0.35


def test_the_same_rows_give_the_same_designs_until_they_are_under_way():
    archive, known = empty_archive(), np.random.default_rng(1).random((2500, 2))
    measure(archive, known, valley(known))
    first = suggest(archive, NOTHING, 3)
    assert np.array_equal(first, suggest(archive, NOTHING, 3))
    assert valley(first).min() < valley(known).min()
    assert cdist(first, suggest(archive, first, 3)).min() > 0


@pytest.mark.parametrize("value", [np.nan, 1.0])
def test_bench_tests_that_all_failed_or_tied_lead_elsewhere(value):
    archive, known = empty_archive(), 0.3 * np.random.default_rng(1).random((8, 2))
    measure(archive, known, np.full(8, value))
    assert cdist(suggest(archive, NOTHING, 3), known).min() > 0.2


def test_a_small_space_with_a_rule_is_used_up_exactly():
    steps = {name: {"min": 0, "max": 4, "step": 1} for name in "xy"}
    archive, counts = empty_archive(steps, rules={"sum": "x + y <= 4"}), []
    for _ in range(4):
        designs = suggest(archive, NOTHING, 6)
        counts.append(len(designs))
        if len(designs):
            measure(archive, designs, valley(designs))
        assert (designs.sum(axis=1) <= 4).all()
    assert counts == [6, 6, 3, 0]
    assert len(archive.row_of) == 15
