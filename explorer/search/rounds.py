"""Rounds: engines' jobs advance in step, and each step's designs are evaluated as one batch.

Jobs are greenlets. That lets SciPy's optimizers, which want to call the model themselves, wait in
mid-iteration while their designs share a batch with all the others. In an asynchronous round there
are no steps: the same jobs, with the same shares, feed the workers as these become free.
"""

import math
import time
import zlib
from collections import deque
from collections.abc import Callable, Mapping, Set
from concurrent import futures
from dataclasses import dataclass

import numpy as np
from greenlet import GreenletExit, getcurrent, greenlet
from numpy.typing import NDArray

from explorer.evaluation.workers import POLL_S, Workers
from explorer.search.archive import Archive, Standing
from explorer.search.engines import Engine, Job, load_engine
from explorer.study.evaluated import design_keys, first_rows
from explorer.study.outcome import Rows
from objectives.model import Floats

Engines = NDArray[np.object_]  # who proposed each design
Step = dict[bytes, str]  # the same, by each design's key
Shares = dict[str, float]  # designs, by engine

# A job that asks this often in a row for nothing new has converged. One that starts afresh in each
# round has less to lose.
_FRUITLESS_CALLS, _FRUITLESS_CALLS_OF_A_LASTING_JOB = 3, 25
# In an asynchronous round, a quick engine stands in for one that has left workers idle.
_STAND_INS = {"gaussian": "surrogate"}
_CREDITED_AS = {"descent": "slsqp"}  # in the `engine` column
_FIRST_SPARE_PLACE = 10_000  # past any job of the plan, so that their seeds differ
WORTH_STREAMING_S = 0.005  # a quicker call takes less time than it does to choose a design alone
_BEARABLE_WAIT = 0.02  # of a call: a worker may wait so long for a design that is chosen afresh
_SAFETY = 2  # the reserve lasts for so many of the search's longest pauses
_MEMORY = 0.97  # how much of that pause is remembered after each result
_TIMED_CALLS = 64


@dataclass(frozen=True)
class RoundPlan:
    shares: Mapping[str, float]  # of each step, by engine
    width: int  # designs in a step
    steps: int


class Stream:
    """The calls under way in an asynchronous search, and how many more the workers can take.

    `start` begins one design's call. `keep` adds the results that have come to the archive.
    """

    def __init__(
        self,
        archive: Archive,
        workers: Workers,
        start: Callable[[Floats, Engines], futures.Future[float]],
        keep: Callable[[], None],
    ) -> None:
        self._archive, self._workers, self._start, self._keep = archive, workers, start, keep
        self._calls: set[futures.Future[float]] = set()
        self._call_s: deque[float] = deque(maxlen=_TIMED_CALLS)
        self._pause_s = 0.5  # the longest recent pause between two calls of `collect`
        self._collected_at = math.inf

    @property
    def pays(self) -> bool:
        """False once the calls have proved so quick that whole steps are better."""
        return not self._call_s or bool(np.mean(self._call_s) >= WORTH_STREAMING_S)

    @property
    def reserve(self) -> int:
        """How many designs should be ready for workers that finish while the search chooses."""
        wait = self._pause_s / np.mean(self._call_s) if self._call_s else 0
        share = min(_SAFETY * wait, 1) if wait > _BEARABLE_WAIT else 0
        return math.ceil(share * self._workers.jobs)

    def room(self, reserve: int) -> int:
        """How many designs to submit now."""
        archive, workers = self._archive, self._workers
        running = sum(not call.done() for call in self._calls) - workers.checking
        left = archive.left - len(archive.pending)
        return min(workers.jobs + reserve - running, left)

    def submit(self, coordinates: Floats, engines: Engines) -> None:
        self._archive.pending = np.vstack([self._archive.pending, coordinates])
        for row in range(len(coordinates)):
            self._calls.add(self._start(coordinates[[row]], engines[[row]]))

    def collect(self, *, wait: bool = True) -> bool:
        """Take in the finished calls, and raise their errors. False if there was no call."""
        if not self._calls:
            return False
        self._pause_s = max(self._pause_s, time.perf_counter() - self._collected_at)
        done, self._calls = futures.wait(self._calls, POLL_S * wait, futures.FIRST_COMPLETED)
        self._collected_at = time.perf_counter()
        self._call_s.extend([call.result() for call in done])
        self._pause_s *= _MEMORY ** len(done)
        self._keep()
        archive = self._archive
        archive.pending = archive.pending[first_rows(archive.pending, archive.row_of)]
        return True


