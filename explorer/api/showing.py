"""Runs as figures, pages, files and Optuna studies."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from explorer.api.arguments import (
    Choice,
    Function,
    PathLike,
    count_of,
    design_id_of,
    one_or_several,
    path_of,
    preferences_of,
    whole,
)
from explorer.api.choosing import advised
from explorer.api.runs import RunLike, load
from explorer.api.tracebacks import brief_errors
from explorer.errors import InputError

if TYPE_CHECKING:
    import optuna
    from plotly.graph_objects import Figure

log = logging.getLogger(__name__)


@brief_errors
def plot(
    run: RunLike,
    *,
    axes: Sequence[str] = (),
    model: Function | None = None,
    **choice: Unpack[Choice],
) -> Figure:
    """Plot a run's front, with the recommended design and the baseline.

    Two objectives make a plane, three a space, and more a line for each design across parallel
    axes. One objective is shown as the search improved it.

    Args:
        run: The run to plot.
        axes: Numeric columns to plot instead of the objectives.
        model: The callable that made the run, for `round` in a later process.
        choice: `method`, `weights`, `targets`, `where`, `better`, `round` and `steps`, which
            choose the design as in `recommend`.

    Returns:
        A Plotly figure. A notebook shows it; elsewhere use its `show` or `write_html`.

    Example, after that of `explorer.run`:
        >>> figure = explorer.plot(run, weights={"area": 2})
        >>> [trace.name for trace in figure.data]
        ['front', 'baseline', 'recommended']
    """
    from explorer.report.notebook.figure import front_figure

    loaded = load(run)
    pick = advised(loaded, preferences_of(choice), model=model).designs
    return front_figure(loaded, pick, one_or_several(axes))


@brief_errors
def write_report(
    run: RunLike | Sequence[RunLike],
    out: PathLike | None = None,
    *,
    sensitivity: bool | None = None,
    jobs: int | None = None,
    model: Function | None = None,
    **choice: Unpack[Choice],
) -> Path:
    """Write an interactive report, as one HTML file that works offline.

    Args:
        run: A run, or a list of runs to compare.
        out: An .html file. By default report.html in the run's folder.
        sensitivity: Whether to evaluate the model for sensitivities. By default only a built-in
            model is.
        jobs: How many designs to evaluate at once.
        model: The callable that made the run, for `round` or `sensitivity` in a later process.
        choice: `method`, `weights`, `targets`, `where`, `better`, `round` and `steps`, which
            choose the design as in `recommend`.

    Returns:
        The file.

    Example, after that of `explorer.run`:
        >>> explorer.write_report(run, "tube.html").name
        'tube.html'
    """
    from explorer.verbs import report

    if not (runs := [load(item) for item in one_or_several(run)]):
        raise InputError("There is nothing to report on. Give at least one run.")
    path = None if out is None else path_of("out", out)
    written = report.write_report(
        runs, path, preferences_of(choice), sensitivity, whole(jobs), model
    )
    for note in written["notes"]:
        log.warning("%s", note)
    return Path(written["report"])


@brief_errors
def export(
    run: RunLike,
    out: PathLike | None = None,
    *,
    design: int | None = None,
    curves: PathLike | None = None,
    model: Function | None = None,
    **choice: Unpack[Choice],
) -> Path:
    """Write the front as a table, a design as a drawing, or the run as an Optuna study.

    Args:
        run: The run to write.
        out: The file, whose suffix picks the format: a table's, .dxf, or .db for Optuna.
        design: A `design_id`, to write that design alone. By default a table holds the front, and
            a drawing is of the recommended design.
        curves: A table's file for one design's curves, if the model has any.
        model: The callable that made the run, for `round` in a later process.
        choice: `method`, `weights`, `targets`, `where`, `better`, `round` and `steps`, which
            choose the design as in `recommend`.

    Returns:
        The file `out`, or else `curves`.

    Example, after that of `explorer.run`:
        >>> import pandas as pd
        >>> len(pd.read_csv(explorer.export(run, "front.csv"))) == len(run.pareto)
        True
    """
    from explorer.verbs.export import Outputs, export_run

    outputs = Outputs(
        None if out is None else path_of("out", out),
        None if curves is None else path_of("curves", curves),
    )
    design_id = None if design is None else design_id_of(design)
    export_run(load(run), design_id, preferences_of(choice), outputs, model)
    return outputs.paths[0]


@brief_errors
def to_optuna(run: RunLike, *, sample: int | None = None) -> optuna.Study:
    """Make an Optuna study, in memory, whose `best_trials` are the run's front.

    Args:
        run: The run to convert.
        sample: The most designs to keep beside the front and the baseline. By default 5,000.
            Of more, a random sample is kept, and a warning says so.

    Returns:
        A study with distributions, directions, metric names, constraints and failed trials. A
        trial's user attributes hold its `design_id` and its other outputs.

    Example, after that of `explorer.run`:
        >>> trials = explorer.to_optuna(run).best_trials
        >>> [trial.user_attrs["design_id"] for trial in trials] == list(run.pareto["design_id"])
        True
    """
    from explorer.report.files.optuna.study import SAMPLE, optuna_study

    return optuna_study(load(run), SAMPLE if sample is None else count_of("sample", sample, 0))
