"""The plan: how large each round is, and how it is shared between the engines.

It follows the budget and what each engine has lately added to the front. It never reads the clock
or the number of jobs.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from explorer.search.archive import Archive
from explorer.search.review import Record, recent_gains
from explorer.search.rounds import RoundPlan

LANES = 32  # steps are multiples of this, so that as many workers all have work
SMALL_BUDGET = 3000  # up to here an evaluation is taken to be dear, and thought to be cheap
ROUNDS_IN_CYCLE = 6  # SLSQP needs some forty steps in a row on a model with kinks
_WIDEST_STEP = 16_384
_STALLED_ROUNDS = 3
_FITTED_FRONT = 2000  # beyond this size, filling does as well as a fit, and far sooner


@dataclass(frozen=True)
class _Terms:
    least: float  # the share of a step that the engine gets even when it has gained nothing
    most_designs: float = math.inf  # in a step, for an engine that spends long on each
    # The hypervolume that it might yet find in the whole budget, however little it has of late:
    # a better valley comes in one leap.
    hope: float = 0


_DEAR = {
    "surrogate": _Terms(0.4),
    "slsqp": _Terms(0.05),
    "evolve": _Terms(0.05),
    "de": _Terms(0.0),
    "axes": _Terms(0.03),
    "fill": _Terms(0.03),
    "nsga2": _Terms(0.02, 1),
    "sobol": _Terms(0.02, 1),
}
_CHEAP = {
    "surrogate": _Terms(0.1, 40, hope=0.001),
    "slsqp": _Terms(0.15, 24, hope=0.001),
    "evolve": _Terms(0.2, hope=0.002),
    "de": _Terms(0.2, 24, hope=0.002),
    "axes": _Terms(0.15, hope=0.004),
    "fill": _Terms(0.05),
    "nsga2": _Terms(0.02, 1),
    "sobol": _Terms(0.02, 8),
}
_LISTED_ONLY = _Terms(0.05, 8)  # engines that run only when a study names them
# With one objective, or nothing feasible yet, there is no front on which to earn a share.
_FRONTLESS = {"de": 0.3, "evolve": 0.2, "slsqp": 0.3, "axes": 0.1, "sobol": 0.1}


def next_round(archive: Archive, rounds: Sequence[Record]) -> RoundPlan | None:
    """None when the budget is spent, or when nothing new can be found."""
    study, budget, spent = archive.study, archive.study.budget, archive.size
    stalled = [0, *(record["evaluations"] for record in rounds)].count(spent) - 1
    if spent >= archive.capacity or stalled >= _STALLED_ROUNDS:
        return None
    if archive.space.size <= budget or study.engines == ("grid",):
        width = _in_lanes(min(budget, archive.space.size) / 16)
        return None if stalled else RoundPlan({"grid": 1}, width, math.ceil(budget / width))
    width = _width(budget, spent, len(study.objectives))
    # Every engine starts from Sobol points, which count as its own if Sobol is not listed.
    starter = study.engines[0] if study.engines and "sobol" not in study.engines else None
    if spent < _first_look(budget) or stalled:
        steps = max(1, math.ceil((_first_look(budget) - spent) / width))
        return RoundPlan({"sobol": 1}, width, steps, starter)
    if budget <= SMALL_BUDGET:
        return RoundPlan(_shares(archive, rounds, width), width, 5)
    return RoundPlan(_shares(archive, rounds, width), width, 8)


def _in_lanes(designs: float) -> int:
    return min(LANES * math.ceil(designs / LANES), _WIDEST_STEP)


def _width(budget: int, spent: int, objectives: int) -> int:
    """Narrow steps early on give many generations; wide ones later give speed."""
    if budget < 8 * LANES:
        return max(2, budget // 8)
    if budget <= SMALL_BUDGET:
        return _in_lanes(max(1, spent / 40))
    # A front that is a curve or a point needs few designs, but as many generations as any other.
    growth = 1 / 80 if objectives <= 2 else 1 / 40
    return _in_lanes(max(2 * LANES, budget / 1000, growth * spent))


def _first_look(budget: int) -> float:
    return 100 + 0.01 * budget if budget > SMALL_BUDGET else min(0.25 * budget, 64)


def _shares(archive: Archive, rounds: Sequence[Record], width: int) -> dict[str, float]:
    study, front_size = archive.study, len(archive.front())
    dear = study.budget <= SMALL_BUDGET
    early = archive.size < SMALL_BUDGET
    if len(study.objectives) == 1 or not front_size:
        if study.engines:
            return {name: _FRONTLESS.get(name, 0.1) for name in study.engines}
        if early or not front_size:
            return _FRONTLESS | {"surrogate": 0.4 if dear else 24 / width, "nsga2": 0.7 / width}
        return _FRONTLESS | {"slsqp": min(0.3, 32 / width)}
    if study.engines:
        terms = {name: _CHEAP.get(name, _LISTED_ONLY) for name in study.engines}
    else:
        terms = dict(_DEAR if dear else _CHEAP)
        if not early and "nsga2" in recent_gains(rounds):
            del terms["nsga2"]
        if front_size > _FITTED_FRONT and not dear:
            del terms["surrogate"]
    progress = archive.size / study.budget
    gains = recent_gains(rounds)
    untried = max(gains.values(), default=1)
    # A curve is soon filled, which leaves more to spend on the hope of another valley.
    daring = 20 if len(study.objectives) == 2 else 1
    claims = {n: gains.get(n, untried) + daring * t.hope / study.budget for n, t in terms.items()}
    if "fill" in claims and not dear:
        # Gaps can be filled at any time, and best once the front has stopped moving.
        claims["fill"] *= 0.12 * 60**progress
    guarantee = 1 if dear else max(0.1, 1 - 1.6 * progress)
    return _share_out(terms, claims, guarantee, width)


def _share_out(
    terms: Mapping[str, _Terms], claims: Mapping[str, float], guarantee: float, width: int
) -> dict[str, float]:
    """Each engine's least share, and the rest by claim, up to each engine's cap."""
    caps = {name: term.most_designs / width for name, term in terms.items()}
    shares = {name: min(guarantee * term.least, caps[name]) for name, term in terms.items()}
    for _ in terms:
        weights = {n: (claims[n] + 1e-30) ** 1.5 for n in shares if shares[n] < caps[n]}
        spare = max(1 - sum(shares.values()), 0)
        for name, weight in weights.items():
            shares[name] = min(shares[name] + spare * weight / sum(weights.values()), caps[name])
    return {name: share for name, share in shares.items() if share * width > 0.3}
