"""The plan: how large each round is, and how it is shared between the engines.

It follows the budget and what each engine has lately added to the front. It never reads the clock
or the number of jobs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from explorer.pareto import hypervolume, scaled
from explorer.search.archive import Archive, Rows
from explorer.search.rounds import RoundPlan

Record = dict[str, Any]

LANES = 32  # steps are multiples of this, so that as many workers all have work
SMALL_BUDGET = 3000  # up to here an evaluation is taken to be dear, and thought to be cheap
WIDEST_STEP = 65_536
_STALLED_ROUNDS = 3

# For each engine: the share of a round that it always gets, and the most that it can earn.
_DEAR = {
    "surrogate": (0.3, 1), "slsqp": (0.05, 0.5), "evolve": (0.05, 0.6), "fill": (0.03, 0.6),
    "nsga2": (0.02, 0.02), "sobol": (0.02, 0.02),
}  # fmt: skip
_CHEAP = {
    "fill": (0.1, 1), "evolve": (0.06, 1), "slsqp": (0.04, 0.4), "de": (0.03, 0.1),
    "sobol": (0.01, 0.01),
}  # fmt: skip
# With one objective, or nothing feasible yet, there is no front to earn a share on.
_FRONTLESS = {"de": 0.35, "evolve": 0.25, "slsqp": 0.3, "sobol": 0.1}


def next_round(archive: Archive, rounds: Sequence[Record]) -> RoundPlan | None:
    """None when the budget is spent, or nothing new can be found."""
    study, budget = archive.study, archive.study.budget
    if archive.size >= min(budget, archive.space.size):
        return None
    sizes = [0, *(record["evaluations"] for record in rounds)]
    stalled = sizes.count(archive.size) - 1
    if archive.space.size <= budget or study.engines == ("grid",):
        width = min(_in_lanes(budget / 16), 4096) if rounds else LANES
        steps = math.ceil(budget / width) if rounds else 1
        label = None
        return None if stalled else RoundPlan({"grid": 1}, width, steps, label)
    if stalled >= _STALLED_ROUNDS:
        return None
    width = _width(budget, archive.size)
    starter = study.engines[0] if study.engines and "sobol" not in study.engines else None
    if archive.size == 0:
        return RoundPlan({"sobol": 1}, min(width, LANES), 1, starter)
    if archive.size < _first_look(budget) or stalled:
        width = max(width, _in_lanes(budget / 100)) if budget > SMALL_BUDGET else width
        steps = max(1, math.ceil((_first_look(budget) - archive.size) / width))
        return RoundPlan({"sobol": 1}, width, steps, starter)
    return RoundPlan(_shares(archive, rounds, width), width, 10 if budget <= SMALL_BUDGET else 16)


def _in_lanes(designs: float) -> int:
    return min(LANES * math.ceil(designs / LANES), WIDEST_STEP)


def _width(budget: int, spent: int) -> int:
    """Narrow steps early on give many generations; wide ones later give speed."""
    if budget < 8 * LANES:
        return max(2, 1 << (budget // 8).bit_length() >> 1)
    return _in_lanes(max(budget / 400, spent / 50))


def _first_look(budget: int) -> float:
    return 0.03 * budget if budget > SMALL_BUDGET else min(0.25 * budget, max(64, 0.06 * budget))


def _shares(archive: Archive, rounds: Sequence[Record], width: int) -> dict[str, float]:
    study = archive.study
    dear = study.budget <= SMALL_BUDGET
    if study.engines:
        limits = {name: (_DEAR | _CHEAP).get(name, (0.03, 0.2)) for name in study.engines}
    elif len(archive.front()) < 2 and (len(study.objectives) == 1 or not len(archive.front())):
        shares = _FRONTLESS | ({"surrogate": 0.4} if dear else {})
        return shares | {"nsga2": 0.5 / width}
    else:
        limits = dict(_DEAR if dear else _CHEAP)
        if not dear and len(rounds) < 5:
            limits["nsga2"] = (1 / width, 1 / width)
    earned = _earnings(rounds, list(limits))
    floor = sum(least for least, _ in limits.values())
    return {
        name: min(least + max(1 - floor, 0.1) * earned[name], most)
        for name, (least, most) in limits.items()
    }


def _earnings(rounds: Sequence[Record], engines: Sequence[str]) -> dict[str, float]:
    """Each engine's part of the recent gain for an evaluation. Older rounds count for less."""
    earned = dict.fromkeys(engines, 1 / len(engines))
    for record in rounds:
        gains = {name: record.get("gains", {}).get(name, 0) for name in engines}
        total = sum(gains.values())
        if total > 0 and len(record["gains"]) > 1:
            earned = {name: 0.3 * earned[name] + 0.7 * gains[name] / total for name in engines}
    return earned


def review_round(archive: Archive, start: int, earlier_front: Rows) -> Record:
    """The record of the round that began at row `start`."""
    front = archive.front()
    volume = hypervolume(scaled(archive.costs[front])) if len(front) else 0.0
    engines = archive.engines[start : archive.size]
    new = np.arange(start, archive.size)
    gains = {}
    for name in dict.fromkeys(engines.tolist()):
        own = engines == name
        survivors = int((archive.engines[front[front >= start]] == name).sum())
        gain = float(survivors)
        if survivors and archive.costs.shape[1] <= 3:
            others = np.append(earlier_front, new[~own & archive.feasible[new]])
            gain = volume - hypervolume(scaled(archive.costs[others], archive.costs[front]))
        gains[name] = max(gain, 0) / int(own.sum())
    return {
        "evaluations": archive.size,
        "front_size": len(front),
        "hypervolume": volume,
        "gains": gains,
    }
