"""What a study says beyond its model: formulas, catalogues, options, cases and unknowns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.study.formulas import Formula, Name, Operations
from objectives.model import Columns, Floats

Value = float | int | str | bool
Values = dict[str, Any]  # by name: columns, or single values


@dataclass(frozen=True)
class Catalogue:
    """The rows of a table. `columns` have their full names, and None for an empty cell."""

    labels: list[str]
    columns: dict[str, list[Any]]

    @cached_property
    def _arrays(self) -> Columns:
        """With one more row, an empty one, for a label that is not in the table."""
        return {
            name: np.array([*cells, None], object if str in map(type, cells) else float)
            for name, cells in self.columns.items()
        }

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {label: row for row, label in enumerate(self.labels)}

    def of(self, labels: Any) -> Columns:
        rows = [self._rows.get(label, -1) for label in np.ravel(labels).tolist()]
        return {k: cells[rows].reshape(np.shape(labels)) for k, cells in self._arrays.items()}

    def features(self, labels: Iterable[Value]) -> Floats:
        """Each row's numbers from 0 to 1, as ranks: a tube's stiffness may span many decades."""
        ranks = []
        for column in self.of(list(labels)).values():
            if column.dtype != object and len(seen := np.unique(column[~np.isnan(column)])) > 1:
                rank = np.searchsorted(seen, column) / (len(seen) - 1)
                ranks.append(np.where(np.isnan(column), 0.5, rank))
        return np.array(ranks).T


@dataclass(frozen=True)
class Unknown:
    """A value that is found inside each design, so that the two sides of `until` are equal."""

    low: float
    high: float
    until: Formula


@dataclass(frozen=True)
class Derived:
    """All that follows from a design's inputs and results. It holds none of their values."""

    formulas: dict[str, Formula] = field(default_factory=dict)  # each after those that it needs
    catalogues: dict[str, Catalogue] = field(default_factory=dict)  # by variable
    conditions: dict[str, Formula] = field(default_factory=dict)  # each `when`, in such order too
    stand_ins: dict[str, Value] = field(default_factory=dict)  # for these variables, when absent
    cases: dict[str, dict[str, Value]] = field(default_factory=dict)
    solve: dict[str, Unknown] = field(default_factory=dict)
    given: dict[str, str] = field(default_factory=dict)  # derived values, as the model names them
    withheld: list[str] = field(default_factory=list)  # inputs that the model does not take
    results: list[str] = field(default_factory=list)  # the model's outputs that formulas name

    def __bool__(self) -> bool:
        return bool(self.names or self.conditions or self.catalogues or self.withheld)

    @property
    def each_case(self) -> list[str]:
        """The names of the cases. A study without any has one, whose name is empty."""
        return list(self.cases) or [""]

    @cached_property
    def case_inputs(self) -> list[str]:
        return list(next(iter(self.cases.values()), ()))

    @cached_property
    def variable_of(self) -> dict[str, str]:
        """The variable behind each column of a catalogue."""
        return {name: key for key, table in self.catalogues.items() for name in table.columns}

    @cached_property
    def names(self) -> list[str]:
        return [*self.variable_of, *self.case_inputs, *self.solve, *self.formulas]

    @cached_property
    def mentioned(self) -> list[str]:
        """The names in formulas and equations."""
        formulas = [*self.formulas.values(), *(unknown.until for unknown in self.solve.values())]
        return list(dict.fromkeys(name for formula in formulas for name in formula.names))

    @cached_property
    def by_case(self) -> set[str]:
        """The names that may have another value in each case."""
        names = {*self.case_inputs, *self.solve, *self.results}
        for name, formula in self.formulas.items():
            if names.intersection(formula.names):
                names.add(name)
        return names

    @property
    def origins(self) -> dict[str, str]:
        """Why each derived name, also as the model spells it, cannot be given a value."""
        origins = {name: f"it is a column of {key}" for name, key in self.variable_of.items()}
        origins |= dict.fromkeys(self.formulas, "it is a formula of the study")
        origins |= dict.fromkeys(self.solve, "[solve] finds it")
        for name in self.case_inputs:
            origins[name] = f"each case has its own. Name one, as in {self.each_case[0]}.{name}"
        return origins | {own: origins[name] for name, own in self.given.items()}

    def whole(self, name: str) -> bool:
        """Whether a formula ends in rounding, or a catalogue's column has only whole numbers."""
        if name in self.variable_of:
            return float not in map(type, self.catalogues[self.variable_of[name]].columns[name])
        tree = self.formulas[name].tree if name in self.formulas else Name(name)
        return tree.function in ("floor", "ceil", "round") and len(tree.arguments) == 1

    def part(self, names: Sequence[str]) -> Derived:
        """Only the formulas, catalogues and cases that these names need."""
        behind = set(self.behind(names))
        needed = set(map(self.bare, behind))
        formulas = {name: item for name, item in self.formulas.items() if name in needed}
        tables = {k: v for k, v in self.catalogues.items() if needed.intersection(v.columns)}
        cases = self.cases if needed & self.by_case or needed != behind else {}
        return Derived(
            formulas, tables, cases=cases, results=[k for k in self.results if k in needed]
        )

    def bare(self, name: str) -> str:
        """The name without its case."""
        case, dot, rest = name.partition(".")
        return rest if dot and case in self.cases else name

    def with_cases(self, names: Iterable[str]) -> dict[str, None]:
        """The names, and then each of them with each case."""
        plain = dict.fromkeys(names)
        return plain | dict.fromkeys(f"{case}.{name}" for case in self.cases for name in plain)

    def column(self, case: str, name: str) -> str:
        """The column that a name stands for in a case: fast.stress, or width if all share that."""
        bare = self.bare(name)
        if bare not in self.by_case:
            return bare
        return f"{case}.{name}" if case and bare == name else name

    def behind(self, names: Iterable[str]) -> list[str]:
        """These names, and all that their formulas and catalogues lead back to."""
        found = list(dict.fromkeys(names))
        seen = set(found)
        for name in found:
            bare = self.bare(name)
            further = list(self.formulas[bare].names) if bare in self.formulas else []
            if bare in self.variable_of or bare in self.conditions:
                further.append(self.variable_of.get(bare, bare))
            found += [other for other in further if other not in seen]
            seen.update(further)
        return found

    # Working out values

    @cached_property
    def columns(self) -> dict[str, str]:
        """Each column of a derived name, and that name."""
        return {self.column(case, name): name for name in self.names for case in self.each_case}

    @cached_property
    def _steps(self) -> dict[str, tuple[Formula, dict[str, str]]]:
        """For each column of a formula, the formula and the columns that its names stand for."""
        return {
            self.column(case, name): (formula, {k: self.column(case, k) for k in formula.names})
            for name, formula in self.formulas.items()
            for case in self.each_case
        }

    def before_call(self, inputs: Mapping[str, Any], *, gaps: bool = False) -> Values:
        """The inputs and all that follows from them, by column.

        With `gaps`, what depends on an absent variable is NaN.
        """
        values = self.shown(inputs) if gaps else self.filled(inputs)
        for variable, catalogue in self.catalogues.items():
            if variable in values:
                values |= catalogue.of(values[variable])
        for case, own in self.cases.items():
            for name, value in own.items():
                values.setdefault(f"{case}.{name}", value)
        return self.worked_out(values, GAPS if gaps else LISTS)

    def worked_out(
        self, values: Values, operations: Operations, faults: dict[str, str] | None = None
    ) -> Values:
        """The values, with each formula that they are enough for.

        `faults` say why a column has no value, and gain the formulas that then have none.
        Without them, a formula that cannot be evaluated is refused.
        """
        values = dict(values)
        for column, (formula, sources) in self._steps.items():
            if column in values or not all(source in values for source in sources.values()):
                continue
            scope = {name: values[source] for name, source in sources.items()}
            values[column], fault = _attempt(formula, scope, operations)
            if faults is not None:
                faults[column] = next(filter(None, map(faults.get, sources.values())), fault)
            elif fault:
                raise InputError(f"formulas.{self.bare(column)}: {fault}")
        return values

    def scope(self, values: Values, case: str, names: Iterable[str]) -> Values:
        """What these names stand for in a case, as far as the values go."""
        columns = {name: self.column(case, name) for name in names}
        return {name: values[column] for name, column in columns.items() if column in values}

    def known(self, inputs: Mapping[str, Any]) -> Columns:
        """The catalogues' columns and the formulas of inputs."""
        values = self.before_call(inputs)
        return {k: values[k] for k in (*self.variable_of, *self._steps) if k in values}

    # Variables with a `when`

    @property
    def deciding(self) -> list[str]:
        """The names that decide which variables a design has."""
        return self.behind(name for when in self.conditions.values() for name in when.names)

    def absent(self, inputs: Mapping[str, Any]) -> dict[str, NDArray[np.bool_]]:
        """For each such variable, the designs that do not have it."""
        return self._absent(self._without_nulls(inputs))

    def _absent(self, values: Values) -> dict[str, NDArray[np.bool_]]:
        values = dict(values)
        absent = {}
        for name, condition in self.conditions.items():
            part = self._condition_parts[name]
            scope = part.before_call(values, gaps=True) if part else values
            # A condition on a variable that is itself absent is not met.
            truth = condition.evaluate(scope, operations=GAPS)
            absent[name] = np.isnan(truth) | (truth == 0)
            values[name] = blanked(values[name], absent[name])
        return absent

    @cached_property
    def _condition_parts(self) -> dict[str, Derived]:
        return {name: self.part(condition.names) for name, condition in self.conditions.items()}

    def _without_nulls(self, inputs: Mapping[str, Any]) -> Values:
        values = {name: np.asarray(column) for name, column in inputs.items()}
        for name, stand_in in self.stand_ins.items():
            values[name] = without_nulls(values.get(name, np.asarray(stand_in)), stand_in)
        return values

    def filled(self, inputs: Mapping[str, Any]) -> Values:
        """The inputs as a model gets them: an absent variable has its lowest or first value."""
        values = self._without_nulls(inputs)
        for name, absent in self._absent(values).items():
            if absent.any():
                values[name] = np.where(absent, self.stand_ins[name], values[name])
        return values

    def shown(self, inputs: Mapping[str, Any]) -> Values:
        """The inputs as tables have them: an absent variable is NaN or None."""
        values = self._without_nulls(inputs)
        return values | {k: blanked(values[k], rows) for k, rows in self._absent(values).items()}

    # Comparing and storing

    def difference(self, earlier: Derived) -> str:
        """Why a model's outputs under an earlier study are not those under this one, if so."""
        if self.cases.keys() != earlier.cases.keys():
            return "they were made for other cases"
        if self.solve != earlier.solve:
            return "they were made with another [solve]"
        for name, condition in earlier.conditions.items():
            if name not in self.conditions or condition.tree != self.conditions[name].tree:
                return f"they were made with another `when` for {name}"
        deciding = [*earlier.conditions.values(), *(item.until for item in self.solve.values())]
        names = [*self.given, *earlier.given, *(k for formula in deciding for k in formula.names)]
        changed = [name for name in names if self.changed(name, earlier)]
        return f"they were made with another {changed[0]}" if changed else ""

    def changed(self, name: str, earlier: Derived) -> bool:
        """Whether the name meant something else in an earlier study."""
        behind = self.behind([name])
        return any(self._definition(k, earlier) != earlier._definition(k, self) for k in behind)

    def _definition(self, name: str, other: Derived) -> Any:
        """A formula, or the cells of a column in the rows that the other catalogue has too."""
        if name in self.variable_of and name in other.variable_of:
            mine, theirs = (d.catalogues[d.variable_of[name]] for d in (self, other))
            cells = dict(zip(mine.labels, mine.columns[name], strict=True))
            return {label: cells[label] for label in theirs.labels if label in cells}
        formula = self.formulas.get(self.bare(name))
        return formula.tree if formula else name in self.names

    def as_data(self) -> dict[str, Any]:
        """In the shape of a study file."""
        solve = {
            k: {"min": u.low, "max": u.high, "until": u.until.text} for k, u in self.solve.items()
        }
        formulas = {name: formula.text for name, formula in self.formulas.items()}
        sections = {"formulas": formulas, "cases": self.cases, "solve": solve}
        return {name: entries for name, entries in sections.items() if entries}

    def as_metadata(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_metadata(cls, data: dict[str, Any]) -> Derived:
        typed: dict[str, Any] = {
            key: {name: Formula.from_data(formula) for name, formula in data[key].items()}
            for key in ("formulas", "conditions")
        }
        catalogues = {name: Catalogue(**table) for name, table in data["catalogues"].items()}
        solve = {
            name: Unknown(**item | {"until": Formula.from_data(item["until"])})
            for name, item in data["solve"].items()
        }
        typed |= {"catalogues": catalogues, "solve": solve}
        return cls(**data | typed)


def _attempt(formula: Formula, scope: Values, operations: Operations) -> tuple[Any, str]:
    """The formula's value, or NaN and the reason."""
    try:
        return formula.evaluate(scope, operations=operations), ""
    except InputError as error:
        return np.float64("nan"), str(error)
    except ValueError:
        return np.float64("nan"), f'"{formula.text}" joins lists of different lengths'


def _extreme(of_two: np.ufunc, *values: Any) -> Any:
    """A list has its elements along the first of two axes. max(list) is the largest of them."""
    if len(values) == 1 and np.ndim(values[0]) == 2:
        return of_two.reduce(values[0])
    return reduce(of_two, values)


def _product(a: Any, b: Any) -> Any:
    """(stages == 3) * width_3 does not depend on an absent width_3."""
    product = a * b
    return np.where((a == 0) | (b == 0), 0.0, product) if np.isnan(product).any() else product


# In place of the usual operations: for lists, and for the NaN of an absent variable too.
LISTS = {"min": partial(_extreme, np.minimum), "max": partial(_extreme, np.maximum)}
GAPS = LISTS | {"*": _product}
_CELLS = (str, int, float, np.generic)


def without_nulls(column: NDArray[Any], stand_in: Value) -> NDArray[Any]:
    """The column with `stand_in` in its empty cells, and in the type that it has without them."""
    if column.dtype == object or (column.dtype.kind == "f" and np.isnan(column).any()):
        cells = [c if isinstance(c, _CELLS) and c == c else stand_in for c in column.flat]
        column = np.array(cells).reshape(column.shape)
    whole = type(stand_in) is int and column.dtype.kind == "f" and not (column % 1).any()
    return column.astype(np.int64) if whole else column


def blanked(column: Any, rows: Any) -> NDArray[Any]:
    """The column with NaN in these rows, or with None unless it holds numbers."""
    column = np.asarray(column)
    return np.where(rows, np.array(np.nan if column.dtype.kind in "iuf" else None), column)
