"""`check`: a few calls of a study's model, before hours are spent on it."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.api.arguments import StudyLike, by_name, study_reference, whole
from explorer.api.errors import brief_errors
from explorer.api.runs import BareModel, say_which_study
from explorer.api.start import gather
from explorer.display import duration_text, plain, records
from explorer.errors import InputError, UnsoundModel
from explorer.evaluation import diagnosis, probing
from explorer.evaluation.checks import check_before
from explorer.evaluation.diagnosis import Check, Effect, StudyCheck, measures
from explorer.evaluation.forecast import forecast
from explorer.evaluation.probing import Sample, Survey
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

SLOW_CALL_S = 2.0  # from here on, the user is told what the wait is for
LONG_RUN_S = 24 * 3600.0
_CALLS_TO_VERIFY = 10  # about; a slow model is spared them

log = logging.getLogger(__name__)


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
        cores, jobs = Workers(model).jobs, Workers(model, jobs).jobs
        with Workers(model, min(jobs, cores)) as workers:  # `jobs` may be those of a cluster
            survey = Survey(study, workers)
            if start := probing.find_start(survey):
                found = _examine(survey, start, jobs)
            else:
                problems = [diagnosis.why_nothing_works(survey)]
                found = StudyCheck.at(survey.samples[0], survey, jobs=jobs, problems=problems)
        found.remarks.extend(model.remarks(found.inputs))
        if study.baseline and not found.from_baseline:
            of_baseline = model.remarks(survey.samples[0].inputs)
            found.remarks.extend(f"The baseline: {remark}" for remark in of_baseline)
        return _with_picture(found, model) if draw else found


def _check_file(reference: str, overrides: Overrides, draw: bool) -> Check:
    """A model's file without a study, at its own values."""
    with BareModel(reference, jobs=1) as model:
        settings = model.values(overrides.settings)
        [row] = records(model.evaluate(pd.DataFrame(settings, index=[0])))
        inputs = {name: row.pop(name) for name in model.study.input_names if name in row}
        reason, feasible = row.pop("reason"), row.pop("feasible")
        found = Check(
            study=model.study,
            inputs=inputs,
            outputs=plain(row),
            reason=reason,
            problems=[] if feasible else [f"At these values, {reason}."],
            remarks=model.loaded.remarks(inputs),
        )
        return _with_picture(found, model.loaded) if draw else found


def _examine(survey: Survey, start: Sample, jobs: int) -> StudyCheck:
    study = survey.study
    if survey.call_s > SLOW_CALL_S:
        calls = 1 + len(study.variables)
        log.info("A call took %s. At least %d will follow.", duration_text(survey.call_s), calls)
    [again] = survey.evaluate(start.coordinates[None])
    noise = probing.noise_between(start, again)
    nudges = probing.nudge_each(survey, start, noise)
    probing.look_elsewhere(survey, measures(study))
    first_round = next_round(Archive(study), [])
    expected = forecast(survey, jobs, first_round.width if first_round else 1)
    problems = list(diagnosis.problems(survey))
    warnings = list(diagnosis.warnings(survey, again, noise, nudges))
    try:
        warnings += _verify(survey, steady=noise.keys().isdisjoint(study.required_outputs))
    except UnsoundModel as error:
        problems.insert(0, str(error))
    if expected.total_s > LONG_RUN_S and not study.time_limit_s:
        warnings.append("The run would take over a day. Set [search] budget or time_limit to suit.")
    given = [name for name, value in start.outputs.items() if value is not None]
    return StudyCheck.at(
        start,
        survey,
        jobs=jobs,
        problems=problems,
        warnings=warnings,
        repeats=again.sound and not noise,
        noisy_outputs=list(noise),
        constant_outputs=probing.still(survey, given),
        effects=[Effect.of(study, name, nudges.get(name)) for name in study.variable_names],
        forecast=expected,
    )


def _verify(survey: Survey, *, steady: bool) -> list[str]:
    """The checks that a run makes before its search and after it. Returns their warnings."""
    study = survey.study
    verifier = check_before(study, survey.evaluator, given_results=False)
    if verifier is None:
        return []
    if study.model.abilities.keeps_state and steady and survey.affords(_CALLS_TO_VERIFY):
        verifier.check_results(study, survey.results(), [survey.samples.index(survey.sound[0])])
    return verifier.findings.warnings


def _with_picture(found: Check, model: LoadedModel) -> Check:
    if "charts" not in model.record.hooks or not model.record.abilities.has_files:
        return found
    from explorer.report.files.pictures import write_picture  # matplotlib is slow to import

    path = Path(f"{found.study.name.removesuffix('.toml')}.check.html")
    try:
        write_picture(list(model.draw("charts", found.inputs)), path, found.study.name)
    except (CannotDraw, InputError) as error:
        return replace(found, remarks=[*found.remarks, f"There is no picture. {error}"])
    return replace(found, picture=path)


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
