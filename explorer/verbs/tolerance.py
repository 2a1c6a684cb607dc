"""`tolerance` and `recommend --vary`: a run's designs as they would be made."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from explorer.analysis.evaluation import Notify, silent
from explorer.analysis.recommend import Preferences
from explorer.analysis.scatter import (
    DEFAULT_SAMPLES,
    DISTRIBUTIONS,
    Sampling,
    Scatter,
    parse_tolerances,
)
from explorer.analysis.screening import most_losses
from explorer.analysis.tolerance import tolerate
from explorer.errors import InputError
from explorer.report.terminal.tolerance import Document, tolerance_document
from explorer.store.parquet import EVALUATIONS
from explorer.store.runs import Run, all_designs, designs_by_id
from explorer.study.overrides import require_whole
from explorer.study.schema import MAX_SEED
from explorer.text import match_name, parse_number
from explorer.verbs.recommend import recommend
from explorer.verbs.run_model import RunModel

DEFAULT_MIN_YIELD, HIGHEST_MIN_YIELD = 0.99, 0.99999
FEWEST_SAMPLES, MOST_SAMPLES = 10, 1_000_000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Manufacture:
    """How a design is to be sampled, as the user typed it."""

    vary: Mapping[str, float | str]
    distribution: str | None = None
    samples: int | str | None = None
    seed: int | str | None = None
    jobs: int | None = None

    def __post_init__(self) -> None:
        samples = require_whole("samples", self.samples, FEWEST_SAMPLES, MOST_SAMPLES)
        object.__setattr__(self, "samples", samples)
        object.__setattr__(self, "seed", require_whole("seed", self.seed, 0, MAX_SEED))


def tolerance_of_design(
    run: Run,
    design_id: int | None,
    manufacture: Manufacture,
    notify: Notify = silent,
    model: Any = None,
) -> Document:
    """The document of `tolerance --json`; without an id, for the recommended design."""
    if design_id is None:
        design = recommend(run, Preferences()).designs
    else:
        design = designs_by_id(run, [design_id])
    samples = int(manufacture.samples or DEFAULT_SAMPLES)
    with RunModel(run, model, manufacture.jobs) as run_model:
        scatter = _scatter(run_model, manufacture, samples)
        varied = len(scatter.sampling.tolerances)
        count = samples * (varied + 1) if varied > 1 else samples + 1
        notify(f"Evaluating up to {count:,} designs. Fewer --samples take less time.")
        found = tolerate(design, scatter)
    return tolerance_document(run, design, scatter.sampling, found, scatter.evaluations)


def scatter_to_prove(
    min_yield: float | str | None, manufacture: Manufacture, model: RunModel
) -> tuple[Scatter, float]:
    """A scatter with enough samples to prove the yield, and that yield as a share."""
    least = DEFAULT_MIN_YIELD if min_yield is None else _share(str(min_yield))
    samples = _enough_samples(int(manufacture.samples or 0), least)
    if all_designs(model.run) is model.run.pareto:
        log.warning("Only the front is here. To step back from it, put %s beside it.", EVALUATIONS)
    return _scatter(model, manufacture, samples), least


def _scatter(model: RunModel, manufacture: Manufacture, samples: int) -> Scatter:
    study = model.run.study
    distribution = match_name(
        manufacture.distribution or "uniform", DISTRIBUTIONS, "a distribution", "--distribution"
    )
    seed = study.seed if manufacture.seed is None else int(manufacture.seed)
    tolerances = parse_tolerances(manufacture.vary, study, model.loaded.declaration.inputs)
    return Scatter(study, Sampling(tolerances, distribution, samples, seed), model.evaluate)


def _share(typed: str) -> float:
    text = typed.strip()
    share = parse_number(text.removesuffix("%"), "--min-yield")
    if text.endswith("%"):
        share = round(share / 100, 15)
    if HIGHEST_MIN_YIELD < share <= 1:
        raise InputError(
            f"--min-yield {typed}: samples cannot prove so high a yield. "
            f"Ask for at most {HIGHEST_MIN_YIELD}."
        )
    if not 0 < share < 1:
        raise InputError(f"--min-yield {typed}: write a share between 0 and 1, as 0.99 or 99%.")
    return share


def _enough_samples(asked: int, min_yield: float) -> int:
    samples = asked or DEFAULT_SAMPLES
    while most_losses(samples, min_yield) < 0:
        if asked:
            raise InputError(
                f"--samples {asked} cannot prove a yield of {min_yield:.10g}, even if none is "
                f"lost. Give at least {math.ceil(math.log(0.025) / math.log(min_yield))}."
            )
        samples *= 10
    return samples
