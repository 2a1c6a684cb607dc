"""Results in the terminal: a recommendation, the end of a search, and comparisons."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from explorer.analysis.advice import Advice, Finished
from explorer.analysis.compare import (
    Comparison,
    baseline_note,
    changes_between,
    changes_from_first,
    designs_beating_baseline,
    governing_cases,
    headline_names,
    spent_text,
)
from explorer.analysis.reasons import Misses
from explorer.display import counted, design_name, exact, figure, figures_of, records
from explorer.platforms import command_line, command_name
from explorer.report.note import Section, heading, sections
from explorer.report.terminal.designs import cells, print_cautions, print_columns, print_designs
from explorer.report.terminal.printing import print_table, say, say_item
from explorer.store.runs import Run
from explorer.study.definition import RESERVED_COLUMNS, Study, setting_text


def print_recommendation(advice: Advice) -> None:
    print_partial_notice([advice.run])
    _print_advice(advice)


def _print_advice(advice: Advice, warned: Collection[str] = ()) -> None:
    """The pick with its reasons, the other ranks, and the warnings that have not been given."""
    say(heading(advice), style="bold")
    for place, section in enumerate(sections(advice)):
        if place:
            say()
        _print_section(section)
    if advice.survivors:
        from explorer.report.terminal.tolerance import print_survivors  # this loads SciPy

        print_survivors(advice, advice.survivors)
    elif len(advice.designs) > 1:
        say()
        labels = [f"rank {place + 1}" for place in range(len(advice.designs))]
        print_designs(advice.designs, advice.run.study, labels)
    for warning in advice.warnings:
        if warning not in warned:
            say(f"Warning: {warning}", style="yellow")


def _print_section(section: Section) -> None:
    for text in section.lead:
        say(text)
    if section.rows:
        print_table(section.headings, section.rows, left=section.left)
    for place, item in enumerate(section.items):
        say_item(f"{design_name(section.designs[place])}: {item}" if section.designs else item)
    for text in section.notices:
        say(text, style="yellow")


def print_finished(finished: Finished) -> None:
    run, advice = finished.run, finished.advice
    _print_run_summary(run)
    if failed := run.metadata["progress"]["failed"]:
        say(f"The model failed on {counted(failed, 'design')}: see `reason` in the evaluations.")
    say()
    if advice:
        _print_advice(advice, warned=run.metadata.get("warnings", []))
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
        study = search.run.study
        if search.advice is None:
            rows.append([study.name, "no design is feasible", "", "", ""])
            continue
        for place, name in enumerate(study.objective_names):
            value = figure(search.advice.pick[name], 4)
            first, last = ("", "") if place else (study.name, search.advice.verdict.status)
            rows.append([first, name, value, study.unit(name), last])
    headings = ["study", "objective", "value", "unit", "search"]
    say("The recommended designs in brief:", style="bold")
    print_table(headings, rows, left=(0, 1, 3, 4))


def _print_misses(misses: Misses, study: Study) -> None:
    say("No design is feasible. The nearest misses:", style="bold")
    print_designs(misses.nearest, study)
    say()
    for design in records(misses.nearest):
        say(f"Design {design['design_id']}: {design['reason']}")
    for blocker in misses.blockers:
        say(blocker.sentence(study))
        own = [item for item in study.constraints if str(item) == blocker.condition]
        if any(item.equality and not item.tolerance for item in own):
            say("That leaves no room. Unless it is a count, give it `within`.")


def _print_run_summary(run: Run) -> None:
    evaluations = counted(run.metadata["progress"]["evaluations"], "evaluation")
    say(f"{run.study.name}: {evaluations}, {len(run.pareto):,} on the front", style="bold")
    say(f"In {run.path}", wrap=False)


def print_partial_notice(runs: Sequence[Run]) -> None:
    for run in runs:
        if run.partial:
            say(f"{run.path} is a partial run ({spent_text(run)}).", style="yellow", wrap=False)
            resume = f"{command_name()} run ... --resume"
            say(f"Better designs may be missing. Finish it with `{resume}`.\n")


def print_comparison(comparison: Comparison) -> None:
    runs, table = comparison.runs, comparison.table
    print_partial_notice(runs)
    if len(runs) > 1:
        _print_runs(table, comparison.differences)
        _print_baselines(runs)
        say(f"\n{comparison.conclusion}", style="bold")
        return
    if "best_for" in table:
        labels = [f"best for {number + 1}" for number in range(len(table))]
        _print_front(runs[0], table, labels)
    else:
        labels = [design_name(design) for design in records(table)]
        _print_side_by_side(table, runs[0])
    _print_governing_cases(table, labels, runs[0].study)
    _print_against_baseline(table, labels, runs[0])


def _print_front(run: Run, best: pd.DataFrame, labels: Sequence[str]) -> None:
    study = run.study
    _print_run_summary(run)
    say()
    rows = []
    for number, objective in enumerate(study.objectives, 1):
        ends = run.pareto[objective.name].agg(["min", "max"]).tolist()[:: int(objective.sign)]
        aim = f"{number}. {objective.sense} {objective.name}"
        rows.append([aim, *figures_of(*ends), study.unit(objective.name)])
    print_table(["objective", "best", "worst", "unit"], rows, left=(0, 3))
    say()
    print_designs(best, study, labels)


def _print_governing_cases(designs: pd.DataFrame, labels: Sequence[str], study: Study) -> None:
    found = [governing_cases(design, study) for design in records(designs)]
    names = dict.fromkeys(name for cases in found for name in cases)
    if rows := [[name, *(cases.get(name, "all alike") for cases in found)] for name in names]:
        say()
        print_table(["governing case", *labels], rows)


def _print_against_baseline(designs: pd.DataFrame, labels: Sequence[str], run: Run) -> None:
    if run.baseline is None:
        return
    study = run.study
    names = [k for k in headline_names(study) if pd.notna([run.baseline[k], *designs[k]]).any()]
    columns = [cells(run.baseline, names, study.input_names)]
    for design in records(designs):
        changes = changes_between(run.baseline, design, names, run.pareto)
        other = {k: exact(design[k]) for k in names if design[k] != run.baseline[k]}
        words = {k: text for k, text in other.items() if isinstance(design[k], str | bool)}
        columns.append(words | {name: str(change) for name, change in changes.items()})
    say()
    headings = ["baseline", *(f"{label}\nagainst it" for label in labels)]
    print_columns(headings, columns, names, study.unit)
    if note := baseline_note(run):
        say(note, style="yellow")


def _print_baselines(runs: Sequence[Run]) -> None:
    for number, run in enumerate(runs, 1):
        if run.baseline is None:
            continue
        study = run.study
        values = [f"{name} {figure(run.baseline[name])}" for name in study.objective_names]
        say(f"\nThe baseline of run {number} has {', '.join(values)}.")
        if (count := designs_beating_baseline(run)) is not None:
            say(f"It is beaten by {count:,} of that front's {counted(len(run.pareto), 'design')}.")
        if note := baseline_note(run):
            say(note, style="yellow")


def _print_side_by_side(designs: pd.DataFrame, run: Run) -> None:
    study, rows = run.study, records(designs)
    hidden = {*RESERVED_COLUMNS, *study.constants} - {"feasible"}
    names = [name for name in designs.columns if name not in hidden and designs[name].notna().any()]
    shown = [cells(row, names, study.input_names) for row in rows]
    headings, columns = [design_name(rows[0])], [shown[0]]
    changed = changes_from_first(designs, run.pareto)
    for row, texts, changes in list(zip(rows, shown, changed, strict=True))[1:]:
        for name in changes.keys() & set(names) - set(study.input_names):
            texts[name], first = figures_of(row[name], rows[0][name])
            shown[0][name] = max(shown[0][name], first, key=len)
        headings += [design_name(row), f"against {rows[0]['design_id']}"]
        columns += [texts, {name: str(change) for name, change in changes.items()}]
    print_columns(headings, columns, names, study.unit)
    for row in rows:
        if not row["feasible"]:
            say(f"Design {row['design_id']} is not feasible: {row['reason']}", style="bold")
    print_cautions(rows, study.model)


def _print_runs(table: pd.DataFrame, differing: Mapping[str, list[Any]]) -> None:
    rows = []
    for number, run in enumerate(records(table), 1):
        say(f"Run {number}: {run['run']}", wrap=False)
        share = f"{100 * run['dominated_share']:.1f} %" if run["front_size"] else "-"
        counts = f"{run['evaluations']:,}", f"{run['front_size']:,}"
        rows.append([str(number), *counts, f"{run['hypervolume']:.4f}", share])
    say()
    print_table(["run", "evaluations", "front", "hypervolume", "dominated by the others"], rows)
    estimated = "" if table["hypervolume_exact"].all() else ", and estimated"
    say(f"More hypervolume is better. It is on one scale for all these runs{estimated}.\n")
    if not differing:
        say("The studies are the same.")
        return
    rows = [[key, *map(setting_text, values)] for key, values in differing.items()]
    headings = ["what differs", *(f"run {number + 1}" for number in range(len(table)))]
    print_table(headings, rows, left=range(len(headings)))
