"""Questions to a model: `evaluate`, `sweep`, `sensitivity`, `tolerance` and `fit-force`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from explorer.cli.options import (
    Curves,
    Distribution,
    Encoding,
    Jobs,
    Json,
    Samples,
    SampleSeed,
    Settings,
    StudySeed,
    Vary,
    show,
    with_preferences,
)
from explorer.text import distinct, parse_assignments, parse_number

if TYPE_CHECKING:
    from explorer.analysis.recommend import Preferences

_SUBJECT = "A built-in name, \"file.py:function\", a model's file, a study file or a run's folder."
RunOrStudy = Annotated[
    str, Argument(metavar="RUN_OR_STUDY", help="A run's folder, a study file or a study's name.")
]
DesignId = Annotated[
    int | None, Option("--design", metavar="ID", help="This design, not the recommended one.")
]
Out = Annotated[
    Path | None,
    Option("--out", metavar="FILE", help="A .csv, .tsv, .xlsx, .json, .parquet or .dxf to write."),
]


@with_preferences
def evaluate(
    model: Annotated[str, Argument(metavar="MODEL_OR_RUN", help=_SUBJECT)],
    settings: Settings = None,
    designs: Annotated[
        Path | None, Option(metavar="TABLE", help="A table with one design a row.")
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

    outputs = Outputs(out, curves, inputs=[designs] if designs else [])
    found = evaluation(
        model,
        parse_assignments(settings, "--set"),
        designs,
        outputs,
        preferences=replace(preferences, design=design_id),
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
            metavar="NAME[=LOW:HIGH:COUNT]",
            help="An input to sweep. One gives curves, and two give a map.",
        ),
    ] = None,
    optimize: Annotated[
        bool, Option("--optimize", help="Search the other variables anew at each value.")
    ] = False,
    budget: Annotated[
        str | None, Option(metavar="N", help="With --optimize: evaluations for each value.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A table, or a picture as .html, .png or .svg.")
    ] = None,
    shown: Annotated[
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

    parts = [item.partition("=") for item in over or ()]
    distinct((name.strip() for name, *_ in parts), "--over")
    found = swept(
        reference,
        {name.strip(): span if equals else None for name, equals, span in parts},
        parse_assignments(settings, "--set"),
        out,
        preferences=replace(preferences, design=design_id),
        optimize=optimize,
        budget=budget,
        show=shown or (),
        jobs=jobs,
        notify=partial(say, stderr=True),
    )
    if as_json:
        print_json(found.to_dict())
    else:
        print_sweep(found, brief=out is not None)
    if out:
        say(f"Wrote {out}", wrap=False, stderr=as_json)


def sensitivity(
    reference: RunOrStudy,
    samples: Annotated[
        str | None,
        Option(
            metavar="N",
            help="Costs N × (variables + 2) evaluations. A power of two; default 16384.",
        ),
    ] = None,
    seed: StudySeed = None,
    settings: Settings = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Show which variables move each objective and each limited output.

    Gives Sobol indices, or local slopes where part of the box cannot be built.
    """
    from explorer.api.sensitivity import sensitivity_of
    from explorer.report.terminal.sensitivity import print_sensitivity
    from explorer.study.overrides import Overrides, require_whole
    from explorer.study.schema import MAX_SEED

    overrides = Overrides(
        require_whole("seed", seed, 0, MAX_SEED),
        settings=parse_assignments(settings, "--set"),
    )
    found = sensitivity_of(reference, overrides, samples, jobs)
    show(found, as_json, print_sensitivity)


@with_preferences
def tolerance(
    reference: Annotated[
        str, Argument(metavar="RUN", help="A run; or a mechanism, a workbook or a program file.")
    ],
    vary: Vary = None,
    distribution: Distribution = None,
    samples: Samples = None,
    seed: SampleSeed = None,
    settings: Settings = None,
    design_id: DesignId = None,
    *,
    preferences: Preferences,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Sample a design within tolerances, for its spread and yield."""
    from explorer.analysis.recommend import Variation
    from explorer.api.tolerance import tolerance_of
    from explorer.report.terminal.tolerance import print_tolerance

    wanted = replace(preferences, design=design_id)
    variation = Variation(parse_assignments(vary, "--vary"), distribution, samples, seed)
    typed = parse_assignments(settings, "--set")
    found = tolerance_of(reference, wanted, variation, typed, jobs=jobs)
    show(found, as_json, print_tolerance)


def fit_force(
    table: Annotated[Path, Argument(metavar="TABLE", help="Time and force over one cut.")],
    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="s, ms or us, if the header does not say.")
    ] = None,
    force_unit: Annotated[
        str | None, Option(metavar="UNIT", help="N or kN, if the header does not say.")
    ] = None,
    speed_rpm: Annotated[
        str | None, Option(metavar="RPM", help="Speed of the measurement; gives power and motor.")
    ] = None,
    settings: Settings = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw trace and fit: .png, .svg, .pdf or .html.")
    ] = None,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Fit a measured force pulse, and size the motor for it."""
    from explorer.api.fit_force import fitted_force
    from explorer.report.terminal.force_fit import print_force_fit
    from explorer.report.terminal.printing import say

    fit = fitted_force(
        table,
        time_unit=time_unit,
        force_unit=force_unit,
        speed_rpm=None if speed_rpm is None else parse_number(speed_rpm, "--speed-rpm"),
        settings=parse_assignments(settings, "--set"),
        encoding=encoding,
    )
    if plot is not None:
        from explorer.report.files.pictures import write_force_plot

        write_force_plot(fit.pulse, table.name, plot)
        say(f"Wrote {plot}", wrap=False, stderr=True)
    show(fit, as_json, print_force_fit)
