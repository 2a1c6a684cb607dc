"""A model together with what its study adds: formulas, catalogues, cases and unknowns.

To all other code it is one more model, whose outputs include the derived values.
"""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.evaluation.derived_columns import Equations, as_column, rows_of, with_formulas
from explorer.evaluation.derived_solve import solution
from explorer.models.base import LoadedModel, batch_length
from explorer.study.definition import ModelRecord, Study
from explorer.study.derived import LISTS, Derived, Values
from explorer.study.formulas import is_text, walk
from explorer.study.judge import cleaned, named_as_required, set_clashes_aside
from explorer.study.outcome import Failure, Outcome, Rows, is_null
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
        self._derived = derived = study.derived
        self._equations = Equations(derived)
        self._warned: set[str] = set()
        self.ledger = model.ledger
        # The names that the study needs from the model itself, and those that it judges.
        needed = map(derived.bare, [*study.required_outputs, *derived.results])
        self._needed = [name for name in needed if name not in derived.names]
        self._judged = [name for name in study.judged_names if name not in derived.names]
        own = {name: Input(name) for name in derived.withheld}
        own |= {k: Input(k, choices=tuple(v.labels)) for k, v in derived.catalogues.items()}
        items = model.inputs_by_name | own
        own |= {k: replace(items.get(k, Input(k)), optional=True) for k in derived.conditions}
        super().__init__(model, own.values(), derived)
        if outputs := model.declaration.outputs:
            self.declaration = replace(self.declaration, outputs=_declared_outputs(outputs, study))

    def __reduce__(self) -> tuple[Any, ...]:
        return DerivedModel, (self._model, self._study)

    def evaluate(self, inputs: Columns) -> Outcome:
        size = batch_length(inputs)
        derived = self._derived
        known = derived.before_call(self.declaration.defaults | inputs)
        call = self._solved if derived.solve else self._called
        results: dict[str, Columns] = {}
        failures: dict[int, Failure] = {}
        for case in derived.each_case:
            rows = _others(failures, size)
            scope = rows_of(self._scope(known, case), rows)
            outcome = _among(call(scope, inputs, len(rows)), rows, size)
            results[case] = outcome.outputs
            for row, failure in outcome.failures.items():
                text = f"in the case {case}, {failure.text}" if case else failure.text
                failures[row] = replace(failure, text=text)
        # A name that is needed fails its designs. One in an idle formula would pass unseen.
        for name in set(derived.results) - results[derived.each_case[0]].keys():
            if len(failures) < size and name not in map(derived.bare, self._study.measured_outputs):
                self._warn(f"A formula names '{name}', which the model did not give. Check it.")
        return Outcome(size, with_formulas(self._study, known, results, size), failures)

    def _scope(self, known: Values, case: str) -> Values:
        """What is known before the call, under the names that one case has for it."""
        derived = self._derived
        return derived.scope(known, case, [*map(derived.bare, known), *derived.mentioned])

    def _arguments(
        self, scope: Values, inputs: Collection[str], size: int
    ) -> tuple[Columns, dict[int, Failure]]:
        """The model's inputs, for the designs whose derived values it can take, and why not all.

        It knows its own defaults, so it gets only the `inputs` that were given.
        """
        derived = self._derived
        names = [k for k in (*inputs, *derived.conditions) if derived.bare(k) not in derived.names]
        arguments = {k: as_column(scope[k], size) for k in names if k not in derived.withheld}
        items = {k: self._taken.get(own, Input(own)) for k, own in derived.given.items()}
        failures: dict[int, Failure] = {}
        for name, item in items.items():
            arguments[item.name] = as_column(scope[name], size)
            failures = _unfit(item, arguments[item.name]) | failures
        if failures:
            arguments = rows_of(arguments, _others(failures, size))
        for name, item in items.items():
            arguments[item.name] = self._typed(name, item, arguments[item.name])
        return arguments, failures

    def _typed(self, name: str, item: Input, column: NDArray[Any]) -> NDArray[Any]:
        """A count is given as a whole number, but not in arrays, where that could wrap round."""
        if column.dtype == object:
            return column.astype(str)
        counts = not (self.declared or self.record.vectorized) and self._derived.whole(name)
        if (item.whole or counts) and column.dtype.kind == "f" and (np.abs(column) < 2**53).all():
            return column.astype(np.int64)
        return column

    def _called(self, scope: Values, inputs: Columns, size: int) -> Outcome:
        """The model's outputs as the study spells them, and none under one of the study's names."""
        arguments, failures = self._arguments(scope, inputs, size)
        rows = _others(failures, size)
        if not len(rows):
            return Outcome(size, {}, failures)
        outcome = self._model.evaluate(arguments)
        if not arguments:  # a model without inputs gives one row, which serves every design
            outcome = outcome.take(0 * rows)
        outcome = _among(outcome, rows, size)
        taken = dict.fromkeys(self._derived.formulas) | scope
        outputs = named_as_required(outcome.outputs, self._needed, taken)
        clashes = set_clashes_aside(outputs, taken, self._judged)
        return Outcome(size, outputs, clashes | outcome.failures | failures)

    def _solved(self, scope: Values, inputs: Columns, size: int) -> Outcome:
        """The results at each design's solution, with the solved values among the outputs."""
        equations, unknowns = self._equations, self._derived.solve
        searches = [solution([(u.low, u.high) for u in unknowns.values()]) for _ in range(size)]
        points = {row: next(search) for row, search in enumerate(searches)}
        solved = np.full((size, len(unknowns)), np.nan)
        parts: list[tuple[Rows, Outcome]] = []
        worked = np.zeros(size, bool)  # the model gave both sides at least once
        faults: dict[int, Failure] = {}
        while points:
            rows = np.array(list(points), np.intp)
            at = equations.at(rows_of(scope, rows), list(points.values()))
            outcome = Outcome(len(rows))
            if equations.need_model:
                outcome = self._called(at, inputs, len(rows))
            sides, gaps = equations.sides(at, outcome)
            worked[rows] |= np.isfinite(sides).all(axis=(1, 2))
            faults |= {int(rows[place]): failure for place, failure in gaps.items()}
            for row, found in zip(rows.tolist(), sides.tolist(), strict=True):
                try:
                    points[row] = searches[row].send(found)
                except StopIteration as end:
                    del points[row]
                    solved[row] = end.value or np.nan
            if len(done := np.flatnonzero(~np.isnan(solved[rows, 0]))):
                parts.append((rows[done], outcome.take(done)))
        rows = np.concatenate([np.empty(0, np.intp), *(rows for rows, _ in parts)])
        outcome = Outcome.joined([outcome for _, outcome in parts])
        if not equations.need_model:
            at = equations.at(rows_of(scope, rows), solved[rows])
            outcome = self._called(at, inputs, len(rows))
        outcome = _among(outcome, rows, size)
        failures = {
            row: faults[row] if row in faults and not worked[row] else equations.no_root
            for row in _others(rows, size).tolist()
        }
        outputs = dict(zip(unknowns, solved.T.copy(), strict=True)) | outcome.outputs
        return Outcome(size, outputs, outcome.failures | failures)

    def _one_design(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """What the model itself is given for one design, in the first case."""
        derived, case = self._derived, self._derived.each_case[0]
        names = {*self._study.input_names, *self.inputs_by_name}
        inputs = {name: np.array([value]) for name, value in design.items() if name in names}
        scope = self._scope(derived.before_call(self.declaration.defaults | inputs), case)
        failures: dict[int, Failure] = {}
        if derived.solve:
            found = [design.get(derived.column(case, name)) for name in derived.solve]
            if None in found:
                outcome = self._solved(scope, inputs, 1)
                found, failures = [outcome.outputs[k][0] for k in derived.solve], outcome.failures
            scope = self._equations.at(scope, [found])
        arguments, unfit = self._arguments(scope, inputs, 1)
        for failure in (unfit | failures).values():
            raise CannotDraw(f"The model failed: {failure.text}.")
        return {name: column.tolist()[0] for name, column in arguments.items()}

    def _name_the_case(self) -> None:
        if case := self._derived.each_case[0]:
            self._warn(f"Drawings and filled workbooks show the study's first case, {case}.")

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
        if case := self._derived.each_case[0]:
            own = [name for name in outputs if name.startswith(f"{case}.")]
            outputs = {name.partition(".")[2]: outputs[name] for name in own}
        said = self._model.confirm(arguments, outputs)
        return f"{said} That is for the case {case}." if said and case else said

    def prepare(self, jobs: int) -> None:
        self._model.prepare(jobs)

    def changed_files(self, earlier: ModelRecord) -> list[str]:
        return self._model.changed_files(earlier)

    def close(self) -> None:
        self._model.close()


def _declared_outputs(outputs: tuple[Output, ...], study: Study) -> tuple[Output, ...]:
    """The model's own, then the derived values, and then the columns of each case."""
    derived = study.derived
    names = [name for name in derived.names if name not in derived.case_inputs]
    texts = {name for name, value in derived.known(study.example).items() if is_text(value)}
    texts = set(map(derived.bare, [*texts, *study.text_outputs]))
    outputs += tuple(Output(name, unit=study.unit(name), text=name in texts) for name in names)
    return outputs + tuple(
        replace(output, name=column)
        for output in outputs
        for column in study.columns_by_case(output.name).values()
    )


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
    known = derived.before_call({name: _plain(column) for name, column in values.items()})
    # A table keeps only the governing element of a list, so max(list) cannot be worked out again.
    made = {k for k in derived.names if k not in derived.solve and not _reduces(derived, k)}
    results: dict[str, Columns] = {case: {} for case in derived.each_case}
    for name, column in given.items():
        bare = derived.bare(name)
        case = name.removesuffix(bare).removesuffix(".")
        if case in results and bare not in made:
            results[case][bare] = column
    outputs = with_formulas(study, known, results, outcome.size)
    for name, column in given.items():
        if name in outputs:
            cells = outputs[name].tolist()
            found = [isinstance(c, str) or (isinstance(c, float) and c == c) for c in cells]
            column = outputs[name] if all(found) else np.where(found, outputs[name], column)
        outputs[name] = column
    return replace(outcome, outputs={k: cleaned(k, column)[0] for k, column in outputs.items()})


def _reduces(derived: Derived, name: str) -> bool:
    nodes = walk(derived.formulas[name].tree) if name in derived.formulas else ()
    return any(node.function in LISTS and len(node.arguments) == 1 for node in nodes)


def _plain(values: Any) -> NDArray[Any]:
    """A frame may hold numbers as objects. They get their own type back."""
    column = np.asarray(values)
    typed = np.array(column.tolist()) if column.dtype == object else column
    return typed if typed.dtype.kind != "U" else column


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
