"""From the results of each case to a table's columns: formulas, and the governing values."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.study.constraints import Constraint, governing
from explorer.study.definition import Study
from explorer.study.derived import Derived, Scope, blanked
from explorer.study.formulas import Formula, is_text
from explorer.study.judge import Judge, governing_elements
from explorer.study.outcome import Failure, Outcome, Rows, Several, Unusable, is_null, missing_text
from objectives.model import Columns


def with_formulas(
    study: Study, scopes: Mapping[str, Scope], results: Mapping[str, Columns], size: int
) -> Columns:
    """A table's output columns, from what was known before and from each case's results."""
    derived, judge = study.derived, Judge.of(study)
    found = _worked_out(derived, scopes, results, size)
    if derived.conditions:
        # A dimension of an absent part is not shown. What is judged must always have its value.
        inputs = {
            k: v for k, v in next(iter(scopes.values())).maps[-1].items() if k in study.input_names
        }
        gapped = _worked_out(derived, derived.with_gaps(inputs), results, size, gaps=True)
        judged = set(map(derived.bare, judge.required))
        for case, columns in found.items():
            for name in {*derived.variable_of, *derived.formulas} - judged:
                if (gaps := is_null(gapped[case][name])).any():
                    columns[name] = blanked(columns[name], gaps)
    first = next(iter(found.values()))
    names = dict.fromkeys(name for columns in found.values() for name in columns)
    shown = [k for k in names if k not in derived.case_inputs or k in judge.required]
    if not derived.cases:
        return {name: first[name] for name in shown}
    signs = {
        caution.name: 1.0 for caution in study.model.cautions if not judge.limits_on(caution.name)
    }
    signs |= {objective.name: objective.sign for objective in study.objectives}
    outputs, in_cases = {}, {}
    for name in shown:
        each = []
        for case, columns in found.items():
            column, full = columns.get(name, np.full(size, np.nan)), f"{case}.{name}"
            if name not in judge.objectives and full not in judge.objectives:
                column = governing_elements(column, judge.limits_on(name, full))
            each.append(column)
            if full not in study.input_names and (
                study.columns_by_case(name) or full in judge.required
            ):
                in_cases[full] = column
        outputs[name] = _across(each, judge.limits_on(name), signs.get(name, 0.0))
    return outputs | in_cases


def _worked_out(
    derived: Derived,
    scopes: Mapping[str, Scope],
    results: Mapping[str, Columns],
    size: int,
    *,
    gaps: bool = False,
) -> dict[str, Columns]:
    """For each case its results and all derived values. One design never disturbs another."""
    sources = {
        (case, name): columns.get(name, np.full(size, Unusable(missing_text(name)), object))
        for case, columns in results.items()
        for name in (*derived.results, *derived.solve, *columns.keys() & derived.formulas.keys())
    }
    parts: dict[str, list[tuple[Rows, Outcome]]] = {case: [] for case in scopes}
    for rows, alike, faults in _groups(sources, size):
        shared = rows_of(ChainMap(next(iter(scopes.values())).maps[-1]), rows).maps[0]
        own = {
            case: rows_of(ChainMap(*scope.maps[:-1]), rows).maps[0]
            for case, scope in scopes.items()
        }
        group = {case: ChainMap(own[case], shared) for case in scopes}
        for (case, name), values in alike.items():
            derived.put(group[case], case, name, values)
        derived.work_out(group, gaps=gaps, faults=faults)
        for case, scope in group.items():
            names = [name for name in derived.names if name in scope]
            columns = {k: _cells(k, scope[k], len(rows), faults.get((case, k))) for k in names}
            parts[case].append((rows, Outcome(len(rows), columns)))
    return {
        case: results[case] | (Outcome.in_order(found).outputs if found else {})
        for case, found in parts.items()
    }


def _groups(
    sources: Mapping[tuple[str, str], NDArray[Any]], size: int
) -> Iterator[tuple[Rows, dict[tuple[str, str], Any], dict[tuple[str, str], str]]]:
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


def sides_of(
    derived: Derived, equations: Sequence[Formula], scope: Scope, outcome: Outcome
) -> tuple[NDArray[Any], dict[int, Failure]]:
    """Both sides of each equation for each design, and why some are NaN."""
    formulas = {
        f"side {place} of {equation.text}": Formula(equation.text, side)
        for equation in equations
        for place, side in enumerate(getattr(equation.tree, "arguments", ()), start=1)
    }
    with_sides = replace(derived, formulas=derived.formulas | formulas, cases={}, solve={})
    scopes = {"": ChainMap({}, dict(scope))}
    found = _worked_out(with_sides, scopes, {"": outcome.outputs}, outcome.size)[""]
    sides, failures = np.empty((outcome.size, 2 * len(equations))), {}
    names = [f"side {place} of {equation.text}" for equation in equations for place in (1, 2)]
    for place, name in enumerate(names):
        cells = found[name].tolist()
        sides[:, place] = [cell if isinstance(cell, float) else np.nan for cell in cells]
        for row in (row for row, cell in enumerate(cells) if not isinstance(cell, float)):
            failures[row] = Failure(getattr(cells[row], "text", f"{name} is not a number"))
    sides[list(outcome.failures)] = np.nan
    return sides.reshape(outcome.size, -1, 2), failures | outcome.failures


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


def rows_of(scope: Scope, rows: Rows) -> Scope:
    return ChainMap({name: v[rows] if np.ndim(v) else v for name, v in scope.items()})


def as_column(values: Any, size: int) -> NDArray[Any]:
    shape = (*np.shape(values)[:-1], size)
    return values if np.shape(values) == shape else np.broadcast_to(values, shape).copy()
