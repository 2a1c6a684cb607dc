"""Sweeps around a design: curves, maps, and how far each variable may move."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.evaluation import Design, Evaluate, measures
from explorer.display import plain, records, with_attrs
from explorer.errors import InputError
from explorer.study.definition import Study, Value, Variable
from explorer.study.space import Space
from explorer.text import match_name, parse_number
from objectives.model import Input

SWEPT = "swept"  # where each variable moves in turn, the column that names the one moved

MOST_DESIGNS = 1_000_000
FINEST = 2001  # values across a range: the ends of a safe range are among these
QUICK_PASS_S = 4.0  # a pass that would take longer does not look for gaps inside the ranges


@dataclass(frozen=True)
class Axis:
    """The values that one input takes. Numbers are in rising order."""

    name: str
    values: tuple[Value, ...]
    log: bool = False

    @property
    def categorical(self) -> bool:
        return isinstance(self.values[0], str | bool)


@dataclass(frozen=True)
class SafeRange:
    low: float
    high: float
    below: str  # what is wrong just past that end; empty where the study's range ends there
    above: str


@dataclass(frozen=True)
class Sweep:
    """The result of `sweep`."""

    study: Study
    design: Design  # evaluated; the inputs that do not move keep its values
    origin: str  # that design in words, such as "design 7"
    axes: tuple[Axis, ...]
    designs: pd.DataFrame
    in_turn: bool = False  # whether the axes were swept one by one, and not as a grid
    optimized: bool = False
    # Only in turn. None: the design is not feasible, or lies outside that variable's range.
    safe: Mapping[str, SafeRange | None] = field(default_factory=dict)
    safe_choices: Mapping[str, Sequence[Value]] = field(default_factory=dict)
    thorough: bool = True  # False: the model is too slow to try every value inside the safe ranges
    evaluations: int = 0
    show: Sequence[str] = ()  # the columns that the user wants curves of

    @property
    def over(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def shown(self) -> list[str]:
        """The columns that answer the question, and so get a curve."""
        if self.show:
            return list(self.show)
        moved = self.study.variable_names if self.optimized else []
        held = set(self.study.input_names) - set(moved)
        names = dict.fromkeys([*moved, *measures(self.study)])
        return [n for n in names if n not in held and n not in self.over and n in self.designs]

    def showing(self, words: Sequence[str]) -> Sweep:
        known = self.designs.columns.drop("reason")
        return replace(self, show=[match_name(w, known, "a column", "--show") for w in words])

    def of_variable(self, name: str) -> Sweep:
        """One variable's curves, from a sweep of each in turn."""
        rows = self.designs[self.designs[SWEPT] == name].drop(columns=SWEPT)
        axes = tuple(axis for axis in self.axes if axis.name == name)
        return replace(self, axes=axes, designs=rows.reset_index(drop=True), in_turn=False)

    def to_dict(self) -> dict[str, Any]:
        return plain(self._notes() | {"designs": self.designs})

    def to_frame(self) -> pd.DataFrame:
        return with_attrs(self.designs, self._notes())

    def _notes(self) -> dict[str, Any]:
        notes: dict[str, Any] = {
            "study": self.study.name,
            "over": self.over,
            "optimized": self.optimized,
            "origin": self.origin,
            "design": self.design,
            "evaluations": self.evaluations,
            "units": {k: unit for k in self.designs.columns if (unit := self.study.unit(k))},
        }
        if self.in_turn:
            notes["safe"] = {k: r and [r.low, r.high] for k, r in self.safe.items()}
            notes["safe_ends"] = {k: r and [r.below, r.above] for k, r in self.safe.items()}
            notes |= {"safe_choices": self.safe_choices, "thorough": self.thorough}
        return notes


def starting_design(study: Study) -> tuple[dict[str, Any], str]:
    """Where a study without a run is swept from, and that in words."""
    if study.baseline:
        return dict(study.baseline), "the baseline"
    space = Space.of(study)
    middle = space.columns(space.coordinates(np.full((1, space.dimensions), 0.5)))
    return records(pd.DataFrame(middle))[0], "the middle of the ranges"


