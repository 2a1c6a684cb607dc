"""`sensitivity` and `tolerance`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from explorer.cli.options import DesignId, Jobs, Json, Settings, with_preferences
from explorer.text import parse_assignments

if TYPE_CHECKING:
    from explorer.analysis.recommend import Preferences

RunOrStudy = Annotated[
    str, Argument(metavar="RUN_OR_STUDY", help="A run's folder, a study file or a study's name.")
]
Vary = Annotated[
    list[str] | None,
    Option("--vary", metavar="NAME=TOL", help="A tolerance: 0.002, 2% or +0.02/-0. Repeatable."),
]
Distribution = Annotated[
    str | None,
    Option("--distribution", metavar="D", help="uniform within ± (default), or normal: ± is 3σ."),
]
Samples = Annotated[
    str | None, Option("--samples", metavar="N", help="Samples of a design. Default: 10000.")
]
Seed = Annotated[
    str | None, Option("--seed", metavar="N", help="Of the samples. Default: the run's.")
]


def sensitivity(
    reference: RunOrStudy,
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
    """Show which variables move each objective and each limited output.

    Gives Sobol indices, or local slopes where part of the box cannot be built.
    """
    from explorer.api.sensitivity import sensitivity_of
    from explorer.report.terminal.printing import print_json
    from explorer.report.terminal.sensitivity import print_sensitivity
    from explorer.study.overrides import Overrides, require_whole
    from explorer.study.schema import MAX_SEED

    overrides = Overrides(
        require_whole("seed", seed, 0, MAX_SEED),
        settings=parse_assignments(settings or (), "--set"),
    )
    found = sensitivity_of(reference, overrides, samples, jobs)
    if as_json:
        print_json(found.to_dict())
    else:
        print_sensitivity(found)


@with_preferences
def tolerance(
    reference: Annotated[
        str, Argument(metavar="RUN", help="A run; or a mechanism, a workbook or a program file.")
    ],
    vary: Vary = None,
    distribution: Distribution = None,
    samples: Samples = None,
    seed: Seed = None,
    settings: Settings = None,
    design_id: DesignId = None,
    *,
    preferences: Preferences,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Sample a design within tolerances, for its spread and yield."""
    from explorer.api.tolerance import tolerance_of
    from explorer.report.terminal.printing import print_json
    from explorer.report.terminal.tolerance import print_tolerance

    wanted = replace(preferences, vary=parse_assignments(vary or (), "--vary"))
    wanted = replace(wanted, distribution=distribution, samples=samples, seed=seed)
    typed = parse_assignments(settings or (), "--set")
    found = tolerance_of(reference, wanted, typed, design_id, jobs=jobs)
    if as_json:
        print_json(found.to_dict())
    else:
        print_tolerance(found)
