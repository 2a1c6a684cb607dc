"""The trial of a model, in the terminal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from explorer.display import duration_text, exact, figure
from explorer.report.terminal.printing import print_table, say

MOST_NAMED = 6  # outputs in one row of the table of nudges

Document = Mapping[str, Any]


def print_check(check: Document) -> None:
    """All but the problems, which the caller reports as an error."""
    say(f"Check of {check['study']}: {check['model']}", style="bold")
    if check["forecast_s"] is None:
        return
    say()
    _print_design(check)
    say()
    rows = [_nudge_row(variable, check["used"]) for variable in check["variables"]]
    print_table(["variable", "from", "to", "moves"], rows, left=(0, 3))
    say()
    say(f"Variables that move nothing: {', '.join(check['idle_variables']) or 'none'}.")
    say(f"Outputs that never move: {', '.join(check['constant_outputs']) or 'none'}.")
    if check["repeats"]:
        say("A second call gives the same outputs.")
    elif check["noisy_outputs"]:
        say(f"A second call gives other values of {', '.join(check['noisy_outputs'])}.")
    say(_forecast(check))
    for warning in check["warnings"]:
        say(f"Warning: {warning}", stderr=True)


def _print_design(check: Document) -> None:
    values = {name: exact(value) for name, value in check["design"].items()}
    values |= {name: figure(value) for name, value in check["outputs"].items()}
    rows = [[name, value, check["units"][name]] for name, value in values.items()]
    print_table(
        ["", "baseline" if check["baseline"] else "trial design", "unit"], rows, left=(0, 2)
    )
    say("It is feasible." if check["feasible"] else f"It is not feasible: {check['reason']}.")


def _nudge_row(variable: Document, used: list[str]) -> list[str]:
    if variable["moves"] is None:
        moves = f"unknown: {variable['reason']}"
    else:
        names = sorted(variable["moves"], key=lambda name: name not in used)
        shown = max(sum(name in used for name in names), 1) if len(names) > MOST_NAMED else None
        moves = ", ".join(names[:shown]) or "nothing"
        if more := len(names) - len(names[:shown]):
            moves += f" and {more} more"
    if variable["with"]:
        moves += f" (a rule moved {', '.join(variable['with'])} too)"
    return [variable["name"], exact(variable["from"]), exact(variable["to"]), moves]


def _forecast(check: Document) -> str:
    jobs = f"{check['jobs']} job{'s' * (check['jobs'] > 1)}"
    text = (
        f"A call takes {_duration(check['call_s'])}. Forecast: {_duration(check['forecast_s'])} in "
        f"the model for {check['designs']:,} designs on {jobs}, and the search's own time on top."
    )
    if check["time_limit_s"] and check["time_limit_s"] < check["forecast_s"]:
        reached = int(check["designs"] * check["time_limit_s"] / check["forecast_s"])
        text += f" The time limit of {_duration(check['time_limit_s'])} allows about {reached:,}."
    return text


def _duration(seconds: float) -> str:
    if seconds >= 10:
        return duration_text(seconds)
    return f"{figure(seconds, 2)} s" if seconds >= 1 else f"{figure(1000 * seconds, 2)} ms"
