"""From the results of each case to a table's columns: formulas, and the governing values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.constraints import Constraint, governing
from explorer.study.definition import Study
from explorer.study.derived import GAPS, LISTS, Derived, Values, blanked
from explorer.study.formulas import Formula, Operations, is_text
from explorer.study.judge import Judge, governing_elements
from explorer.study.outcome import Failure, Outcome, Rows, Several, Unusable, is_null, missing_text
from objectives.model import Columns, Floats

Results = Mapping[str, Columns]  # by case


def with_formulas(study: Study, known: Values, results: Results, size: int) -> Columns:
    """A table's output columns, from what was known before and from each case's results."""
    derived = study.derived
    values = _worked_out(derived, known, results, size)
    if derived.conditions:
        # A dimension of an absent part is not shown. What is judged must always have its value.
        inputs = {name: known[name] for name in study.input_names if name in known}
        gapped = _worked_out(derived, derived.before_call(inputs, gaps=True), results, size, GAPS)
        optional = {*derived.variable_of, *derived.formulas}
        optional.difference_update(map(derived.bare, study.required_outputs))
        for name in values:
            if derived.bare(name) in optional and (gaps := is_null(gapped[name])).any():
                values[name] = blanked(values[name], gaps)
    found = {case: results[case] | derived.scope(values, case, derived.names) for case in results}
    return _with_governing(study, found, size) if derived.cases else found[""]


def _with_governing(study: Study, by_case: Results, size: int) -> Columns:
    """The governing value of each name, and then the columns of the single cases."""
    judge = Judge.of(study)
    inputs = set(study.input_names)
    signs = {item.name: 1.0 for item in study.model.cautions if not judge.limits_on(item.name)}
    signs |= {objective.name: objective.sign for objective in study.objectives}
    outputs, in_cases = {}, {}
    for name in dict.fromkeys(name for columns in by_case.values() for name in columns):
        if name in study.derived.case_inputs and name not in judge.required:
            continue
        differs = bool(study.columns_by_case(name))
        each = []
        for case, columns in by_case.items():
            column = columns[name] if name in columns else np.full(size, np.nan)
            full = f"{case}.{name}"
            if name not in judge.objectives and full not in judge.objectives:
                column = governing_elements(column, judge.limits_on(name, full))
            each.append(column)
            if full not in inputs and (differs or full in judge.required):
                in_cases[full] = column
        outputs[name] = _across(each, judge.limits_on(name), signs.get(name, 0.0))
    return outputs | in_cases


def _across(columns: Sequence[NDArray[Any]], limits: Sequence[Constraint], sign: float) -> Any:
    """The governing value among the cases."""
    if all(column.dtype != object for column in columns):
        return governing(np.array(columns), [c for c in limits if c.text is None], sign)
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    numbers = [[c if isinstance(c, float) else np.nan for c in cells] for cells in rows]
    found = _across(list(np.array(numbers).T), limits, sign).astype(object)
    for row, cells in enumerate(rows):
        odd = [cell for cell in cells if not isinstance(cell, float | None)]
        unusable = [cell for cell in odd if isinstance(cell, Unusable)]
        broken = [
            cell for cell in cells for c in limits if c.text is not None and not c.slack(cell) > 0
        ]
        if odd and (unusable or limits or sign or len(set(cells)) == 1):
            found[row] = [*unusable, *broken, *odd][0]
    return found


def _worked_out(
    derived: Derived, known: Values, results: Results, size: int, operations: Operations = LISTS
) -> Columns:
    """All derived values, by column. One design never disturbs another."""
    sources = {}
    for case, columns in results.items():
        for name in (*derived.results, *derived.solve, *columns.keys() & derived.formulas.keys()):
            column = (
                columns[name] if name in columns else np.full(size, Unusable(missing_text(name)))
            )
            sources[derived.column(case, name)] = column
    parts = []
    for rows, alike, faults in _groups(sources, size):
        values = derived.worked_out(rows_of(known, rows) | alike, operations, faults)
        cells = {
            column: _cells(name, values[column], len(rows), faults.get(column))
            for column, name in derived.columns.items()
            if column in values
        }
        parts.append((rows, Outcome(len(rows), cells)))
    return Outcome.in_order(parts).outputs if parts else {}


def _groups(sources: Columns, size: int) -> Iterator[tuple[Rows, Values, dict[str, str]]]:
    """The rows whose results are alike in kind, those as arrays, and why some are missing."""
    mixed = {key: list(map(_kind, c.tolist())) for key, c in sources.items() if c.dtype == object}
    by_kinds: dict[tuple[Any, ...], list[int]] = {} if mixed else {(): list(range(size))}
    for row, kinds in enumerate(zip(*mixed.values(), strict=True)):
        by_kinds.setdefault(kinds, []).append(row)
    for kinds, members in by_kinds.items():
        rows, faults = np.array(members, np.intp), {}
        alike = {key: column[rows] for key, column in sources.items()}
        for key, kind in zip(mixed, kinds, strict=True):
            if isinstance(kind, Unusable):
                alike[key], faults[key] = np.full(len(rows), np.nan), kind.text
            elif isinstance(kind, int):
                alike[key] = np.array([cell.numbers for cell in alike[key]]).T
            elif kind is float:
                alike[key] = alike[key].astype(float)
        yield rows, alike, faults


def _kind(cell: Any) -> Any:
    """The length of a list, an unusable cell itself, or else `str` or `float`."""
    if isinstance(cell, Unusable):
        return len(cell.numbers) if isinstance(cell, Several) else cell
    return str if isinstance(cell, str) else float


def _cells(name: str, values: Any, size: int, fault: str | None) -> NDArray[Any]:
    """A derived value as an output column."""
    if np.ndim(values) == 2:
        return np.array([Several.of(name, row) for row in as_column(values, size).T], object)
    column = as_column(values, size)
    column = column.astype(object if is_text(column) else float)
    if fault and (null := is_null(column)).any():
        column = np.where(null, np.array(Unusable(fault), object), column)
    return column


class Equations:
    """The equations of `[solve]`. They are worked out within one case, whichever that is."""

    def __init__(self, derived: Derived) -> None:
        equations = [unknown.until for unknown in derived.solve.values()]
        self._sides = [
            (f"side {place} of {equation.text}", Formula(equation.text, side))
            for equation in equations
            for place, side in enumerate(equation.tree.arguments, start=1)
        ]
        part = derived.part([name for equation in equations for name in equation.names])
        self._whole = replace(derived, cases={})
        self._part = replace(part, formulas=part.formulas | dict(self._sides), cases={})
        self.need_model = bool(part.results)
        ranges = [f"{k} from {u.low:.15g} to {u.high:.15g}" for k, u in derived.solve.items()]
        texts = " and ".join(equation.text for equation in equations)
        self.no_root = Failure(f"no {' and '.join(ranges)} was found with {texts}")

    def at(self, scope: Values, points: Any) -> Values:
        """The scope with a row of values of the unknowns for each design, and what follows."""
        unknowns = zip(self._whole.solve, np.array(points, float).T.copy(), strict=True)
        return self._whole.worked_out(scope | dict(unknowns), LISTS)

    def sides(self, scope: Values, outcome: Outcome) -> tuple[Floats, dict[int, Failure]]:
        """Both sides of each equation for each design, and why some are NaN."""
        found = _worked_out(self._part, scope, {"": outcome.outputs}, outcome.size)
        sides = np.empty((outcome.size, len(self._sides)))
        failures = {}
        for place, (name, _) in enumerate(self._sides):
            cells = found[name].tolist()
            sides[:, place] = [cell if isinstance(cell, float) else np.nan for cell in cells]
            for row in (row for row, cell in enumerate(cells) if not isinstance(cell, float)):
                failures[row] = Failure(getattr(cells[row], "text", f"{name} is not a number"))
        sides[outcome.failed] = np.nan
        return sides.reshape(outcome.size, -1, 2), failures | outcome.failures


def rows_of(values: Values, rows: Rows) -> Values:
    return {name: value[rows] if np.ndim(value) else value for name, value in values.items()}


def as_column(values: Any, size: int) -> NDArray[Any]:
    shape = (*np.shape(values)[:-1], size)
    return values if np.shape(values) == shape else np.broadcast_to(values, shape).copy()
