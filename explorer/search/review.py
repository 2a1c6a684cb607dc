"""What each engine gained in a round, and the share of the next round that this earns it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from explorer.pareto import hypervolume, scaled
from explorer.search.archive import Archive
from explorer.search.selection import exclusive_worth
from explorer.study.outcome import Rows

Record = dict[str, Any]

_MEMORY = 0.5  # the weight of earlier rounds against the latest
_DENSE_FRONT = 3000  # designs
_FAVOUR = 1.5  # the power of a claim: the best engine gets more than its proportion
_FEWEST_DESIGNS = 0.3  # in a step; below this an engine is not worth starting


def review_round(archive: Archive, start: int, earlier_front: Rows) -> Record:
    """The record of the round that began at row `start`. `gains` are for one evaluation."""
    front = archive.front()
    front_costs = archive.costs[front]
    volume = hypervolume(scaled(front_costs)) if len(front) else 0.0
    engines, new = archive.engines[start : archive.size], np.arange(start, archive.size)
    dense = len(front) > _DENSE_FRONT or (len(front) > 1 and front_costs.shape[1] > 3)
    # Leaving out each engine in turn is too slow on a dense front. There, each design's own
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
    record = {
        "evaluations": archive.size,
        "front_size": len(front),
        "hypervolume": volume,
        "gains": gains,
        "ideal": front_costs.min(axis=0).tolist() if len(front) else None,
    }
    ended, archive.restarts = [r.as_data() for r in archive.restarts if r.begun], []
    if ended:
        record |= {"restarts": ended, "tolerances": archive.tolerances().tolist()}
    return record


def recent_gains(rounds: Sequence[Record]) -> dict[str, float]:
    """Each engine's gain for one evaluation, over the rounds in which it had rivals."""
    gains: dict[str, float] = {}
    for record in rounds:
        if len(record["gains"]) > 1:
            for name in gains | record["gains"]:
                latest = record["gains"].get(name, 0)
                gains[name] = _MEMORY * gains.get(name, latest) + (1 - _MEMORY) * latest
    return gains


@dataclass(frozen=True)
class Terms:
    """What an engine may expect of each step."""

    least: float  # the share that it gets even when it has gained nothing
    most_designs: float = math.inf  # for an engine that spends long on each
    # The hypervolume that it might yet find in the whole budget, however little it has of late:
    # a better valley comes in one leap.
    prior_gain: float = 0


def share_out(
    terms: Mapping[str, Terms], claims: Mapping[str, float], width: int, guarantee: float = 1
) -> dict[str, float]:
    """Each engine gets `guarantee` times its least share, and the rest goes by `claims`.

    A claim is the gain to be expected from one evaluation. No engine gets over its most designs.
    """
    caps = {name: term.most_designs / width for name, term in terms.items()}
    shares = {name: min(guarantee * term.least, caps[name]) for name, term in terms.items()}
    for _ in terms:
        weights = {n: (claims[n] + 1e-30) ** _FAVOUR for n in shares if shares[n] < caps[n]}
        spare = max(1 - sum(shares.values()), 0)
        for name, weight in weights.items():
            shares[name] = min(shares[name] + spare * weight / sum(weights.values()), caps[name])
    return {name: share for name, share in shares.items() if share * width > _FEWEST_DESIGNS}
