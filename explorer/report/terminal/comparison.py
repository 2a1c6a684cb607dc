"""Runs in the terminal: one front in brief, designs against each other, several runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from explorer.analysis.compare import (
    Comparison,
    baseline_note,
    changes_between,
    changes_from_first,
    designs_beating_baseline,
    governing_cases,
    headline_names,
    run_summary,
    spent_text,
)
from explorer.display import counted, design_name, exact, figure, figures_of, records
from explorer.platforms import command_name
from explorer.report.terminal.designs import (
    cells,
    print_cautions,
    print_columns,
    print_designs,
)
from explorer.report.terminal.printing import print_table, say
from explorer.store.runs import Run
from explorer.study.definition import RESERVED_COLUMNS, Study, setting_text


def print_run_summary(run: Run) -> None:
    summary = run_summary(run)
    counts = (
        f"{counted(summary['evaluations'], 'evaluation')}, {summary['front_size']:,} on the front"
    )
    say(f"{run.study.name}: {counts}", style="bold")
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
    print_run_summary(run)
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
