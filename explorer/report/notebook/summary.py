"""A run in a few lines of HTML, styled by the notebook like its frames."""

from __future__ import annotations

from html import escape
from typing import Any

import pandas as pd

from explorer.analysis.reasons import nearest_misses
from explorer.display import exact, figure, records
from explorer.store.runs import Run, all_designs
from explorer.study.definition import Study


def summary(run: Run, pick: pd.DataFrame | None) -> str:
    """`pick` is None if nothing is feasible."""
    study, progress = run.study, run.metadata["progress"]
    counts = f"{progress['evaluations']:,} evaluations, {len(run.pareto):,} on the front"
    if progress["failed"]:
        counts += f", {progress['failed']:,} failed"
    lines = [f"<b>{escape(study.name)}</b>: {counts}. In <code>{escape(str(run.path))}</code>"]
    if run.partial:
        lines.append("A partial run: better designs may be missing. Go on with resume=True.")
    if pick is None:
        lines.append("No design is feasible.")
        designs = all_designs(run)
        pick = nearest_misses(designs, study, 1).nearest if len(designs) else designs
    shown = {
        f"{'recommended' if row['feasible'] else 'nearest miss'}: design {row['design_id']}": row
        for row in records(pick.head(1))
    }
    if run.baseline:
        shown["baseline"] = run.baseline
    return f"<p>{'<br>'.join(lines)}</p>{_table(study, shown) if shown else ''}"


def _table(study: Study, designs: dict[str, dict[str, Any]]) -> str:
    roles = dict.fromkeys(study.variable_names, "variable")
    roles |= {objective.name: f"{objective.sense}imize" for objective in study.objectives}
    for constraint in study.constraints:
        roles.setdefault(constraint.name, "limited")
    table = pd.DataFrame({"": roles})
    for heading, design in designs.items():
        table[heading] = [
            (exact if name in study.input_names else figure)(design.get(name)) for name in roles
        ]
    if any(units := [study.unit(name) for name in roles]):
        table["unit"] = units
    if any(reasons := {heading: row["reason"] or "" for heading, row in designs.items()}.values()):
        table.loc["not feasible"] = dict(zip(designs, reasons, strict=True))
    return table.fillna("").to_html(border=0)
