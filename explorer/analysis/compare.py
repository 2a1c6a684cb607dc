"""Comparing: the ends of a front, designs with each other and the baseline, and several runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.evaluation import Design
from explorer.analysis.recommend import beats_baseline
from explorer.display import Change, counted, figures_of, number, plain, records, usual_size
from explorer.errors import InputError
from explorer.pareto import dominated_by, hypervolume, hypervolume_is_exact, scaled
from explorer.store.runs import Run, costs_of
from explorer.study.definition import Study, differences
from explorer.study.limits import limits_of

AS_GOOD = 0.01  # of the hypervolume: two seeds may differ by this much


@dataclass(frozen=True)
class Comparison:
    """Of several runs, a row each. Of one, the designs asked for or the best for each objective."""

    runs: Sequence[Run]
    table: pd.DataFrame

    @property
    def differences(self) -> dict[str, list[Any]]:
        """Each setting on which the runs' studies disagree."""
        return differences([run.study for run in self.runs])

    @property
    def conclusion(self) -> str:
        """Which of several runs is better."""
        volumes = self.table["hypervolume"].to_numpy()
        best, second = np.argsort(-volumes, kind="stable")[:2]
        if self.runs[best].pareto.empty:
            return "No run has a feasible design."
        lead = f"Run {best + 1} is better" if len(volumes) == 2 else f"Run {best + 1} is the best"
        if self.runs[second].pareto.empty:
            return f"{lead}: no other has a feasible design."
        if len(aims := self.runs[best].study.objectives) == 1:  # one point has no scale
            name = aims[0].name
            one, other = figures_of(*(self.runs[i].pareto[name].iloc[0] for i in (best, second)))
            if one == other:
                return f"Runs {best + 1} and {second + 1} are equally good: {name} is {one}."
            return f"{lead}: its {name} is {one}, against {other} in run {second + 1}."
        if volumes[second] >= (1 - AS_GOOD) * volumes[best]:
            return f"Runs {best + 1} and {second + 1} are about equally good."
        beaten = 100 * self.table["dominated_share"][second]
        return (
            f"{lead}: it has the largest hypervolume, and {beaten:.0f} % of the designs on "
            f"the front of run {second + 1} are beaten."
        )

    def to_frame(self) -> pd.DataFrame:
        return self.table

    def to_dict(self) -> dict[str, Any]:
        run, table = self.runs[0], self.table
        if len(self.runs) > 1:
            found = {"runs": table, "differences": self.differences, "conclusion": self.conclusion}
            return plain(found | {"baselines": [run.baseline for run in self.runs]})
        document = run_summary(run) | {
            "designs": table,
            "baseline": run.baseline,
            "against_baseline": [against_baseline(design, run) for design in records(table)],
            "governing_cases": [governing_cases(design, run.study) for design in records(table)],
            "units": run.metadata["units"],
        }
        if "best_for" not in table:
            changes = changes_from_first(table, run.pareto)
            document |= {
                "differences": [{k: c.difference for k, c in row.items()} for row in changes],
                "differences_percent": [{k: c.percent for k, c in row.items()} for row in changes],
            }
        return plain(document)


def run_summary(run: Run) -> dict[str, Any]:
    return {
        "study": run.study.name,
        "path": str(run.path),
        "evaluations": run.metadata["progress"]["evaluations"],
        "front_size": len(run.pareto),
        "partial": run.partial,
    }


def spent_text(run: Run) -> str:
    """Results that a run began with cost no budget."""
    count = run.metadata["progress"]["evaluations"]
    given = run.metadata.get("start", {}).get("free", 0)
    if not run.study.model.abilities.evaluates:
        return counted(count, "measured design")
    spent = f"{count - given:,} of {run.study.budget:,} evaluations"
    return f"{spent}, and {counted(given, 'given result')}" if given else spent


def headline_names(study: Study) -> list[str]:
    """What varies, what matters and what is limited."""
    return list(dict.fromkeys([*study.variable_names, *study.judged_names]))


def governing_cases(design: Design, study: Study) -> dict[str, str]:
    """By each objective's name and each limit's condition, unless all cases give the same."""
    found = {
        aim.name: study.governing_case(design, aim.name, "max" if aim.sense == "min" else "min")
        for aim in study.objectives
    }
    for limit in limits_of(study, "constraint"):
        side = None if limit.side == "equals" else limit.side
        found[limit.condition] = study.governing_case(design, limit.name, side)
    return {name: case for name, case in found.items() if case}


