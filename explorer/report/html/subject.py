"""What a report is about: runs, with what was chosen, drawn and measured for each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from explorer.analysis.misses import Misses, nearest_misses
from explorer.analysis.recommend import Ranking
from explorer.display import records
from explorer.store.runs import Run, all_designs
from objectives.drawing import Chart


@dataclass(frozen=True)
class Subject:
    run: Run
    ranking: Ranking | None  # None if there is nothing to choose from
    refusal: str = ""  # and then why

    @cached_property
    def pick(self) -> dict[str, Any] | None:
        return records(self.ranking.designs.head(1))[0] if self.ranking else None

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
    where: Sequence[str]
    lead: int  # the first run that has a pick
    drawings: Sequence[Drawing]
    drawing_notes: Sequence[str]
    sensitivity: dict[str, Any] | None  # of the lead run
    sensitivity_note: str  # why there is none
