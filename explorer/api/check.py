"""`check`: a trial of a study's model, before hours are spent on it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from explorer.analysis.evaluation import Notify, silent
from explorer.api.arguments import (
    Document,
    StudyLike,
    by_name,
    frame_of,
    study_reference,
    whole,
)
from explorer.api.errors import brief_errors
from explorer.api.start import gather
from explorer.display import duration_text, plain
from explorer.errors import InputError, UnsoundModel
from explorer.evaluation import diagnosis
from explorer.evaluation.checks import check_before
from explorer.evaluation.diagnosis import measures
from explorer.evaluation.probing import (
    Nudge,
    Sample,
    Survey,
    find_start,
    look_elsewhere,
    noise_between,
    nudge_each,
    still,
)
from explorer.evaluation.studies import StudyReference, load_study
from explorer.evaluation.workers import Workers
from explorer.models.measured import NO_MODEL
from explorer.search.engines import require_usable
from explorer.study.overrides import Overrides

SLOW_CALL_S = 2.0  # from here on, the user is told what the wait is for
LONG_RUN_S = 24 * 3600.0
_CALLS_TO_VERIFY = 10  # about; a slow model is spared them


def check_study(
    reference: StudyReference,
    overrides: Overrides,
    jobs: int | None = None,
    notify: Notify = silent,
) -> dict[str, Any]:
    """What a trial shows. `ok` says whether a run would make sense, and `problems` why not."""
    study, model = load_study(reference, overrides)
    with model:
        if not model.record.abilities.evaluates:
            raise InputError(NO_MODEL)
        require_usable(study)
        gather(study, model, overrides.encoding)  # refuses a `start` that a run would refuse
        cores, jobs = Workers(model).jobs, Workers(model, jobs).jobs
        with Workers(model, min(jobs, cores)) as workers:  # `jobs` may be those of a cluster
            survey = Survey(study, workers)
            start = find_start(survey)
            if start is None:
                findings: dict[str, Any] = {"problems": [diagnosis.why_nothing_works(survey)]}
            else:
                findings = _examine(survey, start, notify)
    document = _document(survey, start or survey.samples[0], jobs) | findings
    if start is not None:
        document["forecast_s"] = document["design_s"] * math.ceil(document["designs"] / jobs)
        if document["forecast_s"] > LONG_RUN_S and not study.time_limit_s:
            document["warnings"].append(
                "The run would take over a day. Set [search] budget or time_limit to suit."
            )
    return document | {"ok": not document["problems"]}


def _examine(survey: Survey, start: Sample, notify: Notify) -> dict[str, Any]:
    study = survey.study
    if survey.call_s > SLOW_CALL_S:
        calls = 1 + len(study.variables)
        notify(f"A call took {duration_text(survey.call_s)}. At least {calls} more will follow.")
    [again] = survey.evaluate(start.coordinates[None])
    noise = noise_between(start, again)
    nudges = nudge_each(survey, start, noise)
    look_elsewhere(survey, measures(study))
    problems = list(diagnosis.problems(survey))
    warnings = list(diagnosis.warnings(survey, again, noise, nudges))
    try:
        warnings += _verify(survey, steady=noise.keys().isdisjoint(study.required_outputs))
    except UnsoundModel as error:
        problems.insert(0, str(error))
    variables = [_variable(survey, name, nudges.get(name)) for name in study.variable_names]
    given = [name for name, value in start.outputs.items() if value is not None]
    return {
        "problems": problems,
        "warnings": warnings,
        "repeats": again.sound and not noise,
        "noisy_outputs": list(noise),
        "variables": variables,
        "idle_variables": [item["name"] for item in variables if item["moves"] == []],
        "constant_outputs": still(survey, given),
        "design_s": survey.design_s(),
    }


def _verify(survey: Survey, *, steady: bool) -> list[str]:
    """The checks that a run makes before its search and after it. Returns their warnings."""
    verifier = check_before(survey.study, survey.evaluator, given_results=False)
    if verifier is None:
        return []
    keeps_state = survey.study.model.abilities.keeps_state
    if keeps_state and steady and survey.affords(_CALLS_TO_VERIFY):
        verifier.check_results(
            survey.study, survey.results(), [survey.samples.index(survey.sound[0])]
        )
    return verifier.findings.warnings


def _document(survey: Survey, start: Sample, jobs: int) -> dict[str, Any]:
    """All the keys, with the values that they have if no design works."""
    study = survey.study
    return {
        "study": study.name,
        "model": study.model.reference,
        "ok": False,
        "problems": [],
        "warnings": [],
        "baseline": bool(study.baseline) and start is survey.samples[0],
        "design": {name: start.inputs[name] for name in (*study.variable_names, *study.fixed)},
        "outputs": start.outputs,
        "feasible": not start.reason,
        "reason": start.reason,
        "repeats": None,
        "noisy_outputs": [],
        "variables": [],
        "idle_variables": [],
        "constant_outputs": [],
        "used": measures(study),
        "units": {name: study.unit(name) for name in (*start.inputs, *start.outputs)},
        "calls": len(survey.samples),
        "failed_calls": sum(sample.failure is not None for sample in survey.samples),
        "call_s": survey.call_s,
        "design_s": None,
        "designs": int(min(study.budget, survey.space.size)),
        "jobs": jobs,
        "forecast_s": None,
        "time_limit_s": study.time_limit_s,
    }


def _variable(survey: Survey, name: str, nudge: Nudge | None) -> dict[str, Any]:
    """`moves` is None where no other value of the variable could be evaluated."""
    if nudge is None:
        reason = "the ranges and rules leave it no other value"
        return {"name": name, "from": None, "to": None, "with": [], "moves": None, "reason": reason}
    before, after = nudge.origin, nudge.nudged
    others = [n for n in survey.study.variable_names if n != name and before[n] != after[n]]
    itself = [name] if name in measures(survey.study) else []
    return {
        "name": name,
        "from": before[name],
        "to": after[name],
        "with": others,  # those that a rule moved along
        "moves": [*itself, *nudge.moved] if after.sound else None,
        "reason": "" if after.sound else after.reason,
    }


@brief_errors
def check(
    study: StudyLike, *, jobs: int | None = None, settings: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Try a study's model on a few designs, before hours are spent on it.

    Args:
        study: A study in any form that `run` takes.
        jobs: How many designs the run would evaluate at once.
        settings: Inputs to hold at these values.

    Returns:
        A row for each finding, with its `text`. Its `kind` is "problem" if a run would make no
        sense, "warning", or "forecast" for the run's time. `attrs` holds all that
        `explorer check --json` gives, and `attrs["ok"]` whether there is no problem.

    Example, after that of `explorer.run`:
        >>> findings = explorer.check(study)
        >>> findings.attrs["ok"], findings["kind"].tolist()
        (True, ['forecast'])
    """

    overrides = Overrides(settings=by_name("settings", settings))
    return check_frame(plain(check_study(study_reference(study), overrides, whole(jobs))))


def check_frame(document: Document) -> pd.DataFrame:
    findings = {"problem": document["problems"], "warning": document["warnings"]}
    if document["forecast_s"] is not None:
        time = duration_text(document["forecast_s"])
        findings["forecast"] = [f"The model would take {time} for {document['designs']:,} designs."]
    rows = [{"kind": kind, "text": text} for kind, texts in findings.items() for text in texts]
    return frame_of(rows, document)
