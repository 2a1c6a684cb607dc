"""Repeating a few of a worker's designs here, to learn whether it computes what this machine does.

Checksums cover the files that Python reads. This covers libraries, solvers and all the rest.
"""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Sequence

import numpy as np

from explorer.errors import ExplorerError
from explorer.models.base import LoadedModel
from explorer.search.on_worker import Reply
from explorer.study.outcome import Outcome
from objectives.model import Columns

LONGEST_PARCEL_S = 5.0
FREE_S, SHARE_OF_RUN = 30.0, 0.02  # the time that all checks together may take
ROUNDING = 1e-6  # of an output's size: other processors and solvers' tolerances stay below this


class SpotChecks:
    """Checks each worker's first result, and the first of each kind of failure on it."""

    def __init__(self, model: LoadedModel, compared: Sequence[str]) -> None:
        self._model, self._compared = model, compared
        self._seen: set[tuple[str, str]] = set()
        self._began, self._spent_s = time.monotonic(), 0.0

    def fault(self, inputs: Columns, reply: Reply, again: Callable[[], Reply]) -> str:
        """How the worker differs, if it does. `again` has it repeat the parcel."""
        assert reply.outcome is not None
        kinds = {"", *(f.text.partition(":")[0] for f in reply.outcome.failures.values())}
        unseen = {(reply.worker, kind) for kind in kinds - {"timeout"}} - self._seen
        start = time.monotonic()
        affordable = self._spent_s < FREE_S + SHARE_OF_RUN * (start - self._began)
        if not (unseen and self._compared and affordable and reply.seconds < LONGEST_PARCEL_S):
            return ""
        if self._model.uses_scratch_files:
            return ""
        self._seen |= unseen
        fault = ""
        with contextlib.suppress(ExplorerError):  # the solver may be on the workers alone
            fault = self._lasting_difference(inputs, reply.outcome, again)
        self._spent_s += time.monotonic() - start
        return fault

    def _lasting_difference(
        self, inputs: Columns, there: Outcome, again: Callable[[], Reply]
    ) -> str:
        here = self._model.evaluate(inputs)
        fault = self._difference(there, here)
        # Chance is not the worker's fault, so each side must agree with itself.
        for _ in range(2 * bool(fault)):
            repeated = again().outcome
            assert repeated is not None
            pairs = [(here, self._model.evaluate(inputs)), (there, repeated)]
            if any(self._difference(a, b) or self._difference(b, a) for a, b in pairs):
                return ""
        return fault

    def _difference(self, there: Outcome, here: Outcome) -> str:
        for row, failure in there.failures.items():
            if row not in here.failures and not failure.text.startswith("timeout"):
                return f"a design that works here fails there ({failure.text})"
        failed = [*here.failures, *there.failures]
        rows = np.setdiff1d(np.arange(here.size), failed)
        for name in self._compared if len(rows) else ():
            ours, theirs = here.column(name)[rows], there.column(name)[rows]
            if ours.dtype == object or theirs.dtype == object:
                continue
            scale = np.abs(ours[np.isfinite(ours)])
            allowed = ROUNDING * np.median(scale) if len(scale) else 0.0
            same = np.isclose(theirs, ours, rtol=ROUNDING, atol=allowed, equal_nan=True)
            for row in np.flatnonzero(~same)[:1]:
                return f"a design's {name} is {theirs[row]:.9g} there and {ours[row]:.9g} here"
        return ""