class _Proposer:
    """A running job, and the designs that it waits for."""

    def __init__(
        self, engine: Engine, archive: Archive, standing: Standing, seed: list[int], width: int
    ) -> None:
        self._archive, self.waits = archive, engine.waits
        self._asked: list[bytes] = []
        self._waiting: list[bytes] = []  # those of them that it has not offered yet
        self._offered = b""  # the last design that it put into a step
        self._fruitless = 0
        self._patience = _FRUITLESS_CALLS_OF_A_LASTING_JOB if engine.lasting else _FRUITLESS_CALLS
        self._cycle = getcurrent()
        self.job = Job(archive, np.random.default_rng(seed), self.evaluate, standing, width)
        self.greenlet = greenlet(lambda: engine.work(self.job))

    def evaluate(self, unit: Floats) -> Rows:
        keys = self._asked = design_keys(self._archive.space.coordinates(unit))
        row_of = self._archive.row_of
        self._waiting = [key for key in reversed(keys) if key not in row_of]
        self._fruitless = 0 if self._waiting else self._fruitless + 1
        if self._fruitless > self._patience:
            raise GreenletExit
        if self._waiting:
            self._cycle.switch()
        return np.array([row_of[key] for key in keys if key in row_of], np.intp)

    def offer(self, step: Step, engine: str, up_to: int, pending: Set[bytes]) -> None:
        """Add designs to a step. A job that has all its answers first runs on to its next call."""
        row_of = self._archive.row_of
        if len(step) < up_to and self._answered(step, pending) and not self.greenlet.dead:
            self.greenlet.switch()
        while self._waiting and len(step) < up_to:
            key = self._waiting.pop()
            if key not in row_of and key not in pending:
                step.setdefault(key, engine)
                self._offered = key

    def _answered(self, step: Step, pending: Set[bytes]) -> bool:
        if self._waiting or self._offered in step:
            return False
        return not (self.waits and pending) or pending.isdisjoint(self._asked)


