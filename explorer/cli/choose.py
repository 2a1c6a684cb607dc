"""`compare` and `recommend`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from typer import Option

from explorer.cli.options import Json, Method, RunArgument, RunArguments, Targets, Weights, Where

if TYPE_CHECKING:
    from explorer.analysis.recommend import Preferences


def preferences(method: Method, weights: Weights, targets: Targets, where: Where) -> Preferences:
    from explorer.analysis.recommend import Preferences
    from explorer.text import parse_assignments

    return Preferences(
        method,
        parse_assignments(weights or (), "--weight"),
        parse_assignments(targets or (), "--target"),
        where or (),
    )


def compare(
    references: RunArguments,
    design_ids: Annotated[
        list[int] | None, Option("--design", metavar="ID", help="A design to show. Repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show one run's front, designs side by side, or several runs."""
    from explorer.report.comparison import comparison_document, print_comparison
    from explorer.report.terminal import print_json
    from explorer.store.runs import load_run
    from explorer.verbs.choose import comparison

    runs = [load_run(reference) for reference in references]
    table = comparison(runs, design_ids or ())
    if as_json:
        print_json(comparison_document(runs, table))
    else:
        print_comparison(runs, table)


def recommend(
    reference: RunArgument,
    method: Method = None,
    weights: Weights = None,
    targets: Targets = None,
    where: Where = None,
    top: Annotated[int, Option("--top", metavar="N", min=1, help="How many designs to show.")] = 1,
    as_json: Json = False,
) -> None:
    """Pick a design from a run's front, with the reasons."""
    from explorer.report.comparison import print_partial_notice
    from explorer.report.designs import print_recommendation, recommendation_document
    from explorer.report.terminal import print_json
    from explorer.store.runs import load_run
    from explorer.verbs.choose import recommendation

    run = load_run(reference)
    ranking = recommendation(run, preferences(method, weights, targets, where))
    if as_json:
        print_json(recommendation_document(run, ranking, top))
    else:
        print_partial_notice([run])
        print_recommendation(ranking, run.study, top)
