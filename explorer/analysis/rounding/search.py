"""The search for the shortest numbers near one design.

Fewer digits in the longest value come first, then fewer in all, then the smaller loss. A linear
model proposes designs, and only the real model accepts one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from explorer.analysis.evaluation import Evaluate
from explorer.analysis.rounding.demands import Demands
from explorer.analysis.rounding.grids import ANY_DIGITS, MOST_DIGITS, grids_for
from explorer.analysis.rounding.neighbourhood import Neighbourhood
from explorer.analysis.thinning import Rows

ALLOWANCE = 0.01  # of the front's range in each objective
# What is tried in turn where a --step costs more than that.
WIDER_ALLOWANCES = (0.015, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1.0, 1e6)
ATTEMPTS = 3  # batches for each count of digits
GENEROUS_BATCH = 10  # from this size on, a batch has room for designs that are expected to fail

# Of confirmed designs, best first: the first that passes a further test, or no row.
Sieve = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True)
class Trials:
    """How designs are put to the model."""

    evaluate: Evaluate
    batch: int
    sieve: Sieve | None = None


class Rounder:
    def __init__(self, demands: Demands, steps: Mapping[str, float], trials: Trials) -> None:
        self._demands, self._trials, self._stepped = demands, trials, bool(steps)
        self._grids = grids_for(demands.origin, steps, demands.study)
        self._near = Neighbourhood(
            demands, self._grids, trials.evaluate, keep_clear=trials.sieve is not None
        )
        self._sieved: dict[int, pd.DataFrame | None] = {}  # by row of the designs tried

    def shortest(self) -> tuple[pd.DataFrame, dict[str, float]] | None:
        """One row, and its variables' digits. None if the model confirms no design at all."""
        allowance = self._least_allowance() if self._stepped else ALLOWANCE
        for digits in range(1, MOST_DIGITS + 1):
            self._search(digits, allowance, shorten=True)
            if self._best(digits, allowance) is not None:
                break
        else:
            digits = ANY_DIGITS  # the design as it came may have more digits than any search gives
        row = self._best(digits, allowance)
        if row is None:
            return None
        names = [grid.variable.name for grid in self._grids]
        counts = dict(zip(names, self._near.digits[row].tolist(), strict=True))
        return self._sieved.get(row, self._near.tried.iloc[[row]]), counts

    def _least_allowance(self) -> float:
        for allowance in (ALLOWANCE, *WIDER_ALLOWANCES):
            self._search(MOST_DIGITS, allowance, shorten=False)
            if self._best(ANY_DIGITS, allowance) is not None:
                break
        rows = self._confirmed(ANY_DIGITS, allowance)
        if allowance == ALLOWANCE or not len(rows) or self._trials.sieve:
            return allowance
        # The other variables need some room too.
        least = self._demands.losses(self._near.tried.iloc[rows]).max(axis=1).min()
        return float(min(allowance, least + ALLOWANCE / 2))

    def _search(self, digits: int, allowance: float, *, shorten: bool) -> None:
        """Try a few batches; once a design is confirmed, only those with fewer digits in all."""
        generous = self._trials.batch >= GENEROUS_BATCH or allowance == WIDER_ALLOWANCES[-1]
        for _ in range(ATTEMPTS if self._grids else 0):
            best = self._best(digits, allowance)
            if best is not None and not shorten:
                return
            most = np.inf if best is None else self._near.digits[best].sum() - 1
            proposals = self._near.propose(digits, most, allowance, hopeful_only=not generous)
            if not len(proposals):
                return
            self._near.try_out(proposals[: self._trials.batch])
            if not generous and self._best(digits, allowance) == best:
                self._near.lose_faith()

    def _confirmed(self, digits: int, allowance: float) -> Rows:
        """Rows of the designs tried, best first."""
        tried, counts = self._near.tried, self._near.digits
        longest = counts.max(axis=1, initial=0)
        rows = np.flatnonzero(
            self._demands.met(tried, allowance) & self._near.on_grids & (longest <= digits)
        )
        losses = self._demands.losses(tried)[rows].max(axis=1)
        return rows[np.lexsort((losses, counts[rows].sum(axis=1), longest[rows]))]

    def _best(self, digits: int, allowance: float) -> int | None:
        rows = self._confirmed(digits, allowance).tolist()
        if self._trials.sieve is None:
            return rows[0] if rows else None
        known = next((row for row in rows if self._sieved.get(row) is not None), None)
        ahead = rows if known is None else rows[: rows.index(known)]
        if new := [row for row in ahead if row not in self._sieved]:
            passed = self._trials.sieve(self._near.tried.iloc[new].assign(_row=new))
            if len(passed):
                known = int(passed.pop("_row").iloc[0])
                self._sieved[known] = passed
                new = new[: new.index(known)]
            self._sieved |= dict.fromkeys(new)
        return known
