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
from explorer.api.recorder import check_before
from explorer.api.start import gather
from explorer.display import duration_text, plain
from explorer.errors import InputError, UnsoundModel
from explorer.evaluation import diagnosis
from explorer.evaluation.diagnosis import measures
from explorer.evaluation.probing import (
    Bench,
    Nudge,
    Tried,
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
            bench = Bench(study, workers)
            start = find_start(bench)
            if start is None:
                findings: dict[str, Any] = {"problems": [diagnosis.why_nothing_works(bench)]}
            else:
                findings = _examine(bench, start, workers, notify)
    document = _document(bench, start or bench.tried[0], jobs) | findings
    if start is not None:
        document["forecast_s"] = document["design_s"] * math.ceil(document["designs"] / jobs)
        if document["forecast_s"] > LONG_RUN_S and not study.time_limit_s:
            document["warnings"].append(
                "The run would take over a day. Set [search] budget or time_limit to suit."
            )
    return document | {"ok": not document["problems"]}


def _examine(bench: Bench, start: Tried, workers: Workers, notify: Notify) -> dict[str, Any]:
    study = bench.study
    if bench.call_s > SLOW_CALL_S:
        calls = 1 + len(study.variables)
        notify(f"A call took {duration_text(bench.call_s)}. At least {calls} more will follow.")
    [again] = bench.evaluate(start.coordinates[None])
    noise = noise_between(start, again)
    nudges = nudge_each(bench, start, noise)
    look_elsewhere(bench, measures(study))
    problems = list(diagnosis.problems(bench))
    warnings = list(diagnosis.warnings(bench, again, noise, nudges))
    try:
        warnings += _verify(bench, workers, steady=noise.keys().isdisjoint(study.required_outputs))
    except UnsoundModel as error:
        problems.insert(0, str(error))
    variables = [_variable(bench, name, nudges.get(name)) for name in study.variable_names]
    given = [name for name, value in start.outputs.items() if value is not None]
    return {
        "problems": problems,
        "warnings": warnings,
        "repeats": again.sound and not noise,
        "noisy_outputs": list(noise),
        "variables": variables,
        "idle_variables": [item["name"] for item in variables if item["moves"] == []],
        "constant_outputs": still(bench, given),
        "design_s": bench.design_s(),
    }


def _verify(bench: Bench, workers: Workers, *, steady: bool) -> list[str]:
    """The checks that a run makes before its search and after it. Returns their warnings."""
    verifier = check_before(bench.study, workers)
    if verifier is None:
        return []
    keeps_state = bench.study.model.abilities.keeps_state
    if keeps_state and steady and bench.affords(_CALLS_TO_VERIFY):
        verifier.check_results(bench.study, bench.results(), [bench.tried.index(bench.sound[0])])
    return verifier.findings.warnings


def _document(bench: Bench, start: Tried, jobs: int) -> dict[str, Any]:
    """All the keys, with the values that they have if no design works."""
    study = bench.study
    return {
        "study": study.name,
        "model": study.model.reference,
        "ok": False,
        "problems": [],
        "warnings": [],
        "baseline": bool(study.baseline) and start is bench.tried[0],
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
        "calls": len(bench.tried),
        "failed_calls": sum(tried.failure is not None for tried in bench.tried),
        "call_s": bench.call_s,
        "design_s": None,
        "designs": int(min(study.budget, bench.space.size)),
        "jobs": jobs,
        "forecast_s": None,
        "time_limit_s": study.time_limit_s,
    }


def _variable(bench: Bench, name: str, nudge: Nudge | None) -> dict[str, Any]:
    """`moves` is None where no other value of the variable could be evaluated."""
    if nudge is None:
        reason = "the ranges and rules leave it no other value"
        return {"name": name, "from": None, "to": None, "with": [], "moves": None, "reason": reason}
    before, after = nudge.origin, nudge.nudged
    others = [n for n in bench.study.variable_names if n != name and before[n] != after[n]]
    itself = [name] if name in measures(bench.study) else []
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
