"""Designs in the terminal: one, or a few side by side."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import takewhile

import pandas as pd

from explorer.analysis.compare import headline_names
from explorer.analysis.evaluation import ROUNDING, Design, Evaluation
from explorer.analysis.reasons import cautions
from explorer.display import design_name, exact, figure, records
from explorer.report.terminal.printing import print_table, say
from explorer.study.definition import ModelRecord, Study


def print_columns(
    headings: Sequence[str],
    columns: Sequence[Mapping[str, str]],
    names: Sequence[str],
    unit: Callable[[str], str],
) -> None:
    """Quantities down, and designs across."""
    rows = [[name, *(column.get(name, "") for column in columns), unit(name)] for name in names]
    print_table(["", *headings, "unit"], rows, left=(0, len(columns) + 1))


def cells(design: Design, names: Sequence[str], inputs: Collection[str]) -> dict[str, str]:
    """Inputs keep all their digits: rounded, a design on a limit may no longer be feasible."""
    return {name: (exact if name in inputs else figure)(design[name]) for name in names}


def print_designs(designs: pd.DataFrame, study: Study, labels: Sequence[str] = ()) -> None:
    """What varies, what matters and what is limited, for a few designs of a run."""
    rows = records(designs)
    absent = [name for name in study.variable_names if designs[name].isna().all()]
    names = [name for name in headline_names(study) if name not in absent]
    headings = [design_name(design).replace(", ", ",\n") for design in rows]
    if labels:
        headings = [f"{label}\n{heading}" for label, heading in zip(labels, headings, strict=True)]
    columns = [cells(row, names, study.input_names) for row in rows]
    print_columns(headings, columns, names, study.unit)
    print_cautions(rows, study.model)


def print_cautions(designs: Sequence[Design], model: ModelRecord) -> None:
    """Designs are named by their `design_id`, or else by their row."""
    concerned: dict[str, list[str]] = {}
    for row, design in enumerate(designs, 1):
        name = str(design.get("rounded_from", design.get("design_id", row)))
        for text in cautions(design, model.cautions):
            concerned.setdefault(text, []).append(name)
    for text, ids in concerned.items():
        which = f" (design {', '.join(ids)})" if len(designs) > 1 else ""
        say(f"Caution{which}: {text}", style="yellow")


def print_evaluation(found: Evaluation) -> None:
    rows, model = records(found.designs), found.model
    names = [name for name in found.designs.columns if name != "reason"]
    headings = ["value"] if len(rows) == 1 else [f"design {n + 1}" for n in range(len(rows))]
    columns = [cells(row, names, found.inputs) for row in rows]
    if found.before and len(rows) == 1:
        before = {name: found.before.get(name) for name in names}
        changes = {k: _change_text(by, found.before[k]) for k, by in found.change.items()}
        columns = [cells(before, names, found.inputs), *columns, changes]
        headings = [design_name(found.before).replace(", ", ",\n"), "now", "change"]
    if found.study and found.study.derived:  # an absent part, or an output that has no worst case
        names = [name for name in names if any(c.get(name, "-") != "-" for c in columns)]
    print_columns(headings, columns, names, model.unit)
    for number, row in enumerate(rows, 1):
        if not row["feasible"]:
            which = f" (design {number})" if len(rows) > 1 else ""
            say(f"Not feasible{which}: {row['reason']}", style="bold")
    broken = [item for item in found.limits if not item.holds and item.value is not None]
    if len(rows) == 1 and len(broken) > 1:
        say(f"It breaks these limits: {'; '.join(item.condition for item in broken)}.")
    print_cautions([{k: row[k] for k in row if k != "design_id"} for row in rows], model)


def _change_text(change: float, before: float) -> str:
    if abs(change) <= ROUNDING * abs(before):
        return ""
    return f"{change:+.4g}" + (f" ({100 * change / abs(before):+.3g} %)" if before else "")


def print_table_summary(found: Evaluation) -> None:
    designs = found.designs
    say(f"{len(designs):,} designs, {designs['feasible'].sum():,} of them feasible.")
    if carried := list(takewhile(lambda name: name not in found.inputs, designs.columns)):
        say(f"Carried through, and not used as inputs: {', '.join(carried)}")
