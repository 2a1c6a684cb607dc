"""What there is to choose from, once the user's filters have been applied."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from explorer.analysis.filters import Filter
from explorer.analysis.scale import extent_of
from explorer.store.runs import Run, all_designs, costs_of, front_of
from explorer.study.space import Space
from objectives.model import Floats

FEW_DESIGNS = 100


@dataclass(frozen=True)
class Shortlist:
    run: Run
    filter: Filter

    @cached_property
    def designs(self) -> pd.DataFrame:
        """Every feasible design that passes, on the run's front or behind it."""
        designs = all_designs(self.run)
        return self.filter.passing(designs[designs["feasible"]])

    @cached_property
    def front(self) -> pd.DataFrame:
        return front_of(self.designs, self.run.study) if self.filter else self.run.pareto

    @cached_property
    def ranges(self) -> Floats:
        """Each objective's range on the run's front, or on this one where that is wider."""
        fronts = self.run.pareto, self.front
        return np.max([extent_of(costs_of(front, self.run.study)) for front in fronts], axis=0)

    @property
    def doubt(self) -> str | None:
        """Why a better answer to `--where` may exist."""
        if not self.filter.where:
            return None
        study, evaluated = self.run.study, all_designs(self.run)
        if evaluated is self.run.pareto:
            return "The front came without its evaluations, so --where has only that to search."
        count = len(self.designs)
        if count >= FEW_DESIGNS or len(evaluated) >= Space(study.variables).size:
            return None
        return (
            f"The answer rests on few designs: only {count} of the {len(evaluated):,} evaluated "
            f"{'is feasible and passes' if count == 1 else 'are feasible and pass'}. For a better "
            "one, add the condition to the study's [constraints] and run it with --start."
        )
