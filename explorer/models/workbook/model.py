"""A workbook behind the protocol of models."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.models.base import (
    LoadedModel,
    ModelOptions,
    batch_length,
    fingerprint,
    read_model_file,
    record_of,
)
from explorer.models.workbook.cells import Cell, Content, Error
from explorer.models.workbook.engine import Engine
from explorer.models.workbook.preparation import Prepared, prepare
from explorer.study.definition import ModelRecord
from explorer.study.outcome import Failure, Outcome
from objectives.model import Columns, Model


class WorkbookModel(LoadedModel):
    declared = False  # a cell states no range, and may take text

    def __init__(self, prepared: Prepared, declaration: Model, record: ModelRecord) -> None:
        self._prepared, self.declaration, self.record = prepared, declaration, record
        self._inputs = {item.name: cell for item, cell in prepared.inputs.items()}
        self._outputs = {item.name: cell for item, cell in prepared.outputs.items()}
        # The one thread that touches the engine, and what it has put in the engine's input cells.
        self._thread = ThreadPoolExecutor(1, "workbook")
        self._engine: Engine | None = None
        self._changed: dict[Cell, Content] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return WorkbookModel, (self._prepared, self.declaration, self.record)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def evaluate(self, inputs: Columns) -> Outcome:
        columns = {self._inputs[name]: self._contents(name, v) for name, v in inputs.items()}
        return self._thread.submit(self._batch, columns, batch_length(inputs)).result()

    def evaluate_anew(self, inputs: Columns) -> Outcome:
        with WorkbookModel(self._prepared, self.declaration, self.record) as fresh:
            return fresh.evaluate(inputs)

    def _contents(self, name: str, column: NDArray[Any]) -> list[Content]:
        if column.dtype.kind in "iuf":
            return column.astype(float).tolist()
        contents = column.tolist()
        cell = self._inputs[name]
        if isinstance(self._prepared.calculation.constants[cell], float):
            # To a spreadsheet any text, "40" too, is larger than any number.
            for text in (content for content in contents if isinstance(content, str)):
                raise InputError(
                    f"{self.record.reference}: {name} is {self._prepared.labels[cell]}, which "
                    f"holds a number. Give it a number, not the text '{text}'."
                )
        return contents

    def _batch(self, columns: dict[Cell, list[Content]], size: int) -> Outcome:
        saved = self._prepared.calculation.constants
        rows, failures = [], {}
        for row in range(size):
            design = {cell: column[row] for cell, column in columns.items()}
            try:
                values, failure = self._design(
                    {cell: v for cell, v in design.items() if not _same(v, saved[cell])}
                )
            except BaseException as crash:  # a panic in Rust is no Exception
                self._engine, self._changed = None, {}
                values = [None] * len(self._outputs)
                failure = f"the spreadsheet engine crashed: {crash}"
            rows.append(values)
            if failure:
                failures[row] = Failure(failure)
        outputs = {n: _column([row[i] for row in rows]) for i, n in enumerate(self._outputs)}
        return Outcome(size, outputs, failures)

    def _design(self, changed: dict[Cell, Content]) -> tuple[list[Content], str]:
        """The outputs when these cells differ from the saved ones, and why the design fails."""
        engine = self._engine = self._engine or Engine(self._prepared.calculation)
        for cell in self._changed.keys() - changed.keys():
            engine.set(cell, self._prepared.calculation.constants[cell])
        for cell, content in changed.items():
            if not _same(content, self._changed.get(cell)):
                engine.set(cell, content)
        self._changed = changed
        strayed = engine.recalculate()
        values: list[Content] = []
        failure = ""
        for name, cell in self._outputs.items():
            value = engine.get(cell)
            if strayed or isinstance(value, Error):
                cause = self._cause(name, value, engine, strayed)
                value = None if cause else value
                failure = failure or (cause if name in self._prepared.needed else "")
            values.append(None if value == "" else value)
        return values, failure

    def _cause(self, name: str, value: Content, engine: Engine, strayed: dict[Cell, str]) -> str:
        """Why an output has no value; "" if it has one."""
        sources, labels = self._prepared.sources[name], self._prepared.labels
        for cell in (cell for cell in sources if cell in strayed):
            return f"{labels[cell]} {strayed[cell]}"
        if not isinstance(value, Error):
            return ""
        first = next(cell for cell in sources if engine.get(cell) is value)
        return f"its output '{name}' is {value.value}, first seen in {labels[first]}"


def _same(a: Content, b: Content) -> bool:
    return a == b and type(a) is type(b)


def _column(values: list[Content]) -> NDArray[Any]:
    if str not in map(type, values):
        return np.array(values, float)
    return np.array([float(v) if isinstance(v, bool) else v for v in values], object)


def open_model(reference: str, options: ModelOptions) -> WorkbookModel:
    path, content = read_model_file(reference, options)
    with ThreadPoolExecutor(1) as thread:
        prepared = thread.submit(prepare, content, path.name, options).result()
    declaration = Model(
        name=path.name, compute=dict, inputs=tuple(prepared.inputs), outputs=tuple(prepared.outputs)
    )
    record = record_of(
        declaration,
        reference,
        kind="workbook",
        path=str(path),
        fingerprints={path.name: fingerprint(content)},
        cells=dict(options.cells),
    )
    return WorkbookModel(prepared, declaration, record)
