"""The few designs that `check` evaluates: where it starts, and how it nudges each variable."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from explorer.display import plain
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
MOST_SPREAD = 1024
ROUNDING = 1e-12  # a smaller change, relative to the value, is no movement

FEWEST_STARTS = 4  # Sobol points, one in each quarter of every range
FEWEST_ELSEWHERE = 2

NUDGE = 0.05  # of a range: enough to show in the few digits that a solver prints
FEWEST_MOVES, MOST_MOVES = 2, 5  # of a variable that has moved nothing so far
MOST_ORIGINS = 8  # other designs, from which such a variable is moved too
NOISE_FACTOR = 3  # times the difference between two equal calls: less than that is no movement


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


class Survey:
    """The samples taken so far, and the means to take more."""

    def __init__(self, study: Study, workers: Workers) -> None:
        self.study, self.space = study, Space.of(study)
        self.samples: list[Sample] = []
        self.spread_count = 0
        self.evaluator = Evaluator.of(study, workers)

    @property
    def sound(self) -> list[Sample]:
        return [sample for sample in self.samples if sample.sound]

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
        self.spread_count += count
        unit = self._spread_points[self.spread_count - count : self.spread_count]
        return self.try_once(self.space.coordinates(unit)) if len(unit) else []

    def try_once(self, coordinates: Floats) -> list[Sample]:
        """The results for these designs. None that was tried before is evaluated again."""
        known = {sample.coordinates.tobytes(): sample for sample in reversed(self.samples)}
        new = {d.tobytes(): d for d in coordinates if d.tobytes() not in known}
        if new:
            known.update(zip(new, self.evaluate(np.array(list(new.values()))), strict=True))
        return [known[design.tobytes()] for design in coordinates]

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
        self.samples += [found[row] for row in sorted(found)]
        return self.samples[-len(found) :]


def _changed(one: Any, other: Any, noise: float = 0) -> bool:
    """Whether two values of an output are further apart than rounding and its `noise`."""
    if isinstance(one, float) and isinstance(other, float):
        return bool(differ(one, other, noise, ROUNDING))
    return one != other and not noise


def find_start(survey: Survey) -> Sample | None:
    """The baseline, or else the middle of the ranges, or else any design that works."""
    space = survey.space
    if survey.study.baseline:
        columns = {name: np.array([value]) for name, value in survey.study.baseline.items()}
        survey.evaluate(space.coordinates_of(columns))
    if not survey.sound:
        survey.try_once(space.coordinates(space.spread(np.full((1, space.dimensions), 0.5))))
    while not survey.sound and survey.spread_count < MOST_SPREAD:
        broken = len(survey.samples) >= FIRST_DESIGNS and all(
            sample.failure for sample in survey.samples
        )
        if survey.spread_count >= FEWEST_STARTS and (broken or not survey.affords(1, since=1)):
            break
        # Arrays are cheap, so such a model is asked about more and more designs at once.
        together = survey.study.model.vectorized and survey.spread_count >= FEWEST_STARTS
        survey.try_spread(survey.spread_count if together else 1)
    return next(iter(survey.sound), None)


def noise_between(first: Sample, again: Sample) -> dict[str, float]:
    """For each output that two calls of one design disagree on, how far they are apart."""
    noise = {}
    for name in first.outputs | again.outputs if again.sound else ():
        if _changed(first[name], again[name]):
            numbers = isinstance(first[name], float) and isinstance(again[name], float)
            noise[name] = abs(first[name] - again[name]) if numbers else math.inf
    return noise


def still(survey: Survey, names: Sequence[str]) -> list[str]:
    """Those that had one value in every design that worked."""
    first, *others = survey.sound
    return [name for name in names if not any(_changed(first[name], o[name]) for o in others)]


def look_elsewhere(survey: Survey, names: Sequence[str]) -> None:
    """Try designs all over the space, until each of these has moved."""
    count, first = FEWEST_ELSEWHERE, len(survey.samples)
    while still(survey, names) and survey.spread_count < MOST_SPREAD:
        survey.try_spread(count)
        count *= 2
        if not survey.affords(count, since=first):
            return


@dataclass(frozen=True)
class Nudge:
    origin: Sample
    nudged: Sample
    moved: list[str]  # outputs
    matters: bool  # the study uses one of them

    @property
    def worth(self) -> tuple[bool, ...]:
        return self.matters, bool(self.moved), self.nudged.sound


def nudge_each(survey: Survey, start: Sample, noise: Mapping[str, float]) -> dict[str, Nudge]:
    """Each variable's most telling nudge. There is none for one that can take no other value."""
    best: dict[int, Nudge] = {}

    def attempt(origin: Sample, columns: Sequence[int], move: int) -> list[int]:
        """Returns the columns that have still moved nothing that matters."""
        planned = {}
        for column in columns:  # one that has fewer moves takes its last
            for design in islice(_moves(survey.space, origin.coordinates, column), move + 1):
                planned[column] = design
        for column, nudged in zip(
            planned, survey.try_once(np.array([*planned.values()])), strict=True
        ):
            moved = _moved(origin, nudged, noise)
            matters = not set(moved).isdisjoint(survey.study.required_outputs)
            nudge = Nudge(origin, nudged, moved, matters)
            best[column] = max(best.get(column, nudge), nudge, key=lambda item: item.worth)
        return [column for column in columns if column not in best or not best[column].matters]

    columns = list(range(survey.space.dimensions))
    for move in range(MOST_MOVES):
        if move < FEWEST_MOVES or survey.affords(len(columns), since=1):
            columns = attempt(start, columns, move)
    # A variable may matter only where another branch or limit governs.
    if columns and survey.affords(MOST_ORIGINS * (1 + len(columns))):
        # Most designs of a linkage cannot be built, so a model that takes arrays is asked for many.
        many = survey.study.model.vectorized and survey.affords(4 * MOST_ORIGINS)
        spread = survey.try_spread(MOST_ORIGINS * (16 if many else 1))
        for origin in [sample for sample in spread if sample.sound][:MOST_ORIGINS]:
            columns = attempt(origin, columns, 1)
    return {survey.study.variable_names[column]: nudge for column, nudge in best.items()}


def _moved(before: Sample, after: Sample, noise: Mapping[str, float]) -> list[str]:
    names = before.outputs | after.outputs if after.sound else ()
    return [n for n in names if _changed(before[n], after[n], NOISE_FACTOR * noise.get(n, 0))]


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