def best_for_each_objective(front: pd.DataFrame, study: Study) -> pd.DataFrame:
    """One design for each objective, named in `best_for`. Ties go to the best on the others."""
    regret = scaled(costs_of(front, study))
    total = regret.sum(axis=1)
    rows = [np.where(column == column.min(), total, np.inf).argmin() for column in regret.T]
    return front.iloc[rows].reset_index(drop=True).assign(best_for=study.objective_names)


def changes_between(
    base: Design, design: Design, names: Iterable[str], front: pd.DataFrame
) -> dict[str, Change]:
    """Of those `names` that are numbers. `front` tells what is next to nothing for each."""
    numbers = set(front.select_dtypes("number").columns)
    return {
        name: Change.between(base[name], design[name], usual_size(front[name]))
        for name in names
        if name in numbers
    }


def changes_from_first(designs: pd.DataFrame, front: pd.DataFrame) -> list[dict[str, Change]]:
    rows, names = records(designs), designs.columns.drop("design_id")
    return [changes_between(rows[0], row, names, front) for row in rows]


def require_comparable(runs: Sequence[Run]) -> None:
    """Fronts can be laid over each other only if they have the same objectives, in one unit."""

    def aims(run: Run) -> list[str]:
        study = run.study
        return sorted(f"{o.sense} {o.name} {study.unit(o.name)}".strip() for o in study.objectives)

    for run in runs[1:]:
        if aims(run) != aims(runs[0]):
            raise InputError(
                "These runs cannot be compared, because their objectives differ:\n"
                + "".join(f"  {r.path}: {', '.join(aims(r))}\n" for r in (runs[0], run))
                + "Look at each on its own, or run them with the same objectives."
            )


def compare_runs(runs: Sequence[Run]) -> pd.DataFrame:
    """One row a run. The hypervolume's scale is that of all the fronts together."""
    require_comparable(runs)
    fronts = [costs_of(run.pareto, runs[0].study) for run in runs]
    together = np.vstack(fronts)
    exact = hypervolume_is_exact(max(map(len, fronts)), together.shape[1])
    rows = []
    for place, (run, front) in enumerate(zip(runs, fronts, strict=True)):
        others = np.vstack(fronts[:place] + fronts[place + 1 :])
        volume = hypervolume(scaled(front, together), exact=exact) if len(front) else 0.0
        rows.append(
            {
                "run": str(run.path),
                "evaluations": run.metadata["progress"]["evaluations"],
                "front_size": len(front),
                "hypervolume": volume,
                "hypervolume_exact": exact,
                "dominated_share": dominated_by(front, others).mean() if len(front) else np.nan,
                "partial": run.partial,
            }
        )
    return pd.DataFrame(rows)


@dataclass(frozen=True)
class Against:
    """One of a design's results beside the baseline's."""

    name: str
    value: float
    baseline: float  # NaN where the baseline has no value
    difference: float
    percent: float | None
    verdict: str  # of an objective: "better", "worse" or "same"; otherwise empty


def against_baseline(design: Design, run: Run) -> list[Against]:
    """The objectives, then what the constraints limit. Empty for a run without a baseline."""
    if run.baseline is None:
        return []
    signs = {objective.name: objective.sign for objective in run.study.objectives}
    found = []
    for name in dict.fromkeys([*signs, *(c.name for c in run.study.constraints if c.text is None)]):
        value, base = (number(row.get(name)) for row in (design, run.baseline))
        change = Change.between(base, value, usual_size(run.pareto[name]))
        verdict = ""
        if name in signs and pd.notna(change.difference):
            worsening = signs[name] * change.difference
            verdict = "worse" if worsening > 0 else "better" if worsening else "same"
        found.append(Against(name, value, base, change.difference, change.percent, verdict))
    return found


def baseline_note(run: Run) -> str:
    """Why the baseline is not among the designs to choose from, if it is not."""
    if run.baseline is None or run.baseline["feasible"]:
        return ""
    return f"The baseline is not feasible: {run.baseline['reason']}"


def designs_beating_baseline(run: Run) -> int | None:
    """Of the front. None where there is no baseline, or it lacks an objective."""
    if run.baseline is None or any(pd.isna(run.baseline[k]) for k in run.study.objective_names):
        return None
    return int(beats_baseline(run.pareto, run).sum())
