"""The best designs that survive manufacture, stepping back from the front as far as it takes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from explorer.analysis.recommend import Preferences, Ranking, rank
from explorer.analysis.scatter import Sampling, Scatter, percent_of_zero, yield_interval
from explorer.analysis.screening import Screen, most_losses
from explorer.errors import InputError, NoFeasibleDesign
from explorer.store.runs import costs_of, front_of
from objectives.model import Floats

YIELD_COLUMNS = ("yield", "yield_low", "yield_high")


@dataclass(frozen=True)
class Survivors:
    ranking: Ranking  # only survivors, with the yield columns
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
    front = front_of(designs, study)
    ranking = rank(front, study, preferences)
    candidates = _with_tolerance(designs, scatter.sampling)
    scoring = ranking.scoring.covering(designs)
    on_front = candidates["design_id"].isin(front["design_id"]).to_numpy()
    candidates = candidates.iloc[scoring.order(candidates, on_front)]
    costs, evenly = costs_of(candidates, study), scoring.evenly(candidates)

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
    chosen = _with_yields(candidates, picks, screen, scatter.sampling.samples)
    return Survivors(
        ranking=replace(ranking, designs=chosen),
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


def first_survivor(designs: pd.DataFrame, scatter: Scatter, min_yield: float) -> pd.DataFrame:
    """The earliest of `designs` that reaches the yield, with the yield columns; or no row."""
    for tolerance in scatter.sampling.tolerances:
        if tolerance.percent:
            designs = designs[designs[tolerance.name] != 0]
    screen = Screen(designs, scatter, min_yield)
    rows = list(islice(screen.survivors(np.arange(len(designs))), 1))
    return _with_yields(designs, rows, screen, scatter.sampling.samples)


def _with_yields(
    designs: pd.DataFrame, rows: list[int], screen: Screen, samples: int
) -> pd.DataFrame:
    counts = [screen.feasible_samples[row] for row in rows]
    yields = [[count / samples, *yield_interval(count, samples)] for count in counts]
    chosen = designs.iloc[rows].reset_index(drop=True)
    return chosen.join(pd.DataFrame(yields, columns=YIELD_COLUMNS))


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
