"""`tolerance`: a design as it would be made."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd

from explorer.analysis.evaluation import values_text
from explorer.analysis.recommend import Preferences, Variation
from explorer.analysis.tolerance import Scatter, Tolerated
from explorer.api.arguments import Choice, Function, by_name, preferences_of
from explorer.api.choice import choose
from explorer.api.errors import brief_errors
from explorer.api.runs import BareModel, RunLike, RunModel, load
from explorer.errors import InputError
from explorer.models.loading import kind_of_file

log = logging.getLogger(__name__)


def tolerance_of(
    reference: Any,
    preferences: Preferences,
    variation: Variation,
    typed: Mapping[str, str],
    function: Function | None = None,
    jobs: int | None = None,
) -> Tolerated:
    """Of a run's design, or of a model's file as it stands; in both, with `typed` changes."""
    is_model = isinstance(reference, str | os.PathLike) and kind_of_file(os.fspath(reference))
    if is_model and preferences.chooses:
        raise InputError(f"{reference} is a model, and has no designs to choose from. Use --set.")
    run = None if is_model else load(reference)
    with RunModel(run, function, jobs) if run else BareModel(os.fspath(reference), jobs) as model:
        settings = model.values(typed)
        scatter = Scatter(model.study, variation, model.loaded.declaration.inputs, model.evaluate)
        design, origin = pd.DataFrame(index=[0]), "at its own values"
        if isinstance(model, RunModel):
            chosen = choose(model, preferences)
            design, origin = chosen.designs.head(1), chosen.name
        if settings or not run:
            design = model.evaluate(design[model.study.variable_names].assign(**settings))
            scatter.inputs += [name for name in settings if name not in scatter.inputs]
        origin += f" with {values_text(settings)}" if settings else ""
        varied = len(scatter.tolerances)
        count = scatter.samples * (varied + 1) if varied > 1 else scatter.samples + 1
        log.info("Evaluating up to %s designs. Fewer --samples take less time.", f"{count:,}")
        return Tolerated(design, scatter, run, origin)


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
    return tolerance_of(run, preferences, variation, typed, model, jobs).to_frame()
