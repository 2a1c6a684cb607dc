"""Telling an outage, such as a lost licence server, from designs on which the model fails."""

import threading
from collections import deque

import numpy as np

from explorer.errors import ExplorerError
from explorer.evaluation.evaluator import Evaluator
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated, design_keys, inputs_of
from explorer.study.space import Space
from objectives.model import Floats

# After so many failures in a row, a design that worked is tried again. Each false alarm doubles
# the number, so that a model which fails often costs few further calls.
FIRST_ALARM, LAST_ALARM = 8, 32
ALARM_AT_THE_END = 3
RETRIED = 3  # designs that worked before and must all fail now, since some models fail at random


class Outage(ExplorerError):
    """The model fails on every design, also on those that worked."""


class OutageWatch:
    """Follows results in the order of their arrival. Any thread may call it."""

    def __init__(self, study: Study, space: Space, evaluator: Evaluator) -> None:
        self._study, self._space, self._evaluator = study, space, evaluator
        self._lock = threading.Lock()
        self._testing = False
        self._working: deque[Floats] = deque(maxlen=RETRIED)
        self._failures: deque[tuple[bytes, int]] = deque()  # each with the successes before it
        self._successes, self._alarm = 0, FIRST_ALARM

    @property
    def suspects(self) -> set[bytes]:
        """The designs that may have failed only because of an outage."""
        with self._lock:
            return {key for key, _ in self._failures}

    def remember(self, results: Evaluated) -> None:
        """Take note of the last designs that worked."""
        worked = np.flatnonzero(~results.outcome.failed)
        self._working.extend(results.coordinates[worked[-RETRIED:]])

    def note(self, results: Evaluated) -> None:
        """Count these results, and hold their failures under suspicion."""
        if self._study.model.abilities.trusted:  # it depends on nothing outside
            return
        failed = sorted(results.outcome.failures)
        with self._lock:
            self.remember(results)
            keys = design_keys(results.coordinates[failed]) if failed else []
            for place, (row, key) in enumerate(zip(failed, keys, strict=True)):
                self._failures.append((key, self._successes + row - place))
            self._successes += len(results) - len(failed)
            # Calls that were under way when an outage began can still succeed after it.
            jobs = self._evaluator.workers.jobs
            while self._failures and self._successes - self._failures[0][1] >= jobs:
                self._failures.popleft()

    def check(self) -> None:
        """Raises Outage if the results so far show one."""
        self._test(self._alarm)

    def finish(self) -> None:
        """No more results will come, so a shorter string of failures is tested too."""
        self._test(ALARM_AT_THE_END)

    def _test(self, alarm: int) -> None:
        with self._lock:
            in_a_row = sum(before == self._successes for _, before in self._failures)
            if in_a_row < alarm or self._testing or not self._working:
                return
            self._testing = True
            retried = list(self._working)[::-1]
            tested = set(self._failures)
        for design in retried:
            outcome = self._evaluator.evaluate(inputs_of(self._study, self._space, design[None]))
            if not outcome.failures:
                with self._lock:
                    self._failures = deque(item for item in self._failures if item not in tested)
                    self._alarm = min(2 * self._alarm, LAST_ALARM)
                    self._testing = False
                return
        raise Outage(
            f"the model now fails on designs that worked before ({outcome.failures[0].text}). "
            "That is an outage, so the latest failures are not stored"
        )
