"""Rounds: engines' jobs advance in step, and each step's designs are evaluated as one batch.

Jobs are greenlets. That lets SciPy's optimizers, which want to call the model themselves, wait in
mid-iteration while their designs share a batch with all the others. In an asynchronous round there
are no steps: the same jobs, with the same shares, feed the workers as these become free.
"""

from __future__ import annotations

import itertools
import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from greenlet import GreenletExit, getcurrent, greenlet
from numpy.typing import NDArray

from explorer.search.archive import Archive, Standing
from explorer.search.engines import load_engine
from explorer.search.job import Engine, Job
from explorer.study.evaluated import design_keys
from explorer.study.outcome import Rows
from objectives.model import Floats

# A job that asks this often in a row for nothing new has converged. One that starts afresh in each
# round has less to lose.
_FRUITLESS_CALLS, _FRUITLESS_CALLS_OF_A_LASTING_JOB = 3, 25
_SPARES = ""  # the team that fills free workers in an asynchronous round
_FIRST_SPARE_PLACE = 10_000  # past any job of the plan, so that their seeds differ


@dataclass(frozen=True)
class RoundPlan:
    shares: Mapping[str, float]  # of each step, by engine
    width: int  # designs in a step
    steps: int
    label: str | None = None  # the engine to credit, where Sobol points only start another off


class Stream(Protocol):
    """Where an asynchronous round sends its designs. They join the archive in `collect`."""

    def room(self) -> int: ...
    def submit(self, coordinates: Floats, engines: NDArray[np.object_]) -> None: ...
    def collect(self) -> bool: ...


class _Proposer:
    """A running job, and the designs that it waits for."""

    def __init__(
        self, engine: Engine, archive: Archive, standing: Standing, seed: list[int]
    ) -> None:
        self._archive, self.waits = archive, engine.waits
        self._asked: list[bytes] = []
        self._waiting: list[bytes] = []  # those of them that it has not offered yet
        self._offered = b""  # the last design that it put into a step
        self._fruitless = 0
        self._patience = _FRUITLESS_CALLS_OF_A_LASTING_JOB if engine.lasting else _FRUITLESS_CALLS
        self._scheduler = getcurrent()
        self.job = Job(archive, np.random.default_rng(seed), self.evaluate, standing, 0, 0)
        self.greenlet = greenlet(lambda: engine.work(self.job))

    def evaluate(self, unit: Floats) -> Rows:
        keys = self._asked = design_keys(self._archive.space.coordinates(unit))
        row_of = self._archive.row_of
        self._waiting = [key for key in reversed(keys) if key not in row_of]
        self._fruitless = 0 if self._waiting else self._fruitless + 1
        if self._fruitless > self._patience:
            raise GreenletExit
        if self._waiting:
            self._scheduler.switch()
        return np.array([row_of[key] for key in keys if key in row_of], np.intp)

    def offer(self, step: dict[bytes, str], engine: str, up_to: int, pending: Set[bytes]) -> None:
        """Add designs to a step. A job that has all its answers first runs on to its next call."""
        row_of = self._archive.row_of
        if len(step) < up_to and self._answered(step, pending) and not self.greenlet.dead:
            self.greenlet.switch()
        while self._waiting and len(step) < up_to:
            key = self._waiting.pop()
            if key not in row_of and key not in pending:
                step.setdefault(key, engine)
                self._offered = key

    def _answered(self, step: dict[bytes, str], pending: Set[bytes]) -> bool:
        if self._waiting or self._offered in step:
            return False
        return not (self.waits and pending) or pending.isdisjoint(self._asked)


