"""From a model to a run: `list`, `describe`, `init`, `check`, `run` and `suggest`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from explorer.cli.options import (
    Encoding,
    Jobs,
    Json,
    Settings,
    StudySeed,
    show,
)
from explorer.errors import ModelError
from explorer.platforms import command_line
from explorer.text import parse_assignments

StudyArgument = Annotated[str, Argument(metavar="STUDY", help="A built-in name or a TOML file.")]
ModelArgument = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help='A built-in name, "file.py:function", a workbook, a program file or a study file.',
    ),
]
Start = Annotated[
    list[str] | None,
    Option("--start", metavar="RUN_OR_TABLE", help="Designs or results to go on from. Repeatable."),
]
Asynchronous = Annotated[
    bool | None,
    Option(
        "--async/--no-async",
        help="Give a free worker a new design at once. The tables then depend on timing.",
        show_default=False,
    ),
]


def list_all(as_json: Json = False) -> None:
    """List the built-in models and studies."""
    from explorer.api.catalogue import built_ins
    from explorer.report.terminal.catalogue import print_catalogue

    show(built_ins(), as_json, print_catalogue)


def describe(model: ModelArgument, as_json: Json = False) -> None:
    """Show a model's inputs, outputs, units and assumptions."""
    from explorer.api.catalogue import description
    from explorer.report.terminal.catalogue import print_description

    show(description(model), as_json, print_description)


def init(
    study: Annotated[
        str, Argument(metavar="STUDY_OR_MODEL", help="A built-in study, or your model's file.")
    ],
    file: Annotated[Path | None, Argument(help="Where to write it. Default: STUDY.toml.")] = None,
) -> None:
    """Write a study file to edit: a built-in one, or a first study of your own model."""
    from explorer.api.catalogue import copy_study
    from explorer.report.terminal.printing import say

    path = copy_study(study, file)
    say(f"Wrote {path}. Edit it, then: {command_line('run', path)}", wrap=False)


def check(
    reference: StudyArgument,
    budget: Annotated[
        int | None, Option(metavar="N", help="Replaces the study's in the forecast.")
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
    from explorer.report.terminal.check import print_check
    from explorer.report.terminal.printing import say
    from explorer.study.overrides import Overrides

    held = parse_assignments(settings, "--set")
    overrides = Overrides(budget=budget, settings=held, asynchronous=asynchronous)
    found = check_study(reference, overrides, jobs, draw=True)
    show(found, as_json, print_check)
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


def run(
    studies: Annotated[list[str], Argument(metavar="STUDY...", help="Built-in names or files.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run's folder. Default: results/STUDY/TIME.")
    ] = None,
    seed: StudySeed = None,
    budget: Annotated[str | None, Option(metavar="N", help="The most designs to evaluate.")] = None,
    start: Start = None,
    encoding: Encoding = None,
    time_limit: Annotated[
        str | None, Option(metavar="TIME", help="Stop after this long: 90s, 10min or 2h.")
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
        str | None, Option(metavar="ADDRESS", help="Evaluate on this Dask scheduler.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Search for the best trade-offs, and save them as Parquet."""
    from explorer.analysis.recommend import require_front
    from explorer.api.run import finish_in_time, run_studies
    from explorer.report.terminal.advice import print_finished, print_overview
    from explorer.report.terminal.printing import print_json, say
    from explorer.report.terminal.progress import progress_bar
    from explorer.study.overrides import Overrides, require_whole
    from explorer.study.schema import MAX_BUDGET, MAX_SEED

    overrides = Overrides(
        require_whole("seed", seed, 0, MAX_SEED),
        require_whole("budget", budget, 1, MAX_BUDGET),
        parse_assignments(settings, "--set"),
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


def suggest(
    study: StudyArgument,
    start: Start = None,
    count: Annotated[int, Option(metavar="N", help="How many designs.")] = 4,
    out: Annotated[
        Path | None, Option(metavar="TABLE", help="Write them, with room for the results.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Replaces the study's.")] = None,
    settings: Settings = None,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Suggest the next designs to try on a real machine.

    Fill in the results, or the word "failed", and ask again with --start for each table so far.
    Rows that are still empty count as under way.
    """
    from explorer.api.suggest import suggestions
    from explorer.display import exact, records
    from explorer.report.terminal.printing import print_json, print_table, say
    from explorer.study.overrides import Overrides

    fixed = parse_assignments(settings, "--set")
    overrides = Overrides(seed, settings=fixed, start=start or (), encoding=encoding)
    found = suggestions(study, overrides, count, out)
    asked, designs = found.study, found.designs
    if as_json:
        print_json(found.to_dict())
        return
    names = asked.variable_names
    print_table(names, ([exact(row[name]) for name in names] for row in records(designs)), left=())
    if out:
        tables = [word for source in (*asked.start, out) for word in ("--start", source)]
        results = ", ".join(asked.measured_outputs) or "the results"
        say(f'\nWrote {out}. Fill in {results}, or the word "failed". Then:', wrap=False)
        say(
            "  " + command_line("suggest", study, *tables, "--out", "NEXT" + out.suffix), wrap=False
        )
        say("  " + command_line("run", study, *tables), wrap=False)
