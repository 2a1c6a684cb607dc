"""The plan: which situation a search is in, and so what its next round is.

It follows the study and the results so far. It never reads the clock or the number of jobs.
`SITUATIONS`, at the end, lists the situations in the order in which they are tried.
"""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from explorer.search.archive import Archive
from explorer.search.engines import is_optuna, load_engine
from explorer.search.engines.sampling import fits_whole
from explorer.search.review import Record, Terms, claims_of, recent_gains, share_out
from explorer.search.rounds import RoundPlan
from explorer.search.selection import MANY_OBJECTIVES
from explorer.study.definition import Study

Rounds = Sequence[Record]

LANES = 32  # steps are multiples of this, so that as many workers all have work
_WIDEST_STEP = 16_384  # wider ones are no quicker, and hold more memory
_ROUNDS_IN_CYCLE = 6  # SLSQP needs some forty steps in a row on a model with kinks
_STALLED_ROUNDS = 3  # in a row without one new design: there are no more to find
# Up to this budget, an evaluation is taken to be costly, and thought to be cheap.
_COSTLY_BUDGET = 3000
_TINY_BUDGET = 8 * LANES  # below this, full lanes would leave too few steps to learn from


def rounds_in_cycle(study: Study) -> int:
    """A user's sampler keeps what it has learnt only within a cycle, so it gets just one."""
    return sys.maxsize if study.samplers else _ROUNDS_IN_CYCLE


