"""A small budget: an evaluation is taken to be dear, and thought to be cheap.

Gaussian processes choose best, but their thought grows with the cube of what is known. They get
all of a budget of a few hundred, and lead the opening of a larger one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from explorer.search.archive import Archive
from explorer.search.plan.sharing import (
    LANES,
    Terms,
    claims_of,
    has_trade_off,
    in_lanes,
    share_out,
    spent,
)
from explorer.search.review import Record
from explorer.search.rounds import RoundPlan

LARGEST_BUDGET = 3000
_TINY_BUDGET = 8 * LANES  # below this, full lanes would leave too few steps to learn from
_FEWEST_STEPS = 12  # in a run on a tiny budget
_STEPS = 5  # in a round: few, so that shares follow the results closely
_FIRST_LOOK = 0.15  # of the budget
_LONGEST_LOOK = 2 * LANES
_SPARE_DESIGNS = 4  # in the first look, over one for each variable: a bend must be able to show
_OPENING = 600  # evaluations; by then the front's ends are found, and quicker engines fill it
_POLISHED = 20  # gradients in the budget, from which SLSQP gives a single optimum its last digits

_GAUSSIAN = Terms(0.2, 6)  # it needs many steps to follow a front to its ends, not many designs
_TERMS = {
    "surrogate": Terms(0.4),
    "slsqp": Terms(0.05),
    "evolve": Terms(0.05),
    "de": Terms(0.0),
    "axes": Terms(0.03),
    "fill": Terms(0.03),
    "nsga2": Terms(0.06, 3),
    "sobol": Terms(0.02, 1),
}
_FRONTLESS = {
    "surrogate": 0.4, "de": 0.3, "slsqp": 0.3, "evolve": 0.2, "axes": 0.1, "sobol": 0.1,
    "nsga2": 0.03,
}  # fmt: skip


def first_look(archive: Archive) -> float:
    """How many designs are spread evenly before any engine starts."""
    budget = archive.study.budget
    least = min(archive.space.dimensions + _SPARE_DESIGNS, budget / 2)
    return min(max(least, _FIRST_LOOK * budget), _LONGEST_LOOK)


def width(archive: Archive) -> int:
    budget = archive.study.budget
    if budget < _TINY_BUDGET:
        # A power of two, which the usual numbers of jobs share evenly.
        return 1 << max(1, math.floor(math.log2(budget / _FEWEST_STEPS)))
    return in_lanes(max(1, spent(archive) / 40))


def next_round(archive: Archive, rounds: Sequence[Record]) -> RoundPlan:
    designs, opening = width(archive), spent(archive) < _OPENING
    if archive.study.budget < _TINY_BUDGET:
        shares = _tiny_shares(archive)
    elif has_trade_off(archive):
        terms = _TERMS | ({"gaussian": _GAUSSIAN} if opening else {})
        shares = share_out(terms, claims_of(terms, archive, rounds), designs)
    else:
        shares = _FRONTLESS | ({"gaussian": 0.4} if opening else {})
    return RoundPlan(shares, designs, _STEPS)


def _tiny_shares(archive: Archive) -> dict[str, float]:
    budget = archive.study.budget
    affordable = budget >= _POLISHED * (archive.space.dimensions + 1)
    if len(archive.study.objectives) == 1 and affordable and spent(archive) >= budget / 2:
        return {"gaussian": 0.5, "slsqp": 0.5}
    return {"gaussian": 1}