class Cycle:
    """A few rounds in a row. No job outlives its cycle, so a run can resume from a cycle's end."""

    def __init__(
        self, archive: Archive, evaluate: Callable[[Floats, NDArray[np.object_]], None]
    ) -> None:
        """`evaluate` takes a step's coordinates and engines, and adds them to the archive."""
        self._archive, self._evaluate = archive, evaluate
        self._teams: dict[str, list[_Proposer]] = {}

    def run_round(self, plan: RoundPlan, number: int) -> None:
        widths = self._begin_round(plan, number)[0]
        credit = dict.fromkeys(widths, 0.0)
        for _ in range(plan.steps):
            credit = {name: owed + widths[name] for name, owed in credit.items()}
            step = self._gather(
                credit, min(plan.width, self._archive.capacity - self._archive.size)
            )
            if not step:
                return
            self._evaluate(*_as_arrays(step, plan.label))

    def stream_round(self, plan: RoundPlan, number: int, stream: Stream, spare: str) -> None:
        """Keep the workers fed until as many results have come as the round's steps would give.

        The engine `spare` fills a worker while all the round's own jobs wait for results.
        """
        widths, standing = self._begin_round(plan, number)
        credit = dict.fromkeys(widths, 0.0)
        start = self._archive.size
        hired = itertools.count(_FIRST_SPARE_PLACE)
        spares: list[_Proposer] = []

        def offers(room: int) -> Iterator[tuple[dict[bytes, str], str | None]]:
            for name in sorted(credit, key=lambda name: -credit[name]):
                wanted = min(room, math.ceil(widths[name]))
                yield self._offer(self._teams[name], name, wanted), plan.label
            yield self._offer(spares, spare, room), None
            spares.append(self._hire(spare, standing, number, next(hired)))
            spares[-1].job.width, spares[-1].job.steps = room, plan.steps
            yield self._offer(spares[-1:], spare, room), None

        self._teams[_SPARES] = spares
        while self._archive.size < start + plan.width * plan.steps:
            while (room := stream.room()) > 0:
                step, label = next((offer for offer in offers(room) if offer[0]), ({}, None))
                if not step:
                    break
                stream.submit(*_as_arrays(step, label))
                for name in credit:
                    own = sum(engine == name for engine in step.values())
                    credit[name] += len(step) * widths[name] / plan.width - own
            ended = all(p.greenlet.dead for name in credit for p in self._teams[name])
            if not stream.collect() or (ended and self._archive.size > start):
                break
        self._dismiss(_SPARES)

    def _offer(self, team: list[_Proposer], name: str, count: int) -> dict[bytes, str]:
        step: dict[bytes, str] = {}
        pending = set(design_keys(self._archive.pending))
        for proposer in team:
            if not proposer.waits:
                proposer.job.width = count
            proposer.offer(step, name, count, pending)
        return step

    def _begin_round(self, plan: RoundPlan, number: int) -> tuple[dict[str, float], Standing]:
        """Start the jobs that the plan needs. Returns each engine's designs in a step."""
        total = sum(plan.shares.values())
        widths = {name: plan.width * share / total for name, share in plan.shares.items()}
        standing = self._archive.standing()
        for name, width in widths.items():
            for proposer in self._staff(name, math.ceil(width), standing, number):
                job = proposer.job
                job.standing, job.width, job.steps = standing, math.ceil(width), plan.steps
        return widths, standing

    def _staff(self, name: str, width: int, standing: Standing, number: int) -> list[_Proposer]:
        engine = load_engine(name, self._archive.study)
        if not engine.lasting:
            self._dismiss(name)
        team = [proposer for proposer in self._teams.get(name, []) if not proposer.greenlet.dead]
        for place in range(len(team), engine.job_count(self._archive, width)):
            team.append(self._hire(name, standing, number, place))
        self._teams[name] = team
        return team

    def _hire(self, name: str, standing: Standing, number: int, place: int) -> _Proposer:
        study = self._archive.study
        seed = [study.seed, number, zlib.crc32(name.encode()), place]
        return _Proposer(load_engine(name, study), self._archive, standing, seed)

    def _gather(self, credit: dict[str, float], room: int) -> dict[bytes, str]:
        """A step's designs: first what each engine is owed, then whatever fills the step."""
        step: dict[bytes, str] = {}
        for owed_only in (True, False):
            for name in sorted(credit, key=lambda name: -credit[name]):
                before = len(step)
                up_to = min(room, before + math.ceil(credit[name])) if owed_only else room
                for proposer in self._teams[name]:
                    proposer.offer(step, name, up_to, frozenset())
                credit[name] -= len(step) - before
        return step

    def _dismiss(self, name: str) -> None:
        for proposer in self._teams.pop(name, []):
            proposer.greenlet.throw()

    def close(self) -> None:
        for name in list(self._teams):
            self._dismiss(name)


def _as_arrays(step: dict[bytes, str], label: str | None) -> tuple[Floats, NDArray[np.object_]]:
    """A step's coordinates, and the engine to credit with each design."""
    coordinates = np.frombuffer(b"".join(step)).reshape(len(step), -1)
    return coordinates, np.array([label] * len(step) if label else list(step.values()), object)
