"""`sensitivity`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from explorer.cli.options import Jobs, Json, Settings, StudyArgument


def sensitivity(
    reference: StudyArgument,
    samples: Annotated[
        str | None,
        Option(
            "--samples",
            metavar="N",
            help="Costs N × (variables + 2) evaluations. A power of two; default 16384.",
        ),
    ] = None,
    seed: Annotated[str | None, Option("--seed", metavar="N", help="Replaces the study's.")] = None,
    settings: Settings = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Show which variables move each objective.

    Gives Sobol indices, or local slopes where part of the box cannot be built.
    """
    from functools import partial

    from explorer.report.terminal.printing import print_json, say
    from explorer.report.terminal.sensitivity import print_sensitivity
    from explorer.study.overrides import Overrides, require_whole
    from explorer.study.schema import MAX_SEED
    from explorer.text import parse_assignments
    from explorer.verbs.sensitivity import sensitivity_of_study

    overrides = Overrides(
        require_whole("seed", seed, 0, MAX_SEED),
        settings=parse_assignments(settings or (), "--set"),
    )
    document = sensitivity_of_study(reference, overrides, samples, jobs, partial(say, stderr=True))
    (print_json if as_json else print_sensitivity)(document)
