"""The plan: which situation a search is in, and so what its next round is.

It follows the study and the results so far. It never reads the clock or the number of jobs.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from explorer.search.archive import Archive
from explorer.search.engines import is_optuna
from explorer.search.engines.grid import fits_whole
from explorer.search.plan import (
    cheap,
    costly,
    descent,
    discrete,
    equalities,
    false_fronts,
    listed,
    settled,
)
from explorer.search.plan.sharing import ROUNDS_IN_CYCLE, in_lanes
from explorer.search.review import Record
from explorer.search.rounds import RoundPlan
from explorer.study.definition import Study

_STALLED_ROUNDS = 3  # in a row without one new design: there are no more to find
_NEW_GROUND = 0.3  # of the box: if earlier results leave out more, it gets a look
_GRID_STEPS = 16  # few, since no step of a grid learns from the one before


def rounds_in_cycle(study: Study) -> int:
    """A user's sampler keeps what it has learnt only within a cycle, so it gets just one."""
    return sys.maxsize if study.samplers else ROUNDS_IN_CYCLE


def next_round(archive: Archive, rounds: Sequence[Record]) -> RoundPlan | None:
    """None when the budget is spent, or when nothing new can be found."""
    study = archive.study
    stalled = [0, *(record["evaluations"] for record in rounds)].count(archive.size) - 1
    if archive.size >= archive.capacity or stalled >= _STALLED_ROUNDS:
        return None
    if fits_whole(archive) or study.engines == ("grid",):
        return None if stalled else _whole_grid(archive)
    usual = costly if study.budget <= costly.LARGEST_BUDGET else cheap
    situation = equalities if equalities.suits(archive) else usual
    look = situation.first_look(archive)
    if descent.suits(archive):
        look = min(look, descent.first_look(archive))
    if (unseen := _unseen(archive, rounds, look)) > 0 or stalled:
        return _first_look(archive, unseen, situation.width(archive))
    if descent.suits(archive) and descent.is_due(archive, rounds):
        return descent.next_round(archive)
    if situation is cheap and false_fronts.is_due(archive, rounds):
        return false_fronts.next_round(archive)
    if situation is cheap and settled.suits(archive):
        return settled.next_round(archive)
    plan = situation.next_round(archive, rounds)
    if study.engines:
        return replace(plan, shares=listed.shares(archive, rounds, plan.width))
    if situation is usual and discrete.suits(archive):
        return replace(plan, shares=discrete.shares(archive, rounds, plan.width))
    return plan


def _whole_grid(archive: Archive) -> RoundPlan:
    budget = archive.study.budget
    width = in_lanes(min(budget, archive.space.size) / _GRID_STEPS)
    return RoundPlan({"grid": 1}, width, math.ceil(budget / width))


def _unseen(archive: Archive, rounds: Sequence[Record], look: float) -> float:
    """What is missing of a first look. Earlier results count, as far as they span the ranges."""
    size = archive.size
    if size < look or len(rounds) != 1 or rounds[0]["gains"] or size < 2:
        return look - size
    # Even points fall a little short of each end, and steps by half a cell.
    spans = np.ptp(archive.unit[:size], axis=0) * (size + 1) / (size - 1) + 1 / archive.space.levels
    uncovered = 1 - spans.clip(max=1).prod()
    return look * uncovered if uncovered > _NEW_GROUND else 0


def _first_look(archive: Archive, designs: float, width: int) -> RoundPlan:
    """Sobol points, which count as a listed engine's own. Optuna's samplers start themselves."""
    names, steps = archive.study.engines, max(1, math.ceil(designs / width))
    if not names or "sobol" in names:
        return RoundPlan({"sobol": 1}, width, steps)
    if ours := [name for name in names if not is_optuna(name)]:
        return RoundPlan({"sobol": 1}, width, steps, label=ours[0])
    return RoundPlan(dict.fromkeys(names, 1), width, steps)
