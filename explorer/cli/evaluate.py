"""`evaluate` and `sweep`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from explorer.cli.explore import RunOrStudy
from explorer.cli.options import (
    Curves,
    DesignId,
    Encoding,
    Jobs,
    Json,
    Out,
    Settings,
    with_preferences,
)

if TYPE_CHECKING:
    from explorer.analysis.recommend import Preferences

_SUBJECT = "A built-in name, \"file.py:function\", a model's file, a study file or a run's folder."


@with_preferences
def evaluate(
    model: Annotated[str, Argument(metavar="MODEL_OR_RUN", help=_SUBJECT)],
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
    design_id: DesignId = None,
    *,
    preferences: Preferences,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Evaluate one design, or a table of designs.

    With a run, starts from its recommended design, and shows what your changes do.
    """
    from explorer.api.evaluate import evaluation
    from explorer.api.export import Outputs
    from explorer.report.terminal.designs import print_evaluation, print_table_summary
    from explorer.report.terminal.printing import print_json, say
    from explorer.text import parse_assignments

    outputs = Outputs(out, curves, inputs=[designs] if designs else [])
    found = evaluation(
        model,
        parse_assignments(settings or (), "--set"),
        designs,
        outputs,
        preferences=preferences,
        design_id=design_id,
        vectorized=vectorized,
        jobs=jobs,
        encoding=encoding,
    )
    if as_json:
        print_json(found.to_dict())
    elif designs and out:
        print_table_summary(found)
    else:
        print_evaluation(found)
    for path in outputs.paths:
        say(f"Wrote {path}", wrap=False, stderr=as_json)


@with_preferences
def sweep(
    reference: RunOrStudy,
    over: Annotated[
        list[str] | None,
        Option(
            "--over",
            metavar="NAME[=LOW:HIGH:COUNT]",
            help="An input to sweep. One gives curves, and two give a map.",
        ),
    ] = None,
    optimize: Annotated[
        bool, Option("--optimize", help="Search the other variables anew at each value.")
    ] = False,
    budget: Annotated[
        str | None,
        Option("--budget", metavar="N", help="With --optimize: evaluations for each value."),
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="A table, or a picture as .html, .png or .svg."),
    ] = None,
    show: Annotated[
        list[str] | None,
        Option("--show", metavar="NAME", help="An output to print and draw. Repeatable."),
    ] = None,
    settings: Settings = None,
    design_id: DesignId = None,
    *,
    preferences: Preferences,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Move one or two inputs, and show curves or a map.

    With no --over, shows how far each variable may move before a limit breaks.
    """
    from explorer.api.sweep import swept
    from explorer.report.terminal.printing import print_json, say
    from explorer.report.terminal.sweep import print_sweep
    from explorer.text import distinct, parse_assignments

    parts = [item.partition("=") for item in over or ()]
    distinct((name.strip() for name, *_ in parts), "--over")
    found = swept(
        reference,
        {name.strip(): span if equals else None for name, equals, span in parts},
        parse_assignments(settings or (), "--set"),
        out,
        preferences=preferences,
        design_id=design_id,
        optimize=optimize,
        budget=budget,
        show=show or (),
        jobs=jobs,
        notify=partial(say, stderr=True),
    )
    if as_json:
        print_json(found.to_dict())
    else:
        print_sweep(found, brief=out is not None)
    if out:
        say(f"Wrote {out}", wrap=False, stderr=as_json)
