"""What a trial's results mean: problems, which make a run pointless, and warnings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from explorer.display import exact, figure
from explorer.errors import suggestion
from explorer.evaluation.probing import Bench, Nudge, Tried, still
from explorer.study.definition import Study


def measures(study: Study) -> list[str]:
    limited = [item.name for item in study.constraints]
    return list(dict.fromkeys([*study.objective_names, *limited]))


def why_nothing_works(bench: Bench) -> str:
    first, count = bench.tried[0], len(bench.tried)
    for tried in bench.tried:
        if tried.failure is None:
            return (
                f"None of the {count} designs tried can be built. For one, {tried.reason}. "
                "Move the ranges, or give a design that can be built as [baseline]."
            )
    assert first.failure is not None
    given = {name for tried in bench.tried for name in tried.outputs}
    for name in bench.study.required_outputs:
        if given and name not in given:
            known = [*sorted(given), *bench.study.input_names]
            return f"The study needs '{name}', which is not an output. {suggestion(name, known)}"
    return (
        f"The model failed on all {count} designs tried. The first: {first.failure.text}\n"
        f"{first.failure.traceback}Mend the model, or give a design that works as [baseline]."
    )


def problems(bench: Bench) -> Iterator[str]:
    study, start = bench.study, bench.sound[0]
    designs = len({tried.coordinates.tobytes() for tried in bench.sound})
    if designs == 1:
        if unsound := [tried for tried in bench.tried if not tried.sound]:
            yield f"Only one of the designs tried works. For the others, {unsound[0].reason}."
        else:
            yield "The ranges and rules leave only one design. Widen them."
        return
    broken = {item.name for item in study.constraints if item.slack(start[item.name]) < 0}
    for name in still(bench, measures(study)):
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


def _why_still(study: Study, start: Tried, name: str) -> str:
    if name not in start.outputs:
        return "It is an input that the study does not vary."
    if study.model.abilities.reads_text and start[name] == 0:
        return "Is a load missing, or a keyword mistyped? A solver may only warn of that."
    return "Check that it is the right output, and that the variables reach it."


def warnings(
    bench: Bench, again: Tried, noise: Mapping[str, float], nudges: Mapping[str, Nudge]
) -> Iterator[str]:
    study, start = bench.study, bench.sound[0]
    if study.baseline and start is not bench.tried[0]:
        yield f"The baseline does not work: {bench.tried[0].reason}."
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
    if failures := [tried.failure for tried in bench.tried if tried.failure]:
        yield f"{len(failures)} of {len(bench.tried)} calls failed. The first: {failures[0].text}"
