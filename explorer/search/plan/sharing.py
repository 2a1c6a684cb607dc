"""How wide a step may be, and how engines earn their shares of it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from explorer.search.archive import Archive
from explorer.search.review import Record, recent_gains

ROUNDS_IN_CYCLE = 6  # SLSQP needs some forty steps in a row on a model with kinks
LANES = 32  # steps are multiples of this, so that as many workers all have work
_WIDEST_STEP = 16_384  # wider ones are no quicker, and hold more memory
_DARING_ON_A_CURVE = 20  # a curve is soon filled, which leaves more to spend on hope
_FAVOUR = 1.5  # the power of a claim: the best engine gets more than its proportion
_FEWEST_DESIGNS = 0.3  # in a step; below this an engine is not worth starting


@dataclass(frozen=True)
class Terms:
    """What an engine may expect of each step."""

    least: float  # the share that it gets even when it has gained nothing
    most_designs: float = math.inf  # for an engine that spends long on each
    # The hypervolume that it might yet find in the whole budget, however little it has of late:
    # a better valley comes in one leap.
    hope: float = 0


def in_lanes(designs: float) -> int:
    return min(LANES * math.ceil(designs / LANES), _WIDEST_STEP)


def spent(archive: Archive) -> int:
    """Of the budget. Earlier results that a search starts from cost none."""
    return archive.size - max(archive.capacity - archive.study.budget, 0)


def has_trade_off(archive: Archive) -> bool:
    """With one objective, or nothing feasible yet, there is no front on which to earn a share."""
    return len(archive.study.objectives) > 1 and len(archive.front()) > 0


def claims_of(
    terms: Mapping[str, Terms], archive: Archive, rounds: Sequence[Record]
) -> dict[str, float]:
    """What each engine may gain for one evaluation. An untried one is taken to match the best."""
    gains, study = recent_gains(rounds), archive.study
    untried = max(gains.values(), default=1)
    daring = _DARING_ON_A_CURVE if len(study.objectives) == 2 else 1
    return {n: gains.get(n, untried) + daring * t.hope / study.budget for n, t in terms.items()}


def share_out(
    terms: Mapping[str, Terms], claims: Mapping[str, float], width: int, guarantee: float = 1
) -> dict[str, float]:
    """`guarantee` times each engine's least share, and the rest by claim, up to each one's cap."""
    caps = {name: term.most_designs / width for name, term in terms.items()}
    shares = {name: min(guarantee * term.least, caps[name]) for name, term in terms.items()}
    for _ in terms:
        weights = {n: (claims[n] + 1e-30) ** _FAVOUR for n in shares if shares[n] < caps[n]}
        spare = max(1 - sum(shares.values()), 0)
        for name, weight in weights.items():
            shares[name] = min(shares[name] + spare * weight / sum(weights.values()), caps[name])
    return {name: share for name, share in shares.items() if share * width > _FEWEST_DESIGNS}
