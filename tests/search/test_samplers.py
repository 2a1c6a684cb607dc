"""Optuna's samplers as engines: those with a name, and a user's own objects."""

import numpy as np
import optuna
import pytest
from optuna.samplers import (
    BruteForceSampler,
    CmaEsSampler,
    GridSampler,
    NSGAIIISampler,
    NSGAIISampler,
    PartialFixedSampler,
    QMCSampler,
    RandomSampler,
    TPESampler,
)

import explorer
from explorer.errors import InputError
from explorer.search.engines import require_usable
from tests.search.in_process import designs, front_costs, search, study_of
from tests.search.problems import assert_same_tables

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
RANGES = {"x": (0, 1), "y": (-2, 8)}


def model(x, y):
    return {"f": x, "g": 1 - x**0.5 + (y - 3) ** 2 / 100}


def using(sampler, *others):
    name = type(sampler).__name__
    return {"engines": (name, *others), "samplers": {name: sampler}}


@pytest.mark.parametrize(
    "make",
    [
        RandomSampler,
        TPESampler,
        lambda: NSGAIISampler(population_size=8),
        lambda: NSGAIIISampler(population_size=8),
        lambda: QMCSampler(scramble=True),
    ],
)
def test_the_study_s_seed_decides_an_unseeded_sampler(make):
    shared = make()
    first, again, fresh, other = (
        search(model, RANGES, "fg", budget=24, seed=seed, **using(sampler))
        for sampler, seed in [(shared, 1), (shared, 1), (make(), 1), (shared, 2)]
    )
    assert set(first.engines) == {type(shared).__name__}
    assert np.array_equal(designs(first), designs(again))
    assert np.array_equal(designs(first), designs(fresh))
    assert not np.array_equal(designs(first), designs(other))


def test_the_user_s_object_is_left_as_it_was():
    def draw(sampler):
        return optuna.create_study(sampler=sampler).ask().suggest_float("x", 0, 1)

    used = RandomSampler(seed=5)
    search(model, RANGES, "fg", budget=10, **using(used))
    assert draw(used) == draw(RandomSampler(seed=5))


def test_a_sampler_sees_real_names_and_values_and_proposes_every_design():
    grid = GridSampler({"x": [0.25, 0.5], "y": [3, 7, -1]})
    found = designs(search(model, RANGES, "fg", budget=50, **using(grid)))
    assert sorted(found.tolist()) == [[x, y] for x in (0.25, 0.5) for y in (-1, 3, 7)]
    fixed = PartialFixedSampler({"y": 4.5}, RandomSampler())
    assert set(designs(search(model, RANGES, "fg", budget=20, **using(fixed)))[:, 1]) == {4.5}


def test_a_sampler_is_told_constraints_and_other_engines_designs():
    seen = {}

    class Listening(RandomSampler):
        def before_trial(self, study, trial):
            seen.update({t.params["x"]: t for t in study.get_trials(False) if t.values})

    limits = {"f": {"min": 0.4}}
    archive = search(model, RANGES, "fg", limits, budget=100, **using(Listening(), "evolve"))
    assert all((trial.constraints["f min"] > 0) == (x < 0.4) for x, trial in seen.items())
    assert all(trial.values[0] == pytest.approx(x) for x, trial in seen.items())
    assert set(designs(archive)[archive.engines == "evolve", 0]) & set(seen)


def test_cma_es_keeps_to_a_constraint_though_it_reads_none():
    limits = {"f": {"max": 0.25}}
    archive = search(model, RANGES, "g", limits, budget=190, **using(CmaEsSampler()))
    assert front_costs(archive).item() == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("sampler", [CmaEsSampler, BruteForceSampler])
def test_a_sampler_that_cannot_do_the_study_is_refused(sampler):
    with pytest.raises(InputError, match=f"{sampler.__name__} cannot search this study: .+ choose"):
        require_usable(study_of(RANGES, "fg", **using(sampler())))


def test_a_run_s_sampler_must_be_given_again():
    with pytest.raises(InputError, match="TPESampler, which is not stored"):
        require_usable(study_of(RANGES, "fg", engines=("TPESampler",)))


def test_nsga2_breeds_from_what_other_engines_found():
    def narrow(x, y):
        return model(x, y) | {"off": np.abs(y - 3)}

    limits = {"off": {"max": 0.01}}  # a random design has one chance in 500
    archive = search(narrow, RANGES, "fg", limits, budget=500, engines=("slsqp", "nsga2"))
    assert archive.feasible[archive.engines == "nsga2"].mean() > 0.15
    assert len(front_costs(archive)) > 5


def test_an_interrupted_run_with_a_sampler_resumes_to_the_same_tables(folder):
    class Interrupting(NSGAIISampler):
        at = None

        def before_trial(self, study, trial):
            if trial.number == Interrupting.at:
                raise KeyboardInterrupt

    study = {
        "model": model,
        "vectorized": True,
        "variables": {name: {"min": low, "max": high} for name, (low, high) in RANGES.items()},
        "objectives": {"f": "min", "g": "min"},
        "search": {"budget": 60, "engines": [Interrupting(population_size=8)]},
    }
    whole = explorer.run(study, out="whole")
    Interrupting.at = 45
    with pytest.raises(KeyboardInterrupt):
        explorer.run(study, out="cut")
    Interrupting.at = None
    assert_same_tables(whole, explorer.run(study, out="cut", resume=True))
