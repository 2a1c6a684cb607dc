"""The few designs that `check` evaluates: where it starts, and how it nudges each variable."""

import logging
import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from explorer.display import duration_text, plain
from explorer.evaluation.agreement import differ
from explorer.evaluation.evaluator import Evaluator
from explorer.evaluation.studies import FIRST_DESIGNS
from explorer.evaluation.workers import Workers
from explorer.study.definition import Study
from explorer.study.evaluated import Evaluated, inputs_of
from explorer.study.outcome import Failure, Outcome, Rows
from explorer.study.space import Space
from objectives.model import Floats

SPARE_S = 3.0  # of the model's time, for each doubt, beyond the fewest designs that will do
SLOW_CALL_S = 2.0  # from here on, the user is told what the wait is for
MOST_SPREAD = 1024
ROUNDING = 1e-12  # a smaller change, relative to the value, is no movement
FEWEST_STARTS = 4  # Sobol points, one in each quarter of every range
FEWEST_ELSEWHERE = 2

NUDGE = 0.05  # of a range: enough to show in the few digits that a solver prints
FEWEST_MOVES, MOST_MOVES = 2, 5  # of a variable that has moved nothing so far
MOST_ORIGINS = 8  # other designs, from which such a variable is moved too
NOISE_FACTOR = 3  # times the difference between two equal calls: less than that is no movement

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Sample:
    """One call of the model."""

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


@dataclass(frozen=True)
class Nudge:
    """What came of giving one variable another value."""

    name: str
    before: Any = None
    after: Any = None
    along: list[str] = field(default_factory=list)  # other variables, which a rule moved too
    moves: list[str] | None = None  # None: no other value could be evaluated, for this `reason`
    reason: str = "the ranges and rules leave it no other value"
    matters: bool = False  # it moved an output that the study uses
    worth: tuple[bool, ...] = ()  # the higher, the more it tells

    def to_dict(self) -> dict[str, Any]:
        values = {"name": self.name, "from": self.before, "to": self.after, "with": self.along}
        return values | {"moves": self.moves, "reason": self.reason}


