"""What the samples of `check` mean: problems, which make a run pointless, and warnings."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.display import duration_text, exact, figure, plain, with_attrs
from explorer.errors import UnsoundModel, suggestion
from explorer.evaluation.checks import check_before
from explorer.evaluation.forecast import Forecast, forecast
from explorer.evaluation.probing import Sample, Survey
from explorer.study.definition import Study

LONG_RUN_S = 24 * 3600.0
_CALLS_TO_VERIFY = 10  # about; a slow model is spared them


@dataclass
class Check:
    """What `check` found. `inputs` and `outputs` are those of one design."""

    study: Study
    inputs: dict[str, Any]
    outputs: dict[str, Any]
    reason: str  # why the design is not feasible
    survey: Survey | None = None  # None for a model's file without a study
    jobs: int = 1
    from_baseline: bool = False
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # the model's own
    picture: Path | None = None
    forecast: Forecast | None = None  # None if no design works

    def to_dict(self) -> dict[str, Any]:
        study = self.study
        shown = self.study.derived.shown(self.inputs)
        named = (*study.variable_names, *study.fixed) or self.inputs
        document = {
            "study": study.name,
            "model": study.model.reference,
            "ok": not self.problems,
            "problems": self.problems,
            "warnings": self.warnings,
            "remarks": self.remarks,
            "picture": self.picture,
            "baseline": self.from_baseline,
            "design": {name: shown[name] for name in named if plain(shown[name]) is not None},
            "outputs": self.outputs,
            "feasible": not self.reason,
            "reason": self.reason,
            "units": {name: study.unit(name) for name in (*self.inputs, *self.outputs)},
        }
        return plain(document | (self._survey_as_dict(self.survey) if self.survey else {}))

    def _survey_as_dict(self, survey: Survey) -> dict[str, Any]:
        study, forecast, again = self.study, self.forecast, survey.again
        nudges = list(survey.nudges.values()) if again else []
        given = [name for name, value in self.outputs.items() if value is not None]
        return {
            "repeats": again and again.sound and not survey.noise,
            "noisy_outputs": list(survey.noise),
            "variables": [nudge.to_dict() for nudge in nudges],
            "idle_variables": [nudge.name for nudge in nudges if nudge.moves == []],
            "constant_outputs": survey.still(given) if again else [],
            "used": study.judged_names,
            "calls": len(survey.samples),
            "failed_calls": sum(sample.failure is not None for sample in survey.samples),
            "call_s": survey.call_s,
            "design_s": forecast and forecast.design_s,
            "designs": int(min(study.budget, survey.space.size)),
            "jobs": self.jobs,
            "model_s": forecast and forecast.model_s,
            "search_s": forecast and forecast.search_s,
            "forecast_s": forecast and forecast.total_s,
            "time_limit_s": study.time_limit_s,
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each finding, and `to_dict()` in its `attrs`."""
        findings = {"problem": self.problems, "warning": self.warnings, "remark": self.remarks}
        if forecast := self.forecast:
            time = duration_text(forecast.total_s)
            findings["forecast"] = [f"The run would take {time} for {forecast.designs:,} designs."]
        rows = [(kind, text) for kind, texts in findings.items() for text in texts]
        return with_attrs(pd.DataFrame(rows, columns=["kind", "text"]), self.to_dict())


def diagnose(survey: Survey, jobs: int, width: int) -> Check:
    """Try the model, for a run on `jobs` workers whose steps have `width` designs."""
    study = survey.study
    works = survey.find_start()
    start = survey.sound[0] if works else survey.samples[0]
    from_baseline = bool(study.baseline) and start is survey.samples[0]
    found = Check(study, start.inputs, start.outputs, start.reason, survey, jobs, from_baseline)
    if not works:
        found.problems.append(_why_nothing_works(survey))
        return found
    survey.examine()
    found.forecast = forecast(survey, jobs, width)
    found.problems += _problems(survey, start)
    found.warnings += _warnings(survey, start)
    try:
        found.warnings += _verify(survey, start)
    except UnsoundModel as error:
        found.problems.insert(0, str(error))
    if found.forecast.total_s > LONG_RUN_S and not study.time_limit_s:
        found.warnings.append(
            "The run would take over a day. Set [search] budget or time_limit to suit."
        )
    return found


