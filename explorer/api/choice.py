"""Which design of a run is meant. Every verb that starts from one design asks here."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from explorer.analysis.advice import Advice, Finished
from explorer.analysis.recommend import Preferences
from explorer.analysis.rounding import Rounder
from explorer.api.runs import RunModel
from explorer.display import design_name, records
from explorer.errors import ExplorerError, InputError
from explorer.store.runs import Run, designs_by_id

UNASKED_S = 1.0  # a search's pick is rounded if that takes less time
WORTH_A_NOTICE_S = 5.0

QUICK_DESIGN_S = 0.02  # far above what a busy machine makes of a quick function
LARGEST_BATCH = 100
RUN_SHARE = 100  # a batch is at most the run's evaluations over this
USUAL_BATCHES = 9
USUAL_LOAD_S = 0.4  # of an own model, where the run does not tell

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Chosen:
    designs: pd.DataFrame  # best first: the front that passes the filters, or the one design
    calls: int = 0  # of the model, for rounding

    @property
    def design(self) -> dict[str, Any]:
        """Its inputs and outputs. A round one has `rounded_from`, and no `design_id`."""
        return records(self.designs.head(1))[0]

    @property
    def name(self) -> str:
        return design_name(self.design)


def choose(model: RunModel, wanted: Preferences) -> Chosen:
    """The design with the wanted id, or else the recommended one. Only rounding opens the model."""
    run = model.run
    if wanted.design is None:
        advice = advise(model, wanted, alternatives=False)
    elif wanted == Preferences(design=wanted.design):
        return Chosen(designs_by_id(run, [wanted.design]))
    elif not wanted.rounds or wanted.method is not None or wanted.weights or wanted.targets:
        raise InputError("--design has made the choice already. Leave out the other options.")
    else:  # the filters still say what the round design must pass
        advice = Advice.of(run, wanted)
        ranking = replace(advice.ranking, designs=designs_by_id(run, [wanted.design]))
        advice = rounded(replace(advice, ranking=ranking), model, alternatives=False)
    warn_of(advice)
    if advice.rounding:
        return Chosen(advice.designs, advice.rounding.calls)
    return Chosen(advice.ranking.designs)


def advise(model: RunModel, preferences: Preferences, *, alternatives: bool = True) -> Advice:
    """A recommendation that takes no tolerances into account. `alternatives` are rounded too."""
    advice = Advice.of(model.run, preferences)
    if not preferences.rounds:
        return advice
    if preferences.top * expected_seconds(model.run) > WORTH_A_NOTICE_S:
        log.info("Rounding. The model has to confirm each design that is tried.")
    return rounded(advice, model, alternatives=alternatives)


def finish(run: Run, jobs: int | None = None) -> Finished:
    """What a search ends with: the round design, where that is quick and the study allows it."""
    if run.pareto.empty:
        return Finished(run, None)
    with RunModel(run, jobs=jobs) as model:
        advice = Advice.of(run, Preferences())
        is_quick = run.study.model.abilities.evaluates and expected_seconds(run) < UNASKED_S
        if is_quick and run.study.verify:
            advice = rounded_if_possible(advice, model)
        return Finished(run, confirmed(advice, model))


def confirmed(advice: Advice, model: RunModel) -> Advice:
    """With what an independent program makes of the pick, where the model has one."""
    study, pick = advice.run.study, advice.pick
    if not study.model.abilities.recalculates:
        return advice
    try:
        said = model.loaded.confirm(study.inputs_in(pick), pick)
    except ExplorerError as error:
        said = f"The design was not recalculated. {error}"
    return replace(advice, confirmation=said)


def warn_of(advice: Advice) -> None:
    for warning in advice.warnings:
        log.warning("%s", warning)


def rounded_if_possible(advice: Advice, model: RunModel) -> Advice:
    """Where nobody asked for rounding, its failure must not cost the pick."""
    try:
        return rounded(advice, model)
    except ExplorerError as error:
        log.warning("The design could not be rounded. %s", error)
        return replace(advice, unroundable=True)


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


def rounded(advice: Advice, model: RunModel, *, alternatives: bool = True) -> Advice:
    """The alternatives are rounded too, unless the model's calls are expensive."""
    # A yield takes thousands of calls, so a few more for a better choice of designs are cheap.
    batch = LARGEST_BATCH if advice.survivors else batch_size(advice.run)
    cheap = batch > 1 or advice.run.study.model.abilities.quick
    rounder = Rounder(advice.shortlist, model.evaluate, batch, advice.survivors)
    return advice.rounded(rounder, alternatives=alternatives and cheap)
