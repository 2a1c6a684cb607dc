"""Choosing from runs."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from explorer.analysis.advice import Advice
from explorer.analysis.recommend import Preferences
from explorer.api.arguments import (
    Choice,
    Function,
    by_name,
    count_of,
    design_id_of,
    one_or_several,
    preferences_of,
    whole,
)
from explorer.api.frames import advice_frame, tolerance_frame
from explorer.api.runs import Run, RunLike, load
from explorer.api.tracebacks import brief_errors
from explorer.verbs import recommend as recommending
from explorer.verbs.choose import comparison, refuse_without_vary

if TYPE_CHECKING:
    from explorer.verbs.tolerance import Manufacture

log = logging.getLogger(__name__)


@brief_errors
def compare(*runs: RunLike | Sequence[RunLike], designs: Sequence[int] = ()) -> pd.DataFrame:
    """Compare the ends of one front, chosen designs, or several runs.

    Args:
        runs: One run, or several with the same objectives.
        designs: The `design_id` of each design of one run to show.

    Returns:
        Of one run, the best design for each objective, or else the `designs`. Of several, a row
        each with the front's size, its hypervolume, and the share of it that the others dominate.

    Example, after that of `explorer.run`:
        >>> explorer.compare(run)[["best_for", "outer", "wall"]]
          best_for  outer  wall
        0     area    2.0   0.1
        1  inertia    5.0   0.9
    """
    loaded = [load(item) for group in runs for item in one_or_several(group)]
    return comparison(loaded, [design_id_of(design) for design in one_or_several(designs)])


@brief_errors
def recommend(
    run: RunLike,
    *,
    method: str | None = None,
    weights: Mapping[str, float] | None = None,
    targets: Mapping[str, float] | None = None,
    where: str | Sequence[str] = (),
    top: int = 1,
    vary: Mapping[str, float | str] | None = None,
    min_yield: float | str | None = None,
    better: bool = False,
    round: bool = False,
    steps: Mapping[str, float] | None = None,
    alternatives: bool = False,
    distribution: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    model: Function | None = None,
) -> pd.DataFrame:
    """Pick designs from a run.

    Args:
        run: The run to pick from.
        method: "knee" (the default), "topsis", "weighted" or "target".
        weights: How much each objective counts. Those left out count 1.
        targets: Values to come near, of any numeric columns.
        where: Comparisons such as "mass_kg <= 3" that a design must pass.
        top: How many designs to give.
        vary: Tolerances, such as {"outer": 0.01, "wall": "2%"}, that a design must survive.
            The frame gains `yield`, and its 95 % interval `yield_low` and `yield_high`.
        min_yield: With `vary`, the least share of parts that are feasible. By default 0.99.
        better: Keep to designs that are no worse than the baseline in any objective.
        round: Give round inputs, with the outputs that the model gives for them. `design_id`
            is then None, and `rounded_from` names the origin.
        steps: The grid to round some variables to. Implies `round`.
        alternatives: Add up to four designs that differ clearly from the pick. The column
            `trade` says what each gains and costs.
        distribution: With `vary`, as in `tolerance`.
        samples: With `vary`, as in `tolerance`.
        seed: With `vary`, as in `tolerance`.
        jobs: How many designs to evaluate at once, for `round` and `vary`.
        model: The callable that made the run, for `round` and `vary` in a later process.

    Returns:
        A row for each design, best first. `attrs` holds the reasons for the first, such as the
        limits that it `sits_on`, and with `round` the model's `calls` and what rounding lost.

    Example, after that of `explorer.run`:
        >>> sizes = {"outer": 0.5, "wall": 0.05}
        >>> explorer.recommend(run, targets={"area": 6.4}, steps=sizes)[["outer", "wall", "area"]]
           outer  wall      area
        0    5.0  0.45  6.432411
    """
    choice = Choice(method=method, weights=weights, targets=targets, where=where)
    preferences = preferences_of(choice | Choice(better=better, round=round, steps=steps))
    manufacture = None
    if by_name("vary", vary):
        manufacture = _manufacture(vary, distribution, samples, seed, jobs)
    else:
        refuse_without_vary(distribution=distribution, samples=samples, seed=seed)
    advice = advised(
        load(run),
        preferences,
        top=count_of("top", top, 1),
        manufacture=manufacture,
        min_yield=min_yield,
        model=model,
        jobs=whole(jobs),
    )
    return advice_frame(advice, alternatives)


def advised(run: Run, preferences: Preferences, **options: Any) -> Advice:
    """A recommendation, with its warnings given."""
    advice = recommending.recommend(run, preferences, **options)
    for warning in advice.warnings:
        log.warning("%s", warning)
    return advice


@brief_errors
def tolerance(
    run: RunLike,
    vary: Mapping[str, float | str],
    *,
    design: int | None = None,
    distribution: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    model: Function | None = None,
) -> pd.DataFrame:
    """Sample a design within tolerances, for its spread and its yield.

    Args:
        run: The run that holds the design.
        vary: The ± of each input that scatters, in its own unit or as text such as "2%".
        design: A `design_id`. By default the recommended design.
        distribution: "uniform" within the ± (the default), or "normal", where the ± is 3σ.
        samples: How many parts to draw. By default 10,000.
        seed: Of the samples. By default the run's.
        jobs: How many designs to evaluate at once.
        model: The callable that made the run, in a later process.

    Returns:
        A row for each `objective`: its `nominal`, `mean`, `std`, `min` and `max`, the `low` and
        `high` ends of its central 95 %, and the tolerance that `costs_most` of its spread. Every
        row has the design's `yield`, with its 95 % interval `yield_low` and `yield_high`.
        `attrs` holds all that `explorer tolerance --json` gives.

    Example, after that of `explorer.run`:
        >>> spread = explorer.tolerance(run, {"outer": 0.01, "wall": 0.01}, samples=200)
        >>> spread[["objective", "costs_most", "yield"]]
          objective costs_most  yield
        0      area       wall    1.0
        1   inertia       wall    1.0
    """
    from explorer.verbs.tolerance import tolerance_of_design

    manufacture = _manufacture(vary, distribution, samples, seed, jobs)
    design_id = None if design is None else design_id_of(design)
    return tolerance_frame(tolerance_of_design(load(run), design_id, manufacture, model=model))


def _manufacture(
    vary: Any, distribution: str | None, samples: int | None, seed: int | None, jobs: int | None
) -> Manufacture:
    from explorer.verbs.tolerance import Manufacture  # this loads the search

    return Manufacture(
        by_name("vary", vary), distribution, whole(samples), whole(seed), whole(jobs)
    )
