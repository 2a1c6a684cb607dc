"""A study with equalities: few designs are feasible but those that aim at them."""

from __future__ import annotations

from collections.abc import Sequence

from explorer.search.archive import Archive
from explorer.search.plan import cheap
from explorer.search.plan.sharing import LANES, Terms, claims_of, has_trade_off, share_out
from explorer.search.review import Record
from explorer.search.rounds import RoundPlan

_STEPS = 8  # in a round
_FEWEST_STEPS = 40  # in a run: a design needs two or three to arrive, and builds on those before
_TINY_BUDGET = 150  # up to here no other engine would get far enough to be of use
_TERMS = {
    "follow": Terms(0.5),
    "slsqp": Terms(0.15, 24),
    "fill": Terms(0.05),
    "evolve": Terms(0.1),  # its designs miss, but `follow` corrects those that are worth it
}
_FRONTLESS = {"follow": 0.5, "slsqp": 0.25, "evolve": 0.15, "de": 0.1}


def suits(archive: Archive) -> bool:
    return any(constraint.equality for constraint in archive.study.constraints)


def first_look(archive: Archive) -> float:
    """Enough for a first fit. None of these designs will be feasible."""
    budget = archive.study.budget
    return min(0.2 * budget, 8 * archive.space.dimensions + 0.01 * budget)


def width(archive: Archive) -> int:
    narrow = archive.study.budget // _FEWEST_STEPS
    if narrow < 2 * LANES:
        return min(max(narrow, 2), LANES)
    return cheap.width(archive)


def next_round(archive: Archive, rounds: Sequence[Record]) -> RoundPlan:
    designs = width(archive)
    if archive.study.budget <= _TINY_BUDGET:
        return RoundPlan({"follow": 1}, designs, _STEPS)
    if not has_trade_off(archive):
        return RoundPlan(_FRONTLESS, designs, _STEPS)
    return RoundPlan(
        share_out(_TERMS, claims_of(_TERMS, archive, rounds), designs), designs, _STEPS
    )
