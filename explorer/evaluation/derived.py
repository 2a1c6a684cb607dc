"""A model together with what its study adds: formulas, catalogues, cases and unknowns.

To all other code it is one more model, whose outputs include the derived values.
"""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.evaluation.derived_columns import as_column, rows_of, sides_of, with_formulas
from explorer.evaluation.derived_solve import Point, solution
from explorer.models.base import LoadedModel, batch_length
from explorer.study.definition import ModelRecord, Study
from explorer.study.derived import LISTS, Derived, Scope
from explorer.study.formulas import Call, is_text, walk
from explorer.study.judge import named_as_required, set_clashes_aside
from explorer.study.outcome import Failure, Outcome, Rows, Unusable, is_null
from explorer.study.values import StudyInputs
from objectives.drawing import CannotDraw
from objectives.model import Columns, Input, Output

log = logging.getLogger(__name__)


def with_derived(model: LoadedModel, study: Study) -> LoadedModel:
    return DerivedModel(model, study) if study.derived else model


class DerivedModel(StudyInputs, LoadedModel):
    _model: LoadedModel

    def __init__(self, model: LoadedModel, study: Study) -> None:
        self._study = replace(study, start=(), samplers={})  # these need not be picklable
        self._taken = {item.name: item for item in model.declaration.inputs}
        self._warned: set[str] = set()
        derived = study.derived
        own = {name: Input(name) for name in derived.withheld}
        for name, table in derived.catalogues.items():
            own[name] = Input(name, choices=tuple(table.labels))
        for name in derived.conditions:
            own[name] = replace(
                own.get(name) or self._taken.get(name) or Input(name), optional=True
            )
        for case, values in derived.cases.items():
            for name, value in values.items():
                item = self._taken.get(name, Input(name))
                own[f"{case}.{name}"] = replace(item, name=f"{case}.{name}", default=value)
        super().__init__(model, own.values(), derived.origins)
        if outputs := model.declaration.outputs:
            names = [name for name in derived.names if name not in derived.case_inputs]
            texts = {k for k, v in derived.known(study.example).items() if is_text(v)}
            texts = set(map(derived.bare, [*texts, *study.text_outputs]))
            outputs += tuple(Output(k, unit=study.unit(k), text=k in texts) for k in names)
            outputs += tuple(
                replace(output, name=column)
                for output in outputs
                for column in study.columns_by_case(output.name).values()
            )
            self.declaration = replace(self.declaration, outputs=outputs)

    def __reduce__(self) -> tuple[Any, ...]:
        return DerivedModel, (self._model, self._study)

    def evaluate(self, inputs: Columns) -> Outcome:
        size, derived = batch_length(inputs), self._study.derived
        scopes = self._scopes(inputs)
        results: dict[str, Columns] = {}
        failures: dict[int, Failure] = {}
        for case, scope in scopes.items():
            rows = _others(failures, size)
            part = rows_of(scope, rows)
            outcome = (self._solved if derived.solve else self._called)(part, inputs, len(rows))
            outcome = _among(outcome, rows, size)
            results[case] = outcome.outputs
            for row, failure in outcome.failures.items():
                text = f"in the case {case}, {failure.text}" if case else failure.text
                failures[row] = replace(failure, text=text)
        if len(failures) < size:
            self._doubt_missing(results)
        return Outcome(size, with_formulas(self._study, scopes, results, size), failures)

    def _scopes(self, inputs: Mapping[str, Any]) -> dict[str, Scope]:
        derived = self._study.derived
        return derived.scopes(derived.filled(self.declaration.defaults | dict(inputs)))

    def _doubt_missing(self, results: Mapping[str, Columns]) -> None:
        """A name that is needed fails its designs. One in an idle formula would pass unseen."""
        derived, outputs = self._study.derived, next(iter(results.values()))
        for name in set(derived.results) - outputs.keys():
            if name not in map(derived.bare, self._study.measured_outputs):
                self._warn(f"A formula names '{name}', which the model did not give. Check it.")

    def _arguments(
        self, scope: Scope, inputs: Collection[str], size: int
    ) -> tuple[Columns, dict[int, Failure]]:
        """The model's inputs, for the designs whose derived values it can take, and why not all.

        It knows its own defaults, so it gets only the `inputs` that were given.
        """
        derived = self._study.derived
        names = [k for k in (*inputs, *derived.conditions) if derived.bare(k) not in derived.names]
        arguments = {k: as_column(scope[k], size) for k in names if k not in derived.withheld}
        items = {k: self._taken.get(own, Input(own)) for k, own in derived.given.items()}
        failures: dict[int, Failure] = {}
        for name, item in items.items():
            arguments[item.name] = as_column(scope[name], size)
            failures = _unfit(item, arguments[item.name]) | failures
        if failures:
            arguments = {k: column[_others(failures, size)] for k, column in arguments.items()}
        for name, item in items.items():
            arguments[item.name] = self._typed(name, item, arguments[item.name])
        return arguments, failures

    def _called(self, scope: Scope, inputs: Columns, size: int) -> Outcome:
        arguments, failures = self._arguments(scope, inputs, size)
        rows = _others(failures, size)
        if not len(rows):
            return Outcome(size, {}, failures)
        outcome = self._model.evaluate(arguments)
        outcome = _among(outcome if arguments else outcome.take(0 * rows), rows, size)
        outputs, clashes = _cleared(self._study, outcome.outputs, scope)
        return Outcome(size, outputs, clashes | outcome.failures | failures)

    def _typed(self, name: str, item: Input, column: NDArray[Any]) -> NDArray[Any]:
        """A count is given as a whole number, but not in arrays, where that could wrap round."""
        if column.dtype == object:
            return column.astype(str)
        counts = not (self.declared or self.record.vectorized) and self._study.derived.whole(name)
        if (item.whole or counts) and column.dtype.kind == "f" and (np.abs(column) < 2**53).all():
            return column.astype(np.int64)
        return column

    def _solved(self, scope: Scope, inputs: Columns, size: int) -> Outcome:
        """The results at each design's solution, with the solved values among the outputs."""
        derived = self._study.derived
        equations = [unknown.until for unknown in derived.solve.values()]
        behind = derived.behind(name for equation in equations for name in equation.names)
        needs_model = not set(behind).isdisjoint(derived.results)
        part = derived.part(behind)
        searches = [
            solution([(u.low, u.high) for u in derived.solve.values()]) for _ in range(size)
        ]
        points: dict[int, Point] = {row: next(search) for row, search in enumerate(searches)}
        solved, parts = np.full((size, len(equations)), np.nan), list[tuple[Rows, Outcome]]()
        worked, faults = np.zeros(size, bool), dict[int, Failure]()
        while points:
            rows = np.array(list(points), np.intp)
            trial = self._at(rows_of(scope, rows), np.array(list(points.values())))
            outcome = self._called(trial, inputs, len(rows)) if needs_model else Outcome(len(rows))
            sides, gaps = sides_of(part, equations, trial, outcome)
            worked[rows] |= np.isfinite(sides).all(axis=(1, 2))
            faults |= {int(rows[place]): failure for place, failure in gaps.items()}
            done = []
            for place, (row, found) in enumerate(zip(rows.tolist(), sides.tolist(), strict=True)):
                try:
                    points[row] = searches[row].send(found)
                except StopIteration as end:
                    del points[row]
                    if end.value is not None:
                        solved[row] = end.value
                        done.append(place)
            if done:
                parts.append((rows[done], outcome.take(np.array(done))))
        rows = np.concatenate([np.empty(0, np.intp), *(rows for rows, _ in parts)])
        outcome = Outcome.joined([outcome for _, outcome in parts])
        if not needs_model:
            outcome = self._called(self._at(rows_of(scope, rows), solved[rows]), inputs, len(rows))
        outcome = _among(outcome, rows, size)
        wanted = [f"{k} from {u.low:.15g} to {u.high:.15g}" for k, u in derived.solve.items()]
        no_root = Failure(
            f"no {' and '.join(wanted)} was found with {' and '.join(e.text for e in equations)}"
        )
        failures = {
            row: no_root if worked[row] else faults.get(row, no_root)
            for row in np.flatnonzero(np.isnan(solved[:, 0])).tolist()
        }
        outputs = dict(zip(derived.solve, solved.T.copy(), strict=True)) | outcome.outputs
        return Outcome(size, outputs, outcome.failures | failures)

    def _at(self, scope: Scope, points: NDArray[Any]) -> Scope:
        scope = scope.new_child(dict(zip(self._study.derived.solve, points.T.copy(), strict=True)))
        self._study.derived.work_out({"": scope})
        return scope

    def _one_design(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """What the model itself is given for one design, in the first case."""
        derived = self._study.derived
        names = {*self._study.input_names, *(item.name for item in self.declaration.inputs)}
        inputs = {name: np.array([value]) for name, value in design.items() if name in names}
        case, scope = next(iter(self._scopes(inputs).items()))
        failures: dict[int, Failure] = {}
        if derived.solve:
            found = [design.get(f"{case}.{name}" if case else name) for name in derived.solve]
            if None in found:
                outcome = self._solved(scope, inputs, 1)
                found, failures = [outcome.outputs[k][0] for k in derived.solve], outcome.failures
            scope = self._at(scope, np.array([found], float))
        arguments, unfit = self._arguments(scope, inputs, 1)
        for failure in (unfit | failures).values():
            raise CannotDraw(f"The model failed: {failure.text}.")
        return {name: column.tolist()[0] for name, column in arguments.items()}

    def _name_the_case(self) -> None:
        if cases := list(self._study.derived.cases):
            self._warn(f"Drawings and filled workbooks show the study's first case, {cases[0]}.")

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s", text)

    def draw(self, hook: str, design: Mapping[str, Any]) -> Any:
        drawn = self._model.draw(hook, self._one_design(design))
        self._name_the_case()
        return drawn

    def write_filled(self, design: Mapping[str, Any], path: Path) -> None:
        try:
            self._model.write_filled(self._one_design(design), path)
        except CannotDraw as error:
            raise InputError(f"{error} Choose another design.") from None
        self._name_the_case()

    def remarks(self, design: Mapping[str, Any]) -> list[str]:
        try:
            return self._model.remarks(self._one_design(design))
        except CannotDraw:
            return []

    def confirm(self, design: Mapping[str, Any], outputs: Mapping[str, Any]) -> str:
        arguments = self._one_design({**outputs, **design})
        if case := next(iter(self._study.derived.cases), ""):
            own = [name for name in outputs if name.startswith(f"{case}.")]
            outputs = {name.partition(".")[2]: outputs[name] for name in own}
        said = self._model.confirm(arguments, outputs)
        return f"{said} That is for the case {case}." if said and case else said

    def prepare(self, jobs: int) -> None:
        self._model.prepare(jobs)

    def changed_files(self, earlier: ModelRecord) -> list[str]:
        return self._model.changed_files(earlier)

    def worker_report(self) -> Any:
        return self._model.worker_report()

    def accepts(self, report: Any) -> bool:
        return self._model.accepts(report)

    @property
    def uses_scratch_files(self) -> bool:
        return self._model.uses_scratch_files

    def close(self) -> None:
        self._model.close()


def completed(
    study: Study, inputs: Mapping[str, Any], outcome: Outcome, earlier: Study | None = None
) -> Outcome:
    """Given results, such as measurements or those of an `earlier` study, with all that follows.

    A derived value that came with them stands only where it cannot be worked out.
    """
    derived = study.derived
    if not derived:
        return outcome
    given = named_as_required(outcome.outputs, study.measured_outputs, study.input_names)
    if earlier is not None:
        stale = [k for k in earlier.derived.formulas if derived.changed(k, earlier.derived)]
        given = {k: v for k, v in given.items() if derived.bare(k) not in stale}
    values = study.constants | {name: inputs[name] for name in study.input_names if name in inputs}
    scopes = derived.scopes(derived.filled({k: _plain(v) for k, v in values.items()}))
    # A table keeps only the governing element of a list, so max(list) cannot be worked out again.
    made = {k for k in derived.names if k not in derived.solve and not _reduces(derived, k)}
    results = {
        case: {
            derived.bare(name): column
            for name, column in given.items()
            if name == f"{case}.{derived.bare(name)}" or not case
            if derived.bare(name) not in made
        }
        for case in scopes
    }
    outputs = with_formulas(study, scopes, results, outcome.size)
    for name, column in given.items():
        if name in outputs:
            cells = outputs[name].tolist()
            known = [isinstance(c, str) or (isinstance(c, float) and c == c) for c in cells]
            column = outputs[name] if all(known) else np.where(known, outputs[name], column)
        outputs[name] = column
    return replace(outcome, outputs={name: _stored(column) for name, column in outputs.items()})


def _reduces(derived: Derived, name: str) -> bool:
    nodes = walk(derived.formulas[name].tree) if name in derived.formulas else ()
    return any(isinstance(n, Call) and n.function in LISTS and not n.arguments[1:] for n in nodes)


def _plain(values: Any) -> NDArray[Any]:
    column = np.asarray(values)
    typed = np.array(column.tolist()) if column.dtype == object else column
    return typed if typed.dtype.kind != "U" else column


def _stored(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype != object:
        return column
    cells = [None if isinstance(cell, Unusable) else cell for cell in column.tolist()]
    return np.array(cells, object if str in map(type, cells) else float)


def _cleared(study: Study, outputs: Columns, scope: Scope) -> tuple[Columns, dict[int, Failure]]:
    """A model's outputs as the study spells them, and none under one of its own names."""
    derived = study.derived
    needed = [derived.bare(name) for name in (*study.required_outputs, *derived.results)]
    needed = [name for name in needed if name not in derived.names]
    outputs = named_as_required(outputs, needed, [*scope, *derived.formulas])
    taken = {name: scope.get(name) for name in outputs if name in scope or name in derived.formulas}
    judged = [*study.objective_names, *(item.name for item in study.constraints)]
    return outputs, set_clashes_aside(outputs, taken, [k for k in judged if k not in derived.names])


def _unfit(item: Input, column: NDArray[Any]) -> dict[int, Failure]:
    """The designs whose derived value the model cannot take."""
    if item.choices:
        fit = np.array([cell in item.choices for cell in column.tolist()], bool)
    else:
        fit = ~is_null(column) if is_text(column) else item.admits(column.astype(float))
    return {
        row: Failure(f"{item.name} must be {item.range_text}, and is {column[row]}")
        for row in np.flatnonzero(~fit).tolist()
    }


def _others(taken: Collection[int], size: int) -> Rows:
    return np.delete(np.arange(size), np.fromiter(taken, np.intp))


def _among(outcome: Outcome, rows: Rows, size: int) -> Outcome:
    """The outcome of some rows, in a batch whose other rows are empty."""
    others = _others(rows, size)
    if not len(others) and (np.diff(rows) > 0).all():
        return outcome
    return Outcome.joined([outcome, Outcome(len(others))]).take(np.argsort(np.append(rows, others)))
