"""A recommendation as JSON, in sentences, and in the terminal."""

from __future__ import annotations

from typing import Any

from explorer.analysis.advice import Advice
from explorer.analysis.baseline import Against, baseline_note
from explorer.analysis.figures import Change, figures_of
from explorer.analysis.reasons import Contact, TradeOff
from explorer.analysis.recommend import METHODS
from explorer.analysis.rounding import scale_text
from explorer.display import exact, figure, records
from explorer.report.terminal.designs import design_name, print_cautions, print_designs
from explorer.report.terminal.printing import print_table, say, say_item
from explorer.store.runs import Run
from explorer.study.definition import BASELINE

LEAST_LOSS_SHOWN = 1e-4


def recommendation_document(advice: Advice) -> dict[str, Any]:
    run, scoring = advice.run, advice.ranking.scoring
    return {
        "run": str(run.path),
        "partial": run.partial,
        "method": scoring.method,
        "weights": scoring.weights,
        "targets": scoring.targets,
        "designs": advice.designs,
        "reasons": advice.reasons,
        **surroundings_document(advice),
        "units": run.metadata["units"],
    }


def surroundings_document(advice: Advice) -> dict[str, Any]:
    """What stands beside the pick, wherever one is given."""
    rounding = advice.rounding
    return {
        "alternatives": advice.alternatives,
        "trades": advice.trades,
        "baseline": advice.run.baseline,
        "rounding": rounding
        and {"calls": rounding.calls, "steps": rounding.steps, "losses": rounding.losses},
        "warnings": advice.warnings,
    }


def why_text(advice: Advice) -> str:
    scoring, wanted = advice.ranking.scoring, advice.shortlist.filter
    count, asked = len(advice.ranking.designs), [condition.text for condition in wanted.where]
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


def print_warnings(advice: Advice, *, of_run: bool = True) -> None:
    """`of_run` is False where the search has just given its own warnings."""
    for warning in advice.warnings:
        if of_run or warning not in advice.run.metadata.get("warnings", []):
            say(f"Warning: {warning}", style="yellow")


def print_choice(advice: Advice) -> None:
    """The pick, with its reasons."""
    study, pick, reasons = advice.run.study, advice.pick, advice.reasons[0]
    say(f"Recommended for {study.name}: {design_name(pick)}", style="bold")
    say(f"{why_text(advice)} {rounding_text(advice)}".strip())
    say()
    _print_parameters(pick, advice.run)
    say()
    rows = [
        [f"{objective.sense} {objective.name}", *trade_cells(trade), study.unit(objective.name)]
        for objective, trade in zip(study.objectives, reasons.trade_offs, strict=True)
    ]
    print_table(["objective", "value", "best", "gives up", "unit"], rows, left=(0, 4))
    say()
    if reasons.against_baseline:
        _print_against(reasons.against_baseline, advice.run)
        say()
    for name, target in advice.ranking.scoring.targets.items():
        say(f"Target {name} = {exact(target)}: it has {figure(pick[name])} {study.unit(name)}")
    say("It sits on:" if reasons.sits_on else "It sits on no constraint and no bound.")
    for limit in reasons.sits_on:
        say_item(limit_text(limit, advice))
    print_cautions([pick], study.model)


def _print_parameters(pick: dict[str, Any], run: Run) -> None:
    study = run.study
    designs = {"value": pick} | ({"baseline": run.baseline} if run.baseline else {})
    rows = [
        [name, *(exact(design[name]) for design in designs.values()), study.unit(name)]
        for name in [*study.variable_names, *study.fixed]
    ]
    print_table(["parameter", *designs, "unit"], rows, left=(0, len(designs) + 1))


def _print_against(figures: list[Against], run: Run) -> None:
    rows = [[item.name, *against_cells(item), item.verdict] for item in figures]
    print_table(["against the baseline", "value", "baseline", "change", ""], rows, left=(0, 4))
    if note := baseline_note(run):
        say(note, style="yellow")


def print_recommendation(advice: Advice) -> None:
    print_choice(advice)
    if len(advice.alternatives):
        say("\nAlternatives:")
    for design, trade in zip(records(advice.alternatives), advice.trades, strict=True):
        say_item(f"{design_name(design)}: {trade}")
    if len(advice.designs) > 1:
        say()
        labels = [f"rank {place + 1}" for place in range(len(advice.designs))]
        print_designs(advice.designs, advice.run.study, labels)
