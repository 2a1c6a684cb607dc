"""How a search got to its front, and what each engine gave to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from explorer.pareto import REFERENCE, hypervolume, non_dominated, scaled
from explorer.store.runs import costs_of
from explorer.study.definition import Study
from objectives.model import Floats

CHECKPOINTS = 36


@dataclass(frozen=True)
class Curve:
    evaluations: list[int]
    values: list[float]


def best_so_far(evaluations: pd.DataFrame, study: Study) -> Curve:
    """For one objective: its value at each improvement, and at the end."""
    costs = np.where(evaluations["feasible"], costs_of(evaluations, study)[:, 0], np.inf)
    best = np.minimum.accumulate(costs)
    rows = np.flatnonzero(best < np.append(np.inf, best[:-1]))
    if len(rows):
        rows = np.union1d(rows[:: 1 + len(rows) // 1000], [rows[-1], len(best) - 1])
    return Curve((rows + 1).tolist(), (best[rows] * study.objectives[0].sign + 0.0).tolist())


def hypervolume_so_far(
    evaluations: pd.DataFrame, study: Study, fronts: Floats, *, exact: bool
) -> Curve:
    """The hypervolume of the first so many evaluations, on the scale of the final `fronts`."""
    rows = np.flatnonzero(evaluations["feasible"])
    if not len(rows):
        return Curve([], [])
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
    table = evaluations.groupby("engine", sort=False)["feasible"].agg(
        evaluations="size", feasible="sum"
    )
    table["on_front"] = front["engine"].value_counts().reindex(table.index, fill_value=0)
    return table.reset_index()
