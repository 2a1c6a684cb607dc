"""`compare` and `recommend`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from explorer.cli.explore import Distribution, Samples, Seed, Vary
from explorer.cli.options import (
    Curves,
    Jobs,
    Json,
    RunArgument,
    RunArguments,
    with_preferences,
)

if TYPE_CHECKING:
    from explorer.analysis.recommend import Preferences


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
    from explorer.report.terminal.printing import print_json

    found = comparison([load(reference) for reference in references], design_ids or ())
    if as_json:
        print_json(found.to_dict())
    else:
        print_comparison(found)


@with_preferences
def recommend(
    reference: RunArgument,
    preferences: Preferences,
    top: Annotated[int, Option("--top", metavar="N", min=1, help="How many designs to show.")] = 1,
    vary: Vary = None,
    min_yield: Annotated[
        str | None,
        Option("--min-yield", metavar="Y", help="With --vary: the least yield. Default: 0.99."),
    ] = None,
    distribution: Distribution = None,
    samples: Samples = None,
    seed: Seed = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Pick a design from a run's front, with the reasons and the alternatives.

    With --vary, picks the best of all its designs that survives these tolerances.
    """
    from explorer.api.recommend import recommendation
    from explorer.api.runs import load
    from explorer.report.terminal.advice import (
        print_partial_notice,
        print_recommendation,
        print_warnings,
    )
    from explorer.report.terminal.printing import print_json
    from explorer.text import parse_assignments

    run = load(reference)
    preferences = replace(
        preferences,
        top=top,
        vary=parse_assignments(vary or (), "--vary"),
        min_yield=min_yield,
        distribution=distribution,
        samples=samples,
        seed=seed,
    )
    advice = recommendation(run, preferences, jobs=jobs)
    if as_json:
        print_json(advice.to_dict())
        return
    print_partial_notice([run])
    if advice.survivors:
        from explorer.report.terminal.tolerance import print_survivors  # this loads SciPy

        print_survivors(advice, advice.survivors)
    else:
        print_recommendation(advice)
    print_warnings(advice)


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
        Option("--out", metavar="FILE", help="A .csv, .tsv, .xlsx, .json, .parquet, .dxf or .db."),
    ] = None,
    curves: Curves = None,
    into: Annotated[
        Path | None,
        Option(
            "--into", metavar="COPY", help="Type the design into a copy of the model's workbook."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a front or a design as a table, a part as DXF, or a run for Optuna (.db)."""
    from explorer.api.export import Outputs, export_run
    from explorer.api.runs import RunModel, load
    from explorer.report.terminal.advice import print_partial_notice
    from explorer.report.terminal.printing import print_json, say

    run = load(reference)
    with RunModel(run) as model:
        exported = export_run(model, design_id, preferences, Outputs(out, curves, into=into))
    if as_json:
        print_json(exported.to_dict())
        return
    print_partial_notice([run])
    for path, what in exported.written.items():
        say(f"Wrote {what} to {path}", wrap=False)
