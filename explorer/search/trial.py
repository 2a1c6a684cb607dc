"""A trial of a study's model: one design twice, then each variable nudged in turn.

Further designs are tried only to settle a doubt, and of a slow model only a few.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np

from explorer.display import plain
from explorer.models.base import LoadedModel
from explorer.search.archive import Rows
from explorer.search.workers import MAX_JOBS, Workers
from explorer.study.definition import Study
from explorer.study.evaluated import inputs_of
from explorer.study.judge import Judge
from explorer.study.outcome import Failure, Outcome
from explorer.study.overrides import require_whole
from explorer.study.space import Space
from objectives.model import Floats

NUDGE = 0.05  # of a range: enough to show in the few digits that a solver prints
SPARE_S = 3.0  # of the model's time, for each doubt, beyond the fewest designs that will do
FEWEST_STARTS, FEWEST_ELSEWHERE = 4, 2
MOST_SPREAD = 1024
MOST_FAILURES = 32  # after which a run gives up too
MOST_ORIGINS = 8  # from which a variable that seems idle is nudged again
TIMED_BATCH = 512
ROUNDING = 1e-12  # a smaller change, relative to the value, is no movement
NOISE_FACTOR = 3  # nor is one below this many times the difference between two equal calls


@dataclass(frozen=True, eq=False)
class Tried:
    coordinates: Floats
    inputs: dict[str, Any]
    outputs: dict[str, Any]  # None where there is no value
    reason: str  # why it is not feasible
    failure: Failure | None
    sound: bool  # the model gave its outputs, and says that it can be built
    seconds: float

    def __getitem__(self, name: str) -> Any:
        return self.outputs.get(name, self.inputs.get(name))


@dataclass(frozen=True)
class Nudge:
    origin: Tried
    nudged: Tried
    moved: list[str]  # outputs


class Trial:
    def __init__(self, study: Study, model: LoadedModel, workers: Workers) -> None:
        self.study, self.space = study, Space.of(study)
        self.tried: list[Tried] = []
        self.noise: dict[str, float] = {}  # by output: how far two equal calls were apart
        self._vectorized, self._workers = model.record.vectorized, workers
        self._unit_points: Floats | None = None
        self._next_point = 0

    @property
    def sound(self) -> list[Tried]:
        return [tried for tried in self.tried if tried.sound]

    @property
    def call_s(self) -> float:
        """The first call also pays for starting up, and a failure may end early."""
        timed = self.sound[1:] or self.sound or self.tried
        return statistics.median(tried.seconds for tried in timed)

    def find_start(self) -> Tried | None:
        """The baseline, or else the middle of the ranges, or else any design that works."""
        if self.study.baseline:
            columns = {name: np.array([value]) for name, value in self.study.baseline.items()}
            self._evaluate(self.space.coordinates_of(columns))
        if not self.sound:
            self._evaluate(self._untried(np.full((1, self.space.dimensions), 0.5)))
        first = len(self.tried)
        while not self.sound and self._next_point < MOST_SPREAD:
            failures = sum(tried.failure is not None for tried in self.tried)
            spent_s = sum(tried.seconds for tried in self.tried[1:])
            if self._next_point >= FEWEST_STARTS and (
                spent_s > SPARE_S or failures >= max(MOST_FAILURES, len(self.tried) - first)
            ):
                break
            self._evaluate(self._spread(1))
        return next(iter(self.sound), None)

    def repeat(self, start: Tried) -> Tried:
        [again] = self._evaluate(start.coordinates[None])
        for name in self.moved(start, again) if again.sound else ():
            both = (start[name], again[name])
            numbers = all(isinstance(value, float) for value in both)
            self.noise[name] = abs(both[0] - both[1]) if numbers else math.inf
        return again

    def nudge_each(self, start: Tried) -> dict[int, Nudge]:
        """For each variable's column, its most telling nudge; none if nothing could be tried."""
        nudges: dict[int, Nudge] = {}
        columns: Sequence[int] = range(self.space.dimensions)
        for attempt in range(3):  # near; far, to the other side; far, to the first side
            if attempt < 2 or self._affordable(len(columns)):
                columns = self._nudge(start, columns, attempt, nudges)
        # A variable may matter only where another limit or branch governs.
        if columns and self._affordable(MOST_ORIGINS * (1 + len(columns))):
            for origin in self._evaluate(self._spread(MOST_ORIGINS)):
                columns = self._nudge(origin, columns, 1, nudges) if origin.sound else columns
        return nudges

    def look_elsewhere(self, names: Sequence[str]) -> None:
        """Try designs all over the space, until each of these has moved."""
        count, first = FEWEST_ELSEWHERE, len(self.tried)
        while self.still(names) and self._next_point < MOST_SPREAD:
            self._evaluate(self._spread(count))
            count *= 2
            if sum(tried.seconds for tried in self.tried[first:]) + count * self.call_s > SPARE_S:
                return

    def still(self, names: Sequence[str]) -> list[str]:
        """Those that had one value in every sound design."""
        first, *others = self.sound
        return [n for n in names if not any(_differ(first[n], other[n]) for other in others)]

    def moved(self, before: Tried, after: Tried) -> list[str]:
        return [
            name
            for name in before.outputs | after.outputs
            if _differ(before[name], after[name], NOISE_FACTOR * self.noise.get(name, 0))
        ]

    def design_s(self) -> float:
        """The model's time for one design of a search. With arrays it is far less than a call."""
        if not (self._vectorized and self._affordable(1)):
            return self.call_s
        size = min(TIMED_BATCH, self.study.budget, max(2, int(SPARE_S / (self.call_s + 1e-9))))
        unit = np.random.default_rng(self.study.seed).random((size, self.space.dimensions))
        coordinates, seconds = self.space.coordinates(self.space.spread(unit)), list[float]()
        inputs = inputs_of(self.study, self.space, coordinates)
        self._workers.evaluate(inputs, lambda rows, outcome, spent_s: seconds.append(spent_s))
        return sum(seconds) / size

    def _affordable(self, calls: int) -> bool:
        return calls * self.call_s <= SPARE_S

    def _nudge(
        self, origin: Tried, columns: Sequence[int], attempt: int, nudges: dict[int, Nudge]
    ) -> list[int]:
        """Returns the columns that have still moved no output that the study uses."""
        planned = {c: d for c in columns for d in [*self._moves(origin, c)][attempt : attempt + 1]}
        known = {tried.coordinates.tobytes(): tried for tried in self.tried}
        new = {d.tobytes(): d for d in planned.values() if d.tobytes() not in known}
        known |= zip(new, self._evaluate(np.array(list(new.values()))), strict=True)
        for column, design in planned.items():
            nudged = known[design.tobytes()]
            nudge = Nudge(origin, nudged, self.moved(origin, nudged) if nudged.sound else [])
            if column not in nudges or self._worth(nudge) > self._worth(nudges[column]):
                nudges[column] = nudge
        return [c for c in columns if c not in nudges or not self._worth(nudges[c])[0]]

    def _worth(self, nudge: Nudge) -> tuple[bool, bool, bool]:
        matters = not set(nudge.moved).isdisjoint(self.study.required_outputs)
        return matters, bool(nudge.moved), nudge.nudged.sound

    def _moves(self, origin: Tried, column: int) -> Iterator[Floats]:
        """Designs with another value in this column. Others move too only where rules force it."""
        space, here = self.space, origin.coordinates
        free = Space(self.study.variables)
        with np.errstate(all="ignore"):  # a baseline may lie anywhere, even at 0 on a log scale
            unit = np.clip(np.nan_to_num(free.unit(here)), 0, 1)
        side = 1 if unit[column] <= 0.5 else -1
        step = max(NUDGE, 1 / space.levels[column])
        seen = {here[column]}
        near = unit[column] + np.array([side, -side, side * 4, -side * 4]) * step
        for targets in (near, [0.5 - side / 2], [0.5 + side / 2], [0.25], [0.75]):
            points = np.tile(unit, (len(targets), 1))
            points[:, column] = np.clip(targets, 0, 1)
            alone = np.tile(here, (len(targets), 1))
            alone[:, column] = free.coordinates(points)[:, column]
            for design in (*alone[space.allows(alone)], *space.coordinates(points)):
                if design[column] not in seen:
                    seen.add(design[column])
                    yield design
                    break

    def _spread(self, count: int) -> Floats:
        """The next of a sequence of designs that cover what the rules leave, if they are new."""
        if self._unit_points is None:
            from scipy.stats import qmc  # slow to import, and seldom needed

            sobol = qmc.Sobol(self.space.dimensions, rng=self.study.seed)
            self._unit_points = self.space.spread(sobol.random(MOST_SPREAD))
        self._next_point += count
        return self._untried(self._unit_points[self._next_point - count : self._next_point])

    def _untried(self, unit: Floats) -> Floats:
        known = {tried.coordinates.tobytes() for tried in self.tried}
        designs = {d.tobytes(): d for d in self.space.coordinates(unit) if d.tobytes() not in known}
        return np.array(list(designs.values()))

    def _evaluate(self, coordinates: Floats) -> list[Tried]:
        if not len(coordinates):
            return []
        judge, found = Judge.of(self.study), dict[int, Tried]()
        inputs = inputs_of(self.study, self.space, coordinates)

        def deliver(rows: Rows, outcome: Outcome, seconds: float) -> None:
            given = self.study.defaults | {name: column[rows] for name, column in inputs.items()}
            outcome = judge.screen(given, outcome)
            verdicts = judge.verdicts(given, outcome)
            built = judge.holds(judge.slacks(given | outcome.outputs, len(rows)))
            for place, row in enumerate(rows.tolist()):
                failure = outcome.failures.get(place)
                found[row] = Tried(
                    coordinates[row],
                    self.study.defaults | {k: plain(v[row]) for k, v in inputs.items()},
                    {name: plain(verdicts[name][place]) for name in outcome.outputs},
                    verdicts["reason"][place],
                    failure,
                    failure is None and bool(built[place, : len(judge.margins)].all()),
                    seconds / len(rows),
                )

        self._workers.evaluate(inputs, deliver)
        self.tried += [found[row] for row in sorted(found)]
        return self.tried[-len(found) :]


def job_counts(jobs: int | None, model: LoadedModel) -> tuple[int, int]:
    """How many jobs the run will have, which may be a cluster's, and how many the trial."""
    if jobs is None or jobs == -1:
        jobs = joblib.cpu_count()
    require_whole("jobs", jobs, 1, MAX_JOBS)
    keep_apart = model.record.kind == "program"  # calls of other kinds may share files
    return jobs, min(jobs, joblib.cpu_count()) if keep_apart else 1


def _differ(one: Any, other: Any, noise: float = 0) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return not math.isclose(one, other, rel_tol=ROUNDING, abs_tol=noise)
    return one != other and not noise
