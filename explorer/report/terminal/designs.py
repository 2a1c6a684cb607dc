"""Designs in the terminal: one, a few side by side, and the recommended one with its reasons."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import takewhile
from typing import Any

import pandas as pd

from explorer.analysis.reasons import Limit, cautions, explain
from explorer.analysis.recommend import METHODS, Ranking
from explorer.display import exact, figure, records
from explorer.report.terminal.printing import console, print_table, say
from explorer.store.runs import Run
from explorer.study.definition import ModelRecord, Study

Design = Mapping[str, Any]


def print_columns(
    headings: Sequence[str],
    columns: Sequence[Mapping[str, str]],
    names: Sequence[str],
    unit: Callable[[str], str],
) -> None:
    """Quantities down and columns across, in as many tables as the terminal's width needs."""
    units = [unit(name) for name in names]
    room = console().width - min(max(map(len, names)), 44) - max(4, *map(len, units)) - 2
    start = 0
    while start < len(columns):
        end, used = start, 0
        while end < len(columns):
            used += 2 + max(map(len, [*headings[end].splitlines(), *columns[end].values()]))
            if used > room and end > start:
                break
            end += 1
        rows = [
            [name, *(column.get(name, "") for column in columns[start:end]), symbol]
            for name, symbol in zip(names, units, strict=True)
        ]
        if start:
            say()
        print_table(["", *headings[start:end], "unit"], rows, left=(0, end - start + 1))
        start = end


def cells(design: Design, names: Sequence[str], inputs: Collection[str]) -> dict[str, str]:
    """Inputs keep all their digits: rounded, a design on a limit may no longer be feasible."""
    return {name: (exact if name in inputs else figure)(design[name]) for name in names}


def headline_names(study: Study) -> list[str]:
    limited = [constraint.name for constraint in study.constraints]
    return list(dict.fromkeys([*study.variable_names, *study.objective_names, *limited]))


def print_designs(designs: pd.DataFrame, study: Study, labels: Sequence[str] = ()) -> None:
    """What varies, what matters and what is limited, for a few designs of a run."""
    rows, names = records(designs), headline_names(study)
    headings = [f"design {design['design_id']}" for design in rows]
    if labels:
        headings = [f"{label}\n{heading}" for label, heading in zip(labels, headings, strict=True)]
    print_columns(
        headings, [cells(row, names, study.input_names) for row in rows], names, study.unit
    )
    print_cautions(rows, study.model)


def print_cautions(designs: Sequence[Design], model: ModelRecord) -> None:
    """Designs are named by their `design_id`, or else by their row."""
    concerned: dict[str, list[str]] = {}
    for row, design in enumerate(designs, 1):
        for text in cautions(design, model.cautions):
            concerned.setdefault(text, []).append(str(design.get("design_id", row)))
    for text, ids in concerned.items():
        which = f" (design {', '.join(ids)})" if len(designs) > 1 else ""
        say(f"Caution{which}: {text}", style="yellow")


def print_evaluated(designs: pd.DataFrame, model: ModelRecord, inputs: Collection[str]) -> None:
    rows, names = records(designs), [name for name in designs.columns if name != "reason"]
    headings = ["value"] if len(rows) == 1 else [f"design {n + 1}" for n in range(len(rows))]
    columns = [cells(row, names, inputs) for row in rows]
    print_columns(headings, columns, names, model.unit)
    for heading, row in zip(headings, rows, strict=True):
        if not row["feasible"]:
            which = f" ({heading})" if len(rows) > 1 else ""
            say(f"Not feasible{which}: {row['reason']}", style="bold")
    print_cautions([{k: row[k] for k in row if k != "design_id"} for row in rows], model)


def print_table_summary(designs: pd.DataFrame, inputs: Collection[str]) -> None:
    say(f"{len(designs):,} designs, {designs['feasible'].sum():,} of them feasible.")
    if carried := list(takewhile(lambda name: name not in inputs, designs.columns)):
        say(f"Carried through, and not used as inputs: {', '.join(carried)}")


def recommendation_document(
    run: Run, ranking: Ranking, top: int, front: pd.DataFrame | None = None
) -> dict[str, Any]:
    """What is given up is measured against `front`: by default, the ranked designs."""
    front = ranking.designs if front is None else front
    designs = records(ranking.designs.head(top))
    return {
        "run": str(run.path),
        "partial": run.partial,
        "method": ranking.method,
        "weights": ranking.weights,
        "targets": ranking.targets,
        "designs": designs,
        "reasons": [explain(design, front, run.study) for design in designs],
        "units": run.metadata["units"],
    }


def print_recommendation(ranking: Ranking, study: Study, top: int = 1) -> None:
    count = len(ranking.designs)
    print_choice(ranking, ranking.designs, study, f"Of {count:,} designs" if count > 1 else None)
    if top > 1 and count > 1:
        say()
        best = ranking.designs.head(top)
        print_designs(best, study, [f"rank {place + 1}" for place in range(len(best))])


def print_choice(ranking: Ranking, front: pd.DataFrame, study: Study, among: str | None) -> None:
    """The first design, against `front`. `among` opens a sentence on its rivals, if it has any."""
    [design] = records(ranking.designs.head(1))
    reasons = explain(design, front, study)
    say(f"Recommended for {study.name}: design {design['design_id']}", style="bold")
    uneven = ", ".join(f"{name} × {w:g}" for name, w in ranking.weights.items() if w != 1)
    why = f"{among}, it is {METHODS[ranking.method]}{uneven and f' ({uneven})'}."
    say(why if among else "It is the only design to choose from.")
    say()
    names = [*study.variable_names, *study.fixed]
    rows = [[name, exact(design[name]), study.unit(name)] for name in names]
    print_table(["parameter", "value", "unit"], rows, left=(0, 2))
    say()
    rows = []
    for objective, trade in zip(study.objectives, reasons.trade_offs, strict=True):
        percent = f" ({figure(trade.given_up_percent, 3)} %)" if trade.given_up_percent else ""
        loss = f"{figure(trade.given_up, 3)}{percent}" if trade.given_up else "nothing"
        value, best = figure(trade.value), figure(trade.best)
        rows.append(
            [f"{objective.sense} {objective.name}", value, best, loss, study.unit(objective.name)]
        )
    print_table(["objective", "value", "best", "gives up", "unit"], rows, left=(0, 4))
    say()
    for name, target in ranking.targets.items():
        say(f"Target {name} = {exact(target)}: it has {figure(design[name])} {study.unit(name)}")
    say("It sits on:" if reasons.sits_on else "It sits on no constraint and no bound.")
    for limit in reasons.sits_on:
        say(f"  {limit_text(limit)}")
    print_cautions([design], study.model)


def limit_text(limit: Limit) -> str:
    relation = f"{limit.name} {'>=' if limit.side == 'min' else '<='} {exact(limit.limit)}"
    kind = "the model's margin" if limit.kind == "margin" else f"the {limit.kind}"
    at = "" if limit.value == limit.limit else f" (at {figure(limit.value, 6)})"
    return f"{kind} {relation}{at}"
