"""Nudging each variable in turn, to see which outputs it moves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from explorer.search.trial.bench import Bench, Tried, differ
from explorer.study.space import Space
from objectives.model import Floats

NUDGE = 0.05  # of a range: enough to show in the few digits that a solver prints
FEWEST_MOVES, MOST_MOVES = 2, 5  # of a variable that has moved nothing so far
MOST_ORIGINS = 8  # other designs, from which such a variable is moved too
NOISE_FACTOR = 3  # times the difference between two equal calls: less than that is no movement


@dataclass(frozen=True)
class Nudge:
    origin: Tried
    nudged: Tried
    moved: list[str]  # outputs
    matters: bool  # the study uses one of them

    @property
    def worth(self) -> tuple[bool, ...]:
        return self.matters, bool(self.moved), self.nudged.sound


def nudge_each(bench: Bench, start: Tried, noise: Mapping[str, float]) -> dict[str, Nudge]:
    """Each variable's most telling nudge. There is none for one that can take no other value."""
    best: dict[int, Nudge] = {}

    def attempt(origin: Tried, columns: Sequence[int], move: int) -> list[int]:
        """Returns the columns that have still moved nothing that matters."""
        planned = {
            column: design
            for column in columns
            for design in islice(_moves(bench.space, origin.coordinates, column), move, move + 1)
        }
        for column, nudged in zip(
            planned, bench.try_once(np.array([*planned.values()])), strict=True
        ):
            moved = _moved(origin, nudged, noise)
            matters = not set(moved).isdisjoint(bench.study.required_outputs)
            nudge = Nudge(origin, nudged, moved, matters)
            best[column] = max(best.get(column, nudge), nudge, key=lambda item: item.worth)
        return [column for column in columns if column not in best or not best[column].matters]

    columns = list(range(bench.space.dimensions))
    for move in range(MOST_MOVES):
        if move < FEWEST_MOVES or bench.affords(len(columns), since=1):
            columns = attempt(start, columns, move)
    # A variable may matter only where another branch or limit governs.
    if columns and bench.affords(MOST_ORIGINS * (1 + len(columns))):
        for origin in bench.try_spread(MOST_ORIGINS):
            columns = attempt(origin, columns, 1) if origin.sound else columns
    return {bench.study.variable_names[column]: nudge for column, nudge in best.items()}


def _moved(before: Tried, after: Tried, noise: Mapping[str, float]) -> list[str]:
    names = before.outputs | after.outputs if after.sound else ()
    return [n for n in names if differ(before[n], after[n], NOISE_FACTOR * noise.get(n, 0))]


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
