"""`recommend`, with any mix of its options. Only rounding and tolerances load the model."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from explorer.analysis.advice import Advice
from explorer.analysis.recommend import Preferences, Shortlist, Variation
from explorer.api.arguments import (
    Choice,
    Function,
    by_name,
    count_of,
    one_or_several,
    preferences_of,
)
from explorer.api.choice import advise, choose, confirmed, rounded, warn_of
from explorer.api.errors import brief_errors
from explorer.api.runs import RunLike, RunModel, load
from explorer.display import counted
from explorer.errors import InputError
from explorer.store.parquet import EVALUATIONS
from explorer.store.runs import Run

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

log = logging.getLogger(__name__)


def recommendation(
    run: Run,
    preferences: Preferences,
    variation: Variation | None = None,
    *,
    model: Any = None,
    jobs: int | None = None,
    alternatives: bool = True,
) -> Advice:
    """`model` is the callable that made the run, for when that run's process has ended."""
    with RunModel(run, model, jobs) as run_model:
        if variation and variation.vary:
            return confirmed(_surviving(run_model, preferences, variation), run_model)
        for name, value in asdict(variation or Variation()).items():
            if name != "vary" and value is not None:
                raise InputError(
                    f"--{name.replace('_', '-')} has no use without tolerances. "
                    "Add --vary NAME=TOL, or leave it out."
                )
        return confirmed(advise(run_model, preferences, alternatives=alternatives), run_model)


def _surviving(model: RunModel, wanted: Preferences, variation: Variation) -> Advice:
    # These load SciPy.
    from explorer.analysis.survivors import best_survivors, provable_yield
    from explorer.analysis.tolerance import Scatter

    shortlist = Shortlist(model.run, wanted)
    if model.run.front_only:
        log.warning("Only the front is here. To step back from it, put %s beside it.", EVALUATIONS)
    scatter = Scatter(model.study, variation, model.loaded.declaration.inputs, model.evaluate)
    least = provable_yield(variation, scatter)
    counts = counted(len(shortlist.designs), "design"), f"{2 * scatter.samples:,}"
    log.info("Screening up to %s. Each that survives takes %s evaluations.", *counts)
    found = best_survivors(shortlist.designs, wanted, scatter, least)
    advice = Advice(shortlist, found.ranking, found)
    return rounded(advice, model) if wanted.rounds else advice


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
        limits that it `sits_on`, the `verdict` on the search, the best design of each of the
        `choices`, and with `round` the model's `calls` and what rounding lost.

    Example, after that of `explorer.run`:
        >>> sizes = {"outer": 0.5, "wall": 0.05}
        >>> explorer.recommend(run, targets={"area": 6.4}, steps=sizes)[["outer", "wall", "area"]]
           outer  wall      area
        0    5.0  0.45  6.432411
    """
    choice = Choice(method=method, weights=weights, targets=targets, where=where)
    choice |= Choice(better=better, round=round, steps=steps)
    wanted = replace(preferences_of(choice), top=count_of("top", top, 1))
    variation = Variation(by_name("vary", vary), distribution, samples, seed, min_yield)
    advice = recommendation(
        load(run), wanted, variation, model=model, jobs=jobs, alternatives=alternatives
    )
    warn_of(advice)
    return advice.to_frame(alternatives=alternatives)


@brief_errors
def plot(
    run: RunLike,
    *,
    axes: Sequence[str] = (),
    model: Function | None = None,
    **choice: Unpack[Choice],
) -> Figure:
    """Plot a run's front, with the recommended design and the baseline.

    Two objectives make a plane, three a space, and more a line for each design across parallel
    axes. One objective is shown as the search improved it.

    Args:
        run: The run to plot.
        axes: Numeric columns to plot instead of the objectives.
        model: The callable that made the run, for `round` in a later process.
        choice: `method`, `weights`, `targets`, `where`, `better`, `round` and `steps`, which
            choose the design as in `recommend`.

    Returns:
        A Plotly figure. A notebook shows it; elsewhere use its `show` or `write_html`.

    Example, after that of `explorer.run`:
        >>> figure = explorer.plot(run, weights={"area": 2})
        >>> [trace.name for trace in figure.data]
        ['front', 'baseline', 'recommended']
    """
    from explorer.report.notebook.views import front_figure

    with RunModel(load(run), model) as run_model:
        pick = choose(run_model, preferences_of(choice)).designs
    return front_figure(run_model.run, pick, one_or_several(axes))
