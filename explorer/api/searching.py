"""Searching a study."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from explorer.api.arguments import (
    PathLike,
    StudyLike,
    by_name,
    one_or_several,
    path_of,
    study_reference,
    whole,
)
from explorer.api.runs import Run
from explorer.api.tracebacks import brief_errors
from explorer.report.notebook.progress import in_notebook, progress_bar
from explorer.study.overrides import Overrides
from explorer.verbs.run import no_progress, run_studies


@brief_errors
def run(
    study: StudyLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    budget: int | None = None,
    jobs: int | None = None,
    resume: bool = False,
    dask: str | None = None,
    start: Any = None,
    time_limit: str | float | timedelta | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Run:
    """Search for the best trade-offs, and save them. A notebook shows a progress bar.

    Args:
        study: A built-in study's name, a study file, or a dict with such a file's keys. In a
            dict, `model` may be any callable, and `search.engines` may hold Optuna samplers.
        out: The run's folder. By default a new one, results/STUDY/TIME.
        seed: Replaces the study's.
        budget: The most designs to evaluate. Replaces the study's.
        jobs: How many designs to evaluate at once. By default one for each core.
        resume: Finish or extend the run in `out`, or else the study's latest.
        dask: The address of a Dask scheduler to evaluate on.
        start: Designs to begin with: a run, a frame, a table's file or an Optuna study, or a
            list of these. Those that come with their results cost no budget.
        time_limit: When to stop, as "10min", seconds or a timedelta. The run can be resumed.
        settings: Inputs to hold at these values, as `--set` does.

    Returns:
        The run. If nothing is feasible, its `pareto` is empty.

    Example:
        >>> import math
        >>> import explorer
        >>> def tube(outer, wall):
        ...     inner = outer - 2 * wall
        ...     area = math.pi / 4 * (outer**2 - inner**2)
        ...     return dict(area=area, inertia=math.pi / 64 * (outer**4 - inner**4))
        >>> study = dict(
        ...     model=tube,
        ...     variables=dict(outer=dict(min=2, max=5), wall=dict(min=0.1, max=0.9)),
        ...     objectives=dict(area="min", inertia="max"),
        ...     baseline=dict(outer=5, wall=0.9),
        ... )
        >>> run = explorer.run(study, budget=300)
        >>> len(run.evaluations), bool(run.pareto["feasible"].all())
        (300, True)
    """
    [finished] = run_studies(
        [study_reference(study)],
        Overrides(seed, budget, by_name("settings", settings), one_or_several(start), time_limit),
        out=None if out is None else path_of("out", out),
        jobs=whole(jobs),
        resume=resume,
        dask=dask,
        display=progress_bar if in_notebook() else no_progress,
    )
    return Run(finished.path)
