"""What a finished search tells at once: its pick, or else what stands in the way."""

from __future__ import annotations

from typing import Any

from explorer.analysis.advice import Advice
from explorer.analysis.misses import nearest_misses
from explorer.platforms import command_line
from explorer.report.terminal.advice import (
    print_recommendation,
    print_warnings,
    surroundings_document,
)
from explorer.report.terminal.comparison import print_run_summary, run_summary
from explorer.report.terminal.misses import print_misses
from explorer.report.terminal.printing import say
from explorer.store.runs import Run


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
        if not (advice.rounding or advice.unroundable or run.study.model.measured):
            say("\nFor round numbers that the model confirms:")
            say(f"  {command_line('recommend', run.path, '--round')}", wrap=False)
    elif len(run.evaluations):
        print_misses(nearest_misses(run.evaluations, run.study), run.study)
    say()
