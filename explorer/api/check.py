"""`check`: a few calls of a study's model, before hours are spent on it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.api.arguments import StudyLike, by_name, study_reference, whole
from explorer.api.errors import brief_errors
from explorer.api.runs import BareModel, say_which_study
from explorer.api.start import gather
from explorer.display import records
from explorer.errors import InputError
from explorer.evaluation.diagnosis import Check, diagnose
from explorer.evaluation.probing import Survey
from explorer.evaluation.studies import StudyReference, load_study
from explorer.evaluation.workers import Workers
from explorer.models.base import LoadedModel
from explorer.models.loading import kind_of_file
from explorer.models.measured import NO_MODEL
from explorer.search.archive import Archive
from explorer.search.engines import require_usable
from explorer.search.plan import next_round
from explorer.study.overrides import Overrides
from objectives.drawing import CannotDraw


def check_study(
    reference: StudyReference, overrides: Overrides, jobs: int | None = None, *, draw: bool = False
) -> Check:
    """With `draw`, a model that has a file of its own and charts is shown in NAME.check.html."""
    if isinstance(reference, str) and kind_of_file(reference):
        return _check_file(reference, overrides, draw)
    say_which_study(reference)
    study, model = load_study(reference, overrides)
    with model:
        if not model.record.abilities.evaluates:
            raise InputError(NO_MODEL)
        require_usable(study)
        gather(study, model, overrides)  # refuses a `start` that a run would refuse
        first_round = next_round(Archive(study), [])
        cores, jobs = Workers(model).jobs, Workers(model, jobs).jobs
        with Workers(model, min(jobs, cores)) as workers:  # `jobs` may be those of a cluster
            survey = Survey(study, workers)
            found = diagnose(survey, jobs, first_round.width if first_round else 1)
        found.remarks += model.remarks(found.inputs)
        if study.baseline and not found.from_baseline:
            of_baseline = model.remarks(survey.samples[0].inputs)
            found.remarks += [f"The baseline: {remark}" for remark in of_baseline]
        return _with_picture(found, model) if draw else found


def _check_file(reference: str, overrides: Overrides, draw: bool) -> Check:
    """A model's file without a study, at its own values."""
    with BareModel(reference, jobs=1) as model:
        [row] = records(model.evaluate(pd.DataFrame(model.values(overrides.settings), index=[0])))
        inputs = {name: row.pop(name) for name in model.study.input_names if name in row}
        reason, feasible = row.pop("reason"), row.pop("feasible")
        found = Check(model.study, inputs, row, reason, remarks=model.loaded.remarks(inputs))
        if not feasible:
            found.problems.append(f"At these values, {reason}.")
        return _with_picture(found, model.loaded) if draw else found


def _with_picture(found: Check, model: LoadedModel) -> Check:
    if "charts" in model.record.hooks and model.record.abilities.has_files:
        from explorer.report.files.pictures import write_picture  # matplotlib is slow to import

        path = Path(f"{found.study.name.removesuffix('.toml')}.check.html")
        try:
            write_picture(list(model.draw("charts", found.inputs)), path, found.study.name)
            found.picture = path
        except (CannotDraw, InputError) as error:
            found.remarks.append(f"There is no picture. {error}")
    return found


@brief_errors
def check(
    study: StudyLike,
    *,
    jobs: int | None = None,
    settings: Mapping[str, Any] | None = None,
    budget: int | None = None,
    asynchronous: bool | None = None,
) -> pd.DataFrame:
    """Try a study's model on a few designs, before hours are spent on it.

    Args:
        study: A study in any form that `run` takes. A model's file alone, such as a
            mechanism's, is evaluated at its own values.
        jobs: How many designs the run would evaluate at once.
        settings: Inputs to hold at these values.
        budget: Replaces the study's in the forecast.
        asynchronous: Likewise.

    Returns:
        A row for each finding, with its `text`. Its `kind` is "problem" if a run would make no
        sense, "warning", "remark" for what the model says of a design, or "forecast" for the run's
        time. `attrs` holds all that `explorer check --json` gives, and `attrs["ok"]` whether
        there is no problem.

    Example, after that of `explorer.run`:
        >>> findings = explorer.check(study)
        >>> findings.attrs["ok"], findings["kind"].tolist()
        (True, ['forecast'])
    """
    held = by_name("settings", settings)
    overrides = Overrides(budget=budget, settings=held, asynchronous=asynchronous)
    return check_study(study_reference(study), overrides, whole(jobs)).to_frame()
