"""What a finished search tells at once: its pick, or else what stands in the way."""

from __future__ import annotations

from typing import Any

from explorer.analysis.misses import nearest_misses
from explorer.analysis.recommend import Preferences, rank
from explorer.display import records
from explorer.report.terminal.comparison import print_run_summary, run_summary
from explorer.report.terminal.designs import print_recommendation
from explorer.report.terminal.misses import print_misses
from explorer.report.terminal.printing import say
from explorer.store.runs import Run


def finished_document(run: Run) -> dict[str, Any]:
    summary = run_summary(run) | {"failed": run.metadata["progress"]["failed"]}
    if run.pareto.empty:
        return summary | {"misses": nearest_misses(run.evaluations, run.study)}
    [pick] = records(rank(run.pareto, run.study, Preferences()).designs.head(1))
    return summary | {"recommended": pick}


def print_finished(run: Run) -> None:
    print_run_summary(run)
    if failed := run.metadata["progress"]["failed"]:
        say(f"The model failed on {failed:,} designs: see `reason` in the evaluations.")
    say()
    if run.pareto.empty:
        print_misses(nearest_misses(run.evaluations, run.study), run.study)
    else:
        print_recommendation(rank(run.pareto, run.study, Preferences()), run.study)
    say()
