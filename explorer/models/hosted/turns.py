"""Keeping calls apart that would read each other's files.

Calls run at once until two of them prove to use one scratch file. Then their results are thrown
away, and calls take turns.
"""

from __future__ import annotations

import logging
import threading
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from explorer.errors import UnsoundModel
from explorer.models.hosted.messages import How, Use

REMEDY = "Set `fresh_folder = true` under [search], which gives each call an empty folder"
TRUST_AFTER = 8  # calls whose files were their own; until then each waits for those beside it
TRIAL_TURNS = 3  # a file that only one of these uses was a cache, or is named after its design

log = logging.getLogger(__name__)
T = TypeVar("T")


@dataclass(eq=False)
class _Call:
    beside: list[_Call] = field(default_factory=list)
    scratch: set[str] = field(default_factory=set)
    touched: set[str] = field(default_factory=set)
    seen_directly: bool = True  # False: the folder changed, and who did it is a guess
    ended: bool = False
    handed_over: bool = False


class Turns:
    def __init__(self) -> None:
        self._glances_left = 2 * TRUST_AFTER
        self._changed = threading.Condition()
        self._running: list[_Call] = []
        self._proofs: int | None = 0  # None: never trust
        self._one_by_one = False
        self._trial: list[set[str]] | None = None  # the scratch files of the first turns

    @property
    def glancing(self) -> bool:
        """Whether hosts should still look for files that a solver rewrites unseen."""
        return self._glances_left > 0

    def run(self, work: Callable[[], tuple[T, Iterable[Use]]]) -> T:
        """The result of `work`, from a call that no other has disturbed."""
        while True:
            call = self._begin()
            uses: Iterable[Use] = ()
            try:
                result, uses = work()
            finally:
                self._end(call, uses)
            with self._changed:
                if self._stands(call):
                    return result

    def _begin(self) -> _Call:
        with self._changed:
            self._changed.wait_for(lambda: not (self._one_by_one and self._running))
            call = _Call(list(self._running))
            for other in self._running:
                other.beside.append(call)
            self._running.append(call)
            return call

    def _end(self, call: _Call, uses: Iterable[Use]) -> None:
        with self._changed:
            for use in uses:
                if use.how in (How.SCRATCH, How.STIRRED):
                    call.scratch.add(use.name)
                if use.how in (How.SCRATCH, How.STIRRED, How.WRITTEN):
                    call.touched.add(use.name)
                call.seen_directly &= use.how is not How.STIRRED
            call.ended = True
            self._running.remove(call)
            if self._trial is not None and not call.beside:
                self._judge_trial([*self._trial, call.scratch])
            self._changed.notify_all()

    def _stands(self, call: _Call) -> bool:
        if call.scratch and (self._proofs is None or self._proofs < TRUST_AFTER):
            self._changed.wait_for(lambda: all(other.ended for other in call.beside))
        beside, call.beside = call.beside, []  # or each call would keep all before it alive
        for other in beside:
            if other.handed_over and (shared := other.scratch & call.touched):
                raise UnsoundModel(shared_file_text(min(shared)))
        if any(call.scratch & other.touched for other in beside):
            if call.seen_directly:
                self._proofs = None
            if not self._one_by_one:
                self._one_by_one, self._trial = True, []
            return False
        if self._proofs is not None and call.scratch and any(other.scratch for other in beside):
            self._proofs += 1
        self._glances_left -= bool(beside)
        call.handed_over = True
        return True

    def _judge_trial(self, trial: list[set[str]]) -> None:
        self._trial = trial
        counts = Counter(name for scratch in trial for name in scratch)
        if shared := sorted(name for name, count in counts.items() if count > 1):
            self._trial, self._glances_left = None, 0
            log.warning(
                "Each call of the model uses %s, so the jobs take turns. %s: "
                "calls then run at once, and none can read an earlier design's result.",
                " and ".join(shared[:3]),
                REMEDY,
            )
        elif len(trial) == TRIAL_TURNS:
            self._one_by_one, self._trial, self._glances_left = False, None, 0


def shared_file_text(name: str) -> str:
    return (
        f"Calls of the model that ran at once have used the same file, {name}, so a design may "
        f"hold another's result. {REMEDY}, and start a new run."
    )
