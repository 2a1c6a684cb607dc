"""Which of a run's designs the page carries, and which of those it plots."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.analysis.compare import best_for_each_objective
from explorer.analysis.recommend import Ranking
from explorer.analysis.weight_grid import NO_PICK, picks_by_position
from explorer.pareto import thin_front
from explorer.report.html.findings import Key, Subject
from explorer.store.runs import all_designs, costs_of
from explorer.study.definition import BASELINE

Ids = NDArray[np.int64]

# Points in one plot, shared among the runs. More make the page slow and show nothing new.
PLOTTED_FRONT, PLOTTED_OTHERS = 1500, 600
# The sliders' stops, finest first. Fewer stops let a larger front be searched for every pick.
LADDERS = (
    (0, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10),
    (0, 0.1, 0.2, 0.5, 1, 2, 5, 10),
    (0, 0.5, 1, 2),
)
MOST_POSITIONS, MOST_SCORES = 5000, 500_000_000


class Kind(IntEnum):
    """The same numbers as in scripts/designs.js."""

    CANDIDATE = 0  # on the front, and passes --where
    EXCLUDED = 1  # on the front, but fails it
    DOMINATED = 2
    INFEASIBLE = 3
    ROUNDED = 4  # recommended or offered, and not one of the run's own


@dataclass(frozen=True)
class Sliders:
    stops: list[list[float]]  # for each objective, or each target
    exact: bool  # whether the pick of the whole front is carried for every position
    carried: Ids
    # By method, the pick at each position: for a front that the page cannot score whole.
    picks: dict[str, Ids] = field(default_factory=dict)


@dataclass(frozen=True)
class Count:
    total: int  # in the run
    plotted: int
    carried: int  # in the page's table


@dataclass(frozen=True)
class Sample:
    subject: Subject
    designs: pd.DataFrame  # the run's columns, with `_kind` and `_plotted`
    sliders: Sliders | None
    front: Count
    dominated: Count
    infeasible: Count
    unplottable: bool  # whether any design lacks an objective


def sample_run(subject: Subject, room: int, runs: int) -> Sample:
    """About `room` designs at most, of one among so many `runs`."""
    study, ranking, designs = subject.run.study, subject.ranking, all_designs(subject.run)
    ids, feasible = designs["design_id"], designs["feasible"].to_numpy(bool)
    on_front = ids.isin(subject.front["design_id"]).to_numpy()
    plottable = np.isfinite(costs_of(designs, study)).all(axis=1)
    few = min(PLOTTED_OTHERS // runs, room // 10)
    shown = np.concatenate(
        [
            _thinned(subject, min(PLOTTED_FRONT // runs, room // 3)),
            _at_random(ids[feasible & ~on_front], few),
            _at_random(ids[~feasible & plottable], few),
            subject.misses.nearest["design_id"] if subject.misses else ids[:0],
            ids[designs["engine"] == BASELINE],
            [design["design_id"] for design in subject.pinned],
        ]
    )
    sliders = _sliders(ranking, room - len(shown)) if ranking else None
    plotted = ids.isin(shown).to_numpy()
    carried = plotted | ids.isin(sliders.carried if sliders else []).to_numpy()
    passes = ids.isin(ranking.designs["design_id"] if ranking else []).to_numpy()
    kinds = np.select(
        [passes, on_front, feasible],
        [Kind.CANDIDATE, Kind.EXCLUDED, Kind.DOMINATED],
        Kind.INFEASIBLE,
    )
    rows = designs[carried].assign(_kind=kinds[carried], _plotted=plotted[carried])
    rounded = [
        {**design, "design_id": key.design_id, "_kind": Kind.ROUNDED, "_plotted": True}
        for design in subject.offered
        if (key := Key.of(design)).rounded
    ]
    if rounded:
        rows = pd.concat([rows, pd.DataFrame(rounded)], ignore_index=True)
    front, dominated, infeasible = (
        Count(*(int((group & part).sum()) for part in (True, plotted & plottable, carried)))
        for group in (on_front, feasible & ~on_front, ~feasible)
    )
    return Sample(subject, rows, sliders, front, dominated, infeasible, not plottable.all())


def _thinned(subject: Subject, count: int) -> Ids:
    study, front = subject.run.study, subject.front
    keep = [Key.of(design).design_id for design in subject.offered]
    if subject.ranking:
        keep += best_for_each_objective(subject.ranking.designs, study)["design_id"].tolist()
    rows = np.flatnonzero(front["design_id"].isin(keep)).tolist()
    return front["design_id"].to_numpy()[thin_front(costs_of(front, study), count, rows)]


def _at_random(ids: pd.Series, count: int) -> Ids:
    return ids.sample(min(count, len(ids)), random_state=0).to_numpy()


def _sliders(ranking: Ranking, room: int) -> Sliders:
    ids, scoring = ranking.designs["design_id"].to_numpy(), ranking.scoring
    ladders = [
        [sorted({*ladder, scoring.weights[name]}) for name in scoring.counted] for ladder in LADDERS
    ]
    if len(ids) <= room:
        return Sliders(ladders[0], True, ids)
    for stops in ladders:
        if math.prod(map(len, stops)) <= min(MOST_POSITIONS, MOST_SCORES // len(ids)):
            picks = picks_by_position(ranking, stops)
            picked = np.setdiff1d(list(picks.values()), NO_PICK)
            if len(picked) <= room:
                return Sliders(stops, True, picked, picks)
    costs = costs_of(ranking.designs, scoring.study)
    return Sliders(ladders[0], False, ids[thin_front(costs, min(room, 2 * PLOTTED_FRONT))])
