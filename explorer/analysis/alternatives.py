"""Other designs worth a look: different trades on the front, and the best of each choice."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.analysis.recommend import Scale, Scoring
from explorer.analysis.shortlist import Shortlist
from explorer.display import Change, exact, figure, listed, records
from explorer.store.runs import all_designs, costs_of
from explorer.study.definition import Study, Value, Variable
from explorer.study.space import Space
from objectives.model import Floats

MOST_ALTERNATIVES = 4
# Shares of the front's range. The wider gap is tried first, as it shows more of the front.
GAPS = (0.25, 0.1001)
MOST_COUNTS = 200  # a whole number with more values than this is a size, not a count
NEGLIGIBLE = 0.001  # of the front's range
# Nobody takes a design that gains less than this share of a range, or than this share of its cost.
LEAST_GAIN, LEAST_RETURN = 0.05, 0.2
# A choice is hardly searched with fewer designs for each variable, or less of an even share.
FEWEST_TRIED, LEAST_SHARE = 5, 0.02


def sets_kind(variable: Variable) -> bool:
    """Whether another value is another kind of machine: a choice, or a count such as of teeth."""
    counts = variable.whole and variable.step == 1 and variable.high - variable.low <= MOST_COUNTS
    return bool(variable.values) or counts


def same_as(column: pd.Series, value: Any) -> NDArray[np.bool_]:
    """A variable that is absent in both is the same."""
    return (column.isna() if pd.isna(value) else column == value).to_numpy(bool)


def alternatives(
    ranked: pd.DataFrame, picks: pd.DataFrame, ranges: Floats, study: Study
) -> pd.DataFrame:
    """Up to four of `ranked`. Any two of them and the pick lie apart, or differ in kind.

    `picks` holds the pick as it is shown, and as it was before rounding.
    """
    scale = Scale(costs_of(picks, study)[0], ranges)
    points = scale(costs_of(ranked, study))
    gained, lost = (-points).clip(0), points.clip(0).sum(axis=1)
    worth = (gained.max(axis=1) >= LEAST_GAIN) & (gained.sum(axis=1) >= LEAST_RETURN * lost)
    ranked, points = ranked[worth], points[worth]
    names = [variable.name for variable in study.variables if sets_kind(variable)]
    kinds = _kinds(pd.concat([picks[names], ranked[names]]))
    taken, kinds = np.split(kinds, [len(picks)])
    new_kind = ~np.isin(kinds, taken)
    # From each design to the nearest of those taken.
    gaps = np.min([np.abs(points - at).max(axis=1) for at in scale(costs_of(picks, study))], axis=0)
    rows: list[int] = []

    def gain_on(row: int) -> NDArray[np.bool_]:
        return (points[row] - points).max(axis=1) >= LEAST_GAIN

    def wishes() -> Iterator[NDArray[np.bool_]]:
        """Another kind; a lean towards each objective; then more kinds, and more of the front."""
        yield new_kind
        for gap in GAPS:
            for gains in -points.T:
                if gains[rows].max(initial=0) < gap:
                    yield (gaps >= gap) & (gains >= gap)
        for _ in range(MOST_ALTERNATIVES):
            yield new_kind
        for gap in np.repeat(GAPS, MOST_ALTERNATIVES):
            yield (gaps >= gap) & (-points.min(axis=1) >= gap / 2)

    for wish in wishes():
        if wish.any() and len(rows) < MOST_ALTERNATIVES:
            rows.append(int(wish.argmax()))
            np.minimum(gaps, np.abs(points - points[rows[-1]]).max(axis=1), out=gaps)
            new_kind &= (kinds != kinds[rows[-1]]) & gain_on(rows[-1])
    # Nor does anybody take one that a later one all but beats.
    rows = [row for k, row in enumerate(rows) if all(gain_on(r)[row] for r in rows[k + 1 :])]
    return ranked.iloc[sorted(rows)].reset_index(drop=True)


def _kinds(values: pd.DataFrame) -> NDArray[np.int64]:
    if values.columns.empty:
        return np.zeros(len(values), np.int64)
    return values.groupby(list(values.columns), sort=False, dropna=False).ngroup().to_numpy()


def trade_text(
    design: Mapping[str, Any], pick: Mapping[str, Any], ranges: Floats, study: Study
) -> str:
    """What `design` gains on the pick and what that costs, in one sentence."""
    gains, costs = list[str](), list[str]()
    kinds = [variable.name for variable in study.variables if sets_kind(variable)]
    for objective, size in zip(study.objectives, ranges, strict=True):
        name = objective.name
        change = Change.between(pick[name], design[name], size)
        if abs(change.difference) <= NEGLIGIBLE * size:
            continue
        amount = f"{figure(abs(change.difference), 3)} {study.unit(name)}".strip()
        if change.percent is not None:
            amount = f"{figure(abs(change.percent), 2)} %"
        text = f"{amount} {'more' if change.difference > 0 else 'less'} {name}"
        if name in kinds:
            way = "up" if change.difference > 0 else "down"
            text = f"{name} {way} from {exact(pick[name])} to {exact(design[name])}"
        (gains if objective.sign * change.difference < 0 else costs).append(text)
    others = [
        f"{name} = {exact(design[name])}"
        for name in kinds
        if pd.notna(design[name])
        and design[name] != pick[name]
        and name not in study.objective_names
    ]
    trade = f"{listed(gains) or 'next to no gain'}, for {listed(costs) or 'next to no cost'}"
    return f"with {listed(others)}, {trade}" if others else trade


@dataclass(frozen=True)
class BestOfChoice:
    value: Value
    design: dict[str, Any] | None  # None if none with this value is feasible and passes the filters
    evaluations: int
    hardly_searched: bool


def best_of_each_choice(
    shortlist: Shortlist, scoring: Scoring, pick: Mapping[str, Any]
) -> dict[str, list[BestOfChoice]]:
    """For each variable with choices, best first, by the measure that chose the pick."""
    run, study, designs = shortlist.run, shortlist.run.study, shortlist.designs
    evaluated, found = all_designs(run), {}
    choices = {v.name: values for v in study.variables if len(values := _choices(v, study)) > 1}
    if not choices or evaluated is run.pareto:  # the front alone cannot tell
        return {}
    is_pick = (designs["design_id"] == pick["design_id"]).to_numpy()
    order = scoring.covering(designs).order(designs, is_pick)
    # A search that ends before its budget has no design left to try.
    exhausted = (
        study.model.abilities.evaluates and not run.partial and len(evaluated) < study.budget
    )
    for name, values in choices.items():
        firsts = order[~designs[name].iloc[order].duplicated().to_numpy()]
        best = {row[name]: row for row in records(designs.iloc[firsts])}
        counts = Counter(evaluated[name].dropna().tolist())
        enough = max(
            FEWEST_TRIED * len(study.variables), LEAST_SHARE * counts.total() / len(values)
        )
        enough = 0 if exhausted else min(enough, Space(study.variables).size / len(values))
        places = {value: place for place, value in enumerate(best)}
        found[name] = [
            BestOfChoice(value, best.get(value), counts[value], bool(counts[value] < enough))
            for value in sorted(values, key=lambda value: places.get(value, len(places)))
        ]
    return found


def _choices(variable: Variable, study: Study) -> tuple[Value, ...]:
    """A count that decides which other variables there are, such as of stages, is a choice too."""
    deciding = {name for condition in study.derived.conditions.values() for name in condition.names}
    if variable.name in deciding and sets_kind(variable) and not variable.values:
        return tuple(range(int(variable.low), int(variable.high) + 1))
    return variable.values
