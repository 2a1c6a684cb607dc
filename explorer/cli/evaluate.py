"""`evaluate` and `export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from explorer.cli.choose import preferences
from explorer.cli.options import (
    Better,
    Encoding,
    Jobs,
    Json,
    Method,
    ModelArgument,
    Round,
    RunArgument,
    Settings,
    Steps,
    Targets,
    Weights,
    Where,
)

Out = Annotated[
    Path | None,
    Option("--out", metavar="FILE", help="A .csv, .tsv, .xlsx, .json, .parquet or .dxf to write."),
]
Curves = Annotated[
    Path | None, Option("--curves", metavar="TABLE", help="Write the design's curves here.")
]


def evaluate(
    model: ModelArgument,
    settings: Settings = None,
    designs: Annotated[
        Path | None, Option("--designs", metavar="TABLE", help="A table with one design a row.")
    ] = None,
    encoding: Encoding = None,
    out: Out = None,
    curves: Curves = None,
    vectorized: Annotated[
        bool, Option("--vectorized", help="The own model takes and returns arrays.")
    ] = False,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Evaluate one design, or a table of designs."""
    from explorer.display import records
    from explorer.report.terminal.designs import print_evaluated, print_table_summary
    from explorer.report.terminal.printing import print_json, say
    from explorer.text import parse_assignments
    from explorer.verbs.evaluate import evaluate_typed
    from explorer.verbs.export import Outputs

    outputs = Outputs(out, curves, inputs=[designs] if designs else [])
    typed = parse_assignments(settings or (), "--set")
    results, record, inputs = evaluate_typed(
        model, typed, designs, outputs, vectorized, jobs, encoding
    )
    if as_json:
        print_json({"designs": results} if designs else records(results)[0])
    elif designs and out:
        print_table_summary(results, inputs)
    else:
        print_evaluated(results, record, inputs)
    for path in outputs.paths:
        say(f"Wrote {path}", wrap=False, stderr=as_json)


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
    from explorer.report.terminal.comparison import print_partial_notice
    from explorer.report.terminal.printing import print_json, say
    from explorer.store.runs import load_run
    from explorer.verbs.export import Outputs, export_run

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
