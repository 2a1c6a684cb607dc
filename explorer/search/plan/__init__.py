"""The plan: which situation a search is in, and so what its next round is.

It follows the study and the results so far. It never reads the clock or the number of jobs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from explorer.search.archive import Archive
from explorer.search.plan import cheap, costly, descent, equalities
from explorer.search.plan.sharing import in_lanes
from explorer.search.review import Record
from explorer.search.rounds import RoundPlan

ROUNDS_IN_CYCLE = 6  # SLSQP needs some forty steps in a row on a model with kinks
_STALLED_ROUNDS = 3  # in a row without one new design: there are no more to find
_GRID_STEPS = 16  # few, since no step of a grid learns from the one before


def next_round(archive: Archive, rounds: Sequence[Record]) -> RoundPlan | None:
    """None when the budget is spent, or when nothing new can be found."""
    study = archive.study
    stalled = [0, *(record["evaluations"] for record in rounds)].count(archive.size) - 1
    if archive.size >= archive.capacity or stalled >= _STALLED_ROUNDS:
        return None
    if archive.space.size <= study.budget or study.engines == ("grid",):
        return None if stalled else _whole_grid(archive)
    following = any(constraint.equality for constraint in study.constraints)
    usual = costly if study.budget <= costly.LARGEST_BUDGET else cheap
    situation = equalities if following else usual
    look = situation.first_look(archive)
    if descending := descent.suits(archive):
        look = min(look, descent.first_look(archive))
    unseen = look - archive.size
    if unseen > 0 or stalled:
        return _first_look(archive, unseen, situation.width(archive))
    if descending and descent.is_due(archive, rounds):
        return descent.next_round(archive)
    plan = situation.next_round(archive, rounds)
    if study.engines:
        shares = cheap.listed_shares(archive, rounds, plan.width)
        return replace(
            plan, shares=shares | ({"follow": sum(shares.values())} if following else {})
        )
    return plan


def _whole_grid(archive: Archive) -> RoundPlan:
    budget = archive.study.budget
    width = in_lanes(min(budget, archive.space.size) / _GRID_STEPS)
    return RoundPlan({"grid": 1}, width, math.ceil(budget / width))


def _first_look(archive: Archive, designs: float, width: int) -> RoundPlan:
    """Every engine starts from Sobol points, which count as its own if Sobol is not listed."""
    listed = archive.study.engines
    starter = listed[0] if listed and "sobol" not in listed else None
    return RoundPlan({"sobol": 1}, width, max(1, math.ceil(designs / width)), starter)
