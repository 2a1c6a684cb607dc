"""A measured trace of force over time, from a user's table, in seconds and newtons."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from explorer.errors import InputError
from explorer.tables import Column, Table, read_numbers, read_table
from explorer.tables.headings import is_unit, spellings_of, split_unit, words_of
from explorer.tables.table import quoted
from objectives.model import Floats

# Far beyond any measurement, yet safe to raise to the powers that a fit needs.
_LARGEST_VALUE = 1e20
_SHORTEST_STEP_S = 1e-15
_BRACKETED = re.compile(r"[(\[]([^)\]]+)[)\]]")
_MULTIPLIER = re.compile(r"[x×*·/]\s*10|10\s*[\^⁻²³⁶]|\d[eE][+-]?\d")


@dataclass(frozen=True)
class _Axis:
    name: str
    words: tuple[str, ...]
    si_per_unit: dict[str, float]

    @property
    def option(self) -> str:
        return f"--{self.name}-unit"

    @property
    def units_text(self) -> str:
        *most, last = self.si_per_unit
        return f"{', '.join(most)} or {last}"

    def unit_spelt(self, text: str) -> str | None:
        words = words_of(text)  # as two words, m/s is not ms
        spelt = (u for u in self.si_per_unit if len(words) == 1 and words[0] in spellings_of(u))
        return next(spelt, None)

    def likeness(self, heading: str) -> int:
        """How surely a heading is of this axis. Its name counts for more than its unit."""
        named = any(word in self.words for word in words_of(heading))
        if self.unit_spelt(heading):
            return 1  # a unit alone; "n" may just as well number the samples
        return 3 * named + 2 * (self.unit_spelt(_written_unit(heading)) is not None)


_TIME = _Axis(
    "time",
    ("time", "t", "zeit", "temps", "tiempo", "время", "час"),
    {"s": 1.0, "ms": 1e-3, "µs": 1e-6},
)
_FORCE = _Axis(
    "force",
    ("force", "f", "load", "kraft", "fuerza", "сила", "усилие", "зусилля"),
    {"N": 1.0, "kN": 1e3},
)


@dataclass(frozen=True, eq=False)
class ForceTrace:
    time_s: Floats  # increasing
    force_n: Floats
    time_heading: str
    time_unit: str
    force_heading: str
    force_unit: str


def read_force_trace(
    path: Path, time_unit: str | None, force_unit: str | None, encoding: str | None = None
) -> ForceTrace:
    """The trace in a table. The units given here serve where the header has none."""
    table = read_table(
        path, lambda text: _TIME.likeness(text) + _FORCE.likeness(text) > 0, encoding
    )
    time, force = _find_columns(table)
    time_unit = _settle_unit(table, time, _TIME, time_unit)
    force_unit = _settle_unit(table, force, _FORCE, force_unit)
    time_s = _read_si(table, time, _TIME, time_unit)
    force_n = _read_si(table, force, _FORCE, force_unit)

    direction = -1 if np.all(np.diff(time_s) < 0) else 1  # some loggers put the newest row first
    for position in np.flatnonzero(direction * np.diff(time_s) < _SHORTEST_STEP_S)[:1] + 1:
        raise InputError(
            f"{table.place(time, position)}: {quoted(time.cells.iloc[position])} is no later than "
            "the time above it. Keep one recording, in order, with enough decimals of time."
        )
    order = slice(None, None, direction)
    return ForceTrace(
        time_s[order], force_n[order], time.heading, time_unit, force.heading, force_unit
    )


def _written_unit(heading: str) -> str:
    bracketed = _BRACKETED.findall(heading)
    units = [text for text in (*bracketed, split_unit(heading)[1], heading) if is_unit(text)]
    return next(iter(units or bracketed), "")


def _find_columns(table: Table) -> tuple[Column, Column]:
    time, force = _likeliest(table, _TIME), _likeliest(table, _FORCE)
    if len(table.columns) == 2:
        first, second = table.columns
        if time is None and force is None:
            rising = [c for c in table.columns if np.all(np.diff(read_numbers(table, c)) > 0)]
            time = rising[0] if len(rising) == 1 else None
        other = {first: second, second: first, None: None}
        time, force = time or other[force], force or other[time]
    if time is None or force is None or time is force:
        found = ", ".join(quoted(column.heading) for column in table.columns[:6])
        raise InputError(
            f"{table.source}: cannot tell which columns are time and force (found {found}). "
            "Head them like 'Time (ms)' and 'Force (N)'."
        )
    return time, force


def _likeliest(table: Table, axis: _Axis) -> Column | None:
    best = max(axis.likeness(column.heading) for column in table.columns)
    columns = [column for column in table.columns if axis.likeness(column.heading) == best > 0]
    if len(columns) > 1:
        raise InputError(
            f"{table.source}: columns '{columns[0].heading}' and '{columns[1].heading}' could "
            f"both be the {axis.name}. Keep one of them."
        )
    return columns[0] if columns else None


def _settle_unit(table: Table, column: Column, axis: _Axis, option: str | None) -> str:
    given = None if option is None else axis.unit_spelt(option)
    if option is not None and given is None:
        raise InputError(f"{axis.option} {option}: choose {axis.units_text}.")
    where = f"{table.source}, column '{column.heading}'"
    written = _written_unit(column.heading)
    stated = axis.unit_spelt(written)
    if (written and not stated) or _MULTIPLIER.search(column.heading):
        raise InputError(
            f"{where}: the {axis.name} must be in {axis.units_text}. "
            "Convert the column, and put that unit alone in the heading's brackets."
        )
    if stated and given and stated != given:
        raise InputError(
            f"{where}: the heading says {stated}, but {axis.option} says {given}. "
            "Drop the option, or correct the heading."
        )
    unit = stated or given
    if unit is None:
        raise InputError(
            f"{where}: the unit of {axis.name} is not stated. "
            f"Give {axis.option} ({axis.units_text}), or add the unit to the heading."
        )
    return unit


def _read_si(table: Table, column: Column, axis: _Axis, unit: str) -> Floats:
    values = read_numbers(table, column, unit)
    for position in np.flatnonzero(np.abs(values) > _LARGEST_VALUE)[:1]:
        raise InputError(
            f"{table.place(column, position)}: {values[position]:g} is no measured {axis.name}. "
            "If it marks an overload, record the trace again."
        )
    return values * axis.si_per_unit[unit]
