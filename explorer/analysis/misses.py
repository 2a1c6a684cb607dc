"""When nothing is feasible: what blocks the designs, and which came nearest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from explorer.study.definition import Study
from explorer.study.judge import FAILED, Judge


@dataclass(frozen=True)
class Blocker:
    condition: str
    name: str  # the column that it limits
    broken_share: float  # of the designs that could be judged on it
    nearest_value: float  # among the nearest misses
    limit: float  # the nearest value that would do


@dataclass(frozen=True)
class Misses:
    nearest: pd.DataFrame
    blockers: list[Blocker]  # the conditions that the nearest misses break, the likeliest first


def nearest_misses(evaluations: pd.DataFrame, study: Study, count: int = 3) -> Misses:
    judge = Judge.of(study)
    failed = evaluations["reason"].str.startswith(FAILED).to_numpy(bool)
    slacks = judge.slacks(evaluations, len(evaluations))
    broken = ~judge.holds(slacks)
    spread = np.nan_to_num(pd.DataFrame(slacks).abs().median().to_numpy()) + 1e-300
    shortfall = np.maximum(-slacks, 0)
    distance = np.where(np.isnan(slacks), 1, shortfall / (shortfall + spread)).sum(axis=1)
    # A design that can be built is nearer than any that cannot.
    unbuildable = broken[:, : len(study.model.margins)].any(axis=1)
    rows = np.lexsort((distance, unbuildable, failed))[:count]
    conditions = [
        (f"{m.name} {'>' if m.strict else '>='} 0", m.name, 0.0) for m in study.model.margins
    ]
    conditions += [
        (str(c), c.name, c.limit + (c.tolerance if c.side == "max" else -c.tolerance))
        for c in study.constraints
    ]
    blockers = []
    for text in dict.fromkeys(text for text, _, _ in conditions):
        sides = [place for place, condition in enumerate(conditions) if condition[0] == text]
        judged = ~np.isnan(slacks[:, sides[0]]) & ~failed
        breaks = np.asarray(broken[:, sides].any(axis=1))
        if culprits := [row for row in rows if breaks[row] and judged[row]]:
            _, name, limit = conditions[sides[broken[culprits[0], sides].argmax()]]
            share, value = breaks[judged].mean(), evaluations[name].iloc[culprits[0]]
            blockers.append(Blocker(text, name, float(share), float(value), limit))
    blockers.sort(key=lambda blocker: -blocker.broken_share)
    return Misses(evaluations.iloc[rows], blockers)
