"""Runs as Python's users hold them."""

from __future__ import annotations

from explorer.api.arguments import PathLike, path_of
from explorer.api.tracebacks import brief_errors
from explorer.errors import ExplorerError
from explorer.store import runs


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
        from explorer.report.notebook.summary import summary
        from explorer.verbs.recommend import recommend

        try:
            pick = None if self.pareto.empty else recommend(self, Preferences()).designs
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
