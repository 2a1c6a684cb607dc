"""Runs as Python's users hold them, and a run's model, opened when it is first needed."""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from explorer.analysis.evaluation import Evaluate
from explorer.api.arguments import PathLike, path_of
from explorer.api.errors import brief_errors
from explorer.errors import ExplorerError
from explorer.store import runs

if TYPE_CHECKING:
    from explorer.models.base import LoadedModel


class Run(runs.Run):
    """A run on disk, as `run` and `load` give it. In a notebook it shows a short summary.

    Attributes:
        pareto: A frame of the feasible designs that no other beats. Empty if none is feasible.
        evaluations: A frame of every design, in the order evaluated.
        baseline: The design in use, as a dict, or None if the study names none.
        partial: Whether the search was stopped before its end.
        path: The run's folder or file.

    Example, after that of `explorer.run`:
        >>> run.partial, run.baseline["outer"], run.evaluations["engine"][0]
        (False, 5.0, 'baseline')
    """

    def _repr_html_(self) -> str | None:
        from explorer.analysis.recommend import Preferences
        from explorer.api.recommend import recommendation
        from explorer.report.notebook.summary import summary

        try:
            pick = None if self.pareto.empty else recommendation(self, Preferences()).designs
            return summary(self, pick)
        except ExplorerError:  # its files are gone, so the notebook falls back on `repr`
            return None


RunLike = Run | PathLike


@brief_errors
def load(run: RunLike) -> Run:
    """Open a run. Every function that takes a run takes these forms of it too.

    Args:
        run: Its folder, one of its Parquet files, or its study's name for the latest run.

    Example, after that of `explorer.run`:
        >>> explorer.load("tube").pareto.equals(run.pareto)
        True
    """
    found = runs.load_run(run if isinstance(run, runs.Run) else path_of("A run", run))
    return found if isinstance(found, Run) else Run(found.path)


class RunModel:
    """`given` is the callable that made the run, for when that run's process has ended."""

    def __init__(self, run: runs.Run, given: Any = None, jobs: int | None = None) -> None:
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
        from explorer.evaluation.evaluator import evaluator  # this loads the search

        checked = self.run.metadata["format_version"] > 1  # by the search, before it began
        return self._stack.enter_context(
            evaluator(self.loaded, self.run.study, self._jobs, verify=not checked)
        )
