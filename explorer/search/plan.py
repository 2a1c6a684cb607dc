"""The plan: which situation a search is in, and so what its next round is.

It follows the study and the results so far. It never reads the clock or the number of jobs.
`SITUATIONS`, at the end, lists the situations in the order in which they are tried.
"""

import itertools
import math
import sys
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from explorer.search.archive import Archive, Restart
from explorer.search.engines import is_optuna, load_engine
from explorer.search.engines.sampling import fits_whole
from explorer.search.review import Record, Terms, recent_gains, share_out
from explorer.search.rounds import RoundPlan
from explorer.search.selection import MANY_OBJECTIVES
from explorer.study.definition import Study

LANES = 32  # a step's designs are a multiple of this, so that up to 32 workers all have work
_WIDEST_STEP = 16_384  # wider ones are no quicker, and hold more memory
_ROUNDS_IN_CYCLE = 6  # SLSQP needs some forty steps in a row on a model with kinks
_STALLED_ROUNDS = 3  # in a row without one new design: there are no more to find
_COSTLY_BUDGET = 3000  # up to this, an evaluation is taken to cost far more than choosing it
_TINY_BUDGET = 8 * LANES  # below this, steps of that width would be too few to learn from
_QUIET = 1500  # evaluations without a new design on the front, after which it has settled,
_QUIET_SHARE = 0.4  # if they are at least this share of those so far

_FEWEST_STEPS = 12  # in a run on a tiny budget
_FEWEST_STEPS_TO_EQUALITIES = 40  # a design needs two or three to arrive, and builds on others
_MOST_STEPS = 1000  # in a run, since each has a fixed cost
# A step's width over the evaluations so far. A front that is a curve or a point needs few
# designs, but as many generations as any other.
_GROWTH_ON_A_CURVE, _GROWTH_ON_A_SURFACE = 1 / 64, 1 / 40
_STEPS = 8  # in a round: enough to spread the cost of its review
_COSTLY_STEPS = 5  # fewer, so that shares follow the results closely
_PRIOR_ON_A_CURVE = 20  # a weight: a curve is soon filled, which leaves more to spend on exploring


