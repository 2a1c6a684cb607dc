"""`report`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from explorer.cli.choose import preferences
from explorer.cli.options import (
    Better,
    Jobs,
    Json,
    Method,
    Round,
    RunArguments,
    Steps,
    Targets,
    Weights,
    Where,
)


def report(
    references: RunArguments,
    out: Annotated[
        Path | None,
        Option(
            "--out",
            metavar="FILE",
            help="An .html file. Default: report.html in the run's folder; "
            "in the current one for several runs or a lone file.",
        ),
    ] = None,
    method: Method = None,
    weights: Weights = None,
    targets: Targets = None,
    where: Where = None,
    better: Better = False,
    rounding: Round = False,
    steps: Steps = None,
    sensitivity: Annotated[
        bool | None,
        Option(
            "--sensitivity/--no-sensitivity",
            help="Evaluate the model for sensitivities. Default: only a built-in model.",
            show_default=False,
        ),
    ] = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Write an interactive report, as one offline HTML file."""
    from explorer.api.report import report_on
    from explorer.report.terminal.comparison import print_partial_notice
    from explorer.report.terminal.printing import print_json, say
    from explorer.store.runs import load_run

    runs = [load_run(reference) for reference in references]
    wishes = preferences(method, weights, targets, where, better, rounding, steps)
    written = report_on(runs, out, wishes, sensitivity, jobs)
    if as_json:
        print_json(written)
        return
    print_partial_notice(runs)
    for note in written["notes"]:
        say(note, style="yellow")
    say(f"Wrote {written['report']} ({written['bytes'] / 1e6:.1f} MB)", wrap=False)
