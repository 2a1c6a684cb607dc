"""A recommendation as an engineer's note. The terminal, the report and the page all show this."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from explorer.analysis.advice import WARNING, Advice
from explorer.analysis.compare import baseline_note
from explorer.analysis.reasons import Contact
from explorer.analysis.recommend import METHODS
from explorer.analysis.rounding import scale_text
from explorer.display import (
    Change,
    counted,
    design_name,
    exact,
    figure,
    figures_of,
    listed,
    records,
)
from explorer.study.definition import BASELINE, RESERVED_COLUMNS, Study
from explorer.study.limits import limits_of
from objectives import MODELS

LEAST_LOSS_SHOWN = 1e-4
MOST_RESULTS, MOST_CHOICES = 20, 8  # rows of a table
MOST_NUMBERS = 5  # a longer list of them is a series of sizes, not a choice
LENGTHS = ("mm", "cm", "m", "µm", "in")
WORDS = ("unit", "governing case", "meaning", "")  # the headings of columns that hold no numbers

Cells = Mapping[str, str]  # a column of a table, by the name of each row


@dataclass(frozen=True)
class Section:
    """Shown in the order of its fields. Any of them may be empty."""

    key: str
    lead: Sequence[str] = ()  # paragraphs
    headings: Sequence[str] = ()  # of a table
    rows: Sequence[Sequence[str]] = ()
    left: Sequence[int] = (0,)  # the table's columns that hold words, not numbers
    items: Sequence[str] = ()  # of a list
    designs: Sequence[dict[str, Any]] = ()  # what each item is about, to be named before it
    notices: Sequence[str] = ()  # paragraphs that must not be overlooked


def heading(advice: Advice) -> str:
    return f"Recommended for {advice.run.study.name}: {design_name(advice.pick)}"


def sections(advice: Advice) -> list[Section]:
    """All but the heading and `advice.warnings`."""
    found = [
        _summary(advice),
        *_inputs(advice),
        *_results(advice),
        _against_baseline(advice),
        _limits(advice),
        _other_results(advice),
        *_alternatives(advice),
        *_choices(advice),
    ]
    return [section for section in found if section.lead or section.rows or section.notices]


def _table(
    key: str, title: str, names: Cells, columns: Mapping[str, Cells], **more: Any
) -> Section:
    """`names` has the label of each row. A column that would be empty is left out."""
    columns = {top: cells for top, cells in columns.items() if any(map(cells.get, names))}
    rows = [
        [label, *(cells.get(name, "") for cells in columns.values())]
        for name, label in names.items()
    ]
    left = [0, *(place for place, top in enumerate(columns, 1) if top in WORDS)]
    return Section(key, headings=[title, *columns], rows=rows, left=left, **more)


def _summary(advice: Advice) -> Section:
    lead = [f"{_why(advice)} {_rounding(advice)}".strip()]
    if advice.confirmation and not advice.confirmation.startswith(WARNING):
        lead.append(advice.confirmation)
    if _measured_again(advice):
        repeats = int(advice.pick["repeats"])
        lead.append(
            f"It was measured {repeats} times. Each value is the mean, and its spread is the "
            "standard deviation."
            if repeats > 1
            else "It was measured only once."
        )
    verdict = [advice.verdict.sentence]
    if advice.verdict.reassuring:
        lead, verdict = lead + verdict, []
    return Section("summary", lead, notices=verdict)


def _measured_again(advice: Advice) -> bool:
    return "repeats" in advice.pick and not advice.run.study.model.abilities.evaluates


def _why(advice: Advice) -> str:
    scoring, shortlist = advice.ranking.scoring, advice.shortlist
    count = len(advice.ranking.designs)
    among = f"Of {count:,} designs on the front"
    if advice.survivors:
        among = f"Of the designs with a yield of at least {100 * advice.survivors.min_yield:.10g} %"
    uneven = ", ".join(f"{name} × {w:g}" for name, w in scoring.weights.items() if w != 1)
    text = f"{among}, it is {METHODS[scoring.method]}{uneven and f' ({uneven})'}."
    if count == 1 and not advice.survivors:
        text = "No other design that was tried is better."
    if advice.origin["engine"] == BASELINE:
        text += " It is the baseline itself."
    if not shortlist.filter:
        return text
    asked = shortlist.preferences.where
    kept = f" with {' and '.join(asked)}" * bool(asked)
    kept += " that beat the baseline" * shortlist.preferences.better
    return f"{text} Only designs{kept} count, and the run has {len(shortlist.designs):,}."


def _rounding(advice: Advice) -> str:
    if advice.rounding is None:
        return ""
    loss, cost = max(advice.rounding.losses[0].values()), "next to nothing"
    if loss >= LEAST_LOSS_SHOWN:
        cost = f"{figure(100 * loss, 2)} % of {scale_text(advice.shortlist)}"
    calls = counted(advice.rounding.calls, "call")
    return (
        f"The model confirms the round design as feasible ({calls}). "
        f"Rounding costs {cost if loss else 'nothing'}."
    )


def _about(names: Collection[str], study: Study, known: Sequence[str] = ()) -> dict[str, Cells]:
    """The columns of units and meanings. An earlier table has the meanings of the `known`."""
    model = study.model
    meanings = model.descriptions
    if not (meanings or model.abilities.has_files) and (now := MODELS.get(model.reference)):
        meanings = {q.name: q.description for q in (*now.inputs, *now.outputs)}  # an older run
    return {
        "unit": {name: study.unit(name) for name in names},
        "meaning": {
            name: meanings.get(study.derived.bare(name), "") for name in names if name not in known
        },
    }


def _inputs(advice: Advice) -> Iterator[Section]:
    """A drawing needs the lengths that the study left at their defaults too."""
    study, pick, baseline = advice.run.study, advice.pick, advice.run.baseline or {}
    cases = [name for name in study.constants if study.derived.bare(name) != name]
    lengths = [name for name in study.defaults if study.unit(name) in LENGTHS]
    fixed = list(dict.fromkeys([*study.fixed, *lengths, *cases]))
    for key, title, names, other in (
        ("parameters", "variable", study.variable_names, baseline),
        ("fixed", "fixed input", fixed, {}),
    ):
        names = [name for name in names if pd.notna(pick.get(name))]
        columns = {
            "value": {name: exact(pick[name]) for name in names},
            "baseline": {name: exact(other[name]) for name in names if name in other},
        }
        yield _table(key, title, {name: name for name in names}, columns | _about(names, study))


def _values(
    advice: Advice, names: Collection[str], beside: Mapping[str, Cells], known: Sequence[str] = ()
) -> dict[str, Cells]:
    """The columns of a table of the pick's results."""
    study, pick = advice.run.study, advice.pick
    spreads = {k: pick.get(f"{k}_spread") for k in names} if _measured_again(advice) else {}
    return {
        "value": {name: figure(pick[name]) for name in names},
        "spread": {name: figure(x, 2) for name, x in spreads.items() if pd.notna(x)},
        **beside,
        **_about(names, study, [*study.variable_names, *known]),
    }


