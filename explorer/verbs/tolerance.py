"""`tolerance` and `recommend --vary`: a run's designs as they would be made."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Iterator, Mapping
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
from explorer.analysis.survivors import Survivors, best_survivors
from explorer.analysis.tolerance import tolerate
from explorer.errors import InputError
from explorer.models.loading import reload_model
from explorer.report.terminal.tolerance import Document, tolerance_document
from explorer.store.parquet import EVALUATIONS
from explorer.store.runs import Run, all_designs, designs_by_id
from explorer.study.overrides import require_whole
from explorer.study.schema import MAX_SEED
from explorer.text import match_name, parse_number
from explorer.verbs.choose import recommendation, require_front
from explorer.verbs.evaluate import evaluator

DEFAULT_MIN_YIELD, HIGHEST_MIN_YIELD = 0.99, 0.99999
FEWEST_SAMPLES, MOST_SAMPLES = 10, 1_000_000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Manufacture:
    """How a design is to be sampled, as the user typed it."""

    vary: Mapping[str, float | str]
    distribution: str | None = None
    samples: int | None = None
    seed: int | None = None
    jobs: int | None = None

    def __post_init__(self) -> None:
        require_whole("samples", self.samples, FEWEST_SAMPLES, MOST_SAMPLES)
        require_whole("seed", self.seed, 0, MAX_SEED)


def tolerance_of_design(
    run: Run,
    design_id: int | None,
    manufacture: Manufacture,
    notify: Notify = silent,
    model: Any = None,
) -> Document:
    """The document of `tolerance --json`; without an id, for the recommended design."""
    if design_id is None:
        design = recommendation(run, Preferences()).designs.head(1)
    else:
        design = designs_by_id(run, [design_id])
    samples = manufacture.samples or DEFAULT_SAMPLES
    with _scatter(run, manufacture, samples) as scatter:
        varied = len(scatter.sampling.tolerances)
        count = samples * (varied + 1) if varied > 1 else samples + 1
        notify(f"Evaluating up to {count:,} designs. Fewer --samples take less time.")
        found = tolerate(design, scatter)
    return tolerance_document(run, design, scatter.sampling, found, scatter.evaluations)


def surviving_recommendation(
    run: Run,
    preferences: Preferences,
    manufacture: Manufacture,
    min_yield: float | str | None = None,
    top: int = 1,
    notify: Notify = silent,
) -> Survivors:
    least = DEFAULT_MIN_YIELD if min_yield is None else _share(str(min_yield))
    samples = _enough_samples(manufacture.samples, least)
    front, designs = require_front(run), all_designs(run)
    if designs is front:
        log.warning("Only the front is here. To step back from it, put %s beside it.", EVALUATIONS)
    designs = designs[designs["feasible"]]
    with _scatter(run, manufacture, samples) as scatter:
        notify(
            f"Screening up to {len(designs):,} designs. "
            f"Each that survives takes {2 * samples:,} evaluations."
        )
        return best_survivors(designs, preferences, scatter, least, top)


@contextlib.contextmanager
def _scatter(run: Run, manufacture: Manufacture, samples: int) -> Iterator[Scatter]:
    study = run.study
    distribution = match_name(
        manufacture.distribution or "uniform", DISTRIBUTIONS, "a distribution", "--distribution"
    )
    seed = study.seed if manufacture.seed is None else manufacture.seed
    with reload_model(study, run.folder) as model:
        tolerances = parse_tolerances(manufacture.vary, study, model.declaration.inputs)
        with evaluator(model, study, manufacture.jobs) as evaluate:
            yield Scatter(study, Sampling(tolerances, distribution, samples, seed), evaluate)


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


def _enough_samples(asked: int | None, min_yield: float) -> int:
    samples = asked or DEFAULT_SAMPLES
    while most_losses(samples, min_yield) < 0:
        if asked:
            raise InputError(
                f"--samples {asked} cannot prove a yield of {min_yield:.10g}, even if none is "
                f"lost. Give at least {math.ceil(math.log(0.025) / math.log(min_yield))}."
            )
        samples *= 10
    return samples
