"""A recommendation in the terminal, on its own or at the end of a search."""

from __future__ import annotations

from collections.abc import Sequence

from explorer.analysis.advice import Advice, Finished
from explorer.analysis.reasons import Misses
from explorer.display import counted, design_name, figure, figure_beside, records
from explorer.platforms import command_line
from explorer.report.note import Section, heading, sections
from explorer.report.terminal.comparison import print_run_summary
from explorer.report.terminal.designs import print_designs
from explorer.report.terminal.printing import print_table, say, say_item
from explorer.study.definition import Study


def print_warnings(advice: Advice, *, of_run: bool = True) -> None:
    """`of_run` is False where the search has just given its own warnings."""
    for warning in advice.warnings:
        if of_run or warning not in advice.run.metadata.get("warnings", []):
            say(f"Warning: {warning}", style="yellow")


def print_choice(advice: Advice) -> None:
    """The pick, with its reasons."""
    say(heading(advice), style="bold")
    for place, section in enumerate(sections(advice)):
        if place:
            say()
        _print_section(section)


def _print_section(section: Section) -> None:
    for text in section.lead:
        say(text)
    if section.rows:
        print_table(section.headings, section.rows, left=section.left)
    for place, item in enumerate(section.items):
        say_item(f"{design_name(section.designs[place])}: {item}" if section.designs else item)
    for text in section.notices:
        say(text, style="yellow")


def print_recommendation(advice: Advice) -> None:
    print_choice(advice)
    if len(advice.designs) > 1:
        say()
        labels = [f"rank {place + 1}" for place in range(len(advice.designs))]
        print_designs(advice.designs, advice.run.study, labels)


def print_finished(finished: Finished) -> None:
    run, advice = finished.run, finished.advice
    print_run_summary(run)
    if failed := run.metadata["progress"]["failed"]:
        say(f"The model failed on {counted(failed, 'design')}: see `reason` in the evaluations.")
    say()
    if advice:
        print_recommendation(advice)
        print_warnings(advice, of_run=False)
        if not (advice.rounding or advice.unroundable or not run.study.model.abilities.evaluates):
            say("\nFor round numbers that the model confirms:")
            say(f"  {command_line('recommend', run.path, '--round')}", wrap=False)
    elif finished.misses:
        _print_misses(finished.misses, run.study)
    say()


def print_overview(searches: Sequence[Finished]) -> None:
    """One short table after several searches, each of which has been printed in full."""
    rows = []
    for search in searches:
        study, baseline = search.run.study, search.run.baseline
        if search.advice is None:
            rows.append([study.name, "no design is feasible", "", "", ""])
            continue
        for place, name in enumerate(study.objective_names):
            figures = figure(search.advice.pick[name], 4), figure(baseline and baseline[name], 4)
            rows.append(["" if place else study.name, name, *figures, study.unit(name)])
    print_table(["study", "objective", "recommended", "baseline", "unit"], rows, left=(0, 1, 4))


def _print_misses(misses: Misses, study: Study) -> None:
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
