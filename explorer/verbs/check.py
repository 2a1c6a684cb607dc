"""`check`: a trial of a study's model, before hours are spent on it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from explorer.analysis.evaluation import Notify, silent
from explorer.display import exact, figure
from explorer.errors import InputError, suggestion
from explorer.models.measured import NO_MODEL
from explorer.models.studies import StudyReference, load_study
from explorer.search.trial import Nudge, Trial, Tried, job_counts
from explorer.search.workers import Workers
from explorer.study.definition import Study
from explorer.study.overrides import Overrides

SLOW_CALL_S = 1.0  # from here on, the user is told what the wait is for
LONG_RUN_S = 24 * 3600.0


def check_study(
    reference: StudyReference,
    overrides: Overrides,
    jobs: int | None = None,
    notify: Notify = silent,
) -> dict[str, Any]:
    """What a trial shows. `ok` says whether a run would make sense, and `problems` why not."""
    study, model = load_study(reference, overrides)
    with model, contextlib.ExitStack() as stack:
        if model.record.measured:
            raise InputError(NO_MODEL)
        jobs, at_once = job_counts(jobs, model)
        trial = Trial(study, model, stack.enter_context(Workers(model, at_once)))
        start = trial.find_start()
        if start is None:
            return _document(trial, trial.tried[0], jobs) | {"problems": [_nothing_works(trial)]}
        if trial.call_s > SLOW_CALL_S:
            calls = 1 + len(study.variables)
            notify(f"A call took {trial.call_s:.3g} s. At least {calls} more will follow.")
        again = trial.repeat(start)
        nudges = {study.variable_names[c]: n for c, n in trial.nudge_each(start).items()}
        trial.look_elsewhere(_measures(study))
        design_s = trial.design_s()
    problems = list(_problems(trial))
    document = _document(trial, start, jobs)
    forecast_s = design_s * math.ceil(document["designs"] / jobs)
    still = trial.still(list(start.outputs))
    variables = [_variable(trial, name, nudges.get(name)) for name in study.variable_names]
    warnings = [*_repeat_warnings(trial, start, again), *_warnings(trial, variables, forecast_s)]
    return document | {
        "ok": not problems,
        "problems": problems,
        "warnings": warnings,
        "repeats": again.sound and not trial.noise,
        "variables": variables,
        "idle_variables": [item["name"] for item in variables if item["moves"] == []],
        "constant_outputs": [name for name in still if start[name] is not None],
        "design_s": design_s,
        "forecast_s": forecast_s,
    }


def _document(trial: Trial, start: Tried, jobs: int) -> dict[str, Any]:
    """All the keys, with the values that they have if no design works."""
    study = trial.study
    return {
        "study": study.name,
        "model": study.model.reference,
        "ok": False,
        "problems": [],
        "warnings": [],
        "baseline": bool(study.baseline) and start is trial.tried[0],
        "design": {name: start.inputs[name] for name in (*study.variable_names, *study.fixed)},
        "outputs": start.outputs,
        "feasible": not start.reason,
        "reason": start.reason,
        "repeats": None,
        "variables": [],
        "idle_variables": [],
        "constant_outputs": [],
        "used": _measures(study),
        "units": {name: study.unit(name) for name in (*start.inputs, *start.outputs)},
        "calls": len(trial.tried),
        "failed_calls": sum(tried.failure is not None for tried in trial.tried),
        "call_s": trial.call_s,
        "design_s": None,
        "designs": int(min(study.budget, trial.space.size)),
        "jobs": jobs,
        "forecast_s": None,
        "time_limit_s": study.time_limit_s,
    }


def _measures(study: Study) -> list[str]:
    limited = [item.name for item in study.constraints]
    return list(dict.fromkeys([*study.objective_names, *limited]))


def _variable(trial: Trial, name: str, nudge: Nudge | None) -> dict[str, Any]:
    """`moves` is None where no other value of the variable could be evaluated."""
    if nudge is None:
        reason = "the ranges and rules leave it no other value"
        return {"name": name, "from": None, "to": None, "with": [], "moves": None, "reason": reason}
    before, after = nudge.origin, nudge.nudged
    others = [n for n in trial.study.variable_names if n != name and before[n] != after[n]]
    itself = [name] if name in _measures(trial.study) else []
    return {
        "name": name,
        "from": before[name],
        "to": after[name],
        "with": others,  # those that a rule moved along
        "moves": [*itself, *nudge.moved] if after.sound else None,
        "reason": "" if after.sound else after.reason,
    }


def _nothing_works(trial: Trial) -> str:
    first, count = trial.tried[0], len(trial.tried)
    for tried in trial.tried:
        if tried.failure is None:
            return (
                f"None of the {count} designs tried can be built. For one, {tried.reason}. "
                "Move the ranges, or give a design that can be built as [baseline]."
            )
    assert first.failure is not None
    given = {name for tried in trial.tried for name in tried.outputs}
    for name in trial.study.required_outputs:
        if given and name not in given:
            known = [*sorted(given), *trial.study.input_names]
            return f"The study needs '{name}', which is not an output. {suggestion(name, known)}"
    return (
        f"The model failed on all {count} designs tried. The first: {first.failure.text}\n"
        f"{first.failure.traceback}Mend the model, or give a design that works as [baseline]."
    )


def _problems(trial: Trial) -> Iterator[str]:
    study, start = trial.study, trial.sound[0]
    designs = len({tried.coordinates.tobytes() for tried in trial.sound})
    if designs == 1:
        if unsound := [tried for tried in trial.tried if not tried.sound]:
            yield f"Only one of the designs tried works. For the others, {unsound[0].reason}."
        else:
            yield "The ranges and rules leave only one design. Widen them."
        return
    broken = {item.name for item in study.constraints if item.slack(start[item.name]) < 0}
    for name in trial.still(_measures(study)):
        fact = f"{name} was {figure(start[name])} in all {designs} designs that worked"
        if name in study.objective_names:
            yield f"The objective {fact}. {_why_still(study, start, name)}"
        elif name in broken:
            yield f"The limited {fact}, which breaks its limit. {_why_still(study, start, name)}"
        elif start[name] == 0 and name in start.outputs and not study.model.built_in:
            yield (
                f"The limited {fact}, so its limit would stop nothing. "
                f"{_why_still(study, start, name)} If 0 is right, let the model give a margin that "
                "varies, or remove the limit."
            )


def _why_still(study: Study, start: Tried, name: str) -> str:
    if name not in start.outputs:
        return "It is an input that the study does not vary."
    if study.model.kind == "program" and start[name] == 0:
        return "Is a load missing, or a keyword mistyped? A solver may only warn of that."
    return "Check that it is the right output, and that the variables reach it."


def _repeat_warnings(trial: Trial, start: Tried, again: Tried) -> Iterator[str]:
    if trial.study.baseline and start is not trial.tried[0]:
        yield f"The baseline does not work: {trial.tried[0].reason}."
    if not again.sound:
        yield f"The same design worked once, but the second time {again.reason}."
    for name in trial.noise.keys() & set(trial.study.required_outputs):
        yield (
            f"The same design gave {name} = {exact(start[name])} and then {exact(again[name])}. "
            "A search favours lucky draws: give the model a fixed seed, or let it average."
        )


def _warnings(trial: Trial, variables: list[Mapping[str, Any]], forecast_s: float) -> Iterator[str]:
    study = trial.study
    used = {*_measures(study), *study.required_outputs}
    ruled = {name for rule in study.rules for name in rule.coefficients}
    idle = [v["name"] for v in variables if v["moves"] is not None and used.isdisjoint(v["moves"])]
    if (idle := [name for name in idle if name not in ruled]) and used.isdisjoint(trial.noise):
        yield (
            f"Nothing that the study uses moved with {', '.join(idle)}. "
            "The search would recommend any value there: mend the model, or move it to [fixed]."
        )
    if failures := [tried.failure for tried in trial.tried if tried.failure]:
        yield f"{len(failures)} of {len(trial.tried)} calls failed. The first: {failures[0].text}"
    if forecast_s > LONG_RUN_S and not study.time_limit_s:
        yield "The run would take over a day. Set [search] budget or time_limit to suit."