def next_round(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """None when the budget is spent, or when nothing new can be found."""
    stalled = _stalled_rounds(archive, rounds)
    if archive.size >= archive.capacity or stalled >= (1 if _is_grid(archive) else _STALLED_ROUNDS):
        return None
    return next(filter(None, (situation(archive, rounds) for situation in SITUATIONS.values())))


def spare_engine(archive: Archive) -> str:
    """Who gives a free worker a design when all the round's jobs wait for their results."""
    if _is_grid(archive):
        return "grid"
    if archive.size < archive.space.dimensions + 2:
        return "sobol"
    if names := archive.study.engines:
        return next((n for n in names if not load_engine(n, archive.study).waits), names[0])
    if _has_equalities(archive):
        return "follow"
    if _is_costly(archive):
        return "gaussian" if archive.spent < _GAUSSIAN_OPENING else "surrogate"
    return "breed"


def _stalled_rounds(archive: Archive, rounds: Rounds) -> int:
    return [0, *(record["evaluations"] for record in rounds)].count(archive.size) - 1


def _is_grid(archive: Archive) -> bool:
    return fits_whole(archive) or archive.study.engines == ("grid",)


def _is_costly(archive: Archive) -> bool:
    return archive.study.budget <= _COSTLY_BUDGET


def _has_equalities(archive: Archive) -> bool:
    return any(constraint.equality for constraint in archive.constraints)


def _has_trade_off(archive: Archive) -> bool:
    """With one objective, or nothing feasible yet, there is no front on which to earn a share."""
    return len(archive.study.objectives) > 1 and len(archive.front()) > 0


# The size of a round

_FEWEST_STEPS = 12  # in a run on a tiny budget
_FEWEST_STEPS_TO_EQUALITIES = 40  # a design needs two or three to arrive, and builds on others
_MOST_STEPS = 1000  # in a run, since each has a fixed cost
# A step's width over the evaluations so far. A front that is a curve or a point needs few
# designs, but as many generations as any other.
_GROWTH_ON_A_CURVE, _GROWTH_ON_A_SURFACE = 1 / 64, 1 / 40
_STEPS = 8  # in a round: enough to spread the cost of its review
_COSTLY_STEPS = 5  # fewer, so that shares follow the results closely


def _in_lanes(designs: float) -> int:
    return min(LANES * math.ceil(designs / LANES), _WIDEST_STEP)


def _width(archive: Archive) -> int:
    """Narrow steps early on give many generations; wide ones later give speed."""
    budget = archive.study.budget
    if _has_equalities(archive):
        if (narrow := budget // _FEWEST_STEPS_TO_EQUALITIES) < 2 * LANES:
            return min(max(narrow, 2), LANES)
    elif budget < _TINY_BUDGET:
        # A power of two, which the usual numbers of jobs share evenly.
        return 1 << max(1, math.floor(math.log2(budget / _FEWEST_STEPS)))
    elif _is_costly(archive):
        return _in_lanes(max(1, _GROWTH_ON_A_SURFACE * archive.spent))
    growth = _GROWTH_ON_A_CURVE if len(archive.study.objectives) <= 2 else _GROWTH_ON_A_SURFACE
    return _in_lanes(max(2 * LANES, budget / _MOST_STEPS, growth * archive.spent))


def _usual_round(archive: Archive, shares: Mapping[str, float]) -> RoundPlan:
    short = _is_costly(archive) and not _has_equalities(archive)
    return RoundPlan(shares, _width(archive), _COSTLY_STEPS if short else _STEPS)


def _earned(terms: Mapping[str, Terms], archive: Archive, rounds: Rounds) -> dict[str, float]:
    return share_out(terms, claims_of(terms, archive, rounds), _width(archive))


# The opening

_GRID_STEPS = 16  # few, since no step of a grid learns from the one before
_NEW_GROUND = 0.3  # of the box: if earlier results leave out more, it is sampled
_SPARE_DESIGNS = 4  # in a first sample, over one for each variable: a bend must be able to show


def _whole_grid(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """The budget buys every design, or the study asks for a grid."""
    if not _is_grid(archive):
        return None
    budget = archive.study.budget
    width = _in_lanes(min(budget, archive.space.size) / _GRID_STEPS)
    return RoundPlan({"grid": 1}, width, math.ceil(budget / width))


def _first_sample(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """Evenly spread designs, at first and after a round in which no engine had a new one."""
    missing, names = _unsampled(archive, rounds), archive.study.engines
    if missing <= 0 and not _stalled_rounds(archive, rounds):
        return None
    width = _width(archive)
    # Optuna's samplers start themselves.
    starters = names if names and all(map(is_optuna, names)) else ["sobol"]
    return RoundPlan(dict.fromkeys(starters, 1), width, max(1, math.ceil(missing / width)))


def _sample_size(archive: Archive) -> float:
    budget, variables = archive.study.budget, archive.space.dimensions
    if _has_equalities(archive):  # enough for a first fit; none of these will be feasible
        size = min(0.2 * budget, 8 * variables + 0.01 * budget)
    elif _is_costly(archive):
        size = min(max(min(variables + _SPARE_DESIGNS, budget / 2), 0.15 * budget), 2 * LANES)
    else:
        size = 100 + 0.01 * budget
    # A descent needs only one design to start from.
    return min(size, 0.08 * budget) if _suits_descent(archive) else size


def _unsampled(archive: Archive, rounds: Rounds) -> float:
    """What is missing of the first sample. Earlier results count, as far as they span the box."""
    size, wanted = archive.size, _sample_size(archive)
    if size < wanted or len(rounds) != 1 or rounds[0]["gains"] or size < 2:
        return wanted - size
    # Even points fall a little short of each end, and steps by half a cell.
    spans = np.ptp(archive.unit[:size], axis=0) * (size + 1) / (size - 1) + 1 / archive.space.levels
    uncovered = 1 - spans.clip(max=1).prod()
    return wanted * uncovered if uncovered > _NEW_GROUND else 0


# Rounds that one engine has to itself

_MANY_VARIABLES = 8  # with fewer, the shared plan gets there as soon as a descent
_FEWEST_GRADIENTS = 15  # that the budget must buy for a descent to get anywhere
_OPENING_ROUNDS = 2  # that may come first: the given designs, and the first sample
_DESCENT_SHARE = 0.5  # of all evaluations: beyond this no further descent starts
_SCAN_MARKS = (0.08, 0.45)  # of the budget: what a scan finds needs time to spread along the front


def _suits_descent(archive: Archive) -> bool:
    study, free = archive.study, int(archive.space.continuous.sum())
    hard = free >= _MANY_VARIABLES or (free > 0 and _has_equalities(archive))
    allowed = not study.engines or "slsqp" in study.engines
    affordable = study.budget >= _FEWEST_GRADIENTS * (free + 1)
    return len(study.objectives) == 1 and hard and allowed and affordable


def _descent(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """One objective, and many variables or an equality: SLSQP runs alone until it has converged.

    It goes first, and again whenever another engine has just found a better place to start from.
    No search without slopes comes near it on a smooth model, and on any other it soon gives up.
    """
    if not _suits_descent(archive):
        return None
    own = int((archive.engines[: archive.size] == "slsqp").sum())
    if own == 0 or len(rounds) < 2:
        due = own == 0 and len(rounds) <= _OPENING_ROUNDS
    else:
        best = archive.front()
        overtaken = (best >= rounds[-2]["evaluations"]) & (archive.engines[best] != "slsqp")
        due = bool(overtaken.any()) and own < _DESCENT_SHARE * archive.spent
    width, steps = _in_lanes(archive.space.dimensions + 1), archive.capacity - archive.size
    return RoundPlan({"descent": 1}, width, steps, label="slsqp") if due else None


def _is_large_and_free(archive: Archive) -> bool:
    """A large budget, with no equality and no list of engines to keep to."""
    return not (_is_costly(archive) or _has_equalities(archive) or archive.study.engines)


def _scan(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """A large budget stops twice to scan each variable, in case its front is a false one."""
    if len(rounds) < 2 or not _is_large_and_free(archive) or not len(archive.front()):
        return None
    before = archive.spent - (rounds[-1]["evaluations"] - rounds[-2]["evaluations"])
    due = any(before < mark * archive.study.budget <= archive.spent for mark in _SCAN_MARKS)
    # No design of a scan's batch waits for another's result.
    return RoundPlan({"scan": 1}, 8 * LANES, archive.capacity - archive.size) if due else None


_RESTART_BUDGET = 250  # for each variable and one more: a few restarts must leave most of it
_RESTARTS_UNTIL = 0.85  # of the budget: a find needs time to spread
_STARTS = 6  # side by side, in one round
# These are for a front that is a point, a curve or a surface. The more there is to fill, the less
# is left for restarts, and an early find would crowd out the rest of a surface.
_RESTARTS_FROM = 0.1, 0.1, 0.5  # of the budget
_MOST_RESTARTING = 0.85, 0.55, 0.12  # of all evaluations
_FEWEST_RESULTS = 12, 2, 1  # of an objective's restarts, before they may be called fruitless
_CONFIRMED = 10, 4, 4  # restarts that reach its best value, if they are most of its restarts
_FRUITLESS = 18  # restarts in a row that fall short of the front
_CHEAP = 0.02  # of the budget: restarts that have cost less go on in any case
_EASY_FRONT = 40  # designs on it before the first restart
_BRIEF_STEPS = 60  # for a restart on such a front, as each step costs time; more in a long run
_BUDGET_FOR_A_STEP = 600
_RECENT_ROUNDS = 3  # in which a gain lets the other engines go on
_QUIET = 1500  # evaluations without a new design on the front, after which it has settled,
_QUIET_SHARE = 0.4  # if they are at least this share of those so far


def _shape(archive: Archive) -> int:
    return min(len(archive.study.objectives), 3) - 1


def _restarts(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """Local searches from independent starts, for as long as they end in different places."""
    study, spent, shape = archive.study, archive.spent, _shape(archive)
    # Without slopes, `swap` gains more from the front than a start gains from afar.
    most = _MOST_RESTARTING[shape] / (1 if archive.space.continuous.any() else 2)
    affordable = study.budget >= _RESTART_BUDGET * (archive.space.dimensions + 1)
    if study.engines or not affordable or (shape and _is_costly(archive)):
        return None
    share = (archive.engines[: archive.size] == "restart").sum() / max(spent, 1)
    in_time = _RESTARTS_FROM[shape] <= spent / study.budget < _RESTARTS_UNTIL
    if not (rounds and in_time) or share >= most:
        return None
    if not (doubted := _in_doubt(archive, rounds)):
        return None
    if share > most / 2 and _others_gain(archive, rounds):
        return None
    objectives = [doubted[place % len(doubted)] for place in range(_STARTS)]
    brief = max(_BRIEF_STEPS, study.budget / _BUDGET_FOR_A_STEP)
    archive.plan_restarts(objectives, brief if _was_easy(rounds) else math.inf)
    width = _in_lanes(_STARTS * (archive.space.dimensions + 1))
    return RoundPlan({"restart": 1}, width, archive.capacity - archive.size)


def _in_doubt(archive: Archive, rounds: Rounds) -> list[int]:
    """The objectives on which the restarts disagree, and still have a chance to do better."""
    ended = [restart for record in rounds for restart in record.get("restarts", ())]
    count, shape = len(archive.study.objectives), _shape(archive)
    if not ended or not len(archive.front()):
        return list(range(count))
    cheap = (archive.engines[: archive.size] == "restart").sum() < _CHEAP * archive.study.budget
    easy, settled = _was_easy(rounds), _is_settled(archive)
    doubted, ideal, tolerances = [], archive.standing().ideal, archive.tolerances()
    for objective, (best, tolerance) in enumerate(zip(ideal, tolerances, strict=True)):
        own = [(cost, gain) for aim, cost, gain in ended if aim == objective]
        results = [cost for cost, _ in own if cost is not None]
        hits = sum(cost <= best + tolerance for cost in results)
        agreed = 1 < hits == len(own) or (hits >= _CONFIRMED[shape] and 2 * hits > len(own))
        at_zero = count > 1 and 0 <= best < tolerance  # an error or a size can fall no further
        untried = len(results) < _FEWEST_RESULTS[shape] and len(own) < _FRUITLESS / count
        # With a front to fill, it takes a gain of late to go on. Otherwise a draw is enough.
        lately, bar = (own[-_STARTS:], tolerance) if shape else (own[-_FRUITLESS:], -tolerance)
        rivals = any(gain is not None and gain > bar for _, gain in lately)
        if not (agreed or at_zero) and (cheap or rivals or (untried and not easy) or settled):
            doubted.append(objective)
    return doubted


def _was_easy(rounds: Rounds) -> bool:
    *_, before = itertools.takewhile(lambda record: "restarts" not in record, rounds)
    return bool(before["front_size"] >= _EASY_FRONT)


def _others_gain(archive: Archive, rounds: Rounds) -> bool:
    """Whether the other engines have lately bettered an objective, and so should go on."""
    gains = [
        np.subtract(before["ideal"], after["ideal"])
        for before, after in itertools.pairwise(rounds)
        if before.get("ideal") and "restarts" not in after
    ]
    recent = np.sum(gains[-_RECENT_ROUNDS:], axis=0)
    return bool((recent > archive.tolerances() / 3).any()) and not _is_settled(archive)


def _is_settled(archive: Archive) -> bool:
    front, spent = archive.front(), archive.spent
    quiet = min(archive.size - front.max(), spent) if len(front) else 0
    return bool(quiet > max(_QUIET, _QUIET_SHARE * spent))


# Rounds that engines share

_IDLE = 0.1  # of the best engine's gain: a slow engine that earns less takes a rest


def _settled(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """The front has long stood still, so the rest of a large budget is spent elsewhere.

    Engines that work near the front would only propose known designs again, and slowly.
    """
    if not (_is_large_and_free(archive) and _is_settled(archive)):
        return None
    width = _in_lanes(archive.spent / 16)
    shares = {"sobol": 0.4, "evolve": 0.3, "de": 0.2, "axes": 0.1, "slsqp": 8 / width}
    return RoundPlan(shares, width, _STEPS)


# For engines that the default plan has no terms for. The user wants them, though they are slow.
_OTHER_TERMS, _OTHER_SHARE = Terms(0.15, 16), 0.2


def _listed(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """The study names its engines. They share each step, at the pace that its budget sets."""
    if not (names := archive.study.engines):
        return None
    if _has_trade_off(archive):
        usual = _CHEAP_TERMS | {"nsga2": _OTHER_TERMS}
        shares = _cheap_shares({n: usual.get(n, _OTHER_TERMS) for n in names}, archive, rounds)
    else:
        shares = {name: _CHEAP_SHARES.get(name, _OTHER_SHARE) for name in names}
    shares = shares or dict.fromkeys(names, 1)
    if _has_equalities(archive):  # most engines would never find a feasible design
        shares |= {"follow": sum(shares.values())}
    return _usual_round(archive, shares)


_FOLLOW_ALONE = 150  # up to this budget, no other engine would get far enough to be of use
_EQUALITY_TERMS = {
    "follow": Terms(0.5),
    "slsqp": Terms(0.15, 24),
    "fill": Terms(0.05),
    "evolve": Terms(0.1),  # its designs miss, but `follow` corrects those that are worth it
}
_EQUALITY_SHARES = {"follow": 0.5, "slsqp": 0.25, "evolve": 0.15, "de": 0.1}


def _equalities(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """With an equality, few designs are feasible but those that aim at it."""
    if not _has_equalities(archive):
        return None
    if archive.study.budget <= _FOLLOW_ALONE:
        return _usual_round(archive, {"follow": 1})
    if not _has_trade_off(archive):
        return _usual_round(archive, _EQUALITY_SHARES)
    return _usual_round(archive, _earned(_EQUALITY_TERMS, archive, rounds))


_FINE = 200  # values of a variable: with more, it is as good as continuous
_FEW_KNOWN = 400  # evaluations, in which the usual plan does as well in a discrete space
_DISCRETE_OPENING = 2000  # evaluations, in which slow engines still repay their time
_DISCRETE_QUICK = {"neighbours": Terms(0.25), "evolve": Terms(0.2), "axes": Terms(0.05)}
_DISCRETE_EQUALITIES = {"swap": Terms(0.85), "follow": Terms(0.1), "evolve": Terms(0.05)}
_DISCRETE_SLOW = {"surrogate": Terms(0.3, 16), "nsga2": Terms(0.12, 4)}


def _discrete(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """Only steps and choices, and more designs than the budget: no slopes, and no gaps to fill."""
    if archive.space.levels.max() > _FINE or archive.spent < _FEW_KNOWN:
        return None
    gains, opening = recent_gains(rounds), archive.spent < _DISCRETE_OPENING
    least = _IDLE * max(gains.values(), default=0)
    slow = {n: terms for n, terms in _DISCRETE_SLOW.items() if opening or gains.get(n, 0) > least}
    terms = _DISCRETE_QUICK | slow
    if _has_equalities(archive):
        terms = _DISCRETE_EQUALITIES
    elif archive.slacks.shape[1] and not archive.space.ruled:  # at a limit, one step seldom gains
        terms |= {"swap": Terms(0.3, 24)}
    if _has_trade_off(archive):
        return _usual_round(archive, _earned(terms, archive, rounds))
    return _usual_round(archive, share_out(terms, dict.fromkeys(terms, 1.0), _width(archive)))


_GAUSSIAN_OPENING = 600  # evaluations; by then the front's ends are found
_POLISHED = 20  # gradients in the budget, from which SLSQP gives a single optimum its last digits
_GAUSSIAN_TERMS = Terms(0.2, 6)  # following a front to its ends takes many steps, not many designs
_COSTLY_TERMS = {
    "surrogate": Terms(0.4),
    "slsqp": Terms(0.05),
    "evolve": Terms(0.05),
    "axes": Terms(0.03),
    "fill": Terms(0.03),
    "nsga2": Terms(0.06, 3),
    "sobol": Terms(0.02, 1),
}
_COSTLY_SHARES = {
    "surrogate": 0.4, "de": 0.3, "slsqp": 0.3, "evolve": 0.2, "axes": 0.1, "sobol": 0.1,
    "nsga2": 0.03,
}  # fmt: skip


def _costly(archive: Archive, rounds: Rounds) -> RoundPlan | None:
    """A small budget. Gaussian processes choose best, but their cost grows with the cube of what
    is known. They get all of a tiny budget, and lead the opening of a larger one."""
    if not _is_costly(archive):
        return None
    budget, opening = archive.study.budget, archive.spent < _GAUSSIAN_OPENING
    if budget < _TINY_BUDGET:
        affordable = budget >= _POLISHED * (archive.space.dimensions + 1)
        polish = len(archive.study.objectives) == 1 and affordable and archive.spent >= budget / 2
        shares = {"gaussian": 0.5, "slsqp": 0.5} if polish else {"gaussian": 1}
    elif _has_trade_off(archive):
        terms = _COSTLY_TERMS | ({"gaussian": _GAUSSIAN_TERMS} if opening else {})
        shares = _earned(terms, archive, rounds)
    else:
        shares = _COSTLY_SHARES | ({"gaussian": 0.4} if opening else {})
    return _usual_round(archive, shares)


_CHEAP_TERMS = {
    "surrogate": Terms(0.1, 40, prior_gain=0.001),
    "slsqp": Terms(0.15, 24, prior_gain=0.001),
    "evolve": Terms(0.2, prior_gain=0.002),
    "axes": Terms(0.15, prior_gain=0.004),
    "fill": Terms(0.05),
    "nsga2": Terms(0.03, 2),
}
_CHEAP_SHARES = {"de": 0.3, "evolve": 0.2, "slsqp": 0.3, "axes": 0.1, "sobol": 0.1}
_CHEAP_OPENING = 3000  # evaluations, in which even the slowest engines repay their time
_FITTED_FRONT = 2000  # beyond this size, filling does as well as a fit, and far sooner
_RESTING_CYCLES = 3  # and then an idle engine has another try
_FILL_AT_FIRST, _FILL_AT_LAST = 0.12, 7.2  # weights on its claim: a moving front wastes filling
_GUARANTEE_FADES, _LEAST_GUARANTEE = 1.6, 0.1  # late finds have no time to spread


def _cheap(archive: Archive, rounds: Rounds) -> RoundPlan:
    """A large budget: an evaluation is taken to be cheap, so that thought must be cheap too."""
    if _has_trade_off(archive):
        resting = _resting(archive, rounds)
        terms = {name: terms for name, terms in _CHEAP_TERMS.items() if name not in resting}
        return _usual_round(archive, _cheap_shares(terms, archive, rounds))
    width = _width(archive)
    if archive.spent < _CHEAP_OPENING or not len(archive.front()):
        return _usual_round(archive, _CHEAP_SHARES | {"surrogate": 24 / width, "nsga2": 1 / width})
    slsqp = min(_CHEAP_SHARES["slsqp"], _CHEAP_TERMS["slsqp"].most_designs / width)
    return _usual_round(archive, _CHEAP_SHARES | {"slsqp": slsqp})


def _resting(archive: Archive, rounds: Rounds) -> set[str]:
    """The engines that would not now repay the time that they take."""
    objectives, gains, resting = len(archive.study.objectives), recent_gains(rounds), set()
    opening = archive.spent < _CHEAP_OPENING
    if len(archive.front()) > _FITTED_FRONT or objectives >= MANY_OBJECTIVES:
        resting.add("surrogate")
    if opening or "nsga2" not in gains:
        return resting
    if len(rounds) // _ROUNDS_IN_CYCLE % (_RESTING_CYCLES + 1) < _RESTING_CYCLES:
        # On a curve, SLSQP is the one that finds a better valley after a long wait.
        slow = ("surrogate", "slsqp") if objectives > 2 else ("surrogate",)
        resting |= {name for name in slow if gains.get(name, 0) < _IDLE * max(gains.values())}
    return resting | {"nsga2"}


def _cheap_shares(terms: Mapping[str, Terms], archive: Archive, rounds: Rounds) -> dict[str, float]:
    progress = archive.spent / archive.study.budget
    claims = claims_of(terms, archive, rounds)
    if "fill" in claims:
        claims["fill"] *= _FILL_AT_FIRST * (_FILL_AT_LAST / _FILL_AT_FIRST) ** progress
    guarantee = max(_LEAST_GUARANTEE, 1 - _GUARANTEE_FADES * progress)
    return share_out(terms, claims, _width(archive), guarantee)


# The first of these that gives a round decides it.
SITUATIONS: dict[str, Callable[[Archive, Rounds], RoundPlan | None]] = {
    "whole grid": _whole_grid,
    "first sample": _first_sample,
    "descent": _descent,
    "scan": _scan,
    "restarts": _restarts,
    "settled": _settled,
    "listed": _listed,
    "discrete": _discrete,
    "equalities": _equalities,
    "costly": _costly,
    "cheap": _cheap,
}
