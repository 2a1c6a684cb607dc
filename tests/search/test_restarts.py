"""Local searches from independent starts, and the verdict that they allow."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import explorer
from explorer.analysis.verdict import verdict_of
from explorer.store.runs import Run
from tests.search.in_process import front_costs, search

SQUARE = {name: {"min": 0, "max": 1} for name in "xy"}
WHOLE = {name: {"min": 0, "max": 9, "step": 1} for name in "xy"}


def run_of(formula, variables=SQUARE, objectives="f", **options):
    study = {
        "variables": variables,
        "formulas": {"f": formula},
        "objectives": dict.fromkeys(objectives, "min"),
    }
    return explorer.run(study, jobs=1, **options)


def test_the_deepest_of_several_slanted_valleys_is_found():
    rng = np.random.default_rng(5)
    centres, shapes = rng.uniform(0.15, 0.85, (5, 5)), rng.normal(size=(5, 5, 5))
    shapes[0] *= 1.3  # the deepest is the narrowest

    def valleys(**values):
        offsets = np.column_stack(list(values.values()))[:, None] - centres
        squares = (np.einsum("nvi,vij->nvj", offsets, shapes) ** 2).sum(axis=2)
        return {"f": (0.01 * np.arange(1, 6) + squares).min(axis=1)}

    archive = search(valleys, dict.fromkeys("abcde", (0, 1)), "f", budget=4000)
    assert front_costs(archive).item() == pytest.approx(0.01, rel=1e-3)
    assert archive.engines[np.argmax(archive.costs[:, 0] < 0.015)] == "restart"


def test_restarts_that_agree_take_little_of_the_budget():
    def model(x, y):
        return {"f": x, "g": 2 - x**0.5 + (y - 0.3) ** 2}

    archive = search(model, dict.fromkeys("xy", (0, 1)), "fg", budget=3100)
    assert 0 < (archive.engines == "restart").mean() < 0.1


@pytest.mark.slow
def test_steps_that_gain_only_together_reach_the_enumerated_optimum():
    def pairs(a, b, c, d):
        return {"ratio": b * d / (a * c), "size": a + b + c + d, "load": np.maximum(b / a, d / c)}

    ranges = {"a": (12, 30, 1), "b": (20, 70, 1), "c": (12, 30, 1), "d": (20, 70, 1)}
    every = np.meshgrid(*(np.arange(low, high + 1) for low, high, _ in ranges.values()))
    known = pairs(*every)
    allowed = (np.abs(known["ratio"] - 6.93) <= 0.01) & (known["load"] <= 2.8)
    limits = {"ratio": {"equals": 6.93, "within": 0.01}, "load": {"max": 2.8}}
    archive = search(pairs, ranges, ["size"], limits, budget=1300)
    assert "swap" in archive.engines
    assert front_costs(archive).item() == known["size"][allowed].min()


def test_a_catalogue_s_numbers_lead_to_its_best_rows(folder):
    sizes = list(itertools.product(range(20, 100, 6), (1.5, 2, 3, 4, 6, 8)))
    shuffled = np.random.default_rng(1).permutation(sizes).tolist()
    rows = [f"T{place},{d},{t}" for place, (d, t) in enumerate(shuffled)]
    (folder / "tubes.csv").write_text("\n".join(["name,d,t", *rows]))
    study = {
        "variables": {name: {"table": "tubes.csv"} for name in "ab"},
        "formulas": {
            "mass": "2 * a_d * a_t + b_d * b_t",
            "sag": "9e6 / (a_d^3 * a_t) + 2e6 / (b_d^3 * b_t)",
        },
        "objectives": {"mass": "min"},
        "constraints": {"sag": {"max": 30}},
    }
    least = min(
        2 * d * t + e * u
        for (d, t), (e, u) in itertools.product(sizes, sizes)
        if 9e6 / (d**3 * t) + 2e6 / (e**3 * u) <= 30
    )
    assert explorer.run(study, budget=70, jobs=1).pareto["mass"].item() == pytest.approx(least)


def test_agreeing_starts_confirm_a_run_until_a_design_beats_it(folder):
    verdict = verdict_of(run_of("1 + (x - 0.3)^2 + (y - 0.6)^2", budget=3100))
    assert (verdict.status, verdict.starts, verdict.agreeing) == ("confirmed", 6, 6)
    assert json.loads(json.dumps(verdict.to_dict()))["reassuring"]
    assert "6 of 6 independent starts" in verdict.sentence
    assert not verdict.when_beaten().reassuring
    assert "--resume --budget 6200" in verdict.when_beaten().sentence


def test_starts_that_end_all_over_a_rugged_model_do_not_reassure(folder):
    rugged = "1.001 + sin(900 * x * y) * sin(700 * (x - y)) + (x - 0.4)^2 + (y - 0.7)^2"
    verdict = verdict_of(run_of(rugged, budget=3100))
    assert verdict.starts >= 6
    assert not verdict.reassuring


def test_a_short_run_says_that_nothing_checked_it(folder):
    run = run_of("2 - sqrt(x) + (y - 0.3)^2", objectives="xf", budget=16)
    assert verdict_of(run).status == "improving"
    assert verdict_of(run).sentence.startswith("No independent starts")
    (run.folder / "evaluations.parquet").unlink()
    alone = verdict_of(Run(run.folder))
    assert (alone.status, alone.improving) == ("unconfirmed", None)
    assert "--seed" in alone.sentence


def test_only_a_whole_grid_is_exhaustive(folder):
    assert verdict_of(run_of("x + y", WHOLE, budget=100)).status == "exhaustive"
    assert not verdict_of(run_of("x + y", WHOLE, budget=12)).reassuring


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_of_an_older_format_gets_a_verdict(version):
    files = list((Path(__file__).parents[1] / "store" / f"format_{version}").rglob("*.parquet"))
    assert files
    for file in files:
        verdict = verdict_of(Run(file))
        assert not verdict.reassuring
        assert verdict.sentence.endswith(".")
