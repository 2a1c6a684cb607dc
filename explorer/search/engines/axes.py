"""Changing one variable at a time, near and far, and then making all the good changes at once.

This crosses the ridges of a rugged model, where slopes and fits see only the nearest hollow.
"""

from __future__ import annotations

import numpy as np

from explorer.search.job import Engine, Job
from explorer.search.selection import elite
from explorer.study.outcome import Rows
from objectives.model import Floats

_TRIES_FOR_A_VARIABLE = 2  # at least, in one batch
_PATIENCE = 10  # batches without a gain before another design takes its turn
_FAR = 0.025  # in the unit cube


class _Walk:
    """One design's way down. For each variable it remembers the best other hollow it has seen."""

    def __init__(self, job: Job, start: int) -> None:
        self._job, self._best = job, start
        self._point = job.archive.unit[start].copy()
        self._hollow = job.rng.random(len(self._point))
        self._hollow_loss = np.full(len(self._point), np.inf)

    def step(self) -> bool:
        """Try a batch of changes. True if that gained anything worth the name."""
        columns, values = self._changes()
        points = np.repeat(self._point[None], len(values) + 1, axis=0)
        points[1 + np.arange(len(values)), columns] = values
        rows = self._job.evaluate(points)
        if rows[0] != self._best and not self._gains(rows[:1], self._best)[0] > 0:
            # Changes that help apart may harm together: go back to the best single one.
            self._point = self._job.archive.unit[self._best].copy()
            return False
        gains = self._gains(rows[1:], rows[0])
        self._hollow_loss *= 1.3  # a hollow that never pays makes way for another
        for place in np.argsort(gains, kind="stable"):  # the best comes last, and so stays
            column, value = columns[place], values[place]
            if gains[place] > 0:
                self._point[column] = value
            elif (
                -gains[place] < self._hollow_loss[column] and abs(value - points[0, column]) > _FAR
            ):
                self._hollow[column], self._hollow_loss[column] = value, -gains[place]
        self._best = int(rows[1 + gains.argmax()] if gains.max() > 0 else rows[0])
        return bool(gains.max() > 1e-3)

    def _changes(self) -> tuple[Rows, Floats]:
        space, rng = self._job.archive.space, self._job.rng
        count = max(self._job.width - 1, _TRIES_FOR_A_VARIABLE * space.dimensions)
        columns = (rng.integers(space.dimensions) + np.arange(count)) % space.dimensions
        signs, least = rng.choice([-1, 1], count), 1 / space.levels[columns]

        def around(centres: Floats, nearest: float, furthest: float) -> Floats:
            distance = nearest * (furthest / nearest) ** rng.random(count)
            return centres[columns] + signs * np.maximum(distance, least)

        kinds = [
            around(self._point, 1e-4, _FAR),
            around(self._point, _FAR, 0.25),
            around(self._hollow, 1e-3, 0.015),
            rng.uniform(-0.15, 1.15, count),  # optima often lie on a bound
        ]
        kind = rng.choice(len(kinds), count, p=[0.25, 0.35, 0.25, 0.15])
        values = np.where(space.categorical[columns], rng.random(count), np.choose(kind, kinds))
        return columns, values.clip(0, 1)

    def _gains(self, rows: Rows, rival: int) -> Floats:
        """How much better each design is than the rival; below zero if it is worse in anything."""
        archive = self._job.archive
        if not archive.feasible[rival]:
            return archive.violation(np.array([rival])) - archive.violation(rows)
        savings = (archive.costs[rival] - archive.costs[rows]) / self._job.standing.extent
        losses = np.minimum(savings, 0).sum(axis=1)
        gains = np.where(losses < 0, losses, savings.sum(axis=1))
        return np.where(archive.feasible[rows], gains, -np.inf)


def _choose_start(job: Job) -> int:
    """Mostly a recent find of this engine: its variables are already in their best hollows."""
    archive, rng, front = job.archive, job.rng, job.standing.front
    if len(front) < 3 or archive.costs.shape[1] == 1:
        return int(rng.choice(elite(archive, front, 2, rng)))
    own = front[archive.engines[front] == "axes"]
    return int(rng.choice(own[-10:] if len(own) and rng.random() < 0.5 else front))


def probe_axes(job: Job) -> None:
    while True:
        walk, idle = _Walk(job, _choose_start(job)), 0
        while idle < _PATIENCE:
            idle = 0 if walk.step() else idle + 1


ENGINE = Engine(probe_axes, lasting=True)
