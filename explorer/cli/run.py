"""`run` and `check`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from explorer.cli.options import Encoding, Jobs, Json, Settings, Start, StudyArgument

Asynchronous = Annotated[
    bool | None,
    Option(
        "--async/--no-async",
        help="Give a free worker a new design at once. The tables then depend on timing.",
        show_default=False,
    ),
]


def run(
    studies: Annotated[list[str], Argument(metavar="STUDY...", help="Built-in names or files.")],
    out: Annotated[
        Path | None,
        Option("--out", metavar="DIR", help="The run's folder. Default: results/STUDY/TIME."),
    ] = None,
    seed: Annotated[str | None, Option("--seed", metavar="N", help="Replaces the study's.")] = None,
    budget: Annotated[
        str | None, Option("--budget", metavar="N", help="The most designs to evaluate.")
    ] = None,
    start: Start = None,
    encoding: Encoding = None,
    time_limit: Annotated[
        str | None,
        Option("--time-limit", metavar="TIME", help="Stop after this long: 90s, 10min or 2h."),
    ] = None,
    jobs: Jobs = None,
    settings: Settings = None,
    resume: Annotated[
        bool, Option("--resume", help="Finish or extend the run in --out, or else the latest.")
    ] = False,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Try the failed designs of --resume or --start again.")
    ] = False,
    asynchronous: Asynchronous = None,
    dask: Annotated[
        str | None, Option("--dask", metavar="ADDRESS", help="Evaluate on this Dask scheduler.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Search for the best trade-offs, and save them as Parquet."""
    from explorer.analysis.shortlist import require_front
    from explorer.api.run import finish_in_time, run_studies
    from explorer.report.terminal.advice import print_finished, print_overview
    from explorer.report.terminal.printing import print_json, say
    from explorer.report.terminal.progress import progress_bar
    from explorer.study.overrides import Overrides, require_whole
    from explorer.study.schema import MAX_BUDGET, MAX_SEED
    from explorer.text import parse_assignments

    overrides = Overrides(
        require_whole("seed", seed, 0, MAX_SEED),
        require_whole("budget", budget, 1, MAX_BUDGET),
        parse_assignments(settings or (), "--set"),
        start or (),
        time_limit,
        encoding,
        asynchronous,
        retry_failed,
    )
    runs = []
    try:
        for searched in run_studies(
            studies, overrides, out=out, jobs=jobs, resume=resume, dask=dask, display=progress_bar
        ):
            runs.append(finish_in_time(searched, jobs))
            if not as_json:
                print_finished(runs[-1])
    except KeyboardInterrupt as interruption:
        say(f"Interrupted. {interruption}", wrap=False, stderr=True)
        raise
    if as_json:
        print_json({"runs": [finished.to_dict() for finished in runs]})
    elif len(runs) > 1:
        print_overview(runs)
    for finished in runs:
        if not finished.run.partial:  # a time limit is no failure, whatever was found by then
            require_front(finished.run)


def check(
    reference: StudyArgument,
    budget: Annotated[
        int | None, Option("--budget", metavar="N", help="Replaces the study's in the forecast.")
    ] = None,
    settings: Settings = None,
    jobs: Jobs = None,
    asynchronous: Asynchronous = None,
    as_json: Json = False,
) -> None:
    """Try a study's model before hours are spent.

    Evaluates one design twice, nudges each variable, and forecasts the time for the budget.
    Exits with 0 only if a run would make sense. A model's file alone, such as a mechanism's, is
    evaluated at its own values.
    """
    from explorer.api.check import check_study
    from explorer.errors import ModelError
    from explorer.platforms import command_line
    from explorer.report.terminal.check import print_check
    from explorer.report.terminal.printing import print_json, say
    from explorer.study.overrides import Overrides
    from explorer.text import parse_assignments

    held = parse_assignments(settings or (), "--set")
    overrides = Overrides(budget=budget, settings=held, asynchronous=asynchronous)
    found = check_study(reference, overrides, jobs, draw=True)
    print_json(found.to_dict()) if as_json else print_check(found)
    has_study = bool(found.study.variables)
    if found.problems:
        verdict = "A run would make no sense." if has_study else "The model does not work."
        raise ModelError("\n".join([verdict, *found.problems]))
    if not (as_json or has_study):
        say(f"\nThe model works. To write a study: {command_line('init', reference)}", wrap=False)
    elif not as_json:
        given = [("--budget", budget), ("--jobs", jobs), *(("--set", s) for s in settings or ())]
        words = [word for option in given if option[1] is not None for word in option]
        words += {None: [], True: ["--async"], False: ["--no-async"]}[asynchronous]
        say(f"\nA run makes sense. Next: {command_line('run', reference, *words)}", wrap=False)