def _results(advice: Advice) -> Iterator[Section]:
    study, front = advice.run.study, advice.shortlist.front
    spans = {}
    for aim in study.objectives if len(front) > 1 else ():
        low, high = front[aim.name].min(), front[aim.name].max()
        digits = next((n for n in range(3, 17) if figure(low, n) != figure(high, n)), 3)
        spans[aim.name] = f"{figure(low, digits)} to {figure(high, digits)}"
    aims = {aim.name: f"{aim.sense} {aim.name}" for aim in study.objectives}
    cases = advice.reasons.governing_cases
    columns = _values(advice, aims, {"on the front": spans, "governing case": cases})
    yield _table("objectives", "objective", aims, columns)

    # A band has a row for each side only where different cases govern them.
    names: dict[str, str] = {}
    governing: dict[str, str] = {}
    limits = defaultdict(list)
    for limit in limits_of(study, "constraint"):
        if pd.notna(advice.pick[limit.name]):
            case = cases.get(limit.condition, "")
            column = f"{case}.{limit.name}" if case else limit.name
            names.setdefault(column, limit.name)
            governing.setdefault(column, case)
            limits[column].append(limit.condition.removeprefix(limit.name).strip())
    beside = {"limit": {k: ", ".join(limits[k]) for k in names}, "governing case": governing}
    yield _table("limited", "limited", names, _values(advice, names, beside, list(aims)))


def _other_results(advice: Advice) -> Section:
    """Margins, and the ratios behind cautions, serve only the model's own checks."""
    study, pick = advice.run.study, advice.pick
    hidden = {*RESERVED_COLUMNS, *study.input_names, *study.required_outputs}
    hidden |= {item.name for item in study.model.cautions if not study.unit(item.name)}
    for name in pick:  # each case's value is shown only where no one value stands for them all
        if pd.notna(pick[name]):
            hidden.update(study.columns_by_case(name).values())
    hidden.update(study.derived.case_inputs)
    if _measured_again(advice):
        hidden |= {"repeats", *(f"{name}_spread" for name in pick)}
    others = [name for name in advice.run.pareto if name not in hidden and pd.notna(pick[name])]
    # What has a unit is likelier to go on a drawing or into a further calculation.
    kept = sorted(others, key=lambda name: not study.unit(name))[:MOST_RESULTS]
    left_out = counted(len(others) - len(kept), "more result")
    notices = [f"The tables and --json have {left_out}."] if len(others) > len(kept) else []
    names = {name: name for name in others if name in kept}
    return _table("results", "other result", names, _values(advice, kept, {}), notices=notices)


def _against_baseline(advice: Advice) -> Section:
    rows = [
        [
            item.name,
            *figures_of(item.value, item.baseline),
            str(Change(item.difference, item.percent)),
            item.verdict,
        ]
        for item in advice.reasons.against_baseline
    ]
    headings = ["against the baseline", "value", "baseline", "change", ""]
    note = baseline_note(advice.run)
    return Section("baseline", (), headings, rows, (0, 4), notices=[note] if note else [])


