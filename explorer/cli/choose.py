"""`compare` and `recommend`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from explorer.cli.explore import Distribution, Samples, Seed, Vary, notify
from explorer.cli.options import (
    Better,
    Curves,
    Jobs,
    Json,
    Method,
    Round,
    RunArgument,
    RunArguments,
    Steps,
    Targets,
    Weights,
    Where,
)

if TYPE_CHECKING:
    from explorer.analysis.recommend import Preferences


def preferences(
    method: Method,
    weights: Weights,
    targets: Targets,
    where: Where,
    better: bool,
    rounding: bool,
    steps: Steps,
) -> Preferences:
    from explorer.analysis.recommend import Preferences
    from explorer.text import parse_assignments

    return Preferences(
        method,
        parse_assignments(weights or (), "--weight"),
        parse_assignments(targets or (), "--target"),
        where or (),
        better,
        rounding,
        parse_assignments(steps or (), "--step"),
    )


def compare(
    references: RunArguments,
    design_ids: Annotated[
        list[int] | None, Option("--design", metavar="ID", help="A design to show. Repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show one run's front, designs side by side, or several runs."""
    from explorer.api.compare import comparison
    from explorer.report.terminal.comparison import comparison_document, print_comparison
    from explorer.report.terminal.printing import print_json
    from explorer.store.runs import load_run

    runs = [load_run(reference) for reference in references]
    table = comparison(runs, design_ids or ())
    if as_json:
        print_json(comparison_document(runs, table))
    else:
        print_comparison(runs, table)


def recommend(
    reference: RunArgument,
    method: Method = None,
    weights: Weights = None,
    targets: Targets = None,
    where: Where = None,
    better: Better = False,
    rounding: Round = False,
    steps: Steps = None,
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
    from explorer.api.compare import refuse_without_vary
    from explorer.api.recommend import recommendation
    from explorer.report.terminal.advice import (
        print_recommendation,
        print_warnings,
        recommendation_document,
    )
    from explorer.report.terminal.comparison import print_partial_notice
    from explorer.report.terminal.printing import print_json
    from explorer.store.runs import load_run
    from explorer.text import parse_assignments

    run, made = load_run(reference), None
    wishes = preferences(method, weights, targets, where, better, rounding, steps)
    if vary:
        from explorer.api.tolerance import Manufacture
        from explorer.report.terminal.tolerance import print_survivors, survivors_document

        made = Manufacture(parse_assignments(vary, "--vary"), distribution, samples, seed, jobs)
    else:
        refuse_without_vary(distribution=distribution, samples=samples, seed=seed)
    advice = recommendation(
        run, wishes, top=top, manufacture=made, min_yield=min_yield, jobs=jobs, notify=notify
    )
    found = advice.survivors
    if as_json:
        print_json(survivors_document(advice, found) if found else recommendation_document(advice))
        return
    print_partial_notice([run])
    if found:
        print_survivors(advice, found)
    else:
        print_recommendation(advice)
    print_warnings(advice)


def export(
    reference: RunArgument,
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
    method: Method = None,
    weights: Weights = None,
    targets: Targets = None,
    where: Where = None,
    better: Better = False,
    rounding: Round = False,
    steps: Steps = None,
    as_json: Json = False,
) -> None:
    """Write a front or a design as a table, a part as DXF, or a run for Optuna (.db)."""
    from explorer.api.export import Outputs, export_run
    from explorer.report.terminal.comparison import print_partial_notice
    from explorer.report.terminal.printing import print_json, say
    from explorer.store.runs import load_run

    run = load_run(reference)
    outputs = Outputs(out, curves, inputs=[])
    wishes = preferences(method, weights, targets, where, better, rounding, steps)
    written = export_run(run, design_id, wishes, outputs)
    if as_json:
        print_json({"written": {str(path): what for path, what in written}, "partial": run.partial})
        return
    print_partial_notice([run])
    for path, what in written:
        say(f"Wrote {what} to {path}", wrap=False)
