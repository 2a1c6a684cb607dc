"""Linear limits, on which every design's yield is known exactly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, norm

from explorer.analysis.recommend import Preferences, Variation, rank
from explorer.analysis.survivors import best_survivors
from explorer.analysis.tolerance import Scatter, Tolerated, yield_interval
from explorer.errors import NoFeasibleDesign
from explorer.store.runs import front_of
from explorer.study.constraints import Constraint
from explorer.study.definition import ModelRecord, Objective, Study, Variable

LIMIT = Constraint("strength", "min", 1)


def study_of(*objectives):
    variables = (Variable("a", 0, 1), Variable("b", 0, 1))
    aims = tuple(Objective(name, "min") for name in objectives)
    return Study("test", ModelRecord("test"), variables, aims, (LIMIT,))


def evaluate(designs):
    columns = {name: column.to_numpy() for name, column in designs.items()}
    strength = columns["a"] + columns["b"]
    reason = pd.Categorical.from_codes((strength < 1).astype(int), ["", LIMIT.reason])
    return pd.DataFrame(
        columns | {"strength": strength, "feasible": strength >= 1, "reason": reason}
    )


def scatter_of(study, vary, distribution="uniform", seed=1, model=evaluate):
    return Scatter(study, Variation(vary, distribution, seed=seed), (), model)


def designs_near_the_limit(count, depth):
    rng = np.random.default_rng(0)
    a = rng.random(count)
    designs = evaluate(pd.DataFrame({"a": a, "b": 1 - a + depth * rng.random(count) + 1e-12}))
    return designs.assign(design_id=np.arange(count))


def exact_yield(strength):
    """With a and b each ±0.05, their sum has a triangular density on ±0.1."""
    return 1 - np.clip(1.1 - strength, 0, 0.1) ** 2 / 0.02


BOTH = {"a": 0.05, "b": 0.05}


@pytest.mark.parametrize("feasible", [0, 1, 37, 100])
def test_the_interval_is_the_exact_binomial_one(feasible):
    assert yield_interval(feasible, 100) == pytest.approx(binomtest(feasible, 100).proportion_ci())


@pytest.mark.parametrize("min_yield", [0.55, 0.9, 0.99, 0.999])
def test_the_pick_has_the_yield_and_gives_up_little_more_than_it_must(min_yield):
    study, designs = study_of("strength"), designs_near_the_limit(5000, 0.12)
    sampling_error = np.sqrt(min_yield * (1 - min_yield) / 10_000)
    for seed in range(3):
        scatter = scatter_of(study, BOTH, seed=seed)
        found = best_survivors(designs, Preferences(top=3), scatter, min_yield)
        [pick] = found.ranking.designs.itertuples()
        assert min_yield <= exact_yield(pick.strength) < min_yield + 6 * sampling_error
        assert pick.yield_low >= min_yield


def test_screening_costs_a_few_evaluations_a_design():
    study, designs = study_of("strength"), designs_near_the_limit(50_000, 0.1)
    scatter = scatter_of(study, {"a": 0.09, "b": 0.02}, "normal")
    found = best_survivors(designs, Preferences(), scatter, 0.99)
    slack = found.ranking.designs["strength"][0] - 1
    assert 0.99 < norm.cdf(slack / np.hypot(0.03, 0.02 / 3)) < 0.996
    assert found.passed_over > 35_000
    assert found.evaluations < 10 * found.passed_over


def test_the_reported_yield_is_that_of_tolerance():
    study, designs = study_of("a", "b"), designs_near_the_limit(2000, 0.12)
    found = best_survivors(
        designs, Preferences(top=3), scatter_of(study, BOTH), 0.95
    ).ranking.designs
    assert len(found) == 3
    for row in range(3):
        again = Tolerated(found.iloc[[row]], scatter_of(study, {"B": "0.05", "A": "0.05"}))
        assert again.feasible / 10_000 == found["yield"][row] < 1


@pytest.mark.parametrize(
    "preferences",
    [
        Preferences(),
        Preferences("topsis", {"a": 2}),
        Preferences("weighted", {"a": 0}),
        Preferences(targets={"a": 0.3}),
    ],
)
def test_methods_agree_with_the_plain_ranking_and_pick_nothing_dominated(preferences):
    study, designs = study_of("a", "b"), designs_near_the_limit(1500, 0.5)
    front, preferences = front_of(designs, study), replace(preferences, top=3)
    tiny = best_survivors(designs, preferences, scatter_of(study, {"a": 1e-13}), 0.99)
    plain = rank(front, study, preferences).designs.head(3)
    assert tiny.ranking.designs["design_id"].tolist() == plain["design_id"].tolist()

    found = best_survivors(designs, preferences, scatter_of(study, BOTH), 0.99)
    safe = pd.concat([designs[exact_yield(designs.strength) > 0.996], found.ranking.designs])
    assert len(found.ranking.designs) == 3
    for pick in found.ranking.designs.itertuples():
        assert exact_yield(pick.strength) >= 0.99
        assert not ((safe.a < pick.a) & (safe.b < pick.b)).any()
        assert abs(pick.a - 0.3) < 0.05 or not preferences.targets


def test_weights_count_behind_a_front_of_one_design():
    designs = evaluate(pd.DataFrame({"a": [0.5, 0.5, 0.7], "b": [0.5, 0.7, 0.5]}))
    designs, study = designs.assign(design_id=[0, 1, 2]), study_of("a", "b")
    for method in ("knee", "topsis", "weighted"):
        for name, expected in (("a", 1), ("b", 2)):
            wishes = Preferences(method, {name: 2})
            found = best_survivors(designs, wishes, scatter_of(study, BOTH), 0.99)
            assert found.ranking.designs["design_id"].tolist() == [expected]


def test_a_design_at_zero_does_not_survive_by_never_being_varied():
    designs = evaluate(pd.DataFrame({"a": [0, 0.5], "b": [1.0, 0.7], "design_id": [0, 1]}))
    study = study_of("strength")
    found = best_survivors(designs, Preferences(), scatter_of(study, {"a": "2%"}), 0.99)
    assert (found.ranking.designs["design_id"][0], found.left_out) == (1, 1)


def test_a_thin_flaw_under_a_probe_does_not_hide_every_survivor():
    def flawed(designs):
        feasible = ~(designs.a - 0.5).abs().between(0.078, 0.082)  # 4 % of a ±0.1 band
        return designs.assign(feasible=feasible, reason=np.where(feasible, "", "flaw"))

    study = study_of("b")
    designs = evaluate(pd.DataFrame({"a": [0.5], "b": [0.9], "design_id": [7]}))
    scatter = scatter_of(study, {"a": 0.1}, model=flawed)
    found = best_survivors(designs, Preferences(), scatter, 0.9)
    assert found.ranking.designs["yield"][0] == pytest.approx(0.96, abs=0.006)


def test_without_a_survivor_the_best_yield_is_named():
    study, designs = study_of("strength"), designs_near_the_limit(500, 0.05)
    with pytest.raises(NoFeasibleDesign, match=r"best yield seen is 8[678]\.\d+ %"):  # of 87.5
        best_survivors(designs, Preferences(), scatter_of(study, BOTH), 0.99)
