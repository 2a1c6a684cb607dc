"""A study's rules as smooth functions of the unit cube, for engines that follow slopes."""

from __future__ import annotations

from typing import Any

import numpy as np

from explorer.search.archive import Archive
from objectives.model import Floats

_PLAY = 1e-9  # in the unit cube; without it, rounding can leave nothing between an equality's sides


class RuleSlacks:
    """How far inside each rule a design is, as its continuous variables move from `start`.

    An equality has two slacks. Rules on stepped variables alone have none.
    """

    def __init__(self, archive: Archive, start: Floats) -> None:
        study, space = archive.study, archive.space
        free = [variable for variable in space.variables if variable.continuous]
        self._log = np.array([variable.log for variable in free], bool)
        self._low = np.array([variable.low for variable in free], float)
        self._span = np.array([np.log(v.high / v.low) if v.log else v.high - v.low for v in free])
        held: dict[str, Any] = study.constants | space.columns(space.coordinates(start[None]))
        held |= {variable.name: 0 for variable in free}
        factors, rooms = [], []
        for rule in study.rules:
            row = np.array([rule.coefficients.get(variable.name, 0.0) for variable in free])
            room = rule.bound - sum(np.sum(c * held[name]) for name, c in rule.coefficients.items())
            size = np.linalg.norm(row * [variable.high - variable.low for variable in free])
            for side in ((1, -1) if rule.equality else (1,)) if size else ():
                factors.append(side * row / size)
                rooms.append(side * room / size + _PLAY)
        self._factors, self._rooms = np.reshape(factors, (len(rooms), len(free))), np.array(rooms)

    def __len__(self) -> int:
        return len(self._rooms)

    def _inputs(self, x: Floats) -> Floats:
        way = x * self._span
        return np.where(self._log, self._low * np.exp(way * self._log), self._low + way)

    def values(self, x: Floats) -> Floats:
        return self._rooms - self._factors @ self._inputs(x)

    def slopes(self, x: Floats) -> Floats:
        return -self._factors * self._span * np.where(self._log, self._inputs(x), 1)