class Survey:
    """The samples taken so far, and the means to take more."""

    def __init__(self, study: Study, workers: Workers) -> None:
        self.study, self.space = study, Space.of(study)
        self.samples: list[Sample] = []
        self.sound: list[Sample] = []  # those of them that worked
        self.evaluator = Evaluator.of(study, workers)
        # What `examine` finds:
        self.again: Sample | None = None  # a second call of the first design that worked
        self.noise: dict[str, float] = {}  # how far apart the two are, in each output that differs
        self.nudges = {name: Nudge(name) for name in study.variable_names}  # the most telling
        self._spread_count = 0
        self._first_of: dict[bytes, Sample] = {}  # by design

    @property
    def call_s(self) -> float:
        """The first call also pays for starting up, and a failure may end early."""
        timed = self.sound[1:] or self.sound or self.samples
        return statistics.median_low(sample.seconds for sample in timed)

    @property
    def affordable_calls(self) -> int:
        return int(SPARE_S / (self.call_s + 1e-9))

    def affords(self, calls: int, since: int | None = None) -> bool:
        """Whether there is time for more calls, after those from number `since` on."""
        spent_s = 0 if since is None else sum(sample.seconds for sample in self.samples[since:])
        return spent_s + calls * self.call_s <= SPARE_S

    def results(self) -> Evaluated:
        coordinates = np.array([sample.coordinates for sample in self.samples])
        outcome = Outcome.joined([sample.outcome for sample in self.samples])
        return Evaluated(coordinates, np.full(len(self.samples), "", object), outcome)

    @cached_property
    def _spread_points(self) -> Floats:
        from scipy.stats import qmc  # slow to import, and seldom needed

        sobol = qmc.Sobol(self.space.dimensions, rng=self.study.seed)
        return self.space.spread(sobol.random(MOST_SPREAD))

    def try_spread(self, count: int) -> list[Sample]:
        """The next of a sequence of designs that cover what the rules leave."""
        self._spread_count += count
        unit = self._spread_points[self._spread_count - count : self._spread_count]
        return self.try_once(self.space.coordinates(unit)) if len(unit) else []

    def try_once(self, coordinates: Floats) -> list[Sample]:
        """The results for these designs. None that was tried before is evaluated again."""
        new = {d.tobytes(): d for d in coordinates if d.tobytes() not in self._first_of}
        if new:
            self.evaluate(np.array(list(new.values())))
        return [self._first_of[design.tobytes()] for design in coordinates]

    def evaluate(self, coordinates: Floats) -> list[Sample]:
        judge, found = self.evaluator.judge, dict[int, Sample]()
        inputs = inputs_of(self.study, self.space, coordinates)

        def deliver(rows: Rows, outcome: Outcome, seconds: float) -> None:
            given: dict[str, Any] = self.study.defaults | {k: v[rows] for k, v in inputs.items()}
            verdicts = judge.verdicts(given, outcome)
            holds = judge.holds(judge.slacks(given | outcome.outputs, len(rows)))
            for place, row in enumerate(rows.tolist()):
                found[row] = Sample(
                    coordinates[row],
                    self.study.defaults | {k: plain(v[row]) for k, v in inputs.items()},
                    {name: plain(verdicts[name][place]) for name in outcome.outputs},
                    verdicts["reason"][place],
                    outcome.take(np.array([place])),
                    place not in outcome.failures
                    and bool(holds[place, : len(judge.margins)].all()),
                    seconds / len(rows),
                )

        self.evaluator.evaluate(inputs, deliver)
        for _, sample in sorted(found.items()):
            self.samples.append(sample)
            self._first_of.setdefault(sample.coordinates.tobytes(), sample)
            if sample.sound:
                self.sound.append(sample)
        return self.samples[-len(found) :]

    def find_start(self) -> bool:
        """The baseline, or else the middle of the ranges, or else any design that works."""
        space, samples = self.space, self.samples
        if self.study.baseline:
            self.evaluate(space.coordinates_of(self.study.baseline))
        if not self.sound:
            self.try_once(space.coordinates(space.spread(np.full((1, space.dimensions), 0.5))))
        while not self.sound and self._spread_count < MOST_SPREAD:
            broken = len(samples) >= FIRST_DESIGNS and all(sample.failure for sample in samples)
            began = self._spread_count >= FEWEST_STARTS
            if began and (broken or not self.affords(1, since=1)):
                break
            # Arrays are cheap, so such a model is asked about more and more designs at once.
            self.try_spread(self._spread_count if began and self.study.model.vectorized else 1)
        return bool(self.sound)

    def examine(self) -> None:
        """Repeat the first design that worked, and nudge each variable. Then try designs all over
        the space, until all that the study judges by has moved."""
        start = self.sound[0]
        if self.call_s > SLOW_CALL_S:
            calls = 1 + len(self.nudges)
            log.info("A call took %s. At least %d will follow.", duration_text(self.call_s), calls)
        [again] = self.evaluate(start.coordinates[None])
        self.again = again
        for name in self._moved(start, again):
            are_numbers = isinstance(start[name], float) and isinstance(again[name], float)
            self.noise[name] = abs(start[name] - again[name]) if are_numbers else math.inf
        self._nudge_each(start)
        count = FEWEST_ELSEWHERE
        first = len(self.samples)
        while self.still(self.study.judged_names) and self._spread_count < MOST_SPREAD:
            self.try_spread(count)
            count *= 2
            if not self.affords(count, since=first):
                break

    def still(self, names: Sequence[str]) -> list[str]:
        """Those that had one value in every design that worked."""
        first, *others = self.sound
        return [name for name in names if not any(_changed(first[name], o[name]) for o in others)]

    def _moved(self, before: Sample, after: Sample) -> list[str]:
        names = before.outputs | after.outputs if after.sound else ()
        return [n for n in names if _changed(before[n], after[n], self.noise.get(n, 0))]

    def _nudge_each(self, start: Sample) -> None:
        idle = self.study.variable_names
        for move in range(MOST_MOVES):
            if move < FEWEST_MOVES or self.affords(len(idle), since=1):
                idle = self._nudge(start, idle, move)
        # A variable may matter only where another branch or limit governs.
        if idle and self.affords(MOST_ORIGINS * (1 + len(idle))):
            # Most designs of a linkage cannot be built, so a model of arrays is asked for many.
            many = self.study.model.vectorized and self.affords(4 * MOST_ORIGINS)
            spread = self.try_spread(MOST_ORIGINS * (16 if many else 1))
            for origin in [sample for sample in spread if sample.sound][:MOST_ORIGINS]:
                idle = self._nudge(origin, idle, 1)

    def _nudge(self, origin: Sample, names: list[str], move: int) -> list[str]:
        """Returns those of these variables that have still moved nothing that matters."""
        study = self.study
        planned = {}
        for name in names:  # one that has fewer moves takes its last
            column = study.variable_names.index(name)
            for design in islice(_moves(self.space, origin.coordinates, column), move + 1):
                planned[name] = design
        for name, after in zip(planned, self.try_once(np.array([*planned.values()])), strict=True):
            moved = self._moved(origin, after)
            matters = not set(moved).isdisjoint(study.required_outputs)
            if (worth := (matters, bool(moved), after.sound)) > self.nudges[name].worth:
                along = [n for n in study.variable_names if n != name and origin[n] != after[n]]
                itself = [name] if name in study.judged_names else []
                moves, reason = (itself + moved, "") if after.sound else (None, after.reason)
                self.nudges[name] = Nudge(
                    name, origin[name], after[name], along, moves, reason, matters, worth
                )
        return [name for name in names if not self.nudges[name].matters]


def _changed(one: Any, other: Any, noise: float = 0) -> bool:
    """Whether two values of an output are further apart than rounding and its noise explain."""
    if isinstance(one, float) and isinstance(other, float):
        return bool(differ(one, other, NOISE_FACTOR * noise, ROUNDING))
    return one != other and not noise


def _moves(space: Space, here: Floats, column: int) -> Iterator[Floats]:
    """Designs with another value in this column: a near one, then far ones.

    Other columns move too only where the rules leave no other way.
    """
    free = Space(space.variables)
    with np.errstate(all="ignore"):  # a baseline may lie anywhere, even at 0 on a log scale
        unit = np.clip(np.nan_to_num(free.unit(here)), 0, 1)
    side = 1 if unit[column] <= 0.5 else -1
    step = max(NUDGE, 1 / space.levels[column])
    near = unit[column] + step * np.array([side, -side, 4 * side, -4 * side])
    back = [unit[column] - side * step]  # the near one may have stepped over an edge
    seen = {here[column]}
    for targets in (near, [0.5 - side / 2], back, [0.5 + side / 2], [0.25], [0.75]):
        points = np.tile(unit, (len(targets), 1))
        points[:, column] = np.clip(targets, 0, 1)
        alone = np.tile(here, (len(targets), 1))
        alone[:, column] = free.coordinates(points)[:, column]
        for design in (*alone[space.allows(alone)], *space.coordinates(points)):
            if design[column] not in seen:
                seen.add(design[column])
                yield design
                break
