"""What a report is about: runs, with what was chosen, drawn and measured for each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from explorer.analysis.advice import Advice
from explorer.analysis.misses import Misses, nearest_misses
from explorer.analysis.recommend import Preferences, Ranking
from explorer.store.runs import Run, all_designs
from objectives.drawing import Chart


@dataclass(frozen=True)
class Subject:
    run: Run
    advice: Advice | None  # None if there is nothing to choose from
    refusal: str = ""  # and then why

    @property
    def ranking(self) -> Ranking | None:
        return self.advice.ranking if self.advice else None

    @property
    def pick(self) -> dict[str, Any] | None:
        """As the run has it, before any rounding."""
        return self.advice.origin if self.advice else None

    @cached_property
    def front(self) -> pd.DataFrame:
        """The run's front, and the designs that `--where` brings forward from behind it."""
        if not (self.advice and self.advice.shortlist.filter):
            return self.run.pareto
        both = pd.concat([self.run.pareto, self.advice.shortlist.front])
        return both.drop_duplicates("design_id")

    @property
    def front_only(self) -> bool:
        """Whether pareto.parquet came without the evaluations."""
        return all_designs(self.run) is self.run.pareto

    @cached_property
    def misses(self) -> Misses | None:
        if len(self.run.pareto) or all_designs(self.run).empty:
            return None
        return nearest_misses(self.run.evaluations, self.run.study)

    @property
    def argument(self) -> str:
        """The run as a command's RUN."""
        path = str(self.run.path)
        return f"./{path}" if path.startswith("-") else path


@dataclass(frozen=True)
class Drawing:
    run: int  # its place among the subjects
    design_id: int
    roles: Sequence[str]  # why it is drawn
    charts: Sequence[Chart] = ()
    refusal: str = ""  # why there are no charts


@dataclass(frozen=True)
class Findings:
    subjects: Sequence[Subject]
    preferences: Preferences
    lead: int  # the first run that has a pick
    drawings: Sequence[Drawing]
    drawing_notes: Sequence[str]
    sensitivity: dict[str, Any] | None  # of the lead run
    sensitivity_note: str  # why there is none
