"""A Python function, or a declared Model, of the user's. It runs in child processes."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import objectives
from explorer.errors import InputError, ModelError, suggestion
from explorer.files import fingerprint, name_of
from explorer.models.base import (
    LoadedModel,
    ModelOptions,
    batch_length,
    read_model_file,
    record_of,
    with_typed_defaults,
)
from explorer.models.hosted.hosts import Hosts
from explorer.models.hosted.ledger import Ledger
from explorer.models.hosted.messages import LOADING, ModelSource
from explorer.namesake import namesake_in
from explorer.study.definition import ModelRecord
from explorer.study.outcome import Failure, Outcome, is_usable, missing_text
from explorer.text import find_name
from objectives.drawing import CannotDraw
from objectives.model import Columns


class FunctionModel(LoadedModel):
    ledger: Ledger

    def __init__(
        self,
        reference: str,
        source: ModelSource,
        fingerprints: dict[str, str],
        options: ModelOptions,
    ) -> None:
        if source.key in os.environ.get(LOADING, "").splitlines():
            raise InputError(
                f"{source.file or f'The module of {source.title}'} starts the explorer whenever it "
                "is imported, and each process of the model imports it. Put the lines that call "
                'the explorer under `if __name__ == "__main__":`.'
            )
        working_folder = name_of(Path.cwd(), source.folder)
        source = replace(source, working_folder=working_folder, fresh_folder=options.fresh_folder)
        self.ledger = Ledger(source, fingerprints)
        self._hosts = Hosts(self.ledger, options.timeout_s)
        found = self._hosts.describe()
        model = found.model
        self.declared, self.any_input = found.declared, found.any_input
        self.declaration = with_typed_defaults(model) if self.declared else model
        self._record = record_of(
            model,
            reference,
            vectorized=options.vectorized or self.declared,
            kind="function" if source.file else "callable",
            path=str(Path(source.folder, source.file)) if source.file else "",
            hooks=found.hooks,
        )
        inputs = {*options.inputs, *(item.name for item in model.inputs)}
        self._needed = [name for name in options.measures if not find_name(name, inputs)]
        self._needed += [margin.name for margin in model.margins]

    @property
    def record(self) -> ModelRecord:  # type: ignore[override]
        """With the files that the model has used so far."""
        record = self._record
        if record.fingerprints is not self.ledger.fingerprints:
            record = self._record = replace(record, fingerprints=self.ledger.fingerprints)
        return record

    def changed_files(self, earlier: ModelRecord) -> list[str]:
        """The unchanged ones become part of this model, even if it has not used them yet."""
        files = earlier.fingerprints.items()
        return [name for name, then in files if not self.ledger.adopt(name, then)]

    def prepare(self, jobs: int) -> None:
        self._hosts.prepare(jobs)

    def close(self) -> None:
        self._hosts.close()

    def evaluate(self, inputs: Columns) -> Outcome:
        if self._record.vectorized:
            return self._batch(self._with_defaults(inputs) if self.declared else inputs)
        cells = {name: column.tolist() for name, column in inputs.items()}
        designs = [{k: v[i] for k, v in cells.items()} for i in range(batch_length(inputs))]
        return Outcome.of_rows(self._hosts.ask("design", [(design,) for design in designs]))

    def _batch(self, inputs: Columns) -> Outcome:
        size = batch_length(inputs)
        [reply] = self._hosts.ask("batch", [(inputs, size, self._needed)])
        if isinstance(reply, Failure):
            if size == 1:
                return Outcome.of_rows([reply])
        elif absent := [name for name in self._needed if not find_name(name, reply)]:
            if size == 1:
                return Outcome(size, reply, {0: Failure(missing_text(absent[0]))})
        elif size == 1 or all(is_usable(reply[find_name(n, reply)]) for n in self._needed):
            return Outcome(size, reply)
        # Halve the batch until each design that is to blame stands alone.
        halves = (slice(size // 2), slice(size // 2, None))
        return Outcome.joined([self._batch({k: v[h] for k, v in inputs.items()}) for h in halves])

    def _call_hook(self, hook: str, design: dict[str, Any]) -> Any:
        [reply] = self._hosts.ask("hook", [(hook, design)])
        if isinstance(reply, Failure):
            raise CannotDraw(f"The model's {hook} hook failed: {reply.text}")
        return reply


def open_function(reference: str, options: ModelOptions) -> FunctionModel:
    """The model at "file.py:function". Loading it runs the file."""
    file, _, attribute = (part.strip() for part in reference.rpartition(":"))
    if not (file and attribute.isidentifier()):
        raise InputError(
            f"{options.where}: '{reference}' is not a built-in model. "
            f'{suggestion(reference, objectives.MODELS)} An own model is "file.py:function", '
            "a workbook (.xlsx) or a program (.program.toml)."
        )
    path, code = read_model_file(file, options)
    source = ModelSource(
        title=f"{path.name}:{attribute}",
        folder=str(path.parent),
        file=path.name,
        attribute=attribute,
        pinned={path.name: code},
        own_objectives=namesake_in(path.parent) is not None,
    )
    try:
        return FunctionModel(reference, source, {path.name: fingerprint(code)}, options)
    except ModelError as error:
        # The last frame is the place to mend; the rest of a traceback would bury it.
        summary, *lines = map(str.strip, str(error).splitlines())
        frames = [line for line in lines if line.startswith(f'File "{path.parent}')]
        place = f" ({frames[-1]})" if frames else ""
        raise InputError(f"{options.where}: {summary}{place}. Mend the model's file.") from None
