"""`suggest`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from explorer.cli.options import Encoding, Json, Settings, Start, StudyArgument


def suggest(
    study: StudyArgument,
    start: Start = None,
    count: Annotated[int, Option("--count", metavar="N", help="How many designs.")] = 4,
    out: Annotated[
        Path | None, Option("--out", metavar="TABLE", help="Write them, with room for the results.")
    ] = None,
    seed: Annotated[int | None, Option("--seed", metavar="N", help="Replaces the study's.")] = None,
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
    from explorer.platforms import command_line
    from explorer.report.terminal.printing import print_json, print_table, say
    from explorer.study.overrides import Overrides
    from explorer.text import parse_assignments

    fixed = parse_assignments(settings or (), "--set")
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
