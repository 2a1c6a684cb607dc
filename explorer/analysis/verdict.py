"""How far a run's front can be trusted, and what to do if that is not far enough."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from explorer.pareto import hypervolume, non_dominated, scaled
from explorer.store.runs import Run, costs_of
from explorer.study.definition import Study
from objectives.model import Floats

Status = Literal["exhaustive", "confirmed", "unconfirmed", "improving", "beaten", "infeasible"]

_AGREEING = 2  # independent starts that must reach the best value of each objective
_LATE = 0.2  # the last part of a run, in which a gain means that it had not finished
_GAIN = 0.01  # of the hypervolume, or of an objective's best value
_EARLIER_SAMPLE = 20_000  # of the designs before that, the latest stand for all


@dataclass(frozen=True)
class Verdict:
    """`starts` and `agreeing` are those of the objective on which the fewest starts agreed."""

    starts: int = 0  # local searches from independent starts
    agreeing: int = 0  # those that reached the front's best value
    objective: str | None = None  # None if there is only one
    improving: bool | None = None  # None if the run's evaluations are not there to tell
    exhaustive: bool = False
    feasible: bool = True
    beaten: bool = False
    partial: bool = False
    measured: bool = False
    budget: int = 0

    def when_beaten(self) -> Verdict:
        """The verdict once a design outside the run, such as a round one, beats its whole front."""
        return replace(self, beaten=True)

    @property
    def status(self) -> Status:
        if not self.feasible:
            return "infeasible"
        if self.beaten:
            return "beaten"
        if self.exhaustive:
            return "exhaustive"
        if self.improving:
            return "improving"
        return "confirmed" if self.agreeing >= _AGREEING and not self.partial else "unconfirmed"

    @property
    def reassuring(self) -> bool:
        return self.status in ("exhaustive", "confirmed")

    @property
    def sentence(self) -> str:
        """One line: what is known, and then what to do."""
        if self.status == "exhaustive":
            return "Every allowed design was evaluated, so this front is the true one."
        if self.status == "infeasible":
            return f"No design was feasible. {self._advice}".strip()
        if self.status == "beaten":
            return f"A round design beats the whole front, so the search fell short. {self._advice}"
        trend = "was still improving" if self.improving else "had stopped improving"
        known = self._agreement + ("" if self.improving is None else f", and the front {trend}")
        return f"{known}. {self._advice}".strip()

    @property
    def _agreement(self) -> str:
        if not self.starts:
            return "No independent starts checked this result"
        best = f"the best {self.objective}" if self.objective else "this optimum"
        return f"{self.agreeing} of {self.starts} independent starts reached {best}"

    @property
    def _advice(self) -> str:
        if self.reassuring or self.exhaustive:
            return ""
        if self.measured:
            return "`explorer suggest` gives the next designs to test."
        if self.partial:
            return "Finish the run with --resume."
        if self.status == "unconfirmed" and not self.starts:
            return "To check it, run with another --seed and compare."
        return f"For a surer result, go on with --resume --budget {2 * self.budget}."

    def to_dict(self) -> dict[str, Any]:
        names = "status", "reassuring", "starts", "agreeing", "objective", "improving", "sentence"
        return {name: getattr(self, name) for name in names}


def verdict_of(run: Run) -> Verdict:
    evaluations = None if run.front_only else run.evaluations
    return judge_search(run.study, run.pareto, evaluations, run.metadata["progress"])


def judge_search(
    study: Study, front: pd.DataFrame, evaluations: pd.DataFrame | None, progress: dict[str, Any]
) -> Verdict:
    """`progress` is a run's, as it is stored."""
    rounds, partial = progress.get("rounds", []), not progress["complete"]
    engines = {engine for record in rounds for engine in record["gains"]}
    verdict = Verdict(
        exhaustive=engines == {"grid"} and not (study.engines or partial or progress.get("failed")),
        feasible=len(front) > 0,
        partial=partial,
        measured=not study.model.abilities.evaluates,
        budget=study.budget,
    )
    if not verdict.feasible:
        return verdict
    costs = costs_of(front, study)
    if evaluations is not None:
        verdict = replace(verdict, improving=_was_improving(study, evaluations, front, costs))
    if not (records := [record for record in rounds if "restarts" in record]):
        return verdict
    counts = []
    for place, bar in enumerate(costs.min(axis=0) + records[-1]["tolerances"]):
        own = [cost for r in records for aim, cost, _ in r["restarts"] if aim == place]
        counts.append((sum(cost is not None and bool(cost <= bar) for cost in own), len(own)))
    agreeing, starts = min(counts)
    name = study.objective_names[counts.index(min(counts))] if len(counts) > 1 else None
    return replace(verdict, starts=starts, agreeing=agreeing, objective=name)


def _was_improving(
    study: Study, evaluations: pd.DataFrame, front: pd.DataFrame, costs: Floats
) -> bool:
    cut = int((1 - _LATE) * len(evaluations))
    rows = np.flatnonzero(evaluations["feasible"].to_numpy()[:cut])
    if not len(rows):
        return True
    earlier = costs_of(evaluations, study)[rows]
    best, extent = costs.min(axis=0), np.ptp(costs, axis=0)
    # A best value near zero is no measure of a gain, so the front's extent is one too.
    noticeable = np.maximum(_GAIN * np.maximum(np.abs(best), extent), 1e-9 * earlier.std(axis=0))
    if (earlier.min(axis=0) - best > noticeable).any():
        return True
    if not extent.all():
        return False
    kept = np.vstack([earlier[-_EARLIER_SAMPLE:], costs[front["design_id"].to_numpy() < cut]])
    then, now = scaled(kept[non_dominated(kept)], costs), scaled(costs)
    exact = None if costs.shape[1] <= 3 else False
    return hypervolume(then, exact=exact) < (1 - _GAIN) * hypervolume(now, exact=exact)
