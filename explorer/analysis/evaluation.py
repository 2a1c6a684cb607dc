"""Evaluated designs, and what the analyses that call a model have in common."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.display import exact, plain, records, with_attrs
from explorer.study.definition import RESERVED_COLUMNS, ModelRecord, Study, Value, Variable
from explorer.study.limits import Limit, limits_of
from explorer.study.rules import broken_rules
from objectives.model import Floats, Input

# A frame of inputs -> the same rows with every input, every output, `feasible` and `reason`.
Evaluate = Callable[[pd.DataFrame], pd.DataFrame]
# Tells the user what the wait is for.
Notify = Callable[[str], None]

Design = Mapping[str, Any]

OUT_OF_RANGE = "outside the model's range: "
COMMONEST = 5
MOST_COUNTS = 200  # a whole number with more values than this is a size, not a count
ROUNDING = 1e-13  # a smaller spread, relative to the values, is no variation


@dataclass(frozen=True)
class LimitState:
    condition: str
    name: str
    value: Any  # None for a rule, and where the model gave none
    holds: bool


@dataclass(frozen=True)
class Evaluation:
    """The result of `evaluate`."""

    designs: pd.DataFrame
    model: ModelRecord
    inputs: Sequence[str]  # the columns that the model was given
    study: Study | None = None
    is_table: bool = False
    assumed: Mapping[str, Value] = field(default_factory=dict)  # variables that nobody set
    before: Design | None = None  # the design of a run from which these were made

    @cached_property
    def design(self) -> dict[str, Any]:
        return records(self.designs.head(1))[0]

    @property
    def change(self) -> dict[str, float]:
        """For each number that both designs have, how much it has risen."""
        now, before = plain(self.design), plain(self.before or {})
        names = [k for k in now if {type(now[k]), type(before.get(k))} <= {int, float}]
        return {name: now[name] - before[name] for name in names if name not in RESERVED_COLUMNS}

    @property
    def limits(self) -> list[LimitState]:
        design, states = self.design, []
        for limit in design_limits(self.study) if self.study else ():
            value = None if limit.kind == "rule" else plain(limit.value(design))
            states.append(LimitState(limit.condition, limit.name, value, bool(limit.holds(design))))
        return states

    def to_dict(self) -> dict[str, Any]:
        document = {"designs": self.designs} if self.is_table else self.design
        # An output of the same name comes first, since it was there first.
        return plain(document | {k: v for k, v in self._notes().items() if k not in document})

    def to_frame(self) -> pd.DataFrame:
        return with_attrs(self.designs, self._notes())

    def _notes(self) -> dict[str, Any]:
        notes: dict[str, Any] = {"assumed": self.assumed} if self.assumed else {}
        if self.before is not None:
            notes["before"] = self.before
            notes |= {} if self.is_table else {"change": self.change, "limits": self.limits}
        return notes


@dataclass(frozen=True)
class ReasonShare:
    reason: str
    count: int
    share: float  # of all samples


def sets_kind(variable: Variable) -> bool:
    """Whether another value is another kind of machine: a choice, or a count such as of teeth."""
    counts = variable.whole and variable.step == 1 and variable.high - variable.low <= MOST_COUNTS
    return bool(variable.values) or counts


def width_at(variable: Variable, value: float) -> float:
    """The width of the range; for a log variable, as its scale is stretched at this value."""
    low, high = variable.ends
    return value * math.log(high / low) if variable.log else high - low


def same_as(column: pd.Series, value: Any) -> NDArray[np.bool_]:
    """A variable that is absent in both is the same."""
    return (column.isna() if pd.isna(value) else column == value).to_numpy(bool)


def silent(notice: str) -> None:
    pass


def in_holes(results: pd.DataFrame, study: Study) -> NDArray[np.bool_]:
    """Which designs cannot be built or made the model fail. Breaking a constraint is no hole."""
    # A design's reason is a constraint's only if all of the model's margins hold.
    whole = ["", *(constraint.reason for constraint in study.constraints)]
    return ~results["reason"].isin(whole).to_numpy()


def measures(study: Study) -> list[str]:
    """The numbers that a design is judged by: its objectives, then its limited outputs."""
    other = {*study.input_names, *study.text_outputs}
    return [k for k in study.judged_names if k in study.objective_names or k not in other]


def design_limits(study: Study) -> list[Limit]:
    """What makes a design feasible or not. The study's ranges do not."""
    return limits_of(study, "margin", "constraint", "rule")


def evaluate_in_range(
    evaluate: Evaluate, designs: pd.DataFrame, inputs: Sequence[Input]
) -> pd.DataFrame:
    """A design with one of these inputs outside the model's range is not feasible, with no call."""
    reasons = np.full(len(designs), "", object)
    for item in inputs:
        if pd.api.types.is_float_dtype(column := designs[item.name]) or item.whole:
            outside = ~item.admits(column.to_numpy(float)) & column.notna().to_numpy()
            reasons[outside] = f"{OUT_OF_RANGE}{item.name} must be {item.range_text}"
    inside = reasons == ""
    if inside.all():
        return evaluate(designs)
    evaluated = evaluate(designs[inside])
    reasons[inside] = evaluated["reason"]
    verdicts = {"reason": reasons, "feasible": reasons == ""}
    return evaluated.reindex(designs.index).assign(**designs).assign(**verdicts)


def values_text(values: Design) -> str:
    return ", ".join(f"{k}={exact(v)}" for k, v in values.items() if plain(v) is not None)


def variables_of(design: Design, study: Study) -> dict[str, Any]:
    """A design's variables. One that it does not have gets its lowest or first value."""
    values = {name: design[name] for name in study.variable_names}
    for variable in (variable for variable in study.variables if variable.when):
        value = values[variable.name]  # a column with nulls holds whole numbers as floats
        values[variable.name] = variable.first if pd.isna(value) else type(variable.first)(value)
    return values


def absent_from(design: Design, study: Study) -> list[str]:
    """The variables whose `when` is false."""
    return [name for name, no in study.derived.absent({**study.constants, **design}).items() if no]


def rule_reasons(designs: pd.DataFrame, study: Study) -> NDArray[np.object_]:
    """For each design, the reason of the first rule that it breaks, or else ""."""
    given = {name: designs[name].to_numpy() for name in designs if study.rules}
    return broken_rules(study.rules, study.constants | given, len(designs))


def keep_rules(designs: pd.DataFrame, study: Study) -> NDArray[np.bool_]:
    return rule_reasons(designs, study) == ""


def slacks_of(limits: Sequence[Limit], designs: pd.DataFrame) -> Floats:
    """A row for each design, and a column for each edge of each limit."""
    columns = [slack for limit in limits for slack in limit.slacks(designs)]
    return np.reshape(columns, (len(columns), len(designs))).T


def commonest(reasons: Sequence[str], samples: int) -> list[ReasonShare]:
    counts = Counter(reasons).most_common(COMMONEST)
    return [ReasonShare(reason, count, count / samples) for reason, count in counts]
