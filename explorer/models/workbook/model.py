"""A workbook behind the protocol of models."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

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
from explorer.study.outcome import Failure, Outcome, Row, Unusable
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
        rows: list[Row] = []
        for row in range(size):
            changed = {c: v[row] for c, v in columns.items() if not _same(v[row], saved[c])}
            try:
                rows.append(self._design(changed))
            except BaseException as crash:  # a panic in Rust is no Exception
                self._engine, self._changed = None, {}
                rows.append(Failure(f"the spreadsheet engine crashed: {crash}"))
        return Outcome.of_rows(rows)

    def _design(self, changed: dict[Cell, Content]) -> Row:
        """The outputs when these cells, and no others, differ from the saved ones."""
        engine = self._engine = self._engine or Engine(self._prepared.calculation)
        for cell in self._changed.keys() - changed.keys():
            engine.set(cell, self._prepared.calculation.constants[cell])
        for cell, content in changed.items():
            if not _same(content, self._changed.get(cell)):
                engine.set(cell, content)
        self._changed = changed
        strayed = engine.recalculate()
        return {name: self._output(name, engine, strayed) for name in self._outputs}

    def _output(
        self, name: str, engine: Engine, strayed: dict[Cell, str]
    ) -> float | str | Unusable:
        value = engine.get(self._outputs[name])
        sources, labels = self._prepared.sources[name], self._prepared.labels
        if strayed and (cell := next((each for each in sources if each in strayed), None)):
            return Unusable(f"its output '{name}' needs {labels[cell]}, which {strayed[cell]}")
        if isinstance(value, Error):
            first = next(each for each in sources if engine.get(each) is value)
            return Unusable(f"its output '{name}' is {value.value}, first seen in {labels[first]}")
        return value if isinstance(value, str) else float(value or 0)


def _same(a: Content, b: Content) -> bool:
    return a == b and type(a) is type(b)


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
