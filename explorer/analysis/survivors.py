"""The best designs that survive manufacture, stepping back from the front as far as it takes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from explorer.analysis.filters import passing
from explorer.analysis.recommend import SCORE_DECIMALS, Preferences, Ranking, knee, rank, weighted
from explorer.analysis.scatter import Sampling, Scatter, percent_of_zero, yield_interval
from explorer.analysis.screening import Rows, Screen, most_losses
from explorer.errors import InputError, NoFeasibleDesign
from explorer.pareto import ends, scaled
from explorer.store.runs import costs_of, front_of
from explorer.study.definition import Study
from objectives.model import Floats

YIELD_COLUMNS = ("yield", "yield_low", "yield_high")


@dataclass(frozen=True)
class Survivors:
    ranking: Ranking  # only survivors, with the yield columns
    front: pd.DataFrame  # of the designs that pass the filters
    sampling: Sampling
    min_yield: float
    candidates: int
    passed_over: int  # candidates that rank above the first survivor
    left_out: int  # designs at 0 in an input whose tolerance is a percentage
    evaluations: int


def best_survivors(
    designs: pd.DataFrame, preferences: Preferences, scatter: Scatter, min_yield: float, top: int
) -> Survivors:
    """Up to `top` survivors among feasible designs, of which none beats or equals another."""
    study = scatter.study
    for name in set(YIELD_COLUMNS) & set(designs.columns):
        raise InputError(f"--vary adds a column '{name}', but the model has one. Rename that.")
    designs = passing(designs, preferences.where, study)
    front = front_of(designs, study)
    ranking = rank(front, study, replace(preferences, where=()))
    candidates = _with_tolerance(designs, scatter.sampling)
    order, evenly = _order(candidates, front, ranking, study)
    candidates, evenly = candidates.iloc[order], evenly[order]
    costs = costs_of(candidates, study)

    screen = Screen(candidates, scatter, min_yield)
    picks = _pick(screen, costs, evenly, top)
    if not picks:
        row, feasible = screen.sturdiest()
        samples = scatter.sampling.samples
        if samples - feasible <= most_losses(samples, min_yield):
            # The probes misjudged it, so the feasible region is far from convex.
            screen = Screen(candidates, scatter, min_yield, probing=False)
            picks = _pick(screen, costs, evenly, top)
        if not picks:
            raise _none_survives(candidates, row, feasible, samples, min_yield)
    chosen = candidates.iloc[picks].reset_index(drop=True)
    samples = scatter.sampling.samples
    counts = [screen.feasible_samples[row] for row in picks]
    chosen[list(YIELD_COLUMNS)] = [[n / samples, *yield_interval(n, samples)] for n in counts]
    return Survivors(
        ranking=replace(ranking, designs=chosen),
        front=front,
        sampling=scatter.sampling,
        min_yield=min_yield,
        candidates=len(candidates),
        passed_over=picks[0],
        left_out=len(designs) - len(candidates),
        evaluations=scatter.evaluations,
    )


def _with_tolerance(designs: pd.DataFrame, sampling: Sampling) -> pd.DataFrame:
    """A design at 0 would survive any percentage, only because it was never varied."""
    for tolerance in sampling.tolerances:
        if tolerance.percent and not designs[tolerance.name].all():
            designs = designs[designs[tolerance.name] != 0]
            if designs.empty:
                raise percent_of_zero(tolerance)
    return designs


def _scale(values: Floats, front: Floats) -> Floats:
    """The front's extent; where it has none, that of the front and the designs together."""
    low, high = ends(front)
    widest = np.ptp(np.vstack([*ends(values), low, high]), axis=0)
    extent = np.where(scaled(high[None], front)[0] > 0, high - low, widest)
    return np.where(extent > 0, extent, np.inf)


def _order(
    designs: pd.DataFrame, front: pd.DataFrame, ranking: Ranking, study: Study
) -> tuple[Rows, Floats]:
    """The ranking of the front, extended to the designs behind it; and their unweighted regret."""
    costs, front_costs = costs_of(designs, study), costs_of(front, study)
    ideal, nadir = ends(front_costs)
    scale = _scale(costs, front_costs)
    regret = (costs - ideal) / scale
    names = list(ranking.targets or study.objective_names)
    weights = np.array([ranking.weights[name] for name in names])
    weights /= weights.max()
    if ranking.targets:
        values = designs[names].to_numpy(float)
        misses = values - list(ranking.targets.values())
        score = knee(misses / _scale(values, front[names].to_numpy(float)), weights)
    elif ranking.method == "topsis":
        # Being worse than the front's worst must not count as being far from it.
        to_worst = knee(((nadir - ideal) / scale - regret).clip(0), weights)
        to_best = knee(regret, weights)
        # Past the worst in everything the ratio stays at 1, and the distance carries it on.
        score = to_best / np.maximum(to_best + to_worst, 1e-300) + np.where(to_worst, 0, to_best)
    else:
        score = (weighted if ranking.method == "weighted" else knee)(regret, weights)
    evenly = knee(regret, np.ones(regret.shape[1]))
    keys = designs["design_id"], evenly.round(SCORE_DECIMALS), score.round(SCORE_DECIMALS)
    return np.lexsort(keys), evenly


def _pick(screen: Screen, costs: Floats, evenly: Floats, top: int) -> list[int]:
    """The first survivors that no other survivor dominates. Rows are in ranked order."""
    picks = []
    for row in screen.survivors(np.arange(len(costs))):
        # Nearness to a target can rank a design above those that dominate it.
        better = (costs <= costs[row]).all(axis=1) & (costs < costs[row]).any(axis=1)
        rivals = np.flatnonzero(better & ~screen.ruled_out)
        winner = next(screen.survivors(rivals[np.argsort(evenly[rivals], kind="stable")]), row)
        no_better = (costs >= costs[winner]).all(axis=1)
        if winner == row:
            picks.append(row)
            screen.ruled_out |= no_better
        else:
            screen.ruled_out |= no_better & (costs > costs[winner]).any(axis=1)
        if len(picks) == top:
            break
    return picks


def _none_survives(
    candidates: pd.DataFrame, row: int, feasible: int, samples: int, min_yield: float
) -> NoFeasibleDesign:
    design_id = candidates["design_id"].iloc[row]
    remedy = "Tighten the tolerances, lower --min-yield, or loosen the constraints and run again"
    if feasible >= min_yield * samples:
        remedy = f"{samples:,} samples cannot prove that it is enough. Raise --samples"
    return NoFeasibleDesign(
        f"None of the {len(candidates):,} feasible designs is shown to reach a yield of "
        f"{100 * min_yield:.10g} %. The best yield seen is {100 * feasible / samples:.6g} %, of "
        f"design {design_id}. {remedy}. `explorer tolerance` with --design {design_id} shows "
        "which tolerance costs most."
    )
