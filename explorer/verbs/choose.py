"""`compare`, and what it shares with `recommend`. It loads neither a model nor the search."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from explorer.analysis.compare import best_for_each_objective, compare_runs
from explorer.errors import InputError, NoFeasibleDesign
from explorer.store.runs import Run, designs_by_id


def require_front(run: Run) -> pd.DataFrame:
    if run.pareto.empty:
        remedy = "Loosen the constraints or widen the ranges, and run the study again."
        if run.study.model.measured:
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
