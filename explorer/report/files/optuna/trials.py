"""Designs as Optuna's trials."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import pandas as pd
from optuna.trial import FrozenTrial, TrialState

from explorer.display import plain, records
from explorer.report.files.optuna.distributions import contains, distribution_of
from explorer.store.runs import Run, costs_of
from explorer.study.definition import Study
from explorer.study.judge import FAILED, Judge
from objectives.model import Floats


def trials_of(run: Run, designs: pd.DataFrame) -> Iterator[FrozenTrial]:
    """A trial for each design. Its user attributes are the columns that it holds nowhere else.

    A design without objective values is a failed trial. A pruned one has values, but is kept off
    the front by something that constraints do not express; its `reason` says what.
    """
    study = run.study
    feasible = designs[designs["feasible"]]
    space = {v.name: distribution_of(v, feasible[v.name].tolist()) for v in study.variables}
    violations = _violations(designs, study)
    first_with = dict(zip(_values(run.pareto, study), run.pareto["design_id"], strict=True))
    failed = designs["reason"].str.startswith(FAILED).to_numpy(bool)
    failed = failed | ~np.isfinite(costs_of(designs, study)).all(axis=1)
    # A run keeps no time for each design, and Optuna's times are local.
    started = datetime.fromisoformat(run.metadata["started"]).astimezone().replace(tzinfo=None)
    rows = records(designs.drop(columns=list(study.constants)))
    for number, (row, values) in enumerate(zip(rows, _values(designs, study), strict=True)):
        params = {name: row[name] for name in space if contains(space[name], row[name])}
        constraints = {name: float(column[number]) for name, column in violations.items()}
        state = TrialState.COMPLETE
        if failed[number]:
            state, constraints = TrialState.FAIL, {}
        elif row["feasible"]:
            if first_with.get(values, row["design_id"]) != row["design_id"]:
                state = TrialState.PRUNED
                row["reason"] = f"design {first_with[values]} has the same objective values"
        elif len(params) < len(space) or max(constraints.values(), default=0) <= 0:
            state = TrialState.PRUNED
        held = {*params, *(() if failed[number] else study.objective_names)}
        attributes = {name: plain(cell) for name, cell in row.items() if name not in held}
        trial = FrozenTrial(
            number=number,
            trial_id=number,
            state=state,
            value=None,
            values=None if failed[number] else values,
            datetime_start=started,
            datetime_complete=started,
            params=params,
            distributions={name: space[name] for name in params},
            user_attrs={name: cell for name, cell in attributes.items() if cell not in (None, "")},
            # optuna-dashboard knows constraints only as a list without names.
            system_attrs={"constraints": [max(constraints.values())]} if constraints else {},
            intermediate_values={},
        )
        for name, violation in constraints.items():
            trial.set_constraint(name, violation)
        yield trial


def _values(designs: pd.DataFrame, study: Study) -> list[tuple[float, ...]]:
    return list(map(tuple, designs[study.objective_names].to_numpy(float).tolist()))


def _violations(designs: pd.DataFrame, study: Study) -> dict[str, Floats]:
    """By how much each design breaks each limit, in the limit's unit: 0 or less where it holds."""
    judge = Judge.of(study)
    slacks = judge.slacks(designs, len(designs))
    # A strict margin is broken at 0, and any limit is where its value does not exist.
    broken = np.maximum(-np.nan_to_num(slacks, nan=-1.0), np.finfo(float).tiny)
    excess = np.where(judge.holds(slacks), -slacks, broken)
    names = [f"{margin.name} {'>' if margin.strict else '>='} 0" for margin in judge.margins]
    violations: dict[str, Floats] = {}
    for name, column in zip([*names, *map(str, judge.constraints)], excess.T, strict=True):
        # The two sides of an equality have one name.
        violations[name] = np.maximum(violations.get(name, column), column)
    return violations