def _verify(survey: Survey, start: Sample) -> list[str]:
    """The checks that a run makes before its search and after it. Returns their warnings."""
    study = survey.study
    verifier = check_before(study, survey.evaluator, given_results=False)
    if verifier is None:
        return []
    steady = survey.noise.keys().isdisjoint(study.required_outputs)
    if study.model.abilities.keeps_state and steady and survey.affords(_CALLS_TO_VERIFY):
        verifier.check_results(study, survey.results(), [survey.samples.index(start)])
    return verifier.findings.warnings


def _why_nothing_works(survey: Survey) -> str:
    first, count = survey.samples[0], len(survey.samples)
    for sample in survey.samples:
        if sample.failure is None:
            return (
                f"None of the {count} designs tried can be built. For one, {sample.reason}. "
                "Move the ranges, or give a design that can be built as [baseline]."
            )
    assert first.failure is not None
    given = {name for sample in survey.samples for name in sample.outputs}
    for name in survey.study.required_outputs:
        if given and name not in given:
            known = [*sorted(given), *survey.study.input_names]
            return f"The study needs '{name}', which is not an output. {suggestion(name, known)}"
    return (
        f"The model failed on all {count} designs tried. The first: {first.failure.text}\n"
        f"{first.failure.traceback}Mend the model, or give a design that works as [baseline]."
    )


def _problems(survey: Survey, start: Sample) -> Iterator[str]:
    study = survey.study
    designs = len({sample.coordinates.tobytes() for sample in survey.sound})
    if designs == 1:
        if unsound := [sample for sample in survey.samples if not sample.sound]:
            yield f"Only one of the designs tried works. For the others, {unsound[0].reason}."
        else:
            yield "The ranges and rules leave only one design. Widen them."
        return
    broken = {item.name for item in study.constraints if item.slack(start[item.name]) < 0}
    for name in survey.still(study.judged_names):
        fact = f"{name} was {figure(start[name])} in all {designs} designs that worked"
        if name in study.objective_names:
            yield f"The objective {fact}. {_why_still(study, start, name)}"
        elif name in broken:
            yield f"The limited {fact}, which breaks its limit. {_why_still(study, start, name)}"
        elif start[name] == 0 and name in start.outputs and not study.model.abilities.trusted:
            yield (
                f"The limited {fact}, so its limit would stop nothing. "
                f"{_why_still(study, start, name)} If 0 is right, let the model give a margin that "
                "varies, or remove the limit."
            )


def _why_still(study: Study, start: Sample, name: str) -> str:
    if name not in start.outputs:
        return "It is an input that the study does not vary."
    if study.model.abilities.reads_text and start[name] == 0:
        return "Is a load missing, or a keyword mistyped? A solver may only warn of that."
    return "Check that it is the right output, and that the variables reach it."


def _warnings(survey: Survey, start: Sample) -> Iterator[str]:
    study, again = survey.study, survey.again
    assert again is not None
    if study.baseline and start is not survey.samples[0]:
        yield f"The baseline does not work: {survey.samples[0].reason}."
    if not again.sound:
        yield f"The same design worked once, but the second time {again.reason}."
    noisy = [name for name in study.required_outputs if name in survey.noise]
    for name in noisy:
        yield (
            f"The model is noisy: one design gave {name} = {exact(start[name])} and then "
            f"{exact(again[name])}. A search picks the luckiest draws. Seed the model's random "
            "numbers, or average several calls."
        )
    needed = {*study.judged_names, *(name for rule in study.rules for name in rule.names)}
    moved = [nudge for nudge in survey.nudges.values() if nudge.moves is not None]
    idle = [nudge.name for nudge in moved if not nudge.matters and nudge.name not in needed]
    if idle and not noisy:
        yield (
            f"Nothing that the study uses moved with {', '.join(idle)}. A search would recommend "
            "any value there. Mend the model, or move what does not matter to [fixed]."
        )
    if failures := [sample.failure for sample in survey.samples if sample.failure]:
        calls = len(survey.samples)
        yield f"{len(failures)} of {calls} calls failed. The first: {failures[0].text}"
