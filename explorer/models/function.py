"""A Python function, or a declared Model, of the user's. It runs in child processes."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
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
from explorer.models.hosted.hosts import LocalHosts, WorkerHosts, WorkerReport
from explorer.models.hosted.messages import Source, name_of
from explorer.models.hosted.sandbox import refuse_nesting
from explorer.namesake import namesake_in
from explorer.study.definition import ModelRecord
from explorer.study.outcome import Failure, Outcome, Row, is_usable, missing_text
from explorer.text import find_name
from objectives.drawing import CannotDraw
from objectives.model import Columns


class FunctionModel(LoadedModel):
    def __init__(
        self, reference: str, source: Source, fingerprints: dict[str, str], options: ModelOptions
    ) -> None:
        refuse_nesting(source)
        hosts = LocalHosts(source, fingerprints)
        try:
            found = hosts.describe()
        except BaseException:
            hosts.close()
            raise
        self._hosts: LocalHosts | WorkerHosts = hosts  # the latter in a worker's copy
        self._timeout_s = options.timeout_s
        self.declared, self.any_input = found.declared, found.any_input
        self.declaration = with_typed_defaults(found.model) if found.declared else found.model
        self.record = record_of(
            found.model,
            reference,
            vectorized=options.vectorized or found.declared,
            kind="function" if source.file else "callable",
            path=str(Path(source.folder, source.file)) if source.file else "",
            fingerprints=hosts.ledger.fingerprints,
            hooks=found.hooks,
        )
        inputs = {*options.inputs, *(item.name for item in found.model.inputs)}
        self._needed = [name for name in options.measures if not find_name(name, inputs)]
        self._needed += [margin.name for margin in found.model.margins]

    def prepare(self, jobs: int) -> None:
        self._hosts.prepare(jobs)

    def close(self) -> None:
        self._hosts.close()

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
        [reply] = self._ask(("batch", inputs, self._needed))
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
        [reply] = self._ask(("hook", hook, design))
        if isinstance(reply, Failure):
            raise CannotDraw(f"The model's {hook} hook failed: {reply.text}")
        return reply

    def _ask(self, request: tuple[Any, ...], count: int = 1) -> list[Any]:
        replies = self._hosts.ask(request, count, self._timeout_s)
        self._update_record()
        return replies

    def _update_record(self) -> None:
        if isinstance(self._hosts, LocalHosts):
            # A loop, since another thread may have stored an older state meanwhile.
            while self.record.fingerprints is not (now := self._hosts.ledger.fingerprints):
                self.record = replace(self.record, fingerprints=now)

    def changed_files(self, earlier: ModelRecord) -> list[str]:
        """The unchanged ones become part of this model, even if it has not used them yet."""
        assert isinstance(self._hosts, LocalHosts)
        adopt = self._hosts.ledger.adopt
        changed = [name for name, then in earlier.fingerprints.items() if not adopt(name, then)]
        self._update_record()
        return changed

    def worker_report(self) -> WorkerReport:
        assert isinstance(self._hosts, WorkerHosts)
        return self._hosts.report()

    def accepts(self, report: WorkerReport) -> bool:
        assert isinstance(self._hosts, LocalHosts)
        accepted = self._hosts.accepts_report(report)
        self._update_record()
        return accepted

    @property
    def uses_scratch_files(self) -> bool:
        return isinstance(self._hosts, LocalHosts) and self._hosts.uses_scratch_files


def open_function(reference: str, options: ModelOptions) -> FunctionModel:
    """The model at "file.py:function". Loading it runs the file."""
    where = options.where
    file, _, attribute = (part.strip() for part in reference.rpartition(":"))
    if not (file and attribute.isidentifier()):
        raise InputError(
            f"{where}: '{reference}' is not a built-in model. "
            f'{suggestion(reference, objectives.MODELS)} An own model is "file.py:function", '
            "a workbook (.xlsx) or a program (.program.toml)."
        )
    path, code = read_model_file(file, options)
    source = Source(
        title=f"{path.name}:{attribute}",
        folder=str(path.parent),
        working_folder=name_of(Path.cwd(), path.parent),
        file=path.name,
        attribute=attribute,
        entries={path.name: code},
        own_objectives=namesake_in(path.parent) is not None,
        fresh_folder=options.fresh_folder,
    )
    try:
        return FunctionModel(reference, source, {path.name: fingerprint(code)}, options)
    except ModelError as error:
        # The last frame is the place to mend; the rest of a traceback would bury it.
        summary, *lines = str(error).splitlines()
        frames = [
            line.strip() for line in lines if line.lstrip().startswith(f'File "{path.parent}')
        ]
        place = f" ({frames[-1]})" if frames else ""
        raise InputError(f"{where}: {summary}{place}. Mend the model's file.") from None
