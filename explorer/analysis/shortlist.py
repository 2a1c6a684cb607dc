"""What there is to choose from, once the user's filters have been applied."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from explorer.analysis.recommend import Preferences, extent_of, require_front
from explorer.display import figures_of
from explorer.errors import InputError, NoFeasibleDesign
from explorer.store.runs import Run, all_designs, costs_of, front_of
from explorer.study.definition import RESERVED_COLUMNS, Study
from explorer.study.limits import Limit
from explorer.study.space import Space
from explorer.text import find_name, match_name, parse_number
from objectives.model import Floats

FEW_DESIGNS = 100

_SPELLINGS = {"=": "==", "≤": "<=", "≥": ">="}
_CONDITION = re.compile(r"([^<>=!≤≥]+)(<=|>=|==|!=|[<>=≤≥])([^<>=!≤≥]+)")


@dataclass(frozen=True)
class Shortlist:
    run: Run
    filter: Filter

    @classmethod
    def of(cls, run: Run, preferences: Preferences) -> Shortlist:
        require_front(run)
        return cls(run, Filter.of(run, preferences.where, preferences.better))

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


@dataclass(frozen=True)
class Filter:
    where: tuple[Limit, ...] = ()
    no_worse: tuple[Limit, ...] = ()  # than the baseline, one for each objective
    baseline_fault: str = ""  # why it is not feasible, which may be why nothing beats it

    @classmethod
    def of(cls, run: Run, where: Iterable[str], better: bool) -> Filter:
        conditions = tuple(_condition(text, run) for text in where)
        fault = run.baseline["reason"] if run.baseline else ""
        return cls(conditions, _no_worse(run.baseline, run.study) if better else (), fault)

    def __bool__(self) -> bool:
        return bool(self.where or self.no_worse)

    @property
    def limits(self) -> list[Limit]:
        """Those that a design which is not in the run can be held to."""
        return [item for item in (*self.where, *self.no_worse) if item.name not in RESERVED_COLUMNS]

    def holds(self, designs: pd.DataFrame) -> NDArray[np.bool_]:
        """Conditions on columns that `designs` lacks, such as a new design's id, are left out."""
        held = [condition.holds(designs) for condition in self.where if condition.name in designs]
        return np.all([self._beats_baseline(designs), *held], axis=0)

    def _beats_baseline(self, designs: pd.DataFrame) -> NDArray[np.bool_]:
        if not self.no_worse:
            return np.ones(len(designs), bool)
        same = [replace(c, comparison="==").holds(designs) for c in self.no_worse]
        return np.all([c.holds(designs) for c in self.no_worse], axis=0) & ~np.all(same, axis=0)

    def passing(self, designs: pd.DataFrame) -> pd.DataFrame:
        """Of feasible designs, those that pass. At least one must."""
        for condition in self.where:
            passes = condition.holds(designs)
            if not passes.any():
                raise _none_passes(condition, designs[condition.name])
            designs = designs[passes]
        passes = self._beats_baseline(designs)
        if not passes.any():
            fault = self.baseline_fault
            unfair = f"The baseline itself is not feasible: {fault}. " if fault else ""
            raise NoFeasibleDesign(
                f"No design is better than the baseline: each of the {len(designs):,} feasible "
                f"designs{' that pass --where' if self.where else ''} is worse in some objective, "
                f"or the same in all. {unfair}Leave out --better to see the trade-offs against it."
            )
        return designs if passes.all() else designs[passes]


def _none_passes(condition: Limit, column: pd.Series) -> NoFeasibleDesign:
    known, limit = column.dropna(), condition.limit
    found = f"is {', '.join(map(str, known.unique()[:8])) or 'missing'}"
    if not isinstance(limit, str) and known.nunique() > 1:
        low, high = (figures_of(end, limit)[0] for end in (known.min(), known.max()))
        found = f"runs from {low} to {high}"
    return NoFeasibleDesign(
        f"No design passes --where {condition.written}: on the {len(column):,} to choose from, "
        f"{condition.name} {found}. Loosen it, or add it to the study's [constraints] "
        "and run again."
    )


def _no_worse(baseline: Mapping[str, Any] | None, study: Study) -> tuple[Limit, ...]:
    if baseline is None:
        raise InputError(
            "--better needs a baseline, and this run has none. "
            "Give the design in use as [baseline] in the study, and run it again."
        )
    for name in study.objective_names:
        if pd.isna(baseline.get(name)):
            raise InputError(
                f"--better: the baseline has no {name} to compare with ({baseline['reason']}). "
                "Leave out --better."
            )
    return tuple(
        Limit("filter", aim.name, "<=" if aim.sense == "min" else ">=", float(baseline[aim.name]))
        for aim in study.objectives
    )


def _condition(typed: str, run: Run) -> Limit:
    where = f"--where {typed}"
    parts = _CONDITION.fullmatch(typed)
    if parts is None:
        raise InputError(
            f'{where}: write one comparison such as "mass_kg<=12", with <, <=, >, >=, == or !=.'
        )
    name = match_name(parts[1].strip(), run.pareto.columns, "a column of the run", where)
    comparison, text, column = (
        _SPELLINGS.get(parts[2], parts[2]),
        parts[3].strip(),
        run.pareto[name],
    )
    if is_numeric_dtype(column) and not is_bool_dtype(column):
        return Limit("filter", name, comparison, parse_number(text, where), typed)
    if comparison not in ("==", "!="):
        raise InputError(f"{where}: {name} is not a number. Compare it with == or !=.")
    text = text.strip("'\"")
    if listed := [str(x) for v in run.study.variables if v.name == name for x in v.values]:
        text = match_name(text, listed, f"a {name}", where)
    else:
        text = find_name(text, all_designs(run)[name].dropna().astype(str).unique()) or text
    return Limit("filter", name, comparison, text, typed)
