"""A large budget: an evaluation is taken to be cheap, so that thought must be cheap too."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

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
from explorer.search.review import Record, recent_gains
from explorer.search.rounds import RoundPlan

_STEPS = 8  # in a round: enough to spread the cost of its review
_OPENING = 3000  # evaluations, in which slow engines still repay their time
_FITTED_FRONT = 2000  # beyond this size, filling does as well as a fit, and far sooner
_TERMS = {
    "surrogate": Terms(0.1, 40, hope=0.001),
    "slsqp": Terms(0.15, 24, hope=0.001),
    "evolve": Terms(0.2, hope=0.002),
    "de": Terms(0.2, 24, hope=0.002),
    "axes": Terms(0.15, hope=0.004),
    "fill": Terms(0.05),
    "nsga2": Terms(0.02, 1),
    "sobol": Terms(0.02, 8),
}
_LISTED_ONLY = Terms(0.05, 8)  # engines that run only when a study names them
_FRONTLESS = {"de": 0.3, "evolve": 0.2, "slsqp": 0.3, "axes": 0.1, "sobol": 0.1}


def first_look(archive: Archive) -> float:
    """How many designs are spread evenly before any engine starts."""
    return 100 + 0.01 * archive.study.budget


def width(archive: Archive) -> int:
    """Narrow steps early on give many generations; wide ones later give speed."""
    # A front that is a curve or a point needs few designs, but as many generations as any other.
    growth = 1 / 80 if len(archive.study.objectives) <= 2 else 1 / 40
    return in_lanes(max(2 * LANES, archive.study.budget / 1000, growth * spent(archive)))


def next_round(archive: Archive, rounds: Sequence[Record]) -> RoundPlan:
    designs, opening = width(archive), spent(archive) < _OPENING
    if has_trade_off(archive):
        terms = dict(_TERMS)
        if not opening and "nsga2" in recent_gains(rounds):
            del terms["nsga2"]
        if len(archive.front()) > _FITTED_FRONT:
            del terms["surrogate"]
        shares = _earned_shares(terms, archive, rounds, designs)
    elif opening or not len(archive.front()):
        shares = _FRONTLESS | {"surrogate": 24 / designs, "nsga2": 0.7 / designs}
    else:
        shares = _FRONTLESS | {"slsqp": min(0.3, 32 / designs)}
    return RoundPlan(shares, designs, _STEPS)


def listed_shares(archive: Archive, rounds: Sequence[Record], designs: int) -> dict[str, float]:
    """For a study that names its engines."""
    names = archive.study.engines
    if not has_trade_off(archive):
        return {name: _FRONTLESS.get(name, 0.1) for name in names}
    return _earned_shares({n: _TERMS.get(n, _LISTED_ONLY) for n in names}, archive, rounds, designs)


def _earned_shares(
    terms: Mapping[str, Terms], archive: Archive, rounds: Sequence[Record], designs: int
) -> dict[str, float]:
    progress = spent(archive) / archive.study.budget
    claims = claims_of(terms, archive, rounds)
    if "fill" in claims:
        # Gaps can be filled at any time, and best once the front has stopped moving.
        claims["fill"] *= 0.12 * 60**progress
    return share_out(terms, claims, designs, guarantee=max(0.1, 1 - 1.6 * progress))
