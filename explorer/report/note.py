"""A recommendation as an engineer's note. The terminal, the report and the page all show this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from explorer.analysis.advice import Advice
from explorer.analysis.compare import Against, baseline_note
from explorer.analysis.reasons import Contact, TradeOff
from explorer.analysis.recommend import METHODS
from explorer.analysis.rounding import scale_text
from explorer.display import Change, design_name, exact, figure, figures_of, records
from explorer.study.definition import BASELINE

LEAST_LOSS_SHOWN = 1e-4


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
    parts = (_summary, _parameters, _objectives, _against_baseline, _limits, _alternatives)
    return [section for part in parts if (section := part(advice))]


def _summary(advice: Advice) -> Section:
    return Section("summary", [f"{why_text(advice)} {rounding_text(advice)}".strip()])


def _parameters(advice: Advice) -> Section:
    run, study = advice.run, advice.run.study
    designs = {"value": advice.pick} | ({"baseline": run.baseline} if run.baseline else {})
    rows = [
        [name, *(exact(design[name]) for design in designs.values()), study.unit(name)]
        for name in [*study.variable_names, *study.fixed]
    ]
    return Section("parameters", (), ["parameter", *designs, "unit"], rows, (0, len(designs) + 1))


def _objectives(advice: Advice) -> Section:
    study = advice.run.study
    rows = [
        [f"{objective.sense} {objective.name}", *trade_cells(trade), study.unit(objective.name)]
        for objective, trade in zip(study.objectives, advice.reasons[0].trade_offs, strict=True)
    ]
    headings = ["objective", "value", "best", "gives up", "unit"]
    return Section("objectives", (), headings, rows, (0, 4))


def _against_baseline(advice: Advice) -> Section | None:
    if not (figures := advice.reasons[0].against_baseline):
        return None
    rows = [[item.name, *against_cells(item), item.verdict] for item in figures]
    headings = ["against the baseline", "value", "baseline", "change", ""]
    note = baseline_note(advice.run)
    return Section("baseline", (), headings, rows, (0, 4), notices=[note] if note else [])


def _limits(advice: Advice) -> Section:
    study, reasons = advice.run.study, advice.reasons[0]
    lead = [
        f"Target {name} = {exact(target)}: it has {figure(advice.pick[name])} {study.unit(name)}"
        for name, target in advice.ranking.scoring.targets.items()
    ]
    lead.append("It sits on:" if reasons.sits_on else "It sits on no constraint and no bound.")
    items = [limit_text(limit, advice) for limit in reasons.sits_on]
    cautions = [f"Caution: {text}" for text in reasons.cautions]
    return Section("limits", lead, items=items, notices=cautions)


def _alternatives(advice: Advice) -> Section | None:
    if not (designs := records(advice.alternatives)):
        return None
    return Section("alternatives", ["Alternatives:"], items=advice.trades, designs=designs)


def why_text(advice: Advice) -> str:
    scoring, wanted = advice.ranking.scoring, advice.shortlist.filter
    count, asked = len(advice.ranking.designs), [condition.written for condition in wanted.where]
    among = f"Of {count:,} designs on the front"
    if advice.survivors:
        among = f"Of the designs with a yield of at least {100 * advice.survivors.min_yield:.10g} %"
    uneven = ", ".join(f"{name} × {w:g}" for name, w in scoring.weights.items() if w != 1)
    text = f"{among}, it is {METHODS[scoring.method]}{uneven and f' ({uneven})'}."
    if count == 1 and not advice.survivors:
        text = "No other design is as good." if wanted else "It is the only design to choose from."
    if advice.origin["engine"] == BASELINE:
        text += " It is the baseline itself."
    if not wanted:
        return text
    kept = f" with {' and '.join(asked)}" * bool(asked) + " that beat the baseline" * bool(
        wanted.no_worse
    )
    return f"{text} Only designs{kept} count, and the run has {len(advice.shortlist.designs):,}."


def rounding_text(advice: Advice) -> str:
    if advice.rounding is None:
        return ""
    calls, loss = advice.rounding.calls, max(advice.rounding.losses[0].values())
    cost = "next to nothing"
    if loss >= LEAST_LOSS_SHOWN:
        cost = f"{figure(100 * loss, 2)} % of {scale_text(advice.shortlist)}"
    return (
        f"The model confirms the round design as feasible ({calls:,} call{'s' * (calls != 1)}). "
        f"Rounding gives up {cost if loss else 'nothing'}."
    )


def trade_cells(trade: TradeOff) -> tuple[str, str, str]:
    """The value, the best, and what is given up."""
    loss = str(Change(trade.given_up, trade.given_up_percent)).replace("(+", "(").removeprefix("+")
    return *figures_of(trade.value, trade.best), loss or "nothing"


def against_cells(item: Against) -> tuple[str, str, str]:
    """The value, the baseline's, and the change."""
    return *figures_of(item.value, item.baseline), str(item.change)


def limit_text(limit: Contact, advice: Advice) -> str:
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
