"""One objective, and many variables or an equality: SLSQP goes first, and alone.

No search without slopes comes near it on a smooth model, and on any other it soon gives up.
"""

from __future__ import annotations

from collections.abc import Sequence

from explorer.search.archive import Archive
from explorer.search.plan import equalities
from explorer.search.plan.sharing import in_lanes, spent
from explorer.search.review import Record
from explorer.search.rounds import RoundPlan

_MANY_VARIABLES = 8  # with fewer, the shared plan gets there as soon
_FEWEST_GRADIENTS = 15  # that the budget must buy for a descent to get anywhere
_FIRST_LOOK = 0.08  # of the budget, at most: a descent needs only one design to start from
_OPENING_ROUNDS = 2  # that may come first: the given designs, and the first look
_LATER_SHARE = 0.5  # of all evaluations: beyond this no further descent starts


def suits(archive: Archive) -> bool:
    study, free = archive.study, int(archive.space.continuous.sum())
    hard = free >= _MANY_VARIABLES or (free > 0 and equalities.suits(archive))
    allowed = not study.engines or "slsqp" in study.engines
    affordable = study.budget >= _FEWEST_GRADIENTS * (free + 1)
    return len(study.objectives) == 1 and hard and allowed and affordable


def first_look(archive: Archive) -> float:
    return _FIRST_LOOK * archive.study.budget


def is_due(archive: Archive, rounds: Sequence[Record]) -> bool:
    """At first, and again whenever another engine has just found a better place to start from."""
    own = int((archive.engines[: archive.size] == "slsqp").sum())
    if own == 0 or len(rounds) < 2:
        return own == 0 and len(rounds) <= _OPENING_ROUNDS
    best = archive.front()
    overtaken = (best >= rounds[-2]["evaluations"]) & (archive.engines[best] != "slsqp")
    return bool(overtaken.any()) and own < _LATER_SHARE * spent(archive)


def next_round(archive: Archive) -> RoundPlan:
    """The round ends when the descent does."""
    width = in_lanes(archive.space.dimensions + 1)
    return RoundPlan({"descent": 1}, width, archive.capacity - archive.size, label="slsqp")
