"""`--round`: how much may be asked of a run's model, and the asking."""

from __future__ import annotations

from collections.abc import Mapping

from explorer.analysis.advice import Advice
from explorer.analysis.rounding.result import Rounding, round_designs
from explorer.analysis.rounding.search import Sieve, Trials
from explorer.store.runs import Run
from explorer.verbs.run_model import RunModel

QUICK_DESIGN_S = 0.02  # far above what a busy machine makes of a quick function
LARGEST_BATCH = 100
RUN_SHARE = 100  # a batch is at most the run's evaluations over this
USUAL_BATCHES = 9
USUAL_LOAD_S = 0.4  # of an own model, where the run does not tell


def batch_size(run: Run) -> int:
    """Only a model that is quick, and that the user has spent many calls on, gets many more."""
    progress, model = run.metadata["progress"], run.study.model
    design_s = progress.get("design_s")
    quick = model.built_in or (model.vectorized if design_s is None else design_s < QUICK_DESIGN_S)
    return min(max(progress["evaluations"] // RUN_SHARE, 1), LARGEST_BATCH) if quick else 1


def expected_seconds(run: Run) -> float:
    """To load the model and round one design; infinite where the model was never timed."""
    progress = run.metadata["progress"]
    if run.study.model.built_in:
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
