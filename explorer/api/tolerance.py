"""`tolerance` and `recommend --vary`: a run's designs as they would be made."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from explorer.analysis.evaluation import values_text
from explorer.analysis.recommend import Preferences, Variation
from explorer.analysis.survivors import most_losses
from explorer.analysis.tolerance import (
    DEFAULT_SAMPLES,
    DISTRIBUTIONS,
    Sampling,
    Scatter,
    Tolerated,
    loose_equalities,
    parse_tolerances,
    tolerate,
)
from explorer.api.arguments import (
    Choice,
    Function,
    by_name,
    preferences_of,
    whole,
)
from explorer.api.choice import choose
from explorer.api.errors import brief_errors
from explorer.api.runs import BareModel, OpenModel, RunLike, RunModel, load
from explorer.display import exact
from explorer.errors import InputError
from explorer.models.loading import kind_of_file
from explorer.store.parquet import EVALUATIONS
from explorer.store.runs import all_designs
from explorer.study.overrides import require_whole
from explorer.study.schema import MAX_SEED
from explorer.text import match_name, parse_number

DEFAULT_MIN_YIELD, HIGHEST_MIN_YIELD = 0.99, 0.99999
SAMPLES_RANGE = 10, 1_000_000

log = logging.getLogger(__name__)


def tolerance_of(
    reference: Any,
    preferences: Preferences,
    wanted: Variation,
    typed: Mapping[str, str],
    function: Function | None = None,
    jobs: int | None = None,
) -> Tolerated:
    """Of a run's design, or of a model's file as it stands; in both, with `typed` changes."""
    samples = require_whole("samples", wanted.samples, *SAMPLES_RANGE) or DEFAULT_SAMPLES
    is_model = isinstance(reference, str | os.PathLike) and kind_of_file(os.fspath(reference))
    if is_model and preferences.chooses:
        raise InputError(f"{reference} is a model, and has no designs to choose from. Use --set.")
    run = None if is_model else load(reference)
    with RunModel(run, function, jobs) if run else BareModel(os.fspath(reference), jobs) as model:
        settings, scatter = model.values(typed), _scatter(model, wanted, samples)
        design, origin = pd.DataFrame(index=[0]), "at its own values"
        if isinstance(model, RunModel):
            chosen = choose(model, preferences)
            design, origin = chosen.designs.head(1), chosen.name
        if settings or not run:
            design = model.evaluate(design[model.study.variable_names].assign(**settings))
            scatter.inputs += [name for name in settings if name not in scatter.inputs]
        origin += f" with {values_text(settings)}" if settings else ""
        varied = len(scatter.sampling.tolerances)
        count = samples * (varied + 1) if varied > 1 else samples + 1
        log.info("Evaluating up to %s designs. Fewer --samples take less time.", f"{count:,}")
        return replace(tolerate(design, scatter), run=run, origin=origin)


def proving_scatter(model: RunModel, wanted: Variation) -> tuple[Scatter, float]:
    """A scatter with enough samples to prove the least yield, and that yield as a share."""
    least = DEFAULT_MIN_YIELD if wanted.min_yield is None else _share(str(wanted.min_yield))
    samples = _enough_samples(require_whole("samples", wanted.samples, *SAMPLES_RANGE), least)
    if all_designs(model.run) is model.run.pareto:
        log.warning("Only the front is here. To step back from it, put %s beside it.", EVALUATIONS)
    return _scatter(model, wanted, samples), least


def _scatter(model: OpenModel, wanted: Variation, samples: int) -> Scatter:
    study, seed = model.study, require_whole("seed", wanted.seed, 0, MAX_SEED)
    distribution = match_name(
        wanted.distribution or "uniform", DISTRIBUTIONS, "a distribution", "--distribution"
    )
    tolerances = parse_tolerances(wanted.vary, study, model.loaded.declaration.inputs)
    sampling = Sampling(tolerances, distribution, samples, study.seed if seed is None else seed)
    for limit in loose_equalities(study):
        log.warning(
            "The study does not say how far %s may be from %s in a real part, so that limit is "
            "left out of the yield, unless it is a count. To include it, add `within` to it.",
            *(limit.name, exact(limit.limit)),
        )
    return Scatter(study, sampling, model.evaluate)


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
    settings: Mapping[str, Any] | None = None,
    **choice: Unpack[Choice],
) -> pd.DataFrame:
    """Sample a design within tolerances, for its spread and its yield.

    Args:
        run: The run that holds the design; or the file of a mechanism, a workbook or a program,
            to sample the values that it holds.
        vary: The ± of each input that scatters, in its own unit or as text such as "2%". Text
            with a sign, such as "+0.021" or "+0.1/-0.05", gives the ends of the tolerance.
        design: A `design_id`. By default the recommended design.
        distribution: "uniform" within the ± (the default), or "normal", where the ± is 3σ.
        samples: How many parts to draw. By default 10,000.
        seed: Of the samples. By default the run's.
        jobs: How many designs to evaluate at once.
        model: The callable that made the run, in a later process.
        settings: Inputs to give other nominal values.
        choice: `method`, `weights`, `targets`, `where`, `better`, `round` and `steps`, which
            choose the design as in `recommend`.

    Returns:
        A row for each `objective`, then for each limited output: its `nominal`, `mean`, `std`,
        `min` and `max`, the `low` and `high` ends of its central 95 %, and the tolerance that
        `costs_most` of its spread. Every row has the design's `yield`, with its 95 % interval
        `yield_low` and `yield_high`. `attrs` holds all that `explorer tolerance --json` gives.

    Example, after that of `explorer.run`:
        >>> spread = explorer.tolerance(run, {"outer": 0.01, "wall": 0.01}, samples=200)
        >>> spread[["objective", "costs_most", "yield"]]
          objective costs_most  yield
        0      area       wall    1.0
        1   inertia       wall    1.0
    """
    preferences = preferences_of(choice, design)
    variation = Variation(by_name("vary", vary), distribution, samples, seed)
    typed = by_name("settings", settings)
    return tolerance_of(run, preferences, variation, typed, model, whole(jobs)).to_frame()
