"""Models ready to evaluate: built-in ones in this process, own ones in sandboxes."""

from __future__ import annotations

import hashlib
import uuid
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

import objectives
from explorer.errors import InputError, ModelError, suggestion
from explorer.study.definition import RESERVED_COLUMNS, ModelRecord, Study
from explorer.study.host import HOOKS, Source
from explorer.study.outcome import Failure, Outcome, Row, as_columns, missing_text
from explorer.study.sandbox import SandboxPool
from explorer.text import find_name, match_name
from objectives.drawing import CannotDraw
from objectives.model import Columns, Input, Model


class LoadedModel(ABC):
    """A model's declaration and the means to call it. Safe in threads; travels to a cluster."""

    declaration: Model
    record: ModelRecord
    declared = True  # False for a plain function, which states neither ranges nor outputs
    any_input = False
    required_outputs: Sequence[str] = ()  # by the study that it serves

    @abstractmethod
    def evaluate(self, inputs: Columns) -> Outcome:
        """Evaluate a batch. Inputs that are left out take their defaults."""

    @abstractmethod
    def _call_hook(self, hook: str, design: dict[str, Any]) -> Any: ...

    def close(self) -> None:  # noqa: B027 (only own models hold anything)
        """End the model's processes."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def draw(self, hook: str, design: Mapping[str, Any]) -> Any:
        """The "charts", "curves" or "outline" of the design that has these inputs."""
        if hook not in self.record.hooks:
            raise CannotDraw(f"{self.record.reference} has no {hook}.")
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in design.items()}
        return self._call_hook(hook, self.declaration.defaults | plain)

    def find_input(self, word: str, where: str) -> Input:
        inputs = {item.name: item for item in self.declaration.inputs}
        if self.any_input:
            name = find_name(word, inputs) or word
        else:
            name = match_name(word, inputs, f"an input of {self.record.reference}", where)
        if name in RESERVED_COLUMNS:
            raise InputError(f"{where}: '{name}' names a column of the results. Rename the input.")
        return inputs.get(name) or Input(name)

    def require_inputs(self, given: Collection[str], remedy: str) -> None:
        for item in self.declaration.inputs:
            if item.name not in given and item.default is None and not item.optional:
                raise InputError(f"{self.record.reference} needs '{item.name}'. In {remedy}.")

    def _with_defaults(self, inputs: Columns) -> Columns:
        size = batch_length(inputs)
        absent = [i for i in self.declaration.inputs if i.name not in inputs and not i.optional]
        return inputs | {item.name: np.full(size, _typed_default(item)) for item in absent}


def batch_length(inputs: Columns) -> int:
    return len(next(iter(inputs.values()), [None]))


def _typed_default(item: Input) -> Any:
    return item.default if item.choices or item.whole else float(item.default)


def _declaring(model: Model) -> Model:
    """The model with its defaults in the types that its columns have."""
    inputs = [
        i if i.default is None else replace(i, default=_typed_default(i)) for i in model.inputs
    ]
    return replace(model, inputs=tuple(inputs))


def _record(model: Model, reference: str, **details: Any) -> ModelRecord:
    return ModelRecord(
        reference=reference,
        title=model.title,
        source=model.source,
        units=model.units,
        margins=model.margins,
        cautions=model.cautions,
        tolerance_note=model.tolerance_note,
        **details,
    )


class BuiltInModel(LoadedModel):
    def __init__(self, name: str) -> None:
        self.declaration = _declaring(objectives.MODELS[name])
        hooks = tuple(hook for hook in HOOKS if getattr(self.declaration, hook))
        self.record = _record(self.declaration, name, vectorized=True, hooks=hooks)

    def __reduce__(self) -> tuple[Any, ...]:
        return BuiltInModel, (self.record.reference,)

    def evaluate(self, inputs: Columns) -> Outcome:
        size = batch_length(inputs)
        outputs = as_columns(self.declaration.compute(**self._with_defaults(inputs)), size)
        return Outcome(size, {item.name: outputs[item.name] for item in self.declaration.outputs})

    def _call_hook(self, hook: str, design: dict[str, Any]) -> Any:
        return getattr(self.declaration, hook)(**design)


class OwnModel(LoadedModel):
    def __init__(
        self, reference: str, source: Source, vectorized: bool, timeout_s: float | None
    ) -> None:
        self.pool = SandboxPool(source)
        self._timeout_s = timeout_s
        try:
            with self.pool.borrow() as sandbox:
                found = sandbox.describe()
        except BaseException:
            self.pool.close()
            raise
        self.pool.source = replace(source, files=found.files)
        self.declared, self.any_input = found.declared, found.any_input
        self.declaration = _declaring(found.model) if found.declared else found.model
        self.record = _record(
            found.model,
            reference,
            vectorized=vectorized or found.declared,
            path=source.path,
            fingerprints={name: _fingerprint(code) for name, code in found.files.items()},
            hooks=found.hooks,
        )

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
        elif not (absent := [n for n in self.required_outputs if not find_name(n, reply)]):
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


def _fingerprint(code: bytes) -> str:
    return hashlib.sha256(code.replace(b"\r\n", b"\n")).hexdigest()


def load_model(
    reference: str,
    *,
    folder: Path = Path(),
    vectorized: bool = False,
    timeout_s: float | None = None,
    where: str = "Model",
) -> LoadedModel:
    """A built-in model by name, or "file.py:function" below `folder`. Loading that runs it."""
    if name := find_name(reference, objectives.MODELS):
        return BuiltInModel(name)
    file, _, attribute = (part.strip() for part in reference.rpartition(":"))
    if not (file and attribute.isidentifier()):
        raise InputError(
            f"{where}: '{reference}' is not a built-in model. "
            f'{suggestion(reference, objectives.MODELS)} An own model is "file.py:function".'
        )
    path = (folder / file.replace("\\", "/")).resolve()
    try:
        code = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{where}: cannot read {path}: {error.strerror}. Check the path."
        ) from None
    source = Source(str(path), attribute, {path.name: code}, uuid.uuid4().hex)
    try:
        return OwnModel(reference, source, vectorized, timeout_s)
    except ModelError as error:
        # The last frame is the place to mend; the rest of a traceback would bury it.
        summary, *lines = str(error).splitlines()
        frames = [
            line.strip() for line in lines if line.lstrip().startswith(f'File "{path.parent}')
        ]
        place = f" ({frames[-1]})" if frames else ""
        raise InputError(f"{where}: {summary}{place}. Mend the model's file.") from None


def reload_model(study: Study) -> LoadedModel:
    """The model that made a run, provided that its files are as they were."""
    record = study.model
    if record.built_in:
        return load_model(record.reference)
    typed, _, attribute = record.reference.rpartition(":")
    # A run that was moved to another machine finds its model from the current folder.
    path = next((p for p in (Path(record.path), Path(typed)) if p.is_file()), Path(record.path))
    for name, fingerprint in record.fingerprints.items():
        file = path.parent / name
        if not file.is_file() or _fingerprint(file.read_bytes()) != fingerprint:
            raise InputError(
                f"The model file {file} is missing or has changed since this run. "
                "Put the old one back, or run the study again."
            )
    reference = f"{path}:{attribute}"
    model = load_model(reference, vectorized=record.vectorized, timeout_s=study.timeout_s)
    model.required_outputs = study.required_outputs
    return model
