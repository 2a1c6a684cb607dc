"""What the templates state about each run. It can be read without any script running."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.convergence import engine_contributions
from explorer.display import records
from explorer.pareto import dominated_by
from explorer.report.html.sample import Kind, Sample
from explorer.report.html.subject import Subject
from explorer.store.runs import all_designs, costs_of
from explorer.study.definition import Study


@dataclass(frozen=True)
class Counts:
    front: int
    front_plotted: int
    front_carried: int
    dominated: int
    dominated_plotted: int
    infeasible: int
    infeasible_plotted: int
    unplottable: int


@dataclass(frozen=True)
class Summary:
    subject: Subject
    counts: Counts
    beaten_by: list[int]  # the numbers of the runs that have a better design than the pick
    engines: list[dict[str, Any]]


def summarise(subject: Subject, sample: Sample, subjects: Sequence[Subject]) -> Summary:
    run, designs = subject.run, all_designs(subject.run)
    feasible = int(designs["feasible"].sum())
    counts = Counts(
        front=len(subject.front),
        front_plotted=sample.count(Kind.CANDIDATE, Kind.EXCLUDED, plotted=True),
        front_carried=sample.count(Kind.CANDIDATE, Kind.EXCLUDED),
        dominated=feasible - len(subject.front),
        dominated_plotted=sample.count(Kind.DOMINATED),
        infeasible=len(designs) - feasible,
        infeasible_plotted=sample.count(Kind.INFEASIBLE) - _unplottable(sample.designs, run.study),
        unplottable=_unplottable(designs, run.study),
    )
    beaten_by = []
    if subject.ranking:
        pick = costs_of(subject.ranking.designs.head(1), run.study)
        beaten_by = [
            number
            for number, other in enumerate(subjects, 1)
            if other is not subject and dominated_by(pick, costs_of(other.run.pareto, run.study))[0]
        ]
    engines = records(engine_contributions(designs, run.pareto))
    return Summary(subject, counts, beaten_by, engines)


def _unplottable(designs: pd.DataFrame, study: Study) -> int:
    return int((~np.isfinite(costs_of(designs, study)).all(axis=1)).sum())
