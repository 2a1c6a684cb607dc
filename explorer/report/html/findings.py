"""What a report is about: runs, with what was chosen, drawn and measured for each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from explorer.analysis.advice import Finished
from explorer.analysis.compare import Comparison, compare_runs
from explorer.analysis.convergence import engine_contributions
from explorer.analysis.evaluation import Design
from explorer.analysis.recommend import Preferences, Ranking
from explorer.display import records
from explorer.pareto import dominated_by
from explorer.report.note import Section, sections
from explorer.store.runs import all_designs, costs_of
from objectives.model import Caution

if TYPE_CHECKING:
    from explorer.analysis.sensitivity import Sensitivity
    from explorer.analysis.sweep import Sweep


class Key(NamedTuple):
    """Names a design of a run. A round design has the id of the one that it was rounded from."""

    design_id: int
    rounded: bool = False

    @classmethod
    def of(cls, design: Design) -> Key:
        rounded = bool(pd.isna(design["design_id"]))
        return cls(int(design["rounded_from" if rounded else "design_id"]), rounded)


@dataclass(frozen=True)
class Subject(Finished):
    """One run of a report, with its recommendation."""

    refusal: str = ""  # why there is no advice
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
    def cautions(self) -> list[Caution]:
        return [item for item in self.run.study.model.cautions if item.name in self.run.pareto]

    @property
    def engines(self) -> list[dict[str, Any]]:
        return records(engine_contributions(all_designs(self.run), self.run.pareto))


@dataclass
class Findings:
    """All that a page shows. `report_on` adds the parts that need the model."""

    subjects: Sequence[Subject]
    preferences: Preferences
    drawings: list[dict[str, Any]] = field(default_factory=list)  # the most important first
    drawing_notes: list[str] = field(default_factory=list)  # why a run has none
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
        study, advice = subject.run.study, subject.advice
        pick = costs_of(advice.origins if advice else subject.run.pareto.head(0), study)
        return [
            number
            for number, other in enumerate(self.subjects, 1)
            if other is not subject and dominated_by(pick, costs_of(other.run.pareto, study)).any()
        ]


def options_of(wishes: Preferences) -> dict[str, list[str]]:
    """Preferences as the words that would be typed. `choice` has the filters, but no rounding."""
    filters = [word for condition in wishes.where for word in ("--where", condition)]
    filters += ["--better"] * wishes.better
    choice = ["--method", wishes.method] if wishes.method else []
    choice += assignments("--weight", wishes.weights) + assignments("--target", wishes.targets)
    rounding = assignments("--step", wishes.steps) or ["--round"]
    return {"choice": choice + filters, "filters": filters, "rounding": rounding}


def argument_of(path: Path) -> str:
    """A path in a command, where it must not look like an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def copy_suffix(workbook: str) -> str:
    """The ending of a filled copy is the workbook's own, but LibreOffice cannot write .xlsb."""
    return Path(workbook).suffix.lower().replace(".xlsb", ".xlsx")


def assignments(option: str, values: Mapping[str, object]) -> list[str]:
    return [word for name, value in values.items() for word in (option, f"{name}={value}")]
