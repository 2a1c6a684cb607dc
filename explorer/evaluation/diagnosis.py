"""What the samples of `check` mean: problems, which make a run pointless, and warnings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from explorer.display import exact, figure
from explorer.errors import suggestion
from explorer.evaluation.probing import Nudge, Sample, Survey, still
from explorer.study.definition import Study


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
    needed = {*measures(study), *(name for rule in study.rules for name in rule.coefficients)}
    idle = [k for k, n in nudges.items() if n.nudged.sound and not n.matters and k not in needed]
    if idle and not noisy:
        yield (
            f"Nothing that the study uses moved with {', '.join(idle)}. A search would recommend "
            "any value there. Mend the model, or move what does not matter to [fixed]."
        )
    if failures := [sample.failure for sample in survey.samples if sample.failure]:
        calls = len(survey.samples)
        yield f"{len(failures)} of {calls} calls failed. The first: {failures[0].text}"
