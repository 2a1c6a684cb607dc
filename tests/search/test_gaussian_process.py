"""The mathematics of the Gaussian processes, against differences, sampling and closed forms."""

import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime

from explorer.search.forecast import UndominatedBoxes
from explorer.search.gaussian_process import COMPUTED, MEASURED, Features, Process, Settings, misfit
from explorer.study.definition import Variable
from explorer.study.space import Space

FEATURES = Features(Space([Variable("x", 1, 20), Variable("y", 0, 1)]))


def learnt(unit, values, noise=COMPUTED):
    return Process(FEATURES.of(unit), FEATURES.group, values, noise)


def test_the_slopes_of_the_misfit_match_its_differences():
    rng = np.random.default_rng(1)
    features, shares, variable = rng.random((2, 20, 4)), rng.random(20), np.array([0, 1, 2, 2])
    vector = np.array([0, -0.3, 0.2, 0.1, 0.2, 0.3, -4, 1])

    def at(vector):
        return misfit(Settings(vector, variable), features, shares)

    assert at(vector)[1] == pytest.approx(approx_fprime(vector, lambda v: at(v)[0]), abs=1e-4)


def test_a_power_law_over_four_decades_is_learnt_from_thirty_designs():
    def law(unit):
        return (1 + unit[:, 1]) / (1 + 19 * unit[:, 0]) ** 3

    rng = np.random.default_rng(2)
    known, fresh = rng.random((30, 2)), rng.uniform(0.1, 0.9, (200, 2))
    process = learnt(known, law(known))
    expected = process.unwarped(process.predict(FEATURES.of(fresh))[0])
    assert expected == pytest.approx(law(fresh), rel=0.05)


def test_noise_is_averaged_out():
    rng = np.random.default_rng(3)
    unit = rng.random((80, 2))
    process = learnt(unit, unit[:, 1] + rng.normal(0, 0.1, 80), MEASURED)
    errors = process.unwarped(process.mean(FEATURES.of(unit))) - unit[:, 1]
    assert errors.std() < 0.04


def test_a_supposed_result_removes_the_doubt_and_keeps_the_mean():
    unit = np.random.default_rng(4).random((8, 2))
    process, places = learnt(unit, np.sin(5 * unit).sum(axis=1)), FEATURES.of(1 - unit)
    means, deviations = process.predict(places)
    process.suppose(places[:, :1])
    assert process.predict(places)[0] == pytest.approx(means)
    assert process.predict(places)[1][0] < 0.01 * deviations[0]


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
def test_the_expected_gain_matches_sampled_hypervolumes(objectives):
    rng = np.random.default_rng(5)
    front = rng.dirichlet(np.ones(objectives), 8) if objectives > 1 else np.array([[0.4]])
    lower, upper = np.full(objectives, -3.0), np.full(objectives, 1.1)
    vacancy = UndominatedBoxes(front[1:], lower, upper, [np.asarray] * objectives)
    vacancy.fill(front[:1])
    [gain] = vacancy.expected_gain([(np.array([0.3]), np.array([0.2]))] * objectives)
    draws = rng.normal(0.3, 0.2, (8000, 1, objectives))
    volumes = [moocore.hypervolume(np.vstack([front, draw]), ref=upper) for draw in draws]
    assert gain == pytest.approx(np.mean(volumes) - moocore.hypervolume(front, ref=upper), rel=0.06)
