"""The `fit-force` command."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from explorer.cli.options import Encoding, Json, Settings
from explorer.text import parse_assignments, parse_number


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
