"""What `check` found, in the terminal."""

from typing import Any

from explorer.display import counted, duration_text, exact, figure
from explorer.evaluation.diagnosis import Check
from explorer.evaluation.forecast import Forecast
from explorer.evaluation.probing import Nudge
from explorer.report.terminal.printing import print_table, say

MOST_NAMED = 6  # outputs in one row of the table of nudges
MUCH_QUICKER = 0.6  # --async is recommended if the calls would take less than this share


def print_check(check: Check) -> None:
    """All but the problems, which the caller reports as an error."""
    found = check.to_dict()
    named = f"{check.study.name}: " if check.survey else ""
    say(f"Check of {named}{check.study.model.reference}", style="bold")
    if check.forecast or check.remarks or not check.problems:
        say()
        _print_design(check, found)
    for remark in check.remarks:
        say(remark)
    if check.picture:
        say(f"To see this design, open {check.picture}.", wrap=False)
    if not (check.survey and check.forecast):
        return
    say()
    rows = [_nudge_row(nudge, check.study.judged_names) for nudge in check.survey.nudges.values()]
    print_table(["variable", "from", "to", "moves"], rows, left=(0, 3))
    say()
    say(f"Variables that move nothing: {', '.join(found['idle_variables']) or 'none'}.")
    say(f"Outputs that never move: {', '.join(found['constant_outputs']) or 'none'}.")
    if found["repeats"]:
        say("A second call gives the same outputs.")
    elif check.survey.noise:
        say(f"A second call gives other values of {', '.join(check.survey.noise)}.")
    say(_forecast_text(check.forecast, check.study.time_limit_s))
    for warning in check.warnings:
        say(f"Warning: {warning}", stderr=True)


def _print_design(check: Check, found: dict[str, Any]) -> None:
    study, formulas = check.study, check.study.derived.formulas
    rows = [[name, exact(value), study.unit(name), ""] for name, value in found["design"].items()]
    for name, value in found["outputs"].items():
        # With cases, a formula is written once, beside its value in the first of them.
        formula = formulas.get(study.derived.bare(name))
        first = formula and all(row[3] != f"= {formula.text}" for row in rows)
        if value is not None or (formula and not study.columns_by_case(name)):
            text = f"= {formula.text}" if formula and first else ""
            rows.append([name, figure(value), study.unit(name), text])
    headings = ["", "baseline" if check.from_baseline else "design", "unit", "formula"]
    count, left = (4, (0, 2, 3)) if formulas else (3, (0, 2))
    print_table(headings[:count], [row[:count] for row in rows], left=left)
    say(f"It is not feasible: {check.reason}." if check.reason else "It is feasible.")


def _nudge_row(nudge: Nudge, used: list[str]) -> list[str]:
    if nudge.moves is None:
        moves = f"unknown: {nudge.reason}"
    else:
        names = sorted(nudge.moves, key=lambda name: name not in used)
        shown = max(sum(name in used for name in names), 1) if len(names) > MOST_NAMED else None
        moves = ", ".join(names[:shown]) or "nothing"
        if more := len(names) - len(names[:shown]):
            moves += f" and {more} more"
    if nudge.along:
        moves += f" (a rule moved {', '.join(nudge.along)} too)"
    return [nudge.name, exact(nudge.before), exact(nudge.after), moves]


def _forecast_text(forecast: Forecast, limit_s: float | None) -> str:
    jobs = counted(forecast.jobs, "job")
    text = (
        f"A design takes {_duration(forecast.design_s)}. Forecast: about "
        f"{_duration(forecast.total_s)} for {forecast.designs:,} designs on {jobs}, with "
        f"{_duration(forecast.model_s)} in the model."
    )
    if max(forecast.search_s, forecast.asynchronous_s) < MUCH_QUICKER * forecast.model_s:
        text += f" With --async, that would be {_duration(forecast.asynchronous_s)}."
    if limit_s and limit_s < forecast.total_s:
        reached = int(forecast.designs * limit_s / forecast.total_s)
        text += f" The time limit of {_duration(limit_s)} allows about {reached:,} designs."
    return text


def _duration(seconds: float) -> str:
    if seconds >= 10:
        return duration_text(seconds)
    return f"{figure(seconds, 2)} s" if seconds >= 1 else f"{figure(1000 * seconds, 2)} ms"
