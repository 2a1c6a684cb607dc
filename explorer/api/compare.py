"""`compare`, and what it shares with `recommend`. It loads neither a model nor the search."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from explorer.analysis.compare import best_for_each_objective, compare_runs
from explorer.api.arguments import (
    design_id_of,
    one_or_several,
)
from explorer.api.errors import brief_errors
from explorer.api.runs import RunLike, load
from explorer.errors import InputError, NoFeasibleDesign
from explorer.store.runs import Run, designs_by_id

if TYPE_CHECKING:
    pass


def require_front(run: Run) -> pd.DataFrame:
    if run.pareto.empty:
        remedy = "Loosen the constraints or widen the ranges, and run the study again."
        if not run.study.model.abilities.evaluates:
            remedy = "Loosen the constraints, or measure more designs."
        elif run.partial:
            remedy = "It is a partial run: finish it with `explorer run ... --resume`."
        remedy = run.metadata.get("unsound") or remedy
        raise NoFeasibleDesign(f"{run.path} has no feasible design. {remedy}")
    return run.pareto


def refuse_without_vary(**options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(
                f"--{name.replace('_', '-')} has no use without tolerances. "
                "Add --vary NAME=TOL, or leave it out."
            )


def comparison(runs: Sequence[Run], design_ids: Sequence[int] = ()) -> pd.DataFrame:
    """The designs asked for; or one run's best for each objective; or a row for each run."""
    if not runs:
        raise InputError("There is nothing to compare. Give at least one run.")
    if len(runs) > 1:
        if design_ids:
            raise InputError("--design picks designs from one run. Give only that run.")
        return compare_runs(runs)
    if design_ids:
        return designs_by_id(runs[0], list(design_ids))
    return best_for_each_objective(require_front(runs[0]), runs[0].study)


@brief_errors
def compare(*runs: RunLike | Sequence[RunLike], designs: Sequence[int] = ()) -> pd.DataFrame:
    """Compare the ends of one front, chosen designs, or several runs.

    Args:
        runs: One run, or several with the same objectives.
        designs: The `design_id` of each design of one run to show.

    Returns:
        Of one run, the best design for each objective, or else the `designs`. Of several, a row
        each with the front's size, its hypervolume, and the share of it that the others dominate.

    Example, after that of `explorer.run`:
        >>> explorer.compare(run)[["best_for", "outer", "wall"]]
          best_for  outer  wall
        0     area    2.0   0.1
        1  inertia    5.0   0.9
    """
    loaded = [load(item) for group in runs for item in one_or_several(group)]
    return comparison(loaded, [design_id_of(design) for design in one_or_several(designs)])
