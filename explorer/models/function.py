"""A Python function in the user's file. It runs in child processes."""

from __future__ import annotations

import uuid
from dataclasses import replace
from typing import Any

import objectives
from explorer.errors import InputError, ModelError, suggestion
from explorer.models.base import (
    LoadedModel,
    ModelOptions,
    batch_length,
    fingerprint,
    read_model_file,
    record_of,
    with_typed_defaults,
)
from explorer.models.host import Source
from explorer.models.sandbox import SandboxPool
from explorer.study.outcome import Failure, Outcome, Row, missing_text
from explorer.text import find_name
from objectives.drawing import CannotDraw
from objectives.model import Columns


class FunctionModel(LoadedModel):
    def __init__(self, reference: str, source: Source, options: ModelOptions) -> None:
        self.pool = SandboxPool(source)
        self._timeout_s = options.timeout_s
        try:
            with self.pool.borrow() as sandbox:
                found = sandbox.describe()
        except BaseException:
            self.pool.close()
            raise
        self.pool.source = replace(source, files=found.files)
        self.declared, self.any_input = found.declared, found.any_input
        self.declaration = with_typed_defaults(found.model) if found.declared else found.model
        self.record = record_of(
            found.model,
            reference,
            vectorized=options.vectorized or found.declared,
            kind="function",
            path=source.path,
            fingerprints={name: fingerprint(code) for name, code in found.files.items()},
            hooks=found.hooks,
        )
        inputs = {*options.inputs, *(item.name for item in found.model.inputs)}
        self._needed = [name for name in options.measures if not find_name(name, inputs)]
        self._needed += [margin.name for margin in found.model.margins]

    def close(self) -> None:
        self.pool.close()

    def evaluate(self, inputs: Columns) -> Outcome:
        if self.record.vectorized:
            return self._batch(self._with_defaults(inputs) if self.declared else inputs)
        cells = {name: column.tolist() for name, column in inputs.items()}
        designs = [{k: v[i] for k, v in cells.items()} for i in range(batch_length(inputs))]
        rows: list[Row] = []
        while waiting := designs[len(rows) :]:
            rows += self._ask(("each", waiting), len(waiting))
        return Outcome.of_rows(rows)

    def _batch(self, inputs: Columns) -> Outcome:
        size = batch_length(inputs)
        [reply] = self._ask(("batch", inputs))
        if isinstance(reply, Failure):
            if size == 1:
                return Outcome.of_rows([reply])
        elif not (absent := [n for n in self._needed if not find_name(n, reply)]):
            return Outcome(size, reply)
        elif size == 1:
            return Outcome(size, reply, {0: Failure(missing_text(absent[0]))})
        # Halve the batch until each design that is to blame stands alone.
        halves = (slice(size // 2), slice(size // 2, None))
        return Outcome.joined([self._batch({k: v[h] for k, v in inputs.items()}) for h in halves])

    def _call_hook(self, hook: str, design: dict[str, Any]) -> Any:
        [reply] = self._ask(("hook", hook, design))
        if isinstance(reply, Failure):
            raise CannotDraw(f"The model's {hook} hook failed: {reply.text}")
        return reply

    def _ask(self, request: tuple[Any, ...], count: int = 1) -> list[Any]:
        with self.pool.borrow() as sandbox:
            return sandbox.ask(request, count, self._timeout_s)


def open_function(reference: str, options: ModelOptions) -> FunctionModel:
    """The model at "file.py:function". Loading it runs the file."""
    where = options.where
    file, _, attribute = (part.strip() for part in reference.rpartition(":"))
    if not (file and attribute.isidentifier()):
        raise InputError(
            f"{where}: '{reference}' is not a built-in model. "
            f'{suggestion(reference, objectives.MODELS)} An own model is "file.py:function".'
        )
    path, code = read_model_file(file, options)
    source = Source(str(path), attribute, {path.name: code}, uuid.uuid4().hex)
    try:
        return FunctionModel(reference, source, options)
    except ModelError as error:
        # The last frame is the place to mend; the rest of a traceback would bury it.
        summary, *lines = str(error).splitlines()
        frames = [
            line.strip() for line in lines if line.lstrip().startswith(f'File "{path.parent}')
        ]
        place = f" ({frames[-1]})" if frames else ""
        raise InputError(f"{where}: {summary}{place}. Mend the model's file.") from None
