"""Calls of a model run at once until two prove to use one scratch file. Then their results are
thrown away, and calls take turns."""

import contextlib
import logging
import threading
from collections import Counter
from collections.abc import Iterator

from explorer.errors import UnsoundModel
from explorer.models.hosted.messages import How, Use

REMEDY = "Set `fresh_folder = true` under [search], which gives each call an empty folder"
TRUST_AFTER = 8  # calls whose files were their own; until then each waits for those beside it
SERIAL_CALLS = 3  # a file that only one of these uses was a cache, or is named after its design

log = logging.getLogger(__name__)


class Call:
    def __init__(self, beside: list["Call"]) -> None:
        self.beside = beside  # those that ran at the same time
        self.uses: list[Use] = []  # set once, before it ends
        self.handed_over = False

    def files(self, how: How = How.EXCHANGED) -> set[str]:
        return {use.name for use in self.uses if use.how in how}

    def spoilt_by(self, other: "Call") -> set[str]:
        """Those of its scratch files that the other call wrote too."""
        return self.files() & other.files(How.EXCHANGED | How.WRITTEN)


class Turns:
    def __init__(self) -> None:
        self.snapshots_left = 2 * TRUST_AFTER  # calls that look for files which a solver rewrites
        self._changed = threading.Condition()
        self._running: list[Call] = []
        self._clean_calls = 0
        self._clashed = False
        self._one_by_one = False
        self._serial: list[Call] | None = None  # the first turns, until they have been reviewed

    @contextlib.contextmanager
    def take(self) -> Iterator[Call]:
        with self._changed:
            self._changed.wait_for(lambda: not (self._one_by_one and self._running))
            call = Call(list(self._running))
            for other in self._running:
                other.beside.append(call)
            self._running.append(call)
        try:
            yield call
        finally:
            with self._changed:
                self._running.remove(call)
                if self._serial is not None and not call.beside:
                    self._review([*self._serial, call])
                self._changed.notify_all()

    def stands(self, call: Call) -> bool:
        """Whether no other call has disturbed this one, so that its result may be handed over."""
        with self._changed:
            if call.files() and (self._clashed or self._clean_calls < TRUST_AFTER):
                self._changed.wait_for(lambda: set(call.beside).isdisjoint(self._running))
            beside, call.beside = call.beside, []  # or each call would keep all before it alive
            for other in beside:
                if other.handed_over and (shared := other.spoilt_by(call)):
                    raise clash(min(shared))
            if any(map(call.spoilt_by, beside)):
                if not self._one_by_one:
                    self._serial = []
                self._clashed = self._one_by_one = True
                return False
            self._clean_calls += bool(call.files()) and any(other.files() for other in beside)
            self.snapshots_left -= bool(beside)
            call.handed_over = True
            return True

    def _review(self, serial: list[Call]) -> None:
        """Calls keep taking turns only if those that ran alone still use the same files."""
        self._serial = serial
        counts = Counter(name for call in serial for name in call.files())
        if shared := sorted(name for name, count in counts.items() if count > 1):
            log.warning(
                "Each call of the model uses %s, so the jobs take turns. %s: "
                "calls then run at once, and none can read an earlier design's result.",
                " and ".join(shared[:3]),
                REMEDY,
            )
        if shared or len(serial) == SERIAL_CALLS:
            self._one_by_one = bool(shared)
            self._serial = None
            self.snapshots_left = 0


def clash(name: str) -> UnsoundModel:
    return UnsoundModel(
        f"Calls of the model that ran at once have used the same file, {name}, so a design may "
        f"hold another's result. {REMEDY}, and start a new run."
    )
