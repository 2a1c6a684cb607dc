"""`suggest` and `fit-force`: the commands for measurements."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from explorer.cli.options import Encoding, Json, Settings, Start, StudyArgument
from explorer.text import parse_assignments, parse_number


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
    from explorer.report.terminal.printing import print_json, say

    fit = fitted_force(
        table,
        time_unit=time_unit,
        force_unit=force_unit,
        speed_rpm=None if speed_rpm is None else parse_number(speed_rpm, "--speed-rpm"),
        settings=parse_assignments(settings or [], "--set"),
        encoding=encoding,
    )
    if plot is not None:
        from explorer.report.files.force_plot import write_force_plot

        write_force_plot(fit.pulse, table.name, plot)
        say(f"Wrote {plot}", wrap=False, stderr=True)
    if as_json:
        print_json(fit.to_dict())
    else:
        print_force_fit(fit)
