"""A design's figures against those of the design in use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from explorer.analysis.figures import Change, number, usual_size
from explorer.analysis.shortlist import Filter
from explorer.store.runs import Run


@dataclass(frozen=True)
class Against:
    name: str
    value: float
    baseline: float  # NaN where the baseline has no value
    difference: float
    percent: float | None
    verdict: str  # of an objective: "better", "worse" or "same"; otherwise empty

    @property
    def change(self) -> Change:
        return Change(self.difference, self.percent)


def against_baseline(design: Mapping[str, Any], run: Run) -> list[Against]:
    """The objectives, then what the constraints limit. Empty for a run without a baseline."""
    if run.baseline is None:
        return []
    signs = {objective.name: objective.sign for objective in run.study.objectives}
    found = []
    for name in dict.fromkeys([*signs, *(item.name for item in run.study.constraints)]):
        value, base = (number(row.get(name)) for row in (design, run.baseline))
        change = Change.between(base, value, usual_size(run.pareto[name]))
        verdict = ""
        if name in signs and pd.notna(change.difference):
            worsening = signs[name] * change.difference
            verdict = "worse" if worsening > 0 else "better" if worsening else "same"
        found.append(Against(name, value, base, change.difference, change.percent, verdict))
    return found


def baseline_note(run: Run) -> str:
    """Why the baseline is not among the designs to choose from, if it is not."""
    if run.baseline is None or run.baseline["feasible"]:
        return ""
    return f"The baseline is not feasible: {run.baseline['reason']}"


def designs_beating_baseline(run: Run) -> int | None:
    """Of the front. None where there is no baseline, or it lacks an objective."""
    if run.baseline is None or any(pd.isna(run.baseline[k]) for k in run.study.objective_names):
        return None
    return int(Filter.of(run, (), better=True).holds(run.pareto).sum())
