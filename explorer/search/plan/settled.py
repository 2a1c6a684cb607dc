"""A large budget whose front has long stood still: the rest is spent on looking elsewhere.

Engines that work near the front would only propose known designs again, and slowly.
"""

from __future__ import annotations

from explorer.search.archive import Archive
from explorer.search.plan.sharing import in_lanes, spent
from explorer.search.rounds import RoundPlan

_QUIET = 1500  # evaluations without a new design on the front, and at least
_QUIET_SHARE = 0.4  # of those so far
_GROWTH = 1 / 16  # a step's width over the evaluations so far
_STEPS = 8
_SHARES = {"sobol": 0.4, "evolve": 0.3, "de": 0.2, "axes": 0.1}
_SLSQP_DESIGNS = 8  # in a step: a descent from elsewhere may still find a better valley


def suits(archive: Archive) -> bool:
    front, so_far = archive.front(), spent(archive)
    quiet = min(archive.size - front.max(), so_far) if len(front) else 0
    return bool(quiet > max(_QUIET, _QUIET_SHARE * so_far)) and not archive.study.engines


def next_round(archive: Archive) -> RoundPlan:
    width = in_lanes(_GROWTH * spent(archive))
    return RoundPlan(_SHARES | {"slsqp": _SLSQP_DESIGNS / width}, width, _STEPS)