class Cycle:
    """A few rounds in a row. No job outlives its cycle, so a run can resume from a cycle's end."""

    def __init__(self, archive: Archive, evaluate: Callable[[Floats, Engines], None]) -> None:
        """`evaluate` takes a step's coordinates and engines, and adds them to the archive."""
        self._archive, self._evaluate = archive, evaluate
        self._planned: dict[str, list[_Proposer]] = {}
        self._spares: dict[str, list[_Proposer]] = {}  # jobs outside the plan, by engine
        self._number = 0  # of the round under way
        self._standing: Standing  # at its start

    def run_round(self, plan: RoundPlan, number: int) -> None:
        widths = self._begin_round(plan, number)
        credit = dict.fromkeys(widths, 0.0)
        for _ in range(plan.steps):
            credit = {name: owed + widths[name] for name, owed in credit.items()}
            if not (step := self._gather(credit, min(plan.width, self._archive.left))):
                return
            self._evaluate(*_as_arrays(step))

    def stream_round(self, plan: RoundPlan, number: int, stream: Stream, spare: str) -> None:
        """Keep the workers fed until as many results have come as the round's steps would give.

        The engine `spare` fills a worker while all the round's own jobs wait for results.
        """
        widths, start = self._begin_round(plan, number), self._archive.size
        credit = dict.fromkeys(widths, 0.0)
        while self._archive.size < start + plan.width * plan.steps:
            step = self._next_offer(stream, credit, widths)
            if not step and (room := stream.room(stream.reserve)) > 0:
                step = self._spare_offer(spare, room)
            if step:
                stream.submit(*_as_arrays(step))
            for name in credit:
                credit[name] += len(step) * widths[name] / plan.width - [*step.values()].count(name)
            ended = all(job.greenlet.dead for name in credit for job in self._planned[name])
            if not stream.collect(wait=not step) or (ended and self._archive.size > start):
                return

    def _next_offer(self, stream: Stream, credit: Shares, widths: Shares) -> Step:
        """Designs of the engine that is owed most, among those that have any."""
        room, idle = stream.room(reserve := stream.reserve), stream.room(0)
        for name in sorted(credit, key=lambda name: -credit[name]) if room > 0 else ():
            # Choosing costs less for each design in a batch, and the reserve leaves time for it.
            batch = min(max(room, reserve // 2), math.ceil(widths[name]))
            quick = None if self._archive.study.engines else _STAND_INS.get(name)
            if quick and reserve and idle > 0 and (step := self._spare_offer(quick, room)):
                return step
            if step := self._offer(self._planned[name], name, min(room, batch), batch):
                return step
        return {}

    def _spare_offer(self, name: str, count: int) -> Step:
        """From jobs outside the plan. Another is started if they all wait."""
        jobs = self._spares.setdefault(name, [])
        if step := self._offer(jobs, name, count, count):
            return step
        jobs.append(self._new_job(name, _FIRST_SPARE_PLACE + len(jobs), count))
        return self._offer(jobs[-1:], name, count, count)

    def _offer(self, jobs: list[_Proposer], name: str, count: int, batch: int) -> Step:
        step: Step = {}
        pending = set(design_keys(self._archive.pending))
        for proposer in jobs:
            if not proposer.waits:
                proposer.job.width = batch
            proposer.offer(step, name, count, pending)
        return step

    def _begin_round(self, plan: RoundPlan, number: int) -> Shares:
        """Start the jobs that the plan needs. Returns each engine's designs in a step."""
        total = sum(plan.shares.values())
        widths = {name: plan.width * share / total for name, share in plan.shares.items()}
        self._number = number
        self._standing = self._archive.standing()
        _end_jobs(self._spares, *self._spares)
        for name, width in widths.items():
            self._renew_jobs(name, math.ceil(width), plan.steps)
        return widths

    def _renew_jobs(self, name: str, width: int, steps: int) -> None:
        engine = load_engine(name, self._archive.study)
        if not engine.lasting:
            _end_jobs(self._planned, name)
        jobs = self._planned[name] = [p for p in self._planned.get(name, []) if not p.greenlet.dead]
        for place in range(len(jobs), engine.job_count(self._archive, width)):
            jobs.append(self._new_job(name, place, width))
        for job in (proposer.job for proposer in jobs):
            job.standing, job.width, job.steps = self._standing, width, steps

    def _new_job(self, name: str, place: int, width: int) -> _Proposer:
        study = self._archive.study
        seed = [study.seed, self._number, zlib.crc32(name.encode()), place]
        return _Proposer(load_engine(name, study), self._archive, self._standing, seed, width)

    def _gather(self, credit: Shares, room: int) -> Step:
        """A step's designs: first what each engine is owed, then whatever fills the step."""
        step: Step = {}
        for owed_only in (True, False):
            for name in sorted(credit, key=lambda name: -credit[name]):
                before = len(step)
                up_to = min(room, before + math.ceil(credit[name])) if owed_only else room
                for proposer in self._planned[name]:
                    proposer.offer(step, name, up_to, frozenset())
                credit[name] -= len(step) - before
        return step

    def close(self) -> None:
        _end_jobs(self._planned, *self._planned)
        _end_jobs(self._spares, *self._spares)


def _end_jobs(running: dict[str, list[_Proposer]], *names: str) -> None:
    for name in names:
        for proposer in running.pop(name, []):
            proposer.greenlet.throw()


def _as_arrays(step: Step) -> tuple[Floats, Engines]:
    coordinates = np.frombuffer(b"".join(step)).reshape(len(step), -1)
    return coordinates, np.array([_CREDITED_AS.get(name, name) for name in step.values()], object)
