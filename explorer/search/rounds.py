"""One round: engines' jobs advance in step, and each step's designs are evaluated as one batch.

Jobs are greenlets. That lets SciPy's optimizers, which want to call the model themselves, wait in
mid-iteration while their designs share a batch with all the others.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from greenlet import GreenletExit, getcurrent, greenlet
from numpy.typing import NDArray

from explorer.search.archive import Archive, Rows
from explorer.search.engines import load_engine
from explorer.search.job import Job
from explorer.study.evaluated import design_keys
from objectives.model import Floats

# A job that asks this often in a row for nothing new has converged.
_FRUITLESS_CALLS = 25


@dataclass(frozen=True)
class RoundPlan:
    shares: Mapping[str, float]  # of each step, by engine
    width: int  # designs in a step
    steps: int
    label: str | None = None  # the engine to credit, where Sobol points only start another off


class _Proposer:
    """A running job, and the designs that it waits for."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._waiting: list[bytes] = []
        self._fruitless = 0
        self._scheduler = getcurrent()
        self.greenlet = greenlet()

    def evaluate(self, unit: Floats) -> Rows:
        keys = design_keys(self._archive.space.coordinates(unit))
        row_of = self._archive.row_of
        self._waiting = [key for key in reversed(keys) if key not in row_of]
        self._fruitless = 0 if self._waiting else self._fruitless + 1
        if self._fruitless > _FRUITLESS_CALLS:
            raise GreenletExit
        if self._waiting:
            self._scheduler.switch()
        return np.array([row_of[key] for key in keys], np.intp)

    def advance(self) -> None:
        """Let the job run until it waits for designs that are not known yet."""
        while self._waiting and self._waiting[-1] in self._archive.row_of:
            self._waiting.pop()
        if not self._waiting and not self.greenlet.dead:
            self.greenlet.switch()

    def offer(self, step: dict[bytes, str], engine: str, up_to: int) -> None:
        while self._waiting and len(step) < up_to:
            key = self._waiting.pop()
            if key not in self._archive.row_of:
                step.setdefault(key, engine)


def run_round(
    plan: RoundPlan,
    number: int,
    archive: Archive,
    evaluate: Callable[[Floats, NDArray[np.object_]], None],
) -> None:
    """`evaluate` takes a step's coordinates and engines, and adds them to the archive."""
    total = sum(plan.shares.values())
    widths = {name: plan.width * share / total for name, share in plan.shares.items()}
    teams = {
        name: _start_jobs(name, math.ceil(width), plan.steps, (number, place), archive)
        for place, (name, width) in enumerate(widths.items())
    }
    credit = dict.fromkeys(teams, 0.0)
    try:
        for _ in range(plan.steps):
            room = min(plan.width, archive.study.budget - archive.size)
            for name in teams:
                credit[name] += widths[name]
            step = _gather(teams, credit, room) if room else {}
            if not step:
                return
            coordinates = np.frombuffer(b"".join(step)).reshape(len(step), -1)
            engines = [plan.label] * len(step) if plan.label else list(step.values())
            evaluate(coordinates, np.array(engines, object))
    finally:
        for team in teams.values():
            for proposer in team:
                proposer.greenlet.throw()


def _start_jobs(
    name: str, width: int, steps: int, place_in_plan: tuple[int, int], archive: Archive
) -> list[_Proposer]:
    engine = load_engine(name)
    team = [_Proposer(archive) for _ in range(engine.job_count(archive, width))]
    for place, proposer in enumerate(team):
        rng = np.random.default_rng([archive.study.seed, *place_in_plan, place])
        job = Job(archive, rng, width, steps, place, proposer.evaluate)
        proposer.greenlet.run = lambda job=job: engine.work(job)
    return team


def _gather(
    teams: Mapping[str, list[_Proposer]], credit: dict[str, float], room: int
) -> dict[bytes, str]:
    """A step's designs: first what each engine is owed, then whatever fills the step."""
    for team in teams.values():
        for proposer in team:
            proposer.advance()
    step: dict[bytes, str] = {}
    for owed_only in (True, False):
        for name in sorted(teams, key=lambda name: -credit[name]):
            before = len(step)
            up_to = min(room, before + math.ceil(credit[name])) if owed_only else room
            for proposer in teams[name]:
                proposer.offer(step, name, up_to)
            credit[name] -= len(step) - before
    return step
