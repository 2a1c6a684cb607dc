"""Kinds of problem that a plain genetic search does not solve."""

import numpy as np
import pytest

from tests.search.in_process import front_costs, search


@pytest.mark.parametrize(("size", "budget"), [(25, 1000), (100, 3500)])
def test_many_variables_under_one_smooth_constraint(size, budget):
    loads = np.linspace(1, 3, size)

    def beam(**heights):
        x = np.column_stack(list(heights.values()))
        return {"mass": x.sum(axis=1), "sag": (loads / x).sum(axis=1)}

    ranges = {f"x{n}": (0.1, 10) for n in range(size)}
    archive = search(beam, ranges, ["mass"], {"sag": {"max": size}}, budget=budget)
    least = np.sqrt(loads).sum() ** 2 / size  # by a Lagrange multiplier
    assert front_costs(archive).item() == pytest.approx(least, rel=5e-3)


def on_sphere(angles, radius):
    """Objectives whose front is the unit sphere's positive part, reached at a radius of 1."""
    ones = np.ones((len(angles), 1))
    parts = np.hstack([ones, np.cos(angles).cumprod(axis=1)]) * np.hstack([np.sin(angles), ones])
    return {f"f{n}": radius * part for n, part in enumerate(parts.T)}


def test_the_front_of_six_objectives_lies_near_the_true_one():
    def model(**values):
        x = np.column_stack(list(values.values()))
        return on_sphere(x[:, :5] * np.pi / 2, 1 + ((x[:, 5:] - 0.35) ** 2).sum(axis=1))

    ranges = {f"x{n}": (0, 1) for n in range(12)}
    front = front_costs(search(model, ranges, [f"f{n}" for n in range(6)], budget=8000))
    assert np.median(np.linalg.norm(front, axis=1)) < 1.05
    assert (front.max(axis=0) > 0.99).all()


@pytest.mark.parametrize("seed", [1, 2])
def test_a_false_front_is_left(seed):
    def model(x, **others):
        off = np.column_stack(list(others.values())) - 0.37
        ripples = 100 * (off**2 + 1 - np.cos(20 * np.pi * off)).sum(axis=1)
        return on_sphere(x[:, None] * np.pi / 2, 1 + ripples)

    ranges = dict.fromkeys("xabcd", (0, 1))
    front = front_costs(search(model, ranges, ["f0", "f1"], budget=5000, seed=seed))
    assert np.median(np.linalg.norm(front, axis=1)) < 1.05  # the nearest false front is at 2


def test_a_space_of_choices_gets_its_exact_front_in_full_steps():
    tables = np.random.default_rng(3).random((2, 6, 5))

    def model(**choices):
        picked = tables[:, np.arange(6), np.column_stack(list(choices.values())).astype(int)]
        return dict(zip("fg", picked.sum(axis=2), strict=True))

    ranges = dict.fromkeys("abcdeh", (0, 4, 1))
    everything = search(model, ranges, "fg", budget=5**6)
    archive = search(model, ranges, "fg", budget=3100)
    assert sorted(front_costs(archive).tolist()) == sorted(front_costs(everything).tolist())
    assert len(archive.batches) < 3100 / 32


def test_forty_designs_heed_the_weak_variables_of_a_concave_front():
    def model(angle, **others):
        off = np.column_stack(list(others.values())) - [0.7, 0.25, 0.35, 0.6]
        return on_sphere(angle[:, None] * np.pi / 2, 1 + (off**2).sum(axis=1))

    ranges = dict.fromkeys(["angle", *"abcd"], (0, 1))
    runs = [search(model, ranges, ["f0", "f1"], budget=40, seed=seed) for seed in range(1, 5)]
    radii = np.linalg.norm(np.vstack([front_costs(run) for run in runs]), axis=1)
    assert np.median(radii) < 1.02  # a random design lies at 1.5
