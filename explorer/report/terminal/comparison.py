"""Runs in the terminal: one front in brief, designs against each other, several runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from explorer.analysis.compare import percent_differences
from explorer.display import figure, plain, records
from explorer.report.terminal.designs import cells, print_cautions, print_columns, print_designs
from explorer.report.terminal.printing import print_table, say
from explorer.store.runs import Run
from explorer.study.definition import RESERVED_COLUMNS, Study
from explorer.study.differences import differences, setting_text


def run_summary(run: Run) -> dict[str, Any]:
    return {
        "study": run.study.name,
        "path": str(run.path),
        "evaluations": run.metadata["progress"]["evaluations"],
        "front_size": len(run.pareto),
        "partial": run.partial,
    }


def print_run_summary(run: Run) -> None:
    summary = run_summary(run)
    counts = f"{summary['evaluations']:,} evaluations, {summary['front_size']:,} on the front"
    say(f"{run.study.name}: {counts}", style="bold")
    say(f"In {run.path}", wrap=False)


def print_partial_notice(runs: Sequence[Run]) -> None:
    for run in runs:
        if run.partial:
            done = f"{run.metadata['progress']['evaluations']:,} of {run.study.budget:,}"
            say(f"{run.path} is a partial run ({done} evaluations).", style="yellow", wrap=False)
            say("Better designs may be missing. Finish it with `explorer run ... --resume`.\n")


def comparison_document(runs: Sequence[Run], table: pd.DataFrame) -> dict[str, Any]:
    if len(runs) > 1:
        return {"runs": table, "differences": differences([run.study for run in runs])}
    document = run_summary(runs[0]) | {"designs": table, "units": runs[0].metadata["units"]}
    if "best_for" not in table:
        percent = percent_differences(table)
        numbers = table[percent.columns]
        document |= {"differences": numbers - numbers.iloc[0], "differences_percent": percent}
    return document


def print_comparison(runs: Sequence[Run], table: pd.DataFrame) -> None:
    print_partial_notice(runs)
    if len(runs) > 1:
        _print_runs(table, differences([run.study for run in runs]))
    elif "best_for" in table:
        _print_front(runs[0], table)
    else:
        _print_side_by_side(table, runs[0].study)


def _print_front(run: Run, best: pd.DataFrame) -> None:
    study = run.study
    print_run_summary(run)
    say()
    rows = []
    for number, objective in enumerate(study.objectives, 1):
        ends = run.pareto[objective.name].agg(["min", "max"]).tolist()[:: int(objective.sign)]
        aim = f"{number}. {objective.sense} {objective.name}"
        rows.append([aim, *map(figure, ends), study.unit(objective.name)])
    print_table(["objective", "best", "worst", "unit"], rows, left=(0, 3))
    say()
    print_designs(best, study, [f"best for {number + 1}" for number in range(len(best))])


def _print_side_by_side(designs: pd.DataFrame, study: Study) -> None:
    rows, percents = records(designs), records(percent_differences(designs))
    hidden = {*RESERVED_COLUMNS, *study.constants} - {"feasible"}
    names = [name for name in designs.columns if name not in hidden]
    headings, columns = [], []
    for row, percent in zip(rows, percents, strict=True):
        headings.append(f"design {row['design_id']}")
        columns.append(cells(row, names, study.input_names))
        if row is not rows[0]:
            headings.append(f"against {rows[0]['design_id']}")
            columns.append({n: _change(row[n] - rows[0][n], p) for n, p in percent.items()})
    print_columns(headings, columns, names, study.unit)
    for row in rows:
        if not row["feasible"]:
            say(f"Design {row['design_id']} is not feasible: {row['reason']}", style="bold")
    print_cautions(rows, study.model)


def _change(difference: float, percent: float) -> str:
    if not plain(difference):
        return ""
    sign = "+" if difference > 0 else ""
    share = "" if plain(percent) is None else f" ({sign}{figure(percent, 3)} %)"
    return f"{sign}{figure(difference, 3)}{share}"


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
