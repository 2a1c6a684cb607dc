"""`report` and `serve`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from explorer.cli.options import Jobs, Json, RunArguments, with_preferences

if TYPE_CHECKING:
    from explorer.analysis.recommend import Preferences


@with_preferences
def report(
    references: RunArguments,
    preferences: Preferences,
    out: Annotated[
        Path | None,
        Option(
            "--out",
            metavar="FILE",
            help="An .html file. Default: report.html in the run's folder; "
            "in the current one for several runs or a lone file.",
        ),
    ] = None,
    design_ids: Annotated[
        list[int] | None,
        Option("--design", metavar="ID", help="Draw this design too, and pin it. Repeatable."),
    ] = None,
    sensitivity: Annotated[
        bool | None,
        Option(
            "--sensitivity/--no-sensitivity",
            help="Evaluate the model for safe ranges and sensitivities. "
            "Default: only a built-in model or a declared mechanism.",
            show_default=False,
        ),
    ] = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Write an interactive report, as one offline HTML file."""
    from explorer.api.report import report_on
    from explorer.api.runs import load
    from explorer.report.terminal.advice import print_partial_notice
    from explorer.report.terminal.printing import print_json, say

    runs = [load(reference) for reference in references]
    written = report_on(runs, out, preferences, sensitivity, jobs, design_ids=design_ids or ())
    if as_json:
        print_json(written.to_dict())
        return
    print_partial_notice(runs)
    for note in written.notes:
        say(note, style="yellow")
    say(f"Wrote {written.path} ({len(written.page.content) / 1e6:.1f} MB)", wrap=False)


def serve(
    folder: Annotated[
        Path, Argument(metavar="[FOLDER]", help="Holds your studies and runs. Default: this one.")
    ] = Path(),
    port: Annotated[
        int, Option("--port", metavar="N", min=0, max=65535, help="Default: any free one.")
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Set up studies, run them and choose a design, in your browser."""
    from explorer.web.server import serve

    serve(folder, port, open_browser=not no_browser)