class State:
    """Where a search stands between two rounds."""

    def __init__(self, archive: Archive, rounds: Sequence[Record]) -> None:
        self.archive, self.rounds = archive, rounds
        self.front = archive.front()
        self.budget, self.spent = archive.study.budget, archive.spent
        self.variables, self.objectives = archive.space.dimensions, archive.objectives
        self.listed = archive.study.engines
        self.equalities = archive.has_equalities
        self.gains = recent_gains(rounds)
        self.stalled_rounds = [0, *(r["evaluations"] for r in rounds)].count(archive.size) - 1
        self.grid = fits_whole(archive) or self.listed == ("grid",)
        self.costly = self.budget <= _COSTLY_BUDGET
        self.large_and_free = not (self.costly or self.equalities or self.listed)
        # With one objective, or nothing feasible yet, there is no front on which to earn a share.
        self.trade_off = self.objectives > 1 and len(self.front) > 0
        quiet = min(archive.size - self.front.max(), self.spent) if len(self.front) else 0
        self.settled = quiet > max(_QUIET, _QUIET_SHARE * self.spent)

    @property
    def width(self) -> int:
        """Narrow steps early on give many generations; wide ones later give speed."""
        if self.equalities:
            if (narrow := self.budget // _FEWEST_STEPS_TO_EQUALITIES) < 2 * LANES:
                return min(max(narrow, 2), LANES)
        elif self.budget < _TINY_BUDGET:
            # A power of two, which the usual numbers of jobs share evenly.
            return 1 << max(1, math.floor(math.log2(self.budget / _FEWEST_STEPS)))
        elif self.costly:
            return _in_lanes(max(1, _GROWTH_ON_A_SURFACE * self.spent))
        growth = _GROWTH_ON_A_CURVE if self.objectives <= 2 else _GROWTH_ON_A_SURFACE
        return _in_lanes(max(2 * LANES, self.budget / _MOST_STEPS, growth * self.spent))

    def usual_round(self, shares: Mapping[str, float]) -> RoundPlan:
        short = self.costly and not self.equalities
        return RoundPlan(shares, self.width, _COSTLY_STEPS if short else _STEPS)

    def earned(
        self, terms: Mapping[str, Terms], fill_weight: float = 1, guarantee: float = 1
    ) -> dict[str, float]:
        """Shares by each engine's gain for an evaluation. An untried one counts as the best."""
        untried = max(self.gains.values(), default=1)
        weight = _PRIOR_ON_A_CURVE if self.objectives == 2 else 1
        claims = {
            name: self.gains.get(name, untried) + weight * term.prior_gain / self.budget
            for name, term in terms.items()
        }
        if "fill" in claims:
            claims["fill"] *= fill_weight
        return share_out(terms, claims, self.width, guarantee)


def _in_lanes(designs: float) -> int:
    return min(LANES * math.ceil(designs / LANES), _WIDEST_STEP)


def rounds_in_cycle(study: Study) -> int:
    """A user's sampler keeps what it has learnt only within a cycle, so it gets just one."""
    return sys.maxsize if study.samplers else _ROUNDS_IN_CYCLE


def next_round(archive: Archive, rounds: Sequence[Record]) -> RoundPlan | None:
    """None when the budget is spent, or when nothing new can be found."""
    now = State(archive, rounds)
    if archive.left <= 0 or now.stalled_rounds >= (1 if now.grid else _STALLED_ROUNDS):
        return None
    return next(filter(None, (situation(now) for situation in SITUATIONS.values())))


def spare_engine(archive: Archive) -> str:
    """The engine that feeds a free worker when all the round's jobs wait for their results."""
    now = State(archive, [])
    if now.grid:
        return "grid"
    if archive.size < now.variables + 2:
        return "sobol"
    if names := now.listed:
        return next((n for n in names if not load_engine(n, archive.study).waits), names[0])
    if now.equalities:
        return "follow"
    if now.costly:
        return "gaussian" if now.spent < _GAUSSIAN_OPENING else "surrogate"
    return "breed"


# The opening

_GRID_STEPS = 16  # few, since no step of a grid learns from the one before
_NEW_GROUND = 0.3  # of the box: if earlier results leave out more, it is sampled
_SPARE_DESIGNS = 4  # in a first sample, over one for each variable: a bend must be able to show


def _whole_grid(now: State) -> RoundPlan | None:
    """The budget buys every design, or the study asks for a grid."""
    width = _in_lanes(min(now.budget, now.archive.space.size) / _GRID_STEPS)
    return RoundPlan({"grid": 1}, width, math.ceil(now.budget / width)) if now.grid else None


def _first_sample(now: State) -> RoundPlan | None:
    """Evenly spread designs, at first and after a round in which no engine had a new one."""
    if (missing := _unsampled(now)) <= 0 and not now.stalled_rounds:
        return None
    # Optuna's samplers start themselves.
    starters = now.listed if now.listed and all(map(is_optuna, now.listed)) else ["sobol"]
    return RoundPlan(dict.fromkeys(starters, 1), now.width, max(1, math.ceil(missing / now.width)))


def _sample_size(now: State) -> float:
    budget, variables = now.budget, now.variables
    if now.equalities:  # enough for a first fit; none of these will be feasible
        size = min(0.2 * budget, 8 * variables + 0.01 * budget)
    elif now.costly:
        size = min(max(min(variables + _SPARE_DESIGNS, budget / 2), 0.15 * budget), 2 * LANES)
    else:
        size = 100 + 0.01 * budget
    # A descent needs only one design to start from.
    return min(size, 0.08 * budget) if _suits_descent(now) else size


def _unsampled(now: State) -> float:
    """What is missing of the first sample. Earlier results count, as far as they span the box."""
    archive, size = now.archive, now.archive.size
    wanted = _sample_size(now)
    if size < wanted or len(now.rounds) != 1 or now.rounds[0]["gains"] or size < 2:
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


def _suits_descent(now: State) -> bool:
    free = int(now.archive.space.continuous.sum())
    hard = free >= _MANY_VARIABLES or (free > 0 and now.equalities)
    allowed = not now.listed or "slsqp" in now.listed
    affordable = now.budget >= _FEWEST_GRADIENTS * (free + 1)
    return now.objectives == 1 and hard and allowed and affordable


def _descent(now: State) -> RoundPlan | None:
    """One objective, and many variables or an equality: SLSQP runs alone until it has converged.

    It goes first, and again whenever another engine has just found a better place to start from.
    No search without slopes comes near it on a smooth model, and on any other it soon gives up.
    """
    if not _suits_descent(now):
        return None
    archive, rounds = now.archive, now.rounds
    own = archive.count_by("slsqp")
    if own == 0 or len(rounds) < 2:
        due = own == 0 and len(rounds) <= _OPENING_ROUNDS
    else:
        found_lately = now.front[now.front >= rounds[-2]["evaluations"]]
        due = (archive.engines[found_lately] != "slsqp").any() and own < _DESCENT_SHARE * now.spent
    return RoundPlan({"descent": 1}, _in_lanes(now.variables + 1), archive.left) if due else None


def _scan(now: State) -> RoundPlan | None:
    """A large budget stops twice to scan each variable, in case its front is a false one."""
    if len(now.rounds) < 2 or not now.large_and_free or not len(now.front):
        return None
    before = now.spent - (now.rounds[-1]["evaluations"] - now.rounds[-2]["evaluations"])
    due = any(before < mark * now.budget <= now.spent for mark in _SCAN_MARKS)
    # No design of a scan's batch waits for another's result.
    return RoundPlan({"scan": 1}, 8 * LANES, now.archive.left) if due else None


_RESTART_BUDGET = 250  # for each variable and one more: a few restarts must leave most of it
_RESTARTS_UNTIL = 0.85  # of the budget: a find needs time to spread
_STARTS = 6  # side by side, in one round
# These are by the front's `shape`: a point, a curve or a surface. The more there is to fill, the
# less is left for restarts, and an early find would crowd out the rest of a surface.
_RESTARTS_FROM = 0.1, 0.1, 0.5  # of the budget
_MOST_RESTARTING = 0.85, 0.55, 0.12  # of all evaluations
_FEWEST_RESULTS = 12, 2, 1  # of an objective's restarts, before they may be called fruitless
_CONFIRMED = 10, 4, 4  # restarts that reach its best value, if they are most of its restarts
_FRUITLESS = 18  # restarts in a row that fall short of the front
_CHEAP = 0.02  # of the budget: restarts that have cost less go on in any case
_EASY_FRONT = 40  # designs
_BRIEF_STEPS = 60  # for a restart on an easy front, since each step costs time
_BUDGET_FOR_A_STEP = 600  # a large budget allows it one step for so many designs
_RECENT_ROUNDS = 3  # in which a gain lets the other engines go on


def _restarts(now: State) -> RoundPlan | None:
    """Local searches from independent starts, for as long as they end in different places."""
    archive = now.archive
    shape = min(now.objectives, 3) - 1
    affordable = now.budget >= _RESTART_BUDGET * (now.variables + 1)
    in_time = now.rounds and _RESTARTS_FROM[shape] <= now.spent / now.budget < _RESTARTS_UNTIL
    if now.listed or (shape and now.costly) or not (affordable and in_time):
        return None
    # Without slopes, `swap` gains more from the front than a start gains from afar.
    most = _MOST_RESTARTING[shape] / (1 if archive.space.continuous.any() else 2)
    share = archive.count_by("restart") / now.spent
    if share >= most or (share > most / 2 and _others_gain(now)):
        return None
    if not (doubted := _in_doubt(now, shape)):
        return None
    steps = max(_BRIEF_STEPS, now.budget / _BUDGET_FOR_A_STEP) if _was_easy(now) else math.inf
    best = archive.costs[now.front].min(axis=0, initial=np.inf)
    aims = itertools.islice(itertools.cycle(doubted), _STARTS)
    archive.restarts = [Restart(aim, float(best[aim]), steps) for aim in aims]
    return RoundPlan({"restart": 1}, _in_lanes(_STARTS * (now.variables + 1)), archive.left)


def _in_doubt(now: State, shape: int) -> list[int]:
    """The objectives on which the restarts disagree, and still have a chance to do better."""
    ended = [restart for record in now.rounds for restart in record.get("restarts", ())]
    if not ended or not len(now.front):
        return list(range(now.objectives))
    cheap = now.archive.count_by("restart") < _CHEAP * now.budget
    doubted = []
    ideal = now.archive.standing().ideal
    tolerances = now.archive.tolerances()
    for objective, (best, tolerance) in enumerate(zip(ideal, tolerances, strict=True)):
        own = [(cost, gain) for aim, cost, gain in ended if aim == objective]
        results = [cost for cost, _ in own if cost is not None]
        hits = sum(cost <= best + tolerance for cost in results)
        agreed = 1 < hits == len(own) or (hits >= _CONFIRMED[shape] and 2 * hits > len(own))
        at_zero = shape and 0 <= best < tolerance  # an error or a size can fall no further
        untried = len(results) < _FEWEST_RESULTS[shape] and len(own) < _FRUITLESS / now.objectives
        # With a front to fill, a recent restart must have beaten it. Otherwise a tie is enough.
        lately, bar = (own[-_STARTS:], tolerance) if shape else (own[-_FRUITLESS:], -tolerance)
        rivals = any(gain is not None and gain > bar for _, gain in lately)
        worth_more = cheap or rivals or now.settled or (untried and not _was_easy(now))
        if worth_more and not (agreed or at_zero):
            doubted.append(objective)
    return doubted


def _was_easy(now: State) -> bool:
    """Whether the search had found a large front before its first restart."""
    *_, before = itertools.takewhile(lambda record: "restarts" not in record, now.rounds)
    return bool(before["front_size"] >= _EASY_FRONT)


def _others_gain(now: State) -> bool:
    """Whether the other engines have lately bettered an objective, and so should go on."""
    gains = [
        np.subtract(before["ideal"], after["ideal"])
        for before, after in itertools.pairwise(now.rounds)
        if before.get("ideal") and "restarts" not in after
    ]
    recent = np.sum(gains[-_RECENT_ROUNDS:], axis=0)
    return bool((recent > now.archive.tolerances() / 3).any()) and not now.settled


# Rounds that engines share

_IDLE = 0.1  # of the best engine's gain: a slow engine that earns less takes a rest


def _settled(now: State) -> RoundPlan | None:
    """The front has long stood still, so the rest of a large budget is spent elsewhere.

    Engines that work near the front would only propose known designs again, and slowly.
    """
    if not (now.large_and_free and now.settled):
        return None
    width = _in_lanes(now.spent / 16)
    shares = {"sobol": 0.4, "evolve": 0.3, "de": 0.2, "axes": 0.1, "slsqp": 8 / width}
    return RoundPlan(shares, width, _STEPS)


# For engines that the default plan has no terms for. The user wants them, though they are slow.
_OTHER_TERMS, _OTHER_SHARE = Terms(0.15, 16), 0.2


def _listed(now: State) -> RoundPlan | None:
    """The study names its engines. They share each step, at the pace that its budget sets."""
    if not (names := now.listed):
        return None
    if now.trade_off:
        usual = _CHEAP_TERMS | {"nsga2": _OTHER_TERMS}
        shares = _cheap_shares({n: usual.get(n, _OTHER_TERMS) for n in names}, now)
    else:
        shares = {name: _CHEAP_SHARES.get(name, _OTHER_SHARE) for name in names}
    shares = shares or dict.fromkeys(names, 1)
    if now.equalities:  # most engines would never find a feasible design
        shares |= {"follow": sum(shares.values())}
    return now.usual_round(shares)


_FOLLOW_ALONE = 150  # up to this budget, no other engine would get far enough to be of use
_EQUALITY_TERMS = {
    "follow": Terms(0.5),
    "slsqp": Terms(0.15, 24),
    "fill": Terms(0.05),
    "evolve": Terms(0.1),  # its designs miss, but `follow` corrects those that are worth it
}
_EQUALITY_SHARES = {"follow": 0.5, "slsqp": 0.25, "evolve": 0.15, "de": 0.1}


def _equalities(now: State) -> RoundPlan | None:
    """With an equality, few designs are feasible but those that aim at it."""
    if not now.equalities:
        return None
    if now.budget <= _FOLLOW_ALONE:
        return now.usual_round({"follow": 1})
    return now.usual_round(now.earned(_EQUALITY_TERMS) if now.trade_off else _EQUALITY_SHARES)


_FINE = 200  # values of a variable: with more, it is as good as continuous
_FEW_KNOWN = 400  # evaluations, in which the usual plan does as well in a discrete space
_DISCRETE_OPENING = 2000  # evaluations, in which slow engines still repay their time
_DISCRETE_QUICK = {"neighbours": Terms(0.25), "evolve": Terms(0.2), "axes": Terms(0.05)}
_DISCRETE_EQUALITIES = {"swap": Terms(0.85), "follow": Terms(0.1), "evolve": Terms(0.05)}
_DISCRETE_SLOW = {"surrogate": Terms(0.3, 16), "nsga2": Terms(0.12, 4)}


def _discrete(now: State) -> RoundPlan | None:
    """Only steps and choices, and more designs than the budget: no slopes, and no gaps to fill."""
    if now.archive.space.levels.max() > _FINE or now.spent < _FEW_KNOWN:
        return None
    archive, gains = now.archive, now.gains
    opening = now.spent < _DISCRETE_OPENING
    least = _IDLE * max(gains.values(), default=0)
    slow = {n: terms for n, terms in _DISCRETE_SLOW.items() if opening or gains.get(n, 0) > least}
    terms = _DISCRETE_QUICK | slow
    if now.equalities:
        terms = _DISCRETE_EQUALITIES
    elif archive.slacks.shape[1] and not archive.space.ruled:  # at a limit, one step seldom gains
        terms |= {"swap": Terms(0.3, 24)}
    if now.trade_off:
        return now.usual_round(now.earned(terms))
    return now.usual_round(share_out(terms, dict.fromkeys(terms, 1.0), now.width))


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


def _costly(now: State) -> RoundPlan | None:
    """Gaussian processes get all of a tiny budget, and lead the opening of a small one.

    They choose best, but their cost grows with the cube of what is known.
    """
    if not now.costly:
        return None
    budget, opening = now.budget, now.spent < _GAUSSIAN_OPENING
    if budget < _TINY_BUDGET:
        affordable = budget >= _POLISHED * (now.variables + 1)
        polish = now.objectives == 1 and affordable and now.spent >= budget / 2
        shares = {"gaussian": 0.5, "slsqp": 0.5} if polish else {"gaussian": 1}
    elif now.trade_off:
        shares = now.earned(_COSTLY_TERMS | ({"gaussian": _GAUSSIAN_TERMS} if opening else {}))
    else:
        shares = _COSTLY_SHARES | ({"gaussian": 0.4} if opening else {})
    return now.usual_round(shares)


_CHEAP_TERMS = {
    "surrogate": Terms(0.1, 40, prior_gain=0.001),
    "slsqp": Terms(0.15, 24, prior_gain=0.001),
    "evolve": Terms(0.2, prior_gain=0.002),
    "axes": Terms(0.15, prior_gain=0.004),
    "fill": Terms(0.05),
    "nsga2": Terms(0.03, 2),
}
_CHEAP_SHARES = {"de": 0.3, "evolve": 0.2, "slsqp": 0.3, "axes": 0.1, "sobol": 0.1}
_SLOW_DESIGNS = 24  # in a step, of an engine that spends long on each
_CHEAP_OPENING = 3000  # evaluations, in which even the slowest engines repay their time
_FITTED_FRONT = 2000  # beyond this size, filling does as well as a fit, and far sooner
_RESTING_CYCLES = 3  # and then an idle engine has another try
_FILL_AT_FIRST, _FILL_AT_LAST = 0.12, 7.2  # weights on its gain: a moving front wastes filling
# The engines' least shares fade as the budget is spent, since a late find has no time to spread.
_GUARANTEE_FADES, _LEAST_GUARANTEE = 1.6, 0.1


def _cheap(now: State) -> RoundPlan:
    """A large budget: an evaluation is taken to be cheap, so choosing it must be cheap too."""
    if now.trade_off:
        resting = _resting(now)
        terms = {name: terms for name, terms in _CHEAP_TERMS.items() if name not in resting}
        return now.usual_round(_cheap_shares(terms, now))
    if now.spent < _CHEAP_OPENING or not len(now.front):
        slow = {"surrogate": _SLOW_DESIGNS / now.width, "nsga2": 1 / now.width}
    else:
        slow = {"slsqp": min(_CHEAP_SHARES["slsqp"], _SLOW_DESIGNS / now.width)}
    return now.usual_round(_CHEAP_SHARES | slow)


def _resting(now: State) -> set[str]:
    """The engines that would not now repay the time that they take."""
    gains = now.gains
    resting = set[str]()
    if len(now.front) > _FITTED_FRONT or now.objectives >= MANY_OBJECTIVES:
        resting.add("surrogate")
    if now.spent < _CHEAP_OPENING or "nsga2" not in gains:
        return resting
    if len(now.rounds) // _ROUNDS_IN_CYCLE % (_RESTING_CYCLES + 1) < _RESTING_CYCLES:
        # On a curve, SLSQP is the one that finds a better valley after a long wait.
        slow = ("surrogate", "slsqp") if now.objectives > 2 else ("surrogate",)
        resting |= {name for name in slow if gains.get(name, 0) < _IDLE * max(gains.values())}
    return resting | {"nsga2"}


def _cheap_shares(terms: Mapping[str, Terms], now: State) -> dict[str, float]:
    progress = now.spent / now.budget
    fill_weight = _FILL_AT_FIRST * (_FILL_AT_LAST / _FILL_AT_FIRST) ** progress
    return now.earned(terms, fill_weight, max(_LEAST_GUARANTEE, 1 - _GUARANTEE_FADES * progress))


# The first of these that gives a round decides it.
SITUATIONS: dict[str, Callable[[State], RoundPlan | None]] = {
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