def axis_of(item: Input, span: Any, study: Study, count: int) -> Axis:
    """`span` is None, "LOW:HIGH:COUNT" or such a tuple. `count` serves where it gives none."""
    name = item.name
    variable = study.variable(name)
    fixed = study.constants.get(name)
    if span is None and variable:
        return Axis(name, values_across(variable, count), variable.log)
    if study.is_choice(name):
        choices = (False, True) if isinstance(fixed, bool) else tuple(item.choices)
        if span is None and choices:
            return Axis(name, choices)
        remedy = f"Write --over {name} alone." if variable or choices else "Make it a variable."
        raise InputError(f"--over {name}: it is a choice, so it has no range. {remedy}")
    if span is None:
        raise InputError(
            f"--over {name}: it is fixed in this study, so it needs a range. "
            f"Write {name}=LOW:HIGH:COUNT."
        )
    low, high, count = _parse_span(span, f"--over {name}", count)
    values = _evenly(low, high, count)
    if item.whole or (variable and variable.whole and low.is_integer() and high.is_integer()):
        if math.ceil(low) > high:
            raise InputError(
                f"--over {name}: it takes whole numbers, and none lies from {low:g} to {high:g}. "
                "Widen the range."
            )
        inside = np.round(values).clip(math.ceil(low), math.floor(high))
        return Axis(name, tuple(map(int, np.unique(inside))))
    # A plain function that has been given whole numbers may need them, as `range` does.
    was_int = isinstance(variable.values[0] if variable and variable.values else fixed, int)
    kind = int if was_int and not np.any(values % 1) else float
    return Axis(name, tuple(map(kind, values)))


def _parse_span(span: Any, where: str, count: int) -> tuple[float, float, int]:
    parts = span.split(":") if isinstance(span, str) else span
    if not isinstance(parts, Sequence) or len(parts) not in (2, 3):
        example = "100:500:5" if isinstance(span, str) else "(100, 500, 5)"
        raise InputError(
            f"{where}: {span!r:.60} is not a range. Give the lowest value, the highest, and "
            f"how many values to take, as in {example}."
        )
    low, high, number = (parse_number(str(part), where) for part in [*parts, count][:3])
    if low > high:
        raise InputError(f"{where}: {low:g} is above {high:g}. Write the lowest value first.")
    if not (number.is_integer() and 1 + (low < high) <= number <= MOST_DESIGNS):
        raise InputError(
            f"{where}: the last number says how many values to take, and is not a step. "
            f"Write a whole number from 2 to {MOST_DESIGNS:,}, not {number:g}."
        )
    return low, high, int(number)


def _evenly(low: float, high: float, count: int) -> Any:
    """Without the noise in the last digits, so that 0.3 is not 0.30000000000000004."""
    decimals = 13 - math.ceil(math.log10(max(abs(low), abs(high)) or 1))
    inner = [round(value, decimals) for value in np.linspace(low, high, count)[1:-1].tolist()]
    return np.unique([low, *inner, high]) + 0.0


def values_across(variable: Variable, count: int) -> tuple[Value, ...]:
    """Up to `count` values from end to end, on the variable's steps. A list is taken whole."""
    if variable.values:
        return variable.values
    if variable.continuous and not variable.log:
        return tuple(_evenly(variable.low, variable.high, count).tolist())
    space = Space([variable])
    unit = space.unit_of_levels(0, int(min(count, space.levels[0])))
    return tuple(np.unique(space.columns(space.coordinates(unit[:, None]))[variable.name]).tolist())


def grid(held: Design, axes: Sequence[Axis]) -> pd.DataFrame:
    """Every combination of the axes' values. The last axis changes fastest."""
    size = math.prod(len(axis.values) for axis in axes)
    if size > MOST_DESIGNS:
        raise InputError(
            f"--over: that makes {size:,} designs, and the most is {MOST_DESIGNS:,}. "
            "Take fewer values."
        )
    points = itertools.product(*(axis.values for axis in axes))
    moved = pd.DataFrame(points, columns=[axis.name for axis in axes])
    return moved.assign(**{name: value for name, value in held.items() if name not in moved})


