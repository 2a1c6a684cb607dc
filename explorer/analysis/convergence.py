"""How a search got to its front, and what each engine gave to it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from explorer.pareto import REFERENCE, hypervolume, hypervolume_is_exact, non_dominated, scaled
from explorer.store.runs import Run, costs_of
from explorer.study.definition import Study
from explorer.study.outcome import Rows
from objectives.model import Floats

CHECKPOINTS = 36


class Curve(NamedTuple):
    evaluations: list[int]
    values: list[float]


def convergence(runs: Sequence[Run]) -> dict[str, Any]:
    """A curve for each run that has a front and its evaluations, all on one scale."""
    study = runs[0].study
    fronts = [costs_of(run.pareto, study) for run in runs]
    exact = hypervolume_is_exact(max(map(len, fronts)), len(study.objectives))
    curves = []
    for place, run in enumerate(runs):
        if run.pareto.empty or run.front_only:
            continue
        if len(study.objectives) == 1:
            curve = best_so_far(run.evaluations, study)
        else:
            curve = hypervolume_so_far(run.evaluations, study, np.vstack(fronts), exact=exact)
        curves.append({"run": place} | curve._asdict())
    return {"curves": curves, "exact": exact}


def improvements(evaluations: pd.DataFrame, study: Study) -> Rows:
    """For one objective: the rows that are feasible, and better than all before them."""
    costs = np.where(evaluations["feasible"], costs_of(evaluations, study)[:, 0], np.inf)
    return np.flatnonzero(costs < np.minimum.accumulate(np.append(np.inf, costs[:-1])))


def best_so_far(evaluations: pd.DataFrame, study: Study) -> Curve:
    """For one objective: its value at each improvement, and at the end."""
    rows = improvements(evaluations, study)
    shown = np.union1d(rows[:: 1 + len(rows) // 1000], [rows[-1], len(evaluations) - 1])
    values = evaluations[study.objective_names[0]].to_numpy(float)[np.minimum(shown, rows[-1])]
    return Curve((shown + 1).tolist(), values.tolist())


def hypervolume_so_far(
    evaluations: pd.DataFrame, study: Study, fronts: Floats, *, exact: bool
) -> Curve:
    """The hypervolume of the first so many evaluations, on the scale of the final `fronts`."""
    rows = np.flatnonzero(evaluations["feasible"])
    costs = costs_of(evaluations, study)[rows]
    # Where the fronts have no extent, they would make every design look ideal.
    flat = scaled(fronts).max(axis=0) == 0
    points = scaled(costs, np.vstack([fronts, np.where(flat, costs.max(axis=0), fronts[0])]))
    inside = (points < REFERENCE).all(axis=1)
    counts = np.unique(np.geomspace(rows[0] + 1, len(evaluations), CHECKPOINTS).round().astype(int))
    front, volumes = points[:0], []
    for new in np.split(points[inside], np.searchsorted(rows[inside], counts))[:-1]:
        front = np.vstack([front, new])
        front = front[non_dominated(front)]
        volumes.append(hypervolume(front, exact=exact))
    return Curve(counts.tolist(), volumes)


def engine_contributions(evaluations: pd.DataFrame, front: pd.DataFrame) -> pd.DataFrame:
    """A row for each engine, in the order of first use."""
    feasible = evaluations.groupby("engine", sort=False)["feasible"]
    table = feasible.agg(evaluations="size", feasible="sum")
    table["on_front"] = front["engine"].value_counts().reindex(table.index, fill_value=0)
    return table.reset_index()