def _limits(advice: Advice) -> Section:
    study, reasons = advice.run.study, advice.reasons
    lead = [
        f"Target {name} = {exact(target)}: it has {figure(advice.pick[name])} {study.unit(name)}"
        for name, target in advice.ranking.scoring.targets.items()
    ]
    lead.append("It sits on:" if reasons.sits_on else "It sits on no constraint and no bound.")
    items = [_limit_text(limit, advice) for limit in reasons.sits_on]
    notices = [f"Caution: {text}" for text in reasons.cautions]
    # Three kinds of bound tell nothing: one of only two values, a length of zero, and a bound
    # whose easing would gain nothing.
    pairs = {v.name for v in study.variables if len(v.values) == 2 or v.high - v.low == v.step}
    ends = [
        f"{limit.name} is at its {'highest' if limit.side == 'max' else 'lowest'}"
        for limit in reasons.sits_on
        if limit.kind == "bound" and limit.name not in pairs
        if limit.limit or limit.side == "max" or study.unit(limit.name) not in LENGTHS
        if limit.easing is None or any(limit.easing.gains.values())
    ]
    if ends:
        notices.insert(
            0,
            f"The study's ranges chose this design in part: {listed(ends)}. If the machine allows "
            "more, widen the range and run the study again.",
        )
    return Section("limits", lead, items=items, notices=notices)


def _limit_text(limit: Contact, advice: Advice) -> str:
    study = advice.run.study
    kind = "the model's margin" if limit.kind == "margin" else f"the {limit.kind}"
    value, when = figure(limit.value, 6), " once rounded" * bool(advice.rounding)
    text, at = f"{kind} {limit.condition}", f" (at {value}{when})"
    if limit.kind == "rule":
        spare = figure(limit.limit - limit.value, 3)
        text, at = f"{kind} {limit.name}, {limit.condition}", f" ({spare} to spare{when})"
    if value != figure(limit.limit, 6) and not (limit.kind == "rule" and limit.side == "equals"):
        text += at
    if limit.easing is None:
        return text
    gains = [
        f"{figure(gain, 2)} {study.unit(name)}".strip() + f" in {name}"
        for name, gain in limit.easing.gains.items()
        if gain
    ]
    if not gains:
        return f"{text}: easing this alone gains next to nothing"
    unit = "" if limit.kind == "rule" else study.unit(limit.name)
    by = f"{exact(limit.easing.by)} {unit}".strip()
    return f"{text}: easing it by {by} gains about {', or '.join(gains)}"


def _alternatives(advice: Advice) -> Iterator[Section]:
    study = advice.run.study
    if not (designs := records(advice.shown_alternatives)):
        return
    yield Section("alternatives", ["Alternatives:"], items=advice.trades, designs=designs)
    names = {
        name: name
        for name in (*study.variable_names, *study.objective_names)
        if any(pd.notna(design[name]) and design[name] != advice.pick[name] for design in designs)
    }
    columns = {
        str(number): {
            name: (exact if name in study.variable_names else figure)(design[name])
            for name in names
            if pd.notna(design[name])
        }
        for design, number in zip(designs, advice.alternatives["design_id"], strict=True)
    }
    columns["unit"] = {name: study.unit(name) for name in names}
    yield _table("alternative-values", "what differs", names, columns)


def _choices(advice: Advice) -> Iterator[Section]:
    study = advice.run.study
    unrounded = ", not rounded" * bool(advice.rounding)
    for name, choices in advice.choices.items():
        variable = study.variable(name)
        sizes = variable and not variable.categorical and len(variable.values) > MOST_NUMBERS
        if sizes or pd.isna(advice.pick[name]):
            continue
        aims = [aim for aim in study.objective_names if aim != name]
        rows = []
        for choice in choices[:MOST_CHOICES]:
            cells = ["none found", *[""] * len(aims)]
            if design := choice.design:
                cells = [str(design["design_id"]), *(figure(design[aim]) for aim in aims)]
            rows.append([exact(choice.value), *cells])
        some = f" These are {len(rows)} of {len(choices):,}." * (len(choices) > len(rows))
        lead = f"The best design for each value of {name}{unrounded}.{some}"
        thin = [
            f"{exact(c.value)} ({counted(c.evaluations, 'design')})"
            for c in choices
            if c.hardly_searched
        ]
        notices = []
        if thin:
            rest = [f"{len(thin) - MOST_CHOICES:,} more"] * (len(thin) > MOST_CHOICES)
            remedy = "To search one alone, leave only that value in the study or its table."
            notices.append(
                f"Hardly searched: {name} = {listed(thin[:MOST_CHOICES] + rest)}. A better design "
                f"may exist there. {remedy * study.model.abilities.evaluates}".strip()
            )
        yield Section("choices", [lead], [name, "design", *aims], rows, notices=notices)
