"""A run's model, opened when it is first needed."""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from explorer.analysis.evaluation import Evaluate
from explorer.store.runs import Run

if TYPE_CHECKING:
    from explorer.models.base import LoadedModel


class RunModel:
    """`given` is the callable that made the run, for when that run's process has ended."""

    def __init__(self, run: Run, given: Any = None, jobs: int | None = None) -> None:
        self.run, self._given, self._jobs = run, given, jobs
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @cached_property
    def loaded(self) -> LoadedModel:
        from explorer.models.loading import reload_model

        return self._stack.enter_context(reload_model(self.run.study, self.run.folder, self._given))

    @cached_property
    def evaluate(self) -> Evaluate:
        from explorer.verbs.evaluator import evaluator  # this loads the search

        checked = self.run.metadata["format_version"] > 1  # by the search, before it began
        return self._stack.enter_context(
            evaluator(self.loaded, self.run.study, self._jobs, verify=not checked)
        )
