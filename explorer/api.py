"""The Python interface: the command line's verbs, giving pandas frames."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from explorer.analysis.recommend import Preferences
from explorer.errors import InputError
from explorer.store.runs import Run as Run
from explorer.store.runs import load_run
from explorer.verbs.choose import comparison, recommendation, refuse_without_vary

PathLike = str | os.PathLike[str]


def run(
    study: PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    budget: int | None = None,
    jobs: int | None = None,
    resume: bool = False,
    dask: str | None = None,
) -> Run:
    """Search a built-in study or a study file. If nothing is feasible, `.pareto` is empty."""
    from explorer.study.overrides import Overrides
    from explorer.verbs.run import run_studies

    folder = None if out is None else Path(out)
    [finished] = run_studies(
        [os.fspath(study)], Overrides(seed, budget), out=folder, jobs=jobs, resume=resume, dask=dask
    )
    return finished


def evaluate(
    model: PathLike, designs: pd.DataFrame, *, vectorized: bool = False, jobs: int | None = None
) -> pd.DataFrame:
    """The designs with every input, every output, `feasible` and `reason`.

    `model` is a built-in name, "file.py:function", or a study file, whose fixed values and
    constraints then apply.
    """
    from explorer.models.studies import open_model
    from explorer.verbs.evaluate import evaluate_table, matched_designs

    loaded, study = open_model(os.fspath(model), vectorized=vectorized)
    with loaded:
        table = matched_designs(pd.DataFrame(designs), loaded, study)
        return evaluate_table(loaded, study, table, {}, jobs)


def load(run: Run | PathLike) -> Run:
    """A run by its folder, one of its Parquet files, or its study's name (the latest run)."""
    return load_run(run)


def compare(
    *runs: Run | PathLike | Sequence[Run | PathLike], designs: Sequence[int] = ()
) -> pd.DataFrame:
    """Of one run, the best design for each objective, or the `designs` with these ids.

    Of several runs, one row each: front size, hypervolume, and the share that the others dominate.
    """
    groups = [[item] if isinstance(item, Run | str | os.PathLike) else item for item in runs]
    return comparison([load_run(item) for group in groups for item in group], list(designs))


def recommend(
    run: Run | PathLike,
    *,
    method: str | None = None,
    weights: Mapping[str, float] | None = None,
    targets: Mapping[str, float] | None = None,
    where: str | Sequence[str] = (),
    top: int = 1,
    vary: Mapping[str, float | str] | None = None,
    min_yield: float | str | None = None,
) -> pd.DataFrame:
    """The `top` designs of a run's front, best first.

    With tolerances, as in `vary={"k_v": 0.002, "k_a": "1%"}`, they are the best of all feasible
    designs that reach `min_yield` (0.99), with `yield` and its interval `yield_low`, `yield_high`.
    """
    if top < 1:
        raise InputError(f"top must be at least 1, not {top}.")
    conditions = [where] if isinstance(where, str) else where
    preferences = Preferences(method, weights or {}, targets or {}, conditions)
    if vary:
        from explorer.verbs.tolerance import Manufacture, surviving_recommendation

        if not isinstance(vary, Mapping):
            raise InputError(f'vary must be a dict such as {{"width_mm": 0.1}}, not {vary!r}.')
        made = Manufacture(vary)
        found = surviving_recommendation(load_run(run), preferences, made, min_yield, top)
        return found.ranking.designs
    refuse_without_vary(min_yield=min_yield)
    return recommendation(load_run(run), preferences).designs.head(top)
