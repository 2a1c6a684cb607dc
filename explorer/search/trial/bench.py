"""The designs that a trial has evaluated, and what they cost."""

from __future__ import annotations

import math
import statistics
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from explorer.display import plain
from explorer.search.archive import Rows
from explorer.search.workers import PARCEL_S, Workers
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated, inputs_of
from explorer.study.judge import Judge
from explorer.study.outcome import Failure, Outcome
from explorer.study.space import Space
from objectives.model import Floats

SPARE_S = 3.0  # of the model's time, for each doubt, beyond the fewest designs that will do
MOST_SPREAD = 1024
TIMED_BATCH = 512
ROUNDING = 1e-12  # a smaller change, relative to the value, is no movement


@dataclass(frozen=True, eq=False)
class Tried:
    coordinates: Floats
    inputs: dict[str, Any]
    outputs: dict[str, Any]  # None where there is no value
    reason: str  # why it is not feasible
    outcome: Outcome
    sound: bool  # the model gave its outputs, and says that it can be built
    seconds: float

    def __getitem__(self, name: str) -> Any:
        return self.outputs.get(name, self.inputs.get(name))

    @property
    def failure(self) -> Failure | None:
        return self.outcome.failures.get(0)


class Bench:
    def __init__(self, study: Study, workers: Workers) -> None:
        self.study, self.space = study, Space.of(study)
        self.tried: list[Tried] = []
        self.spread_count = 0
        self._workers = workers

    @property
    def sound(self) -> list[Tried]:
        return [tried for tried in self.tried if tried.sound]

    @property
    def call_s(self) -> float:
        """The first call also pays for starting up, and a failure may end early."""
        timed = self.sound[1:] or self.sound or self.tried
        return statistics.median_low(tried.seconds for tried in timed)

    def affords(self, calls: int, since: int | None = None) -> bool:
        """Whether there is time for more calls, after those from number `since` on."""
        spent_s = 0 if since is None else sum(tried.seconds for tried in self.tried[since:])
        return spent_s + calls * self.call_s <= SPARE_S

    def design_s(self) -> float:
        """The model's time for one design of a search. With arrays it is far less than a call."""
        if not (self.study.model.vectorized and self.affords(2)):
            # Quick calls travel in parcels, so most of the time that one takes alone is saved.
            quick = self.call_s < PARCEL_S
            return min(tried.seconds for tried in self.sound) if quick else self.call_s
        size = min(TIMED_BATCH, self.study.budget, int(SPARE_S / (self.call_s + 1e-9)))
        unit = np.random.default_rng(self.study.seed).random((size, self.space.dimensions))
        coordinates, seconds = self.space.coordinates(self.space.spread(unit)), list[float]()
        inputs = inputs_of(self.study, self.space, coordinates)
        self._workers.evaluate(inputs, lambda rows, outcome, spent_s: seconds.append(spent_s))
        return sum(seconds) / size

    def results(self) -> Evaluated:
        coordinates = np.array([tried.coordinates for tried in self.tried])
        outcome = Outcome.joined([tried.outcome for tried in self.tried])
        return Evaluated(coordinates, np.full(len(self.tried), "", object), outcome)

    @cached_property
    def _spread_points(self) -> Floats:
        from scipy.stats import qmc  # slow to import, and seldom needed

        sobol = qmc.Sobol(self.space.dimensions, rng=self.study.seed)
        return self.space.spread(sobol.random(MOST_SPREAD))

    def try_spread(self, count: int) -> list[Tried]:
        """The next of a sequence of designs that cover what the rules leave."""
        self.spread_count += count
        unit = self._spread_points[self.spread_count - count : self.spread_count]
        return self.try_once(self.space.coordinates(unit)) if len(unit) else []

    def try_once(self, coordinates: Floats) -> list[Tried]:
        """The results for these designs. None that was tried before is evaluated again."""
        known = {tried.coordinates.tobytes(): tried for tried in reversed(self.tried)}
        new = {d.tobytes(): d for d in coordinates if d.tobytes() not in known}
        if new:
            known.update(zip(new, self.evaluate(np.array(list(new.values()))), strict=True))
        return [known[design.tobytes()] for design in coordinates]

    def evaluate(self, coordinates: Floats) -> list[Tried]:
        judge, found = Judge.of(self.study), dict[int, Tried]()
        inputs = inputs_of(self.study, self.space, coordinates)

        def deliver(rows: Rows, outcome: Outcome, seconds: float) -> None:
            given: dict[str, Any] = self.study.defaults | {k: v[rows] for k, v in inputs.items()}
            outcome = judge.screen(given, outcome)
            verdicts = judge.verdicts(given, outcome)
            holds = judge.holds(judge.slacks(given | outcome.outputs, len(rows)))
            for place, row in enumerate(rows.tolist()):
                found[row] = Tried(
                    coordinates[row],
                    self.study.defaults | {k: plain(v[row]) for k, v in inputs.items()},
                    {name: plain(verdicts[name][place]) for name in outcome.outputs},
                    verdicts["reason"][place],
                    outcome.take(np.array([place])),
                    place not in outcome.failures
                    and bool(holds[place, : len(judge.margins)].all()),
                    seconds / len(rows),
                )

        self._workers.evaluate(inputs, deliver)
        self.tried += [found[row] for row in sorted(found)]
        return self.tried[-len(found) :]


def differ(one: Any, other: Any, noise: float = 0) -> bool:
    """Whether two values of an output are further apart than rounding and its `noise`."""
    if isinstance(one, float) and isinstance(other, float):
        return not math.isclose(one, other, rel_tol=ROUNDING, abs_tol=noise)
    return one != other and not noise
