"""The record of a round: how good the front is, and which engine made it so."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from explorer.pareto import hypervolume, scaled
from explorer.search.archive import Archive
from explorer.search.selection import exclusive_worth
from explorer.study.outcome import Rows

Record = dict[str, Any]

_MEMORY = 0.5  # the weight of earlier rounds against the latest
_DENSE_FRONT = 3000


def review_round(archive: Archive, start: int, earlier_front: Rows) -> Record:
    """The record of the round that began at row `start`. `gains` are for one evaluation."""
    front = archive.front()
    front_costs = archive.costs[front]
    volume = hypervolume(scaled(front_costs)) if len(front) else 0.0
    engines, new = archive.engines[start : archive.size], np.arange(start, archive.size)
    dense = len(front) > _DENSE_FRONT or (len(front) > 1 and front_costs.shape[1] > 3)
    # Leaving out each engine in turn is too dear on a dense front. There, each design's own
    # worth is added up instead.
    worth = exclusive_worth(scaled(front_costs)) if dense else np.ones(len(front))
    worth, winners = worth[front >= start], archive.engines[front[front >= start]]
    gains = {}
    for name in dict.fromkeys(engines.tolist()):
        own, gain = engines == name, float(worth[winners == name].sum())
        if gain and not dense:
            others = np.append(earlier_front, new[~own & archive.feasible[new]])
            gain = volume - hypervolume(scaled(archive.costs[others], front_costs))
        gains[name] = max(gain, 0) / int(own.sum())
    return {
        "evaluations": archive.size,
        "front_size": len(front),
        "hypervolume": volume,
        "gains": gains,
    }


def recent_gains(rounds: Sequence[Record]) -> dict[str, float]:
    """Each engine's gain for one evaluation, over the rounds in which it had rivals."""
    gains: dict[str, float] = {}
    for record in rounds:
        if len(record["gains"]) > 1:
            for name in gains | record["gains"]:
                latest = record["gains"].get(name, 0)
                gains[name] = _MEMORY * gains.get(name, latest) + (1 - _MEMORY) * latest
    return gains
