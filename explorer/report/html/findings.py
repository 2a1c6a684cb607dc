"""What a report is about: runs, with what was chosen, drawn and measured for each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from explorer.analysis.advice import Advice
from explorer.analysis.compare import Comparison, compare_runs
from explorer.analysis.convergence import engine_contributions
from explorer.analysis.reasons import Misses, nearest_misses
from explorer.analysis.recommend import Preferences, Ranking
from explorer.display import records
from explorer.pareto import dominated_by
from explorer.report.note import Section, sections
from explorer.store.runs import Run, all_designs, costs_of
from objectives.drawing import Chart

if TYPE_CHECKING:
    from explorer.analysis.sensitivity import Sensitivity
    from explorer.analysis.sweep import Sweep

Design = Mapping[str, Any]


class Key(NamedTuple):
    """Names a design of a run. A round design has the id of the one that it was rounded from."""

    design_id: int
    rounded: bool = False

    @classmethod
    def of(cls, design: Design) -> Key:
        rounded = bool(pd.isna(design["design_id"]))
        return cls(int(design["rounded_from" if rounded else "design_id"]), rounded)


@dataclass(frozen=True)
class Subject:
    run: Run
    advice: Advice | None  # None if there is nothing to choose from
    refusal: str = ""  # and then why
    pinned: Sequence[Design] = ()  # asked for by their ids

    @property
    def ranking(self) -> Ranking | None:
        return self.advice.ranking if self.advice else None

    @cached_property
    def note(self) -> list[Section]:
        return sections(self.advice) if self.advice else []

    @cached_property
    def offered(self) -> list[Design]:
        """The pick, then the other designs that the note names."""
        others = [design for section in self.note for design in section.designs]
        return [self.advice.pick, *others] if self.advice else []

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
    def engines(self) -> list[dict[str, Any]]:
        return records(engine_contributions(all_designs(self.run), self.run.pareto))

    @property
    def argument(self) -> str:
        """The run as a command's RUN."""
        path = str(self.run.path)
        return f"./{path}" if path.startswith("-") else path


@dataclass(frozen=True)
class Drawing:
    run: int  # its place among the subjects
    key: Key
    roles: Sequence[str]  # why it is drawn
    charts: Sequence[Chart] = ()
    refusal: str = ""  # why there are no charts


@dataclass(frozen=True)
class Findings:
    subjects: Sequence[Subject]
    preferences: Preferences
    drawings: Sequence[Drawing] = ()
    drawing_notes: Sequence[str] = ()
    sweep: Sweep | None = None  # around the lead run's pick
    sensitivity: Sensitivity | None = None  # of the lead run
    sensitivity_note: str = ""  # why there is none

    @property
    def lead(self) -> int:
        """The place of the first run that has a pick."""
        return next((place for place, subject in enumerate(self.subjects) if subject.advice), 0)

    @cached_property
    def comparison(self) -> Comparison:
        runs = [subject.run for subject in self.subjects]
        return Comparison(runs, compare_runs(runs))

    def beaten_by(self, subject: Subject) -> list[int]:
        """The numbers of the runs that have a better design than this run's pick."""
        study = subject.run.study
        pick = costs_of(subject.ranking.designs.head(1), study) if subject.ranking else None
        return [
            number
            for number, other in enumerate(self.subjects, 1)
            if pick is not None
            and other is not subject
            and dominated_by(pick, costs_of(other.run.pareto, study))[0]
        ]


def choice_options(preferences: Preferences) -> list[str]:
    """The options that make this choice on the command line, without its rounding."""
    return [
        *(("--method", preferences.method) if preferences.method else ()),
        *assignments("--weight", preferences.weights),
        *assignments("--target", preferences.targets),
        *filter_options(preferences),
    ]


def filter_options(preferences: Preferences) -> list[str]:
    where = [word for condition in preferences.where for word in ("--where", condition)]
    return where + ["--better"] * preferences.better


def rounding_options(preferences: Preferences) -> list[str]:
    return assignments("--step", preferences.steps) or ["--round"]


def assignments(option: str, values: Mapping[str, object]) -> list[str]:
    return [word for name, value in values.items() for word in (option, f"{name}={value}")]
