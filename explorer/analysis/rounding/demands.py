"""What a rounded design must meet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.analysis.evaluation import rule_slack
from explorer.analysis.figures import NEXT_TO_NOTHING
from explorer.analysis.recommend import Scoring
from explorer.analysis.shortlist import Shortlist
from explorer.store.runs import costs_of
from explorer.study.constraints import Constraint
from explorer.study.definition import RESERVED_COLUMNS, Study
from explorer.study.judge import Judge
from explorer.study.rules import Rule
from objectives.model import Floats

FIRST_DESIGNS = 20
ZERO = 1e-8


@dataclass(frozen=True)
class Demands:
    """It is feasible, passes the filters, and gives up little against the design it came from."""

    origin: Mapping[str, Any]
    shortlist: Shortlist
    scoring: Scoring

    @property
    def study(self) -> Study:
        return self.scoring.study

    @cached_property
    def _targets(self) -> dict[str, float]:
        targets = self.scoring.targets
        return {k: v for k, v in targets.items() if k not in RESERVED_COLUMNS}

    @cached_property
    def _costs(self) -> Floats:
        return np.array([item.sign * self.origin[item.name] for item in self.study.objectives])

    @cached_property
    def ranges(self) -> Floats:
        """What a loss in each objective is a share of: the front's range, or else the value."""
        ranges = self.shortlist.ranges
        if ranges.all():
            return ranges
        best = self._costs
        gaps = np.abs(costs_of(self.shortlist.designs, self.study) - best)
        # The first designs are spread over the box. Beside their values, the best may be zero.
        usual = np.median(gaps[:FIRST_DESIGNS], axis=0)
        size = np.where(np.abs(best) < ZERO * usual, NEXT_TO_NOTHING * usual, np.abs(best))
        # A large offset must not make the scale wider than all that was seen.
        size = np.where(gaps.any(axis=0), np.minimum(size, gaps.max(axis=0)), size)
        return np.where(ranges > 0, ranges, np.maximum(size, 1e-300))

    def losses(self, designs: pd.DataFrame) -> Floats:
        """As shares of the ranges: for each objective, then for each side of each target."""
        columns = list(((costs_of(designs, self.study) - self._costs) / self.ranges).T)
        extents = dict(zip(self.scoring.counted, self.scoring.aim.extent, strict=True))
        for name, target in self._targets.items():
            if extents[name] > 0:
                miss, before = designs[name].to_numpy(float) - target, self.origin[name] - target
                columns += [(side * miss - abs(before)) / extents[name] for side in (1, -1)]
        return np.column_stack(columns)

    @cached_property
    def _judge(self) -> Judge:
        wanted = [c for c in self.shortlist.filter.limits if c.name not in RESERVED_COLUMNS]
        return Judge(self.study.model.margins, [*self.study.constraints, *wanted])

    @cached_property
    def rule_sides(self) -> list[tuple[Rule, int]]:
        return [(rule, side) for rule in self.study.rules for side in (1, -1)[: 1 + rule.equality]]

    @property
    def rule_columns(self) -> slice:
        """Of `slacks`."""
        return slice(len(self.equalities) - len(self.rule_sides), len(self.equalities))

    def slacks(self, designs: pd.DataFrame) -> Floats:
        """A column for each margin, constraint and filter, then for each side of each rule."""
        columns = [self._judge.slacks(designs, len(designs))]
        columns += [side * rule_slack(rule, designs, self.study) for rule, side in self.rule_sides]
        return np.column_stack(columns)

    @cached_property
    def equalities(self) -> NDArray[np.bool_]:
        """Which columns of `slacks` are the first side of an equality."""
        firsts = [False] * len(self.study.model.margins)
        firsts += [_opens_equality(constraint) for constraint in self._judge.constraints]
        firsts += [rule.equality and side > 0 for rule, side in self.rule_sides]
        return np.array(firsts, bool)

    def met(self, designs: pd.DataFrame, allowance: float) -> NDArray[np.bool_]:
        """`allowance` is the largest loss."""
        close = (self.losses(designs) <= allowance).all(axis=1)
        return close & designs["feasible"].to_numpy(bool) & self.shortlist.filter.holds(designs)


def _opens_equality(constraint: Constraint) -> bool:
    return constraint.equality and constraint.side == "min"
