"""`evaluate` and `export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from explorer.cli.options import (
    Curves,
    Encoding,
    Jobs,
    Json,
    ModelArgument,
    Out,
    Settings,
)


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
    from explorer.api.evaluate import evaluate_typed
    from explorer.api.export import Outputs
    from explorer.display import records
    from explorer.report.terminal.designs import print_evaluated, print_table_summary
    from explorer.report.terminal.printing import print_json, say
    from explorer.text import parse_assignments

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
