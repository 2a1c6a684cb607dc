"""`check`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from explorer.cli.options import Jobs, Json, Settings, StudyArgument


def check(
    reference: StudyArgument,
    budget: Annotated[
        int | None, Option("--budget", metavar="N", help="Replaces the study's in the forecast.")
    ] = None,
    settings: Settings = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Try a study's model before hours are spent.

    Evaluates one design twice, nudges each variable, and forecasts the time for the budget.
    Exits with 0 only if a run would make sense.
    """
    from functools import partial

    from explorer.errors import ModelError
    from explorer.platforms import command_line
    from explorer.report.terminal.check import print_check
    from explorer.report.terminal.printing import print_json, say
    from explorer.study.overrides import Overrides
    from explorer.text import parse_assignments
    from explorer.verbs.check import check_study

    overrides = Overrides(budget=budget, settings=parse_assignments(settings or (), "--set"))
    document = check_study(reference, overrides, jobs, partial(say, stderr=True))
    (print_json if as_json else print_check)(document)
    if not document["ok"]:
        raise ModelError("\n".join(["A run would make no sense.", *document["problems"]]))
    if not as_json:
        given = [("--budget", budget), ("--jobs", jobs), *(("--set", s) for s in settings or ())]
        words = [word for option in given if option[1] is not None for word in option]
        say(f"\nA run makes sense. Next: {command_line('run', reference, *words)}", wrap=False)
