"""A large budget stops twice for a scan, in case the front so far is a false one."""

from __future__ import annotations

from collections.abc import Sequence

from explorer.search.archive import Archive
from explorer.search.plan.sharing import LANES, spent
from explorer.search.review import Record
from explorer.search.rounds import RoundPlan

_MARKS = (0.08, 0.45)  # of the budget: what a scan finds needs time to spread along the front
_WIDTH = 8 * LANES  # no design of a scan's batch waits for another's result


def is_due(archive: Archive, rounds: Sequence[Record]) -> bool:
    """Whether the last round has passed one of the marks."""
    if len(rounds) < 2 or archive.study.engines or not len(archive.front()):
        return False
    now = spent(archive)
    before = now - (rounds[-1]["evaluations"] - rounds[-2]["evaluations"])
    return any(before < mark * archive.study.budget <= now for mark in _MARKS)


def next_round(archive: Archive) -> RoundPlan:
    """The round ends when the scan does."""
    return RoundPlan({"scan": 1}, _WIDTH, archive.capacity - archive.size)