def sweep_in_turn(sweep: Sweep, held: Design, evaluate: Evaluate) -> Sweep:
    """Fill in a sweep whose axes are variables: their curves, and then their safe ranges."""
    variables = {variable.name: variable for variable in sweep.study.variables}
    lines = [_Line(variables[axis.name], axis, sweep.design) for axis in sweep.axes]
    wanted, design_s = [line.curve for line in lines], math.inf
    while any(wanted):
        began = time.monotonic()
        frames = [
            grid(held, [Axis(line.name, tuple(line.values[place] for place in places))])
            for line, places in zip(lines, wanted, strict=True)
            if places
        ]
        results, start = evaluate(pd.concat(frames, ignore_index=True)), 0
        for line, places in zip(lines, wanted, strict=True):
            line.add(places, results.iloc[start : start + len(places)])
            start += len(places)
        design_s = min(design_s, (time.monotonic() - began) / len(results))
        pass_s = design_s * sum(len(line.undecided(thorough=True)) for line in lines)
        thorough = sweep.study.model.abilities.quick or pass_s < QUICK_PASS_S
        wanted = [line.undecided(thorough) for line in lines]
    return replace(
        sweep,
        designs=pd.concat([line.rows() for line in lines], ignore_index=True),
        safe={line.name: line.safe_range() for line in lines if not line.categorical},
        safe_choices={line.name: line.safe_choices() for line in lines if line.categorical},
        thorough=not any(line.undecided(thorough=True) for line in lines),
    )


class _Line:
    """All the values that one variable may take, and what is known at each place among them.

    The ends of the safe range are found by halving the stretches between known places.
    """

    def __init__(self, variable: Variable, axis: Axis, design: Design) -> None:
        self.name, self.categorical = axis.name, axis.categorical
        at = design[axis.name]
        self.values: list[Any] = list(axis.values)
        has_range = design["feasible"] and not axis.categorical
        has_range = has_range and self.values[0] <= at <= self.values[-1]
        if has_range:
            scales = variable, replace(variable, log=False)
            fine = (value for scale in scales for value in values_across(scale, FINEST))
            self.values = sorted({*axis.values, *fine, at})
        places = {value: place for place, value in enumerate(self.values)}
        self._at = places[at] if has_range else None
        self.curve = sorted({places[value] for value in (*axis.values, *[at] * has_range)})
        self._reasons: dict[int, str] = {}  # by place; "" where the design is feasible
        self._results: list[pd.DataFrame] = []

    def add(self, places: list[int], results: pd.DataFrame) -> None:
        if places:
            self._reasons.update(zip(places, results["reason"], strict=True))
            self._results.append(results.set_axis(places))

    def _bracket(self) -> list[int]:
        """The known places around the design, up to and with the first bad one on each side."""
        if self._at is None or self._reasons[self._at]:
            return []
        bad = [place for place, reason in self._reasons.items() if reason]
        first = max((place for place in bad if place < self._at), default=0)
        last = min((place for place in bad if place > self._at), default=len(self.values))
        return sorted(place for place in self._reasons if first <= place <= last)

    def undecided(self, thorough: bool) -> list[int]:
        """The middle of each stretch that holds an end; if `thorough`, of the others too."""
        return [
            (one + other) // 2
            for one, other in itertools.pairwise(self._bracket())
            if other - one > 1 and (thorough or self._reasons[one] or self._reasons[other])
        ]

    def safe_range(self) -> SafeRange | None:
        if not (known := self._bracket()):
            return None
        good = [self.values[place] for place in known if not self._reasons[place]]
        return SafeRange(good[0], good[-1], self._reasons[known[0]], self._reasons[known[-1]])

    def safe_choices(self) -> list[Value]:
        return [value for place, value in enumerate(self.values) if not self._reasons[place]]

    def rows(self) -> pd.DataFrame:
        """The curve, with a design on each side of each end of the safe range."""
        known = self._bracket()
        edges = [pair for pair in (known[:2], known[-2:]) if any(map(self._reasons.get, pair))]
        rows = pd.concat(self._results).loc[sorted(set(self.curve).union(*edges))]
        return pd.concat([pd.Series(self.name, rows.index, name=SWEPT), rows], axis=1)
