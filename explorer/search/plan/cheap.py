"""A large budget: an evaluation is taken to be cheap, so that thought must be cheap too."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from explorer.search.archive import Archive
from explorer.search.plan.sharing import (
    LANES,
    ROUNDS_IN_CYCLE,
    Terms,
    claims_of,
    has_trade_off,
    in_lanes,
    share_out,
    spent,
)
from explorer.search.review import Record, recent_gains
from explorer.search.rounds import RoundPlan
from explorer.search.selection import MANY_OBJECTIVES

TERMS = {
    "surrogate": Terms(0.1, 40, hope=0.001),
    "slsqp": Terms(0.15, 24, hope=0.001),
    "evolve": Terms(0.2, hope=0.002),
    "de": Terms(0.2, 24, hope=0.002),
    "axes": Terms(0.15, hope=0.004),
    "ends": Terms(0.2, 20, hope=0.002),
    "fill": Terms(0.05),
    "nsga2": Terms(0.03, 2),
}
FRONTLESS = {"de": 0.3, "evolve": 0.2, "slsqp": 0.3, "axes": 0.1, "sobol": 0.1}
_FRONTLESS_OPENING = {"surrogate": 24, "nsga2": 1}  # designs in a step, beside those shares

_STEPS = 8  # in a round: enough to spread the cost of its review
_MOST_STEPS = 1000  # in a run, since each has a fixed cost
# A step's width over the evaluations so far. A front that is a curve or a point needs few
# designs, but as many generations as any other.
_GROWTH_ON_A_CURVE, _GROWTH_ON_A_SURFACE = 1 / 64, 1 / 40
_OPENING = 3000  # evaluations, in which even the slowest engines repay their time
_FITTED_FRONT = 2000  # beyond this size, filling does as well as a fit, and far sooner
_IDLE = 0.1  # of the best engine's gain: a slow engine that earns less takes a rest
_RESTING_CYCLES = 3  # and then it has another try
_FILL_AT_FIRST, _FILL_AT_LAST = 0.12, 7.2  # weights on its claim: a moving front wastes filling
_GUARANTEE_FADES, _LEAST_GUARANTEE = 1.6, 0.1  # late finds have no time to spread


def first_look(archive: Archive) -> float:
    """How many designs are spread evenly before any engine starts."""
    return 100 + 0.01 * archive.study.budget


def width(archive: Archive) -> int:
    """Narrow steps early on give many generations; wide ones later give speed."""
    growth = _GROWTH_ON_A_CURVE if len(archive.study.objectives) <= 2 else _GROWTH_ON_A_SURFACE
    return in_lanes(max(2 * LANES, archive.study.budget / _MOST_STEPS, growth * spent(archive)))


def next_round(archive: Archive, rounds: Sequence[Record]) -> RoundPlan:
    designs = width(archive)
    if has_trade_off(archive):
        resting = _resting(archive, rounds)
        terms = {name: terms for name, terms in TERMS.items() if name not in resting}
        return RoundPlan(earned_shares(terms, archive, rounds, designs), designs, _STEPS)
    if spent(archive) < _OPENING or not len(archive.front()):
        shares = FRONTLESS | {name: count / designs for name, count in _FRONTLESS_OPENING.items()}
    else:
        shares = FRONTLESS | {
            "slsqp": min(FRONTLESS["slsqp"], TERMS["slsqp"].most_designs / designs)
        }
    return RoundPlan(shares, designs, _STEPS)


def _resting(archive: Archive, rounds: Sequence[Record]) -> set[str]:
    """The engines that would not now repay the time that they take."""
    objectives, gains, resting = len(archive.study.objectives), recent_gains(rounds), set()
    if len(archive.front()) > _FITTED_FRONT or objectives >= MANY_OBJECTIVES:
        resting.add("surrogate")
    if spent(archive) < _OPENING or objectives > 2:  # a surface's corners matter little
        resting.add("ends")
    if spent(archive) < _OPENING or "nsga2" not in gains:
        return resting
    if len(rounds) // ROUNDS_IN_CYCLE % (_RESTING_CYCLES + 1) < _RESTING_CYCLES:
        # On a curve, SciPy's engines are the ones that find a better valley after a long wait.
        slow = ("surrogate", "slsqp", "de") if objectives > 2 else ("surrogate",)
        resting |= {name for name in slow if gains.get(name, 0) < _IDLE * max(gains.values())}
    return resting | {"nsga2"}


def earned_shares(
    terms: Mapping[str, Terms], archive: Archive, rounds: Sequence[Record], designs: int
) -> dict[str, float]:
    progress = spent(archive) / archive.study.budget
    claims = claims_of(terms, archive, rounds)
    if "fill" in claims:
        claims["fill"] *= _FILL_AT_FIRST * (_FILL_AT_LAST / _FILL_AT_FIRST) ** progress
    guarantee = max(_LEAST_GUARANTEE, 1 - _GUARANTEE_FADES * progress)
    return share_out(terms, claims, designs, guarantee)
