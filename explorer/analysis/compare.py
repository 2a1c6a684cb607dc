"""Comparing: the ends of one front, designs side by side, and the fronts of several runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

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


def percent_differences(designs: pd.DataFrame) -> pd.DataFrame:
    """Each number against the first design's, in percent of it; NaN where that is zero."""
    numbers = designs.select_dtypes("number").drop(columns="design_id")
    base = numbers.iloc[0]
    return 100 * (numbers - base) / base.abs().where(base != 0)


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
