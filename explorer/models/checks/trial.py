"""A model's first results: whether it works at all, and what it calls its outputs."""

from __future__ import annotations

import numpy as np

from explorer.errors import InputError, ModelError, suggestion
from explorer.models.base import LoadedModel
from explorer.study.definition import Study
from explorer.study.evaluated import inputs_of
from explorer.study.outcome import Outcome
from explorer.study.space import Space

TRIAL_DESIGNS = 32  # a model that fails on this many from the start is broken, not unlucky


def require_some_success(study: Study, outcome: Outcome) -> None:
    if len(outcome.failures) < outcome.size:
        return
    opening = f"{study.model.reference} failed on all of its first {outcome.size} designs"
    absent = [name for name in study.required_outputs if name not in outcome.outputs]
    if absent and outcome.outputs:
        raise InputError(
            f"{opening}: the study needs '{absent[0]}', which is missing from its outputs. "
            + suggestion(absent[0], [*outcome.outputs, *study.input_names])
        )
    first = outcome.failures[0]
    raise ModelError(
        f"{opening}. The first: {first.text}\n{first.traceback}"
        "Mend the model and run again. If it fails only on these, go on with --resume."
    )


def output_names(model: LoadedModel, study: Study) -> list[str]:
    """The names that the model returns for the first design on which it works."""
    space = Space.of(study)
    points = np.random.default_rng(0).random((TRIAL_DESIGNS, space.dimensions))
    for design in space.coordinates(space.spread(points)):
        if outputs := model.evaluate(inputs_of(study, space, design[None])).outputs:
            return list(outputs)
    return []
