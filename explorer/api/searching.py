"""Searching a study: with its model, or by trials on a real machine."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import pandas as pd

from explorer.api.arguments import (
    PathLike,
    StudyLike,
    by_name,
    is_one_design,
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
    encoding: str | None = None,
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
        encoding: That of text tables in `start`, such as "cp1251", if it is guessed wrongly.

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
    held = by_name("settings", settings)
    [finished] = run_studies(
        [study_reference(study)],
        Overrides(seed, budget, held, _sources(start), time_limit, encoding),
        out=None if out is None else path_of("out", out),
        jobs=whole(jobs),
        resume=resume,
        dask=dask,
        display=progress_bar if in_notebook() else no_progress,
        from_python=True,
    )
    return Run(finished.path)


@brief_errors
def suggest(
    study: StudyLike,
    *,
    start: Any = None,
    count: int,
    out: PathLike | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Suggest the next designs to try. Fill in their results, and ask again with all the rows.

    Args:
        study: A study in any form that `run` takes. It needs no model.
        start: The trials so far, in any form that `run` takes. A row without results is under
            way, and is not suggested again.
        count: How many designs to suggest.
        out: A table's file to write them to as well. One that holds results is never replaced.
        seed: Replaces the study's.
        settings: Inputs to hold at these values.
        encoding: That of text tables in `start`, if it is guessed wrongly.

    Returns:
        A row for each design, with an empty column for each result.

    Example:
        >>> bench = dict(variables=dict(gap=dict(min=0, max=2)), objectives=dict(noise="min"))
        >>> trials = explorer.suggest(bench, count=4)
        >>> trials["noise"] = (trials["gap"] - 0.7) ** 2
        >>> explorer.suggest(bench, start=trials, count=2)["noise"].tolist()
        [nan, nan]
    """
    from explorer.verbs import suggest as suggesting

    overrides = Overrides(
        seed, settings=by_name("settings", settings), start=_sources(start), encoding=encoding
    )
    path = None if out is None else path_of("out", out)
    return suggesting.suggest(study_reference(study), overrides, count, path)[1]


def _sources(start: Any) -> tuple[Any, ...]:
    """A Series is one design, and a list of dicts is one table."""
    sources = one_or_several(dict(start) if isinstance(start, pd.Series) else start)
    rows = len(sources) > 1 and all(map(is_one_design, sources))
    return (pd.DataFrame(map(dict, sources)),) if rows else sources
