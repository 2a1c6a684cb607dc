"""Opening a study together with its model, and what the model's first results show."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from explorer.errors import InputError, ModelError, suggestion
from explorer.models.base import LoadedModel, ModelOptions
from explorer.models.loading import kind_of_file, load_model
from explorer.models.measured import Measurements
from explorer.study.builtin import builtin_studies, find_study
from explorer.study.definition import Study
from explorer.study.evaluated import inputs_of
from explorer.study.outcome import Outcome
from explorer.study.overrides import Overrides
from explorer.study.parse import resolve
from explorer.study.schema import read_study_data, read_study_file
from explorer.study.space import Space
from explorer.text import find_name
from objectives import MODELS

StudyReference = str | Mapping[str, Any]  # a built-in name, a file, or a dict with a file's keys

TRIAL_DESIGNS = 32  # a model that fails on this many from the start is broken, not unlucky


def study_name(reference: StudyReference) -> str:
    """The name of the study's folder under results/. A dict is named after its model."""
    if isinstance(reference, str):
        return find_study(reference).stem
    model = reference.get("model")
    if isinstance(model, str | Path):
        model = str(model).removesuffix(".program.toml")
        name: Any = Path(model.rpartition(":")[2].replace("\\", "/")).stem
    else:
        name = getattr(model, "__name__", None) or getattr(model, "name", None)
    plain = isinstance(name, str) and name.replace("-", "_").isidentifier()
    return name if plain else "study"


def load_study(
    reference: StudyReference, overrides: Overrides | None = None
) -> tuple[Study, LoadedModel]:
    """The caller closes the model."""
    if isinstance(reference, str):
        path, where = find_study(reference), reference
        if kind := kind_of_file(path.name) or ("function" if path.suffix == ".py" else None):
            raise InputError(
                f"{where} is a {kind}, not a study. Write a study file with what may vary and "
                "what matters, and name this as its model."
            )
        written, folder = read_study_file(path, where), path.parent
    else:
        where = "The study"
        written, folder = read_study_data(reference, where), Path()
    options = ModelOptions(
        folder=folder,
        vectorized=written.vectorized,
        timeout_s=written.search.timeout_s,
        fresh_folder=written.search.fresh_folder,
        cells=written.cells,
        inputs=(*written.variables, *written.fixed),
        measures=(*written.objectives, *written.constraints),
        where=f"{where}: model",
    )
    overrides = overrides or Overrides()
    model = Measurements() if written.model is None else load_model(written.model, options)
    try:
        if written.cells and model.record.kind != "workbook":
            raise InputError(f"{where}: [cells] is for a workbook as the model. Remove it.")
        name = study_name(reference)
        study = resolve(name, written, model, overrides, where)
        if _may_mean_an_output(options.measures, study, model):
            study = resolve(name, written, model, overrides, where, output_names(model, study))
    except BaseException:
        model.close()
        raise
    if not overrides.start:
        sources = [folder / s if isinstance(s, str) else s for s in study.start]
        study = replace(study, start=tuple(sources))
    return study, model


def _may_mean_an_output(words: Sequence[str], study: Study, model: LoadedModel) -> bool:
    """`T` passes for the input `t`, unless a plain function turns out to return a `T`."""
    loose = [word for word in words if find_name(word, study.input_names) not in (word, None)]
    return bool(loose) and not (model.declaration.outputs or not model.record.abilities.evaluates)


def open_model(reference: Any, *, vectorized: bool = False) -> tuple[LoadedModel, Study | None]:
    """A model as `load_model` takes it, or else a study's model together with the study."""
    if _is_study(reference):
        study, model = load_study(reference)
        return model, study
    return load_model(reference, ModelOptions(vectorized=vectorized)), None


def _is_study(reference: Any) -> bool:
    if not isinstance(reference, str):
        return isinstance(reference, Mapping)
    if reference.lower().endswith(".toml"):
        return not kind_of_file(reference)
    return bool(find_name(reference, builtin_studies())) and not find_name(reference, MODELS)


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
