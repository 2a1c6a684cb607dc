"""Designs of the front that an engineer would see as different from the pick."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.analysis.recommend import Scale
from explorer.display import Change, exact, figure
from explorer.store.runs import costs_of
from explorer.study.definition import Study, Variable
from objectives.model import Floats

MOST_ALTERNATIVES = 4
# Shares of the front's range. The wider gap is tried first, as it shows more of the front.
GAPS = (0.25, 0.1001)
MOST_COUNTS = 200  # a whole number with more values than this is a size, not a count
NEGLIGIBLE = 0.001  # of the front's range


def sets_kind(variable: Variable) -> bool:
    """Whether another value is another kind of machine: a choice, or a count such as of teeth."""
    counts = variable.whole and variable.step == 1 and variable.high - variable.low <= MOST_COUNTS
    return bool(variable.values) or counts


def alternatives(
    ranked: pd.DataFrame, picks: pd.DataFrame, ranges: Floats, study: Study
) -> pd.DataFrame:
    """Up to four of `ranked`. Any two of them and the pick lie apart, or differ in kind.

    `picks` holds the pick as it is shown, and as it was before rounding.
    """
    scale = Scale(costs_of(picks, study)[0], ranges)
    points = scale(costs_of(ranked, study))
    names = [variable.name for variable in study.variables if sets_kind(variable)]
    kinds = _kinds(pd.concat([picks[names], ranked[names]]))
    taken, kinds = np.split(kinds, [len(picks)])
    new_kind = ~np.isin(kinds, taken)
    # From each design to the nearest of those taken.
    gaps = np.min([np.abs(points - at).max(axis=1) for at in scale(costs_of(picks, study))], axis=0)
    rows: list[int] = []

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
        if not rows:  # a poor trade is still worth knowing of where there is no other
            yield gaps >= GAPS[-1]

    for wish in wishes():
        if wish.any() and len(rows) < MOST_ALTERNATIVES:
            rows.append(int(wish.argmax()))
            np.minimum(gaps, np.abs(points - points[rows[-1]]).max(axis=1), out=gaps)
            new_kind &= kinds != kinds[rows[-1]]
    return ranked.iloc[sorted(rows)].reset_index(drop=True)


def _kinds(values: pd.DataFrame) -> NDArray[np.int64]:
    if values.columns.empty:
        return np.zeros(len(values), np.int64)
    return values.groupby(list(values.columns), sort=False).ngroup().to_numpy()


def trade_text(
    design: Mapping[str, Any], pick: Mapping[str, Any], ranges: Floats, study: Study
) -> str:
    """What `design` gains on the pick and what that costs, in one sentence."""
    gains, costs = list[str](), list[str]()
    for objective, size in zip(study.objectives, ranges, strict=True):
        name = objective.name
        change = Change.between(pick[name], design[name], size)
        if abs(change.difference) > NEGLIGIBLE * size:
            side = gains if objective.sign * change.difference < 0 else costs
            side.append(f"{_amount(change, name, study)} {name}")
    others = [
        f"{v.name} = {exact(design[v.name])}"
        for v in study.variables
        if sets_kind(v) and design[v.name] != pick[v.name] and v.name not in study.objective_names
    ]
    trade = f"{_listed(gains) or 'next to no gain'}, for {_listed(costs) or 'next to no cost'}"
    return f"with {_listed(others)}, {trade}" if others else trade


def _amount(change: Change, name: str, study: Study) -> str:
    counted = any(v.name == name and sets_kind(v) for v in study.variables)
    size = f"{figure(abs(change.difference), 3)} {study.unit(name)}".strip()
    if change.percent is not None and not counted:
        size = f"{figure(abs(change.percent), 2)} %"
    return f"{size} {'more' if change.difference > 0 else 'fewer' if counted else 'less'}"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
