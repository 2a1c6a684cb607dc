"""Rounds: engines' jobs advance in step, and each step's designs are evaluated as one batch.

Jobs are greenlets. That lets SciPy's optimizers, which want to call the model themselves, wait in
mid-iteration while their designs share a batch with all the others.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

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


@dataclass(frozen=True)
class RoundPlan:
    shares: Mapping[str, float]  # of each step, by engine
    width: int  # designs in a step
    steps: int
    label: str | None = None  # the engine to credit, where Sobol points only start another off


class _Proposer:
    """A running job, and the designs that it waits for."""

    def __init__(
        self, engine: Engine, archive: Archive, standing: Standing, seed: list[int]
    ) -> None:
        self._archive = archive
        self._waiting: list[bytes] = []
        self._offered = b""  # the last design that it put into a step
        self._fruitless = 0
        self._patience = _FRUITLESS_CALLS_OF_A_LASTING_JOB if engine.lasting else _FRUITLESS_CALLS
        self._scheduler = getcurrent()
        self.job = Job(archive, np.random.default_rng(seed), self.evaluate, standing, 0, 0)
        self.greenlet = greenlet(lambda: engine.work(self.job))

    def evaluate(self, unit: Floats) -> Rows:
        keys = design_keys(self._archive.space.coordinates(unit))
        row_of = self._archive.row_of
        self._waiting = [key for key in reversed(keys) if key not in row_of]
        self._fruitless = 0 if self._waiting else self._fruitless + 1
        if self._fruitless > self._patience:
            raise GreenletExit
        if self._waiting:
            self._scheduler.switch()
        return np.array([row_of[key] for key in keys], np.intp)

    def offer(self, step: dict[bytes, str], engine: str, up_to: int) -> None:
        """Add designs to a step. A job that has all its answers first runs on to its next call."""
        row_of = self._archive.row_of
        if len(step) < up_to and self._answered(step) and not self.greenlet.dead:
            self.greenlet.switch()
        while self._waiting and len(step) < up_to:
            key = self._waiting.pop()
            if key not in row_of:
                step.setdefault(key, engine)
                self._offered = key

    def _answered(self, step: dict[bytes, str]) -> bool:
        return not self._waiting and self._offered not in step


class Cycle:
    """A few rounds in a row. No job outlives its cycle, so a run can resume from a cycle's end."""

    def __init__(
        self, archive: Archive, evaluate: Callable[[Floats, NDArray[np.object_]], None]
    ) -> None:
        """`evaluate` takes a step's coordinates and engines, and adds them to the archive."""
        self._archive, self._evaluate = archive, evaluate
        self._teams: dict[str, list[_Proposer]] = {}

    def run_round(self, plan: RoundPlan, number: int) -> None:
        total = sum(plan.shares.values())
        widths = {name: plan.width * share / total for name, share in plan.shares.items()}
        standing = self._archive.standing()
        for name, width in widths.items():
            for proposer in self._staff(name, math.ceil(width), standing, number):
                job = proposer.job
                job.standing, job.width, job.steps = standing, math.ceil(width), plan.steps
        credit = dict.fromkeys(widths, 0.0)
        for _ in range(plan.steps):
            credit = {name: owed + widths[name] for name, owed in credit.items()}
            step = self._gather(
                credit, min(plan.width, self._archive.capacity - self._archive.size)
            )
            if not step:
                return
            coordinates = np.frombuffer(b"".join(step)).reshape(len(step), -1)
            engines = [plan.label] * len(step) if plan.label else list(step.values())
            self._evaluate(coordinates, np.array(engines, object))

    def _staff(self, name: str, width: int, standing: Standing, number: int) -> list[_Proposer]:
        engine = load_engine(name, self._archive.study)
        if not engine.lasting:
            self._dismiss(name)
        team = [proposer for proposer in self._teams.get(name, []) if not proposer.greenlet.dead]
        for place in range(len(team), engine.job_count(self._archive, width)):
            seed = [self._archive.study.seed, number, zlib.crc32(name.encode()), place]
            team.append(_Proposer(engine, self._archive, standing, seed))
        self._teams[name] = team
        return team

    def _gather(self, credit: dict[str, float], room: int) -> dict[bytes, str]:
        """A step's designs: first what each engine is owed, then whatever fills the step."""
        step: dict[bytes, str] = {}
        for owed_only in (True, False):
            for name in sorted(credit, key=lambda name: -credit[name]):
                before = len(step)
                up_to = min(room, before + math.ceil(credit[name])) if owed_only else room
                for proposer in self._teams[name]:
                    proposer.offer(step, name, up_to)
                credit[name] -= len(step) - before
        return step

    def _dismiss(self, name: str) -> None:
        for proposer in self._teams.pop(name, []):
            proposer.greenlet.throw()

    def close(self) -> None:
        for name in list(self._teams):
            self._dismiss(name)
