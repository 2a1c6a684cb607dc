"""One design within its tolerances: spread, yield, and the tolerance that costs most."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.analysis.evaluation import ROUNDING, ReasonShare, commonest, in_holes
from explorer.analysis.scatter import OUT_OF_RANGE, Scatter, percent_of_zero, yield_interval
from objectives.model import Floats


@dataclass(frozen=True)
class Spread:
    """An objective over the samples that can be built, whether or not they keep the constraints."""

    nominal: float
    mean: float
    std: float
    min: float
    max: float
    central_95: tuple[float, float]


@dataclass(frozen=True)
class Cost:
    nominal: float
    plus_minus: float
    yield_if_exact: float  # with this input at its nominal value and the others still varying
    variance_share: dict[str, float]  # of each objective
    limit_share: float | None  # of the variance of the distance to the tightest limit


@dataclass(frozen=True)
class Tolerated:
    feasible: int
    yield_interval: tuple[float, float]
    built: int
    out_of_range: int
    reasons: list[ReasonShare]
    objectives: dict[str, Spread]
    costs: dict[str, Cost]
    tightest_limit: str | None  # the fewest standard deviations away; None if no limit moves
    costliest_in_yield: str | None
    costliest_in_spread: dict[str, str | None]


def tolerate(design: pd.DataFrame, scatter: Scatter) -> Tolerated:
    """Sample a frame's one design; then again, on the same draws, with each input held exact."""
    study, tolerances = scatter.study, scatter.sampling.tolerances
    names = [tolerance.name for tolerance in tolerances]
    nominal = {name: float(design[name].iloc[0]) for name in (*names, *study.objective_names)}
    for tolerance in tolerances:
        if not tolerance.plus_minus(nominal[tolerance.name]):
            raise percent_of_zero(tolerance)
    draws = scatter.sampling.draws()
    results = scatter.results(design, draws)
    feasible, values, slacks = _measures(results, scatter)
    feasible_held, values_held, slacks_held = zip(
        *(_measures(_held(design, draws, k, scatter), scatter) for k in range(len(names))),
        strict=True,
    )
    shares = {
        name: _variance_shares(values[:, k], [held[:, k] for held in values_held])
        for k, name in enumerate(study.objective_names)
    }
    limit = _tightest(slacks)
    limit_shares = np.zeros(len(names))
    if limit is not None:
        limit_shares = _variance_shares(slacks[:, limit], [held[:, limit] for held in slacks_held])
    costs = {
        item.name: Cost(
            nominal[item.name],
            item.plus_minus(nominal[item.name]),
            float(feasible_held[k].mean()),
            {name: float(share[k]) for name, share in shares.items()},
            None if limit is None else float(limit_shares[k]),
        )
        for k, item in enumerate(tolerances)
    }
    reasons = results["reason"][~feasible].tolist()
    costliest = _costliest(feasible, np.array(feasible_held), limit_shares)
    return Tolerated(
        feasible=int(feasible.sum()),
        yield_interval=yield_interval(int(feasible.sum()), len(draws)),
        built=int((~in_holes(results, study)).sum()),
        out_of_range=sum(reason.startswith(OUT_OF_RANGE) for reason in reasons),
        reasons=commonest(reasons, len(draws)),
        objectives={
            name: _spread(nominal[name], column)
            for name, column in zip(study.objective_names, values.T, strict=True)
        },
        costs=costs,
        tightest_limit=None if limit is None else scatter.limits[limit],
        costliest_in_yield=None if costliest is None else names[costliest],
        costliest_in_spread={k: names[s.argmax()] if s.any() else None for k, s in shares.items()},
    )


def _held(design: pd.DataFrame, draws: Floats, exact: int, scatter: Scatter) -> pd.DataFrame:
    if draws.shape[1] == 1:  # nothing is left to vary
        return scatter.results(design, np.zeros((1, 1))).iloc[np.zeros(len(draws), int)]
    return scatter.results(design, np.where(np.arange(draws.shape[1]) == exact, 0, draws))


def _measures(results: pd.DataFrame, scatter: Scatter) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Which samples are feasible, their objectives (NaN in a hole), and their slacks."""
    values = results[scatter.study.objective_names].to_numpy(float)
    values = np.where(in_holes(results, scatter.study)[:, None], np.nan, values)
    return results["feasible"].to_numpy(bool), values, scatter.slacks(results)


def _spread(nominal: float, values: Floats) -> Spread:
    found = pd.Series(values).dropna()
    # Summing departures keeps a constant's mean exact and its deviation zero.
    middle = found.median()
    mean, std = middle + (found - middle).mean(), (found - middle).std()
    low, high = found.quantile([0.025, 0.975])
    return Spread(nominal, mean, std, found.min(), found.max(), (low, high))


def _deviation(values: Floats, scale: Floats) -> float:
    """The standard deviation; 0 if it is only rounding in numbers the size of `scale`."""
    found = values[np.isfinite(values)]
    if len(found) < 2 or np.ptp(found) <= ROUNDING * np.nanmax(np.abs(scale)):
        return 0.0
    return float(found.std())


def _variance_shares(values: Floats, held: Sequence[Floats]) -> Floats:
    """Each input's part is the variance of what holding it exact changes. They add up to 1."""
    parts = np.array([_deviation(values - other, values) for other in held]) ** 2
    return parts / (parts.sum() or 1.0)


def _tightest(slacks: Floats) -> int | None:
    distances = {
        place: np.nanmean(column) / deviation
        for place, column in enumerate(slacks.T)
        if (deviation := _deviation(column, column))
    }
    return min(distances, key=lambda place: distances[place], default=None)


def _costliest(
    feasible: NDArray[np.bool_], held: NDArray[np.bool_], limit_shares: Floats
) -> int | None:
    """The input whose being exact wins most yield, if any matters.

    At 100 %, or right on a limit, the yields cannot tell the inputs apart. Then it is the one that
    moves the tightest limit most.
    """
    counts = held.sum(axis=1)
    best = int(counts.argmax())
    noise = 3 * np.sqrt((held != held[best]).sum(axis=1))
    shares = np.where(counts[best] - counts <= noise, limit_shares, 0)
    if shares.any():
        return int(shares.argmax())
    return best if counts[best] > feasible.sum() else None
