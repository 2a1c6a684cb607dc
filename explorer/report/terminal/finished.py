"""What a finished search tells at once: its pick, or else what stands in the way."""

from __future__ import annotations

from typing import Any

from explorer.analysis.advice import Advice
from explorer.analysis.misses import Misses, nearest_misses
from explorer.display import figure_beside, records
from explorer.platforms import command_line
from explorer.report.terminal.advice import (
    print_recommendation,
    print_warnings,
    surroundings_document,
)
from explorer.report.terminal.comparison import print_run_summary, run_summary
from explorer.report.terminal.designs import print_designs
from explorer.report.terminal.printing import say
from explorer.store.runs import Run
from explorer.study.definition import Study


def finished_document(run: Run, advice: Advice | None) -> dict[str, Any]:
    """There is no advice for a run without a feasible design."""
    summary = run_summary(run) | {"failed": run.metadata["progress"]["failed"]}
    if advice is None:
        misses = nearest_misses(run.evaluations, run.study) if len(run.evaluations) else None
        return summary | {"misses": misses, "baseline": run.baseline}
    picks = {"recommended": advice.origin, "rounded": advice.pick if advice.rounding else None}
    return summary | picks | surroundings_document(advice)


def print_finished(run: Run, advice: Advice | None) -> None:
    print_run_summary(run)
    if failed := run.metadata["progress"]["failed"]:
        say(f"The model failed on {failed:,} designs: see `reason` in the evaluations.")
    say()
    if advice:
        print_recommendation(advice)
        print_warnings(advice, of_run=False)
        if not (advice.rounding or advice.unroundable or not run.study.model.abilities.evaluates):
            say("\nFor round numbers that the model confirms:")
            say(f"  {command_line('recommend', run.path, '--round')}", wrap=False)
    elif len(run.evaluations):
        print_misses(nearest_misses(run.evaluations, run.study), run.study)
    say()


def print_misses(misses: Misses, study: Study) -> None:
    say("No design is feasible. The nearest misses:", style="bold")
    print_designs(misses.nearest, study)
    say()
    for design in records(misses.nearest):
        say(f"Design {design['design_id']}: {design['reason']}")
    for blocker in misses.blockers:
        value = figure_beside(blocker.nearest_value, blocker.limit)
        nearest = f"{value} {study.unit(blocker.name)}".strip()
        say(
            f"Blocked by {blocker.condition}: {100 * blocker.broken_share:.0f} % of the designs "
            f"break it, and the nearest miss has {nearest}."
        )
        if any(
            c.equality and not c.tolerance for c in study.constraints if str(c) == blocker.condition
        ):
            say("That leaves no room. Unless it is a count, give it `within`.")
