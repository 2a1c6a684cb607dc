"""`run`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from explorer.cli.options import Encoding, Jobs, Json, Settings, Start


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
    dask: Annotated[
        str | None, Option("--dask", metavar="ADDRESS", help="Evaluate on this Dask scheduler.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Search for the best trade-offs, and save them as Parquet."""
    from explorer.report.terminal.finished import finished_document, print_finished
    from explorer.report.terminal.printing import print_json, say
    from explorer.report.terminal.progress import progress_bar
    from explorer.study.overrides import Overrides, require_whole
    from explorer.study.schema import MAX_BUDGET, MAX_SEED
    from explorer.text import parse_assignments
    from explorer.verbs.choose import require_front
    from explorer.verbs.recommend import closing_advice
    from explorer.verbs.run import run_studies

    overrides = Overrides(
        require_whole("seed", seed, 0, MAX_SEED),
        require_whole("budget", budget, 1, MAX_BUDGET),
        parse_assignments(settings or (), "--set"),
        start or (),
        time_limit,
        encoding,
    )
    runs = []
    try:
        for finished in run_studies(
            studies, overrides, out=out, jobs=jobs, resume=resume, dask=dask, display=progress_bar
        ):
            advice = closing_advice(finished, jobs) if len(finished.pareto) else None
            runs.append((finished, advice))
            if not as_json:
                print_finished(finished, advice)
    except KeyboardInterrupt as interruption:
        say(f"Interrupted. {interruption}", wrap=False, stderr=True)
        raise
    if as_json:
        print_json({"runs": [finished_document(*pair) for pair in runs]})
    for finished, _ in runs:
        if not finished.partial:  # a time limit is no failure, whatever was found by then
            require_front(finished)
