"""`compare`. It loads neither a model nor the search."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from explorer.analysis.compare import Comparison, best_for_each_objective, compare_runs
from explorer.analysis.recommend import require_front
from explorer.api.arguments import design_id_of, one_or_several
from explorer.api.errors import brief_errors
from explorer.api.runs import RunLike, load
from explorer.errors import InputError
from explorer.store.runs import Run, designs_by_id


def comparison(runs: Sequence[Run], design_ids: Sequence[int] = ()) -> Comparison:
    """The designs asked for; or one run's best for each objective; or a row for each run."""
    if not runs:
        raise InputError("There is nothing to compare. Give at least one run.")
    if len(runs) > 1:
        if design_ids:
            raise InputError("--design picks designs from one run. Give only that run.")
        return Comparison(runs, compare_runs(runs))
    if design_ids:
        return Comparison(runs, designs_by_id(runs[0], list(design_ids)))
    return Comparison(runs, best_for_each_objective(require_front(runs[0]), runs[0].study))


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
    return comparison(
        loaded, [design_id_of(design) for design in one_or_several(designs)]
    ).to_frame()
