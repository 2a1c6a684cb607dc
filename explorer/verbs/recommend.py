"""`recommend`, with any mix of its options."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from explorer.analysis.evaluation import Notify, silent
from explorer.analysis.recommend import Preferences
from explorer.store.runs import Run
from explorer.verbs.choose import recommendation, refuse_without_vary

if TYPE_CHECKING:
    from explorer.verbs.tolerance import Manufacture


@dataclass(frozen=True)
class Recommendation:
    designs: pd.DataFrame  # best first


def recommend(
    run: Run,
    preferences: Preferences,
    *,
    top: int = 1,
    manufacture: Manufacture | None = None,
    min_yield: float | str | None = None,
    model: Any = None,
    jobs: int | None = None,
    notify: Notify = silent,
) -> Recommendation:
    """`model` is the callable that made the run, for when that run's process has ended."""
    if manufacture:
        from explorer.verbs.tolerance import surviving_recommendation

        found = surviving_recommendation(run, preferences, manufacture, min_yield, top, notify)
        return Recommendation(found.ranking.designs)
    refuse_without_vary(min_yield=min_yield)
    return Recommendation(recommendation(run, preferences).designs.head(top))
