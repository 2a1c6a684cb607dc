"""What the samples of `check` mean: problems, which make a run pointless, and warnings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.display import duration_text, exact, figure, plain
from explorer.errors import suggestion
from explorer.evaluation.forecast import Forecast
from explorer.evaluation.probing import Nudge, Sample, Survey, still
from explorer.study.definition import Study


@dataclass(frozen=True)
class Effect:
    """What came of giving one variable another value."""

    name: str
    before: Any = None
    after: Any = None
    along: list[str] = field(default_factory=list)  # other variables, which a rule moved too
    moves: list[str] | None = None  # None: no other value could be evaluated, for this `reason`
    reason: str = "the ranges and rules leave it no other value"

    @classmethod
    def of(cls, study: Study, name: str, nudge: Nudge | None) -> Effect:
        if nudge is None:
            return cls(name)
        before, after = nudge.origin, nudge.nudged
        along = [n for n in study.variable_names if n != name and before[n] != after[n]]
        if not after.sound:
            return cls(name, before[name], after[name], along, None, after.reason)
        itself = [name] if name in measures(study) else []
        return cls(name, before[name], after[name], along, [*itself, *nudge.moved], "")

    def to_dict(self) -> dict[str, Any]:
        values = {"name": self.name, "from": self.before, "to": self.after, "with": self.along}
        return values | {"moves": self.moves, "reason": self.reason}


@dataclass(frozen=True, kw_only=True)
class Check:
    """What `check` found at one design. For a model's file without a study, that is all."""

    study: Study
    inputs: dict[str, Any]
    outputs: dict[str, Any]
    reason: str  # why the design is not feasible
    problems: list[str]
    from_baseline: bool = False
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # the model's own
    picture: Path | None = None
    forecast: Forecast | None = None

    @property
    def design(self) -> dict[str, Any]:
        """The inputs that the study names, or all of them if it names none."""
        names = (*self.study.variable_names, *self.study.fixed) or self.inputs
        shown = self.study.derived.shown(self.inputs)
        return {name: value for name in names if (value := plain(shown[name])) is not None}

    def to_dict(self) -> dict[str, Any]:
        return {
            "study": self.study.name,
            "model": self.study.model.reference,
            "ok": not self.problems,
            "problems": self.problems,
            "warnings": self.warnings,
            "remarks": self.remarks,
            "picture": plain(self.picture),
            "baseline": self.from_baseline,
            "design": self.design,
            "outputs": plain(self.outputs),
            "feasible": not self.reason,
            "reason": self.reason,
            "units": {name: self.study.unit(name) for name in (*self.inputs, *self.outputs)},
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each finding, and `to_dict()` in its `attrs`."""
        findings = {"problem": self.problems, "warning": self.warnings, "remark": self.remarks}
        if forecast := self.forecast:
            time = duration_text(forecast.total_s)
            findings["forecast"] = [f"The run would take {time} for {forecast.designs:,} designs."]
        rows = [(kind, text) for kind, texts in findings.items() for text in texts]
        frame = pd.DataFrame(rows, columns=["kind", "text"])
        frame.attrs = self.to_dict()
        return frame


@dataclass(frozen=True, kw_only=True)
class StudyCheck(Check):
    """The fields from `repeats` on keep their defaults if no design works."""

    survey: Survey
    jobs: int
    repeats: bool | None = None  # whether a second call gave the same outputs
    noisy_outputs: list[str] = field(default_factory=list)
    constant_outputs: list[str] = field(default_factory=list)
    effects: list[Effect] = field(default_factory=list)

    @classmethod
    def at(cls, start: Sample, survey: Survey, **found: Any) -> StudyCheck:
        return cls(
            study=survey.study,
            survey=survey,
            inputs=start.inputs,
            outputs=start.outputs,
            reason=start.reason,
            from_baseline=bool(survey.study.baseline) and start is survey.samples[0],
            **found,
        )

    @property
    def idle_variables(self) -> list[str]:
        return [effect.name for effect in self.effects if effect.moves == []]

    def to_dict(self) -> dict[str, Any]:
        study, samples, forecast = self.study, self.survey.samples, self.forecast
        document = {
            "repeats": self.repeats,
            "noisy_outputs": self.noisy_outputs,
            "variables": [effect.to_dict() for effect in self.effects],
            "idle_variables": self.idle_variables,
            "constant_outputs": self.constant_outputs,
            "used": measures(study),
            "calls": len(samples),
            "failed_calls": sum(sample.failure is not None for sample in samples),
            "call_s": self.survey.call_s,
            "design_s": forecast and forecast.design_s,
            "designs": int(min(study.budget, self.survey.space.size)),
            "jobs": self.jobs,
            "model_s": forecast and forecast.model_s,
            "search_s": forecast and forecast.search_s,
            "forecast_s": forecast and forecast.total_s,
            "time_limit_s": study.time_limit_s,
        }
        return super().to_dict() | dict(plain(document))


def measures(study: Study) -> list[str]:
    limited = [item.name for item in study.constraints]
    return list(dict.fromkeys([*study.objective_names, *limited]))


def why_nothing_works(survey: Survey) -> str:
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


def problems(survey: Survey) -> Iterator[str]:
    study, start = survey.study, survey.sound[0]
    designs = len({sample.coordinates.tobytes() for sample in survey.sound})
    if designs == 1:
        if unsound := [sample for sample in survey.samples if not sample.sound]:
            yield f"Only one of the designs tried works. For the others, {unsound[0].reason}."
        else:
            yield "The ranges and rules leave only one design. Widen them."
        return
    broken = {item.name for item in study.constraints if item.slack(start[item.name]) < 0}
    for name in still(survey, measures(study)):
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


def warnings(
    survey: Survey, again: Sample, noise: Mapping[str, float], nudges: Mapping[str, Nudge]
) -> Iterator[str]:
    study, start = survey.study, survey.sound[0]
    if study.baseline and start is not survey.samples[0]:
        yield f"The baseline does not work: {survey.samples[0].reason}."
    if not again.sound:
        yield f"The same design worked once, but the second time {again.reason}."
    noisy = [name for name in study.required_outputs if name in noise]
    for name in noisy:
        yield (
            f"The model is noisy: one design gave {name} = {exact(start[name])} and then "
            f"{exact(again[name])}. A search picks the luckiest draws. Seed the model's random "
            "numbers, or average several calls."
        )
    needed = {*measures(study), *(name for rule in study.rules for name in rule.names)}
    idle = [k for k, n in nudges.items() if n.nudged.sound and not n.matters and k not in needed]
    if idle and not noisy:
        yield (
            f"Nothing that the study uses moved with {', '.join(idle)}. A search would recommend "
            "any value there. Mend the model, or move what does not matter to [fixed]."
        )
    if failures := [sample.failure for sample in survey.samples if sample.failure]:
        calls = len(survey.samples)
        yield f"{len(failures)} of {calls} calls failed. The first: {failures[0].text}"
