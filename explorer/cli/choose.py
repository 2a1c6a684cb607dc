"""From a run to a choice: `compare`, `recommend`, `export`, `report` and `serve`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from explorer.cli.options import (
    Curves,
    Distribution,
    Jobs,
    Json,
    Samples,
    SampleSeed,
    Vary,
    show,
    with_preferences,
)
from explorer.text import parse_assignments

if TYPE_CHECKING:
    from explorer.analysis.recommend import Preferences

_RUN_HELP = "A run's folder, a Parquet file, or a study's name (its latest run)."
RunArgument = Annotated[str, Argument(metavar="RUN", help=_RUN_HELP)]
RunArguments = Annotated[list[str], Argument(metavar="RUN...", help=_RUN_HELP)]


def compare(
    references: RunArguments,
    design_ids: Annotated[
        list[int] | None, Option("--design", metavar="ID", help="A design to show. Repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show one run's front, designs side by side, or several runs."""
    from explorer.api.compare import comparison
    from explorer.api.runs import load
    from explorer.report.terminal.advice import print_comparison

    found = comparison([load(reference) for reference in references], design_ids or ())
    show(found, as_json, print_comparison)


@with_preferences
def recommend(
    reference: RunArgument,
    preferences: Preferences,
    top: Annotated[int, Option(metavar="N", min=1, help="How many designs to show.")] = 1,
    vary: Vary = None,
    min_yield: Annotated[
        str | None, Option(metavar="Y", help="With --vary: the least yield. Default: 0.99.")
    ] = None,
    distribution: Distribution = None,
    samples: Samples = None,
    seed: SampleSeed = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Pick a design from a run's front, with the reasons and the alternatives.

    With --vary, picks the best of all its designs that survives these tolerances.
    """
    from explorer.analysis.recommend import Variation
    from explorer.api.recommend import recommendation
    from explorer.api.runs import load
    from explorer.report.terminal.advice import print_recommendation

    run = load(reference)
    variation = Variation(parse_assignments(vary, "--vary"), distribution, samples, seed, min_yield)
    advice = recommendation(run, replace(preferences, top=top), variation, jobs=jobs)
    show(advice, as_json, print_recommendation)


@with_preferences
def export(
    reference: RunArgument,
    preferences: Preferences,
    design_id: Annotated[
        int | None,
        Option(
            "--design",
            metavar="ID",
            help="One design. Default: the front for a table, the recommended design otherwise.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="A .csv, .tsv, .xlsx, .json, .parquet, .dxf or .db."),
    ] = None,
    curves: Curves = None,
    into: Annotated[
        Path | None,
        Option(metavar="COPY", help="Type the design into a copy of the model's workbook."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a front or a design as a table, a part as DXF, or a run for Optuna (.db)."""
    from explorer.api.export import Outputs, export_run
    from explorer.api.runs import RunModel, load
    from explorer.report.terminal.advice import print_partial_notice
    from explorer.report.terminal.printing import print_json, say

    run = load(reference)
    wanted = replace(preferences, design=design_id)
    with RunModel(run) as model:
        exported = export_run(model, wanted, Outputs(out, curves, into=into))
    if as_json:
        print_json(exported.to_dict())
        return
    print_partial_notice([run])
    for path, what in exported.written.items():
        say(f"Wrote {what} to {path}", wrap=False)


@with_preferences
def report(
    references: RunArguments,
    preferences: Preferences,
    out: Annotated[
        Path | None,
        Option(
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
    say(f"Wrote {written.path} ({written.size / 1e6:.1f} MB)", wrap=False)


def serve(
    folder: Annotated[
        Path, Argument(metavar="[FOLDER]", help="Holds your studies and runs. Default: this one.")
    ] = Path(),
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="Default: any free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Set up studies, run them and choose a design, in your browser."""
    from explorer.web.server import serve

    serve(folder, port, open_browser=not no_browser)
