"""Comparing: the ends of one front, designs side by side, and the fronts of several runs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.figures import Change, usual_size
from explorer.display import records
from explorer.errors import InputError
from explorer.pareto import dominated_by, hypervolume, hypervolume_is_exact, scaled
from explorer.store.runs import Run, costs_of
from explorer.study.definition import Study


def best_for_each_objective(front: pd.DataFrame, study: Study) -> pd.DataFrame:
    """One design for each objective, named in `best_for`. Ties go to the best on the others."""
    regret = scaled(costs_of(front, study))
    total = regret.sum(axis=1)
    rows = [np.where(column == column.min(), total, np.inf).argmin() for column in regret.T]
    return front.iloc[rows].reset_index(drop=True).assign(best_for=study.objective_names)


def changes_between(
    base: Mapping[str, Any], design: Mapping[str, Any], names: Iterable[str], front: pd.DataFrame
) -> dict[str, Change]:
    """Of those `names` that are numbers. `front` tells what is next to nothing for each."""
    numbers = set(front.select_dtypes("number").columns)
    return {
        name: Change.between(base[name], design[name], usual_size(front[name]))
        for name in names
        if name in numbers
    }


def changes_from_first(designs: pd.DataFrame, front: pd.DataFrame) -> list[dict[str, Change]]:
    rows, names = records(designs), designs.columns.drop("design_id")
    return [changes_between(rows[0], row, names, front) for row in rows]


def require_comparable(runs: Sequence[Run]) -> None:
    """Fronts can be laid over each other only if they have the same objectives, in one unit."""

    def aims(run: Run) -> list[str]:
        study = run.study
        return sorted(f"{o.sense} {o.name} {study.unit(o.name)}".strip() for o in study.objectives)

    for run in runs[1:]:
        if aims(run) != aims(runs[0]):
            raise InputError(
                "These runs cannot be compared, because their objectives differ:\n"
                + "".join(f"  {r.path}: {', '.join(aims(r))}\n" for r in (runs[0], run))
                + "Look at each on its own, or run them with the same objectives."
            )


def compare_runs(runs: Sequence[Run]) -> pd.DataFrame:
    """One row a run. The hypervolume's scale is that of all the fronts together."""
    require_comparable(runs)
    fronts = [costs_of(run.pareto, runs[0].study) for run in runs]
    together = np.vstack(fronts)
    exact = hypervolume_is_exact(max(map(len, fronts)), together.shape[1])
    rows = []
    for place, (run, front) in enumerate(zip(runs, fronts, strict=True)):
        others = np.vstack(fronts[:place] + fronts[place + 1 :])
        rows.append(
            {
                "run": str(run.path),
                "evaluations": run.metadata["progress"]["evaluations"],
                "front_size": len(front),
                "hypervolume": hypervolume(scaled(front, together), exact=exact)
                if len(front)
                else 0.0,
                "hypervolume_exact": exact,
                "dominated_share": dominated_by(front, others).mean() if len(front) else np.nan,
                "partial": run.partial,
            }
        )
    return pd.DataFrame(rows)
