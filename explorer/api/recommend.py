"""`recommend`, with any mix of its options. Only rounding and tolerances load the model."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from explorer.analysis.advice import Advice
from explorer.analysis.evaluation import Notify, silent
from explorer.analysis.recommend import Preferences, rank
from explorer.analysis.rounding import Rounding, Sieve, Trials, round_designs
from explorer.analysis.rounding_grids import checked_steps
from explorer.analysis.shortlist import Filter, Shortlist
from explorer.api.arguments import (
    Choice,
    Function,
    by_name,
    count_of,
    one_or_several,
    preferences_of,
    whole,
)
from explorer.api.compare import refuse_without_vary, require_front
from explorer.api.errors import brief_errors
from explorer.api.runs import RunLike, RunModel, load
from explorer.display import plain
from explorer.errors import ExplorerError, InputError
from explorer.store.runs import Run

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from explorer.api.tolerance import Manufacture


PROMPT_S = 1.0
WORTH_A_NOTICE_S = 5.0

QUICK_DESIGN_S = 0.02  # far above what a busy machine makes of a quick function
LARGEST_BATCH = 100
RUN_SHARE = 100  # a batch is at most the run's evaluations over this
USUAL_BATCHES = 9
USUAL_LOAD_S = 0.4  # of an own model, where the run does not tell

log = logging.getLogger(__name__)


def recommendation(
    run: Run,
    preferences: Preferences,
    *,
    top: int = 1,
    manufacture: Manufacture | None = None,
    min_yield: float | str | None = None,
    model: Any = None,
    jobs: int | None = None,
    notify: Notify = silent,
) -> Advice:
    """`model` is the callable that made the run, for when that run's process has ended."""
    with RunModel(run, model, jobs) as run_model:
        if manufacture is None:
            refuse_without_vary(min_yield=min_yield)
            return advise(run_model, preferences, top, notify)
        return _surviving(run_model, preferences, top, manufacture, min_yield, notify)


def advise(
    model: RunModel, preferences: Preferences, top: int = 1, notify: Notify = silent
) -> Advice:
    run = model.run
    steps = steps_of(preferences, run)
    shortlist = _shortlist(run, preferences)
    advice = Advice(shortlist, rank(shortlist.front, run.study, preferences), top)
    if not preferences.rounds:
        return advice
    if top * expected_seconds(run) > WORTH_A_NOTICE_S:
        notify("Rounding. The model has to confirm each design that is tried.")
    return replace(advice, rounding=rounding_of(advice, steps, model))


def closing_advice(run: Run, jobs: int | None = None) -> Advice:
    """What a search ends with: the round design, where that is quick and the study allows it."""
    with RunModel(run, jobs=jobs) as model:
        advice = advise(model, Preferences())
        prompt = run.study.model.abilities.evaluates and expected_seconds(run) < PROMPT_S
        return rounded_if_possible(advice, model) if prompt and run.study.verify else advice


def rounded_if_possible(advice: Advice, model: RunModel) -> Advice:
    """Where nobody asked for rounding, its failure must not cost the pick."""
    try:
        return replace(advice, rounding=rounding_of(advice, {}, model))
    except ExplorerError as error:
        log.warning("The design could not be rounded. %s", error)
        return replace(advice, unroundable=True)


def steps_of(preferences: Preferences, run: Run) -> dict[str, float]:
    if preferences.rounds and not run.study.model.abilities.evaluates:
        raise InputError(
            "A round design needs a model to confirm it, and this run has only measurements. "
            "Leave out --round and --step, or make the round design and measure it."
        )
    return checked_steps(preferences.steps, run.study)


def _shortlist(run: Run, preferences: Preferences) -> Shortlist:
    require_front(run)
    return Shortlist(run, Filter.of(run, preferences.where, preferences.better))


def _surviving(
    model: RunModel,
    preferences: Preferences,
    top: int,
    manufacture: Manufacture,
    min_yield: float | str | None,
    notify: Notify,
) -> Advice:
    from explorer.analysis.survivors import best_survivors, first_survivor  # these load SciPy
    from explorer.api.tolerance import scatter_to_prove

    steps, shortlist = steps_of(preferences, model.run), _shortlist(model.run, preferences)
    scatter, least = scatter_to_prove(min_yield, manufacture, model)
    notify(
        f"Screening up to {len(shortlist.designs):,} designs. "
        f"Each that survives takes {2 * scatter.sampling.samples:,} evaluations."
    )
    found = best_survivors(shortlist.designs, preferences, scatter, least, top)
    advice = Advice(shortlist, found.ranking, top, found)
    if not preferences.rounds:
        return advice
    sieve = partial(first_survivor, scatter=scatter, min_yield=least)
    rounding = rounding_of(advice, steps, model, sieve)
    rounding = replace(rounding, calls=rounding.calls + scatter.evaluations - found.evaluations)
    return replace(advice, rounding=rounding)


def batch_size(run: Run) -> int:
    """Only a model that is quick, and that the user has spent many calls on, gets many more."""
    progress, model = run.metadata["progress"], run.study.model
    design_s = progress.get("design_s")
    quick = model.abilities.quick or (
        model.vectorized if design_s is None else design_s < QUICK_DESIGN_S
    )
    return min(max(progress["evaluations"] // RUN_SHARE, 1), LARGEST_BATCH) if quick else 1


def expected_seconds(run: Run) -> float:
    """To load the model and round one design; infinite where the model was never timed."""
    progress = run.metadata["progress"]
    if run.study.model.abilities.quick:
        return 0.0
    if progress.get("design_s") is None:
        return float("inf")
    calls = 1 + len(run.study.variables) + USUAL_BATCHES * batch_size(run)
    return (progress.get("load_s") or USUAL_LOAD_S) + calls * progress["design_s"]


def rounding_of(
    advice: Advice,
    steps: Mapping[str, float],
    model: RunModel,
    sieve: Sieve | None = None,
) -> Rounding:
    # A yield takes thousands of calls, so a few more for a better choice of designs are cheap.
    trials = Trials(model.evaluate, LARGEST_BATCH if sieve else batch_size(advice.run), sieve)
    return round_designs(
        advice.origins, advice.shortlist, advice.ranking.scoring, dict(steps), trials
    )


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
        from explorer.api.tolerance import manufacture_of  # this loads SciPy

        manufacture = manufacture_of(vary, distribution, samples, seed, jobs)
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
    advice = recommendation(run, preferences, **options)
    for warning in advice.warnings:
        log.warning("%s", warning)
    return advice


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
    from explorer.report.notebook.figure import front_figure

    loaded = load(run)
    pick = advised(loaded, preferences_of(choice), model=model).designs
    return front_figure(loaded, pick, one_or_several(axes))


def advice_frame(advice: Advice, with_alternatives: bool) -> pd.DataFrame:
    designs = advice.designs.copy()
    if with_alternatives:
        designs = pd.concat([designs, advice.alternatives], ignore_index=True)
        designs["trade"] = [""] * len(advice.designs) + advice.trades
    first_only = advice if advice.rounding else replace(advice, top=1)  # `top` may be thousands
    designs.attrs = plain(first_only.reasons[0])
    if advice.rounding:
        designs.attrs |= plain(
            {"calls": advice.rounding.calls, "losses": advice.rounding.losses[0]}
        )
    return designs
