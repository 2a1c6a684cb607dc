"""A run with no feasible design: the nearest misses, and what blocks them."""

from __future__ import annotations

from explorer.analysis.misses import Misses
from explorer.display import figure_beside, records
from explorer.report.terminal.designs import print_designs
from explorer.report.terminal.printing import say
from explorer.study.definition import Study


def print_misses(misses: Misses, study: Study) -> None:
    say("No design is feasible. The nearest misses:", style="bold")
    print_designs(misses.nearest, study)
    say()
    for design in records(misses.nearest):
        say(f"Design {design['design_id']}: {design['reason']}")
    for blocker in misses.blockers:
        value = figure_beside(blocker.nearest_value, blocker.limit)
        nearest = f"{value} {study.unit(blocker.name)}".strip()
        say(
            f"Blocked by {blocker.condition}: {100 * blocker.broken_share:.0f} % of the designs "
            f"break it, and the nearest miss has {nearest}."
        )
        if any(
            c.equality and not c.tolerance for c in study.constraints if str(c) == blocker.condition
        ):
            say("That leaves no room. Unless it is a count, give it `within`.")
