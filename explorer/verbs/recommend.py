"""`recommend`, with any mix of its options. Only rounding and tolerances load the model."""

from __future__ import annotations

import logging
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from explorer.analysis.advice import Advice
from explorer.analysis.evaluation import Notify, silent
from explorer.analysis.filters import Filter
from explorer.analysis.recommend import Preferences, rank
from explorer.analysis.rounding.grids import checked_steps
from explorer.analysis.shortlist import Shortlist
from explorer.errors import ExplorerError, InputError
from explorer.store.runs import Run
from explorer.verbs.choose import refuse_without_vary, require_front
from explorer.verbs.rounding import expected_seconds, rounding_of
from explorer.verbs.run_model import RunModel

if TYPE_CHECKING:
    from explorer.verbs.tolerance import Manufacture

PROMPT_S = 1.0
WORTH_A_NOTICE_S = 5.0

log = logging.getLogger(__name__)


def recommend(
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
        prompt = not run.study.model.measured and expected_seconds(run) < PROMPT_S
        return rounded_if_possible(advice, model) if prompt and run.study.verify else advice


def rounded_if_possible(advice: Advice, model: RunModel) -> Advice:
    """Where nobody asked for rounding, its failure must not cost the pick."""
    try:
        return replace(advice, rounding=rounding_of(advice, {}, model))
    except ExplorerError as error:
        log.warning("The design could not be rounded. %s", error)
        return replace(advice, unroundable=True)


def steps_of(preferences: Preferences, run: Run) -> dict[str, float]:
    if preferences.rounds and run.study.model.measured:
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
    from explorer.verbs.tolerance import scatter_to_prove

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
