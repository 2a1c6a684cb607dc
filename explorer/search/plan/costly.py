"""A small budget: an evaluation is taken to be dear, and thought to be cheap."""

from __future__ import annotations

from collections.abc import Sequence

from explorer.search.archive import Archive
from explorer.search.plan.sharing import (
    LANES,
    Terms,
    claims_of,
    has_trade_off,
    in_lanes,
    share_out,
)
from explorer.search.review import Record
from explorer.search.rounds import RoundPlan

LARGEST_BUDGET = 3000
_STEPS = 5  # in a round: few, so that shares follow the results closely
_FEWEST_STEPS = 8  # in a run, since each learns only from those before it
_TERMS = {
    "surrogate": Terms(0.4),
    "slsqp": Terms(0.05),
    "evolve": Terms(0.05),
    "de": Terms(0.0),
    "axes": Terms(0.03),
    "fill": Terms(0.03),
    "nsga2": Terms(0.02, 1),
    "sobol": Terms(0.02, 1),
}
_FRONTLESS = {"de": 0.3, "evolve": 0.2, "slsqp": 0.3, "axes": 0.1, "sobol": 0.1, "surrogate": 0.4}


def first_look(archive: Archive) -> float:
    """How many designs are spread evenly before any engine starts."""
    return min(0.25 * archive.study.budget, 64)


def width(archive: Archive) -> int:
    budget = archive.study.budget
    if budget < _FEWEST_STEPS * LANES:
        return max(2, budget // _FEWEST_STEPS)
    return in_lanes(max(1, archive.size / 40))


def next_round(archive: Archive, rounds: Sequence[Record]) -> RoundPlan:
    designs = width(archive)
    if has_trade_off(archive):
        shares = share_out(_TERMS, claims_of(_TERMS, archive, rounds), designs)
    else:
        shares = _FRONTLESS | {"nsga2": 0.7 / designs}
    return RoundPlan(shares, designs, _STEPS)
