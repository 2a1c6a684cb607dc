"""The best designs that survive manufacture, stepping back from the front as far as it takes."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtr

from explorer.analysis.evaluation import Design, slacks_of
from explorer.analysis.recommend import Preferences, Ranking, Variation, rank
from explorer.analysis.tolerance import YIELD_COLUMNS, Scatter, percent_of_zero, yield_interval
from explorer.errors import InputError, NoFeasibleDesign
from explorer.store.runs import costs_of, front_of
from explorer.study.outcome import Rows
from explorer.text import parse_number
from objectives.model import Floats

DEFAULT_MIN_YIELD, HIGHEST_MIN_YIELD = 0.99, 0.99999
REPORTED, SECOND = 0, 1  # streams of draws: a design must survive both samples
MOST_PROBES = 48
LARGEST_BLOCK = 4096
SMALL_SAMPLES = (32, 256, 2048)
SMALL_SAMPLE_DESIGNS = 64
FLUKE = 1e-4  # the chance that a small sample rejects a design that has the minimum yield


@dataclass(frozen=True)
class Survivors:
    ranking: Ranking  # only survivors, with the yield columns
    scatter: Scatter
    min_yield: float
    candidates: int
    passed_over: int  # candidates that rank above the first survivor
    left_out: int  # designs at 0 in an input whose tolerance is a percentage
    evaluations: int  # before any rounding

    def first_of(self, designs: pd.DataFrame) -> pd.DataFrame:
        """The earliest of other `designs` that survives, with the yield columns; or no row."""
        in_percent = [tolerance.name for tolerance in self.scatter.tolerances if tolerance.percent]
        designs = designs[(designs[in_percent] != 0).all(axis=1)]
        screen = Screen(designs, self.scatter, self.min_yield)
        survivors = screen.survivors(np.arange(len(designs)))
        return screen.with_yields(list(itertools.islice(survivors, 1)))

    def to_dict(self, pick: Design) -> dict[str, Any]:
        """What tolerances add to a recommendation. Rounding may have changed the pick."""
        return {
            "min_yield": self.min_yield,
            "yield": pick["yield"],
            "yield_interval": [pick["yield_low"], pick["yield_high"]],
            **self.scatter.to_dict(),
            "candidates": self.candidates,
            "passed_over": self.passed_over,
            "left_out": self.left_out,
            "evaluations": self.evaluations,
        }


def provable_yield(wanted: Variation, scatter: Scatter) -> float:
    """`--min-yield` as a share. Without `--samples`, the scatter gets enough to prove it."""
    typed = str(DEFAULT_MIN_YIELD if wanted.min_yield is None else wanted.min_yield)
    share = parse_number(typed.strip().removesuffix("%"), "--min-yield")
    if typed.strip().endswith("%"):
        share = round(share / 100, 15)
    if HIGHEST_MIN_YIELD < share <= 1:
        raise InputError(
            f"--min-yield {typed}: samples cannot prove so high a yield. "
            f"Ask for at most {HIGHEST_MIN_YIELD}."
        )
    if not 0 < share < 1:
        raise InputError(f"--min-yield {typed}: write a share between 0 and 1, as 0.99 or 99%.")
    while _most_losses(scatter.samples, share) < 0:
        if wanted.samples is not None:
            raise InputError(
                f"--samples {scatter.samples} cannot prove a yield of {share:.10g}, even if none "
                f"is lost. Give at least {math.ceil(math.log(0.025) / math.log(share))}."
            )
        scatter.samples *= 10
    return share


def best_survivors(
    designs: pd.DataFrame, preferences: Preferences, scatter: Scatter, min_yield: float
) -> Survivors:
    """Up to `top` survivors among feasible designs, of which none beats or equals another."""
    study = scatter.study
    for name in set(YIELD_COLUMNS) & set(designs.columns):
        raise InputError(f"--vary adds a column '{name}', but the model has one. Rename that.")
    front = front_of(designs, study)
    ranking = rank(front, study, preferences)
    # A design at 0 would survive any percentage, only because it was never varied.
    candidates = designs
    for tolerance in (item for item in scatter.tolerances if item.percent):
        candidates = candidates[candidates[tolerance.name] != 0]
        if candidates.empty:
            raise percent_of_zero(tolerance)
    scoring = ranking.scoring.covering(designs)
    on_front = candidates["design_id"].isin(front["design_id"]).to_numpy()
    candidates = candidates.iloc[scoring.order(candidates, on_front)]
    costs, evenly = costs_of(candidates, study), scoring.evenly(candidates)

    screen = Screen(candidates, scatter, min_yield)
    if not (picks := _pick(screen, costs, evenly, preferences.top)):
        row, feasible = screen.sturdiest()
        if scatter.samples - feasible <= screen.allowed:
            # The probes misjudged it, so the feasible region is far from convex.
            screen = Screen(candidates, scatter, min_yield, probing=False)
            picks = _pick(screen, costs, evenly, preferences.top)
        if not picks:
            raise _none_survives(candidates, row, feasible, scatter.samples, min_yield)
    return Survivors(
        replace(ranking, designs=screen.with_yields(picks).reset_index(drop=True)),
        scatter,
        min_yield,
        candidates=len(candidates),
        passed_over=picks[0],
        left_out=len(designs) - len(candidates),
        evaluations=scatter.evaluations,
    )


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


def _most_losses(samples: int, min_yield: float) -> int:
    """How many samples a survivor may lose; -1 if so few samples cannot prove the yield."""

    def too_many(lost: int) -> bool:
        return yield_interval(samples - lost, samples)[0] < min_yield

    return bisect.bisect_left(range(samples + 1), True, key=too_many) - 1


@dataclass
class _Probe:
    """A draw so far inside the tolerances that too many samples lie beyond any plane through it.

    Where the feasible region is convex, a design that fails this one draw would lose them all.
    """

    draw: Floats
    rejections: float = 0.0  # of designs; the count is halved for each new block of them


class _FullSample:
    def __init__(self, draws: Floats) -> None:
        self.draws = draws
        # The outermost draws are tried first, until it is known on which ones designs have failed.
        self.danger = 1e-3 * np.linalg.norm(draws, axis=1)

    def probe(self, direction: Floats, allowed: int) -> _Probe:
        """The centre of the cut across `direction` that has just `allowed` draws beyond it."""
        way = direction / (np.linalg.norm(direction) or 1.0)
        outermost = self.draws[np.argsort(-(self.draws @ way))]
        window = allowed // 3
        centre = outermost[allowed - window : allowed + window + 1].mean(axis=0)
        return _Probe(centre + way * ((outermost[allowed] - centre) @ way))


class Screen:
    """Tells which designs survive. Cheap probes and small samples rule most of the others out."""

    def __init__(
        self, designs: pd.DataFrame, scatter: Scatter, min_yield: float, *, probing: bool = True
    ) -> None:
        self._designs, self._inputs = designs, designs[scatter.inputs]
        self._scatter, self._min_yield = scatter, min_yield
        self.allowed = _most_losses(scatter.samples, min_yield)
        self.ruled_out = np.zeros(len(designs), bool)
        self._feasible_samples: dict[int, int] = {}  # of each survivor, in the reported sample
        self._second, self._reported = (_FullSample(scatter.draws(k)) for k in (SECOND, REPORTED))
        self._samples = [self._second, self._reported]  # the last to reject a design is first
        self._had_small_samples = np.zeros(len(designs), bool)
        self._sampled: list[int] = []
        # No point has more than half of the samples beyond it in every direction.
        self._probing = probing and min_yield > 0.5
        directions = _axes_and_corners(len(scatter.tolerances)) if self._probing else []
        self._probes = [self._second.probe(way, self.allowed) for way in directions]

    def survivors(self, rows: Rows) -> Iterator[int]:
        """The survivors among `rows`, in order. The caller may add to `ruled_out` meanwhile."""
        start, size = 0, 8
        while start < len(rows):
            block = rows[start : start + size]
            start, size = start + size, min(2 * size, LARGEST_BLOCK)
            self._try_all_probes(block)
            for place, row in enumerate(block.tolist()):
                if self.ruled_out[row]:
                    continue
                if row in self._feasible_samples or self._survives(row, block[place + 1 :]):
                    yield row

    def with_yields(self, rows: list[int]) -> pd.DataFrame:
        samples, counts = self._scatter.samples, [self._feasible_samples[row] for row in rows]
        yields = [[count / samples, *yield_interval(count, samples)] for count in counts]
        chosen = self._designs.iloc[rows]
        return chosen.join(pd.DataFrame(yields, chosen.index, YIELD_COLUMNS))

    def sturdiest(self) -> tuple[int, int]:
        """The best of a spread of designs, and its feasible samples in the reported sample."""
        spread = np.linspace(0, len(self._designs) - 1, 1024).astype(np.intp)
        rows = np.union1d(spread, np.array(self._sampled[-256:], np.intp))
        for count, keep in ((16, 128), (128, 16), (1024, 1)):
            if len(rows) > keep:
                kept = self._feasible(rows, self._second.draws[:count]).sum(axis=1)
                rows = rows[np.argsort(-kept, kind="stable")[:keep]]
        return int(rows[0]), int(self._feasible(rows, self._reported.draws).sum())

    def _feasible(self, rows: Rows, draws: Floats) -> NDArray[np.bool_]:
        """A row for each design and a column for each draw."""
        results = self._scatter.results(self._inputs.iloc[rows], draws)
        return results["feasible"].to_numpy(bool).reshape(-1, len(draws))

    def _undecided(self, rows: Rows) -> Rows:
        return rows[~self.ruled_out[rows] & ~np.isin(rows, list(self._feasible_samples))]

    def _try_all_probes(self, rows: Rows) -> None:
        self._probes.sort(key=lambda probe: -probe.rejections)
        del self._probes[MOST_PROBES:]
        for probe in self._probes:
            probe.rejections /= 2
        for start, end in itertools.pairwise((0, 1, 2, 4, 8, 16, MOST_PROBES)):
            self._try_probes(rows, self._probes[start:end])

    def _try_probes(self, rows: Rows, probes: list[_Probe]) -> None:
        rows = self._undecided(rows)
        if len(rows) and probes:
            lost = ~self._feasible(rows, np.array([probe.draw for probe in probes]))
            self.ruled_out[rows] = lost.any(axis=1)
            for probe, count in zip(probes, lost.sum(axis=0), strict=True):
                probe.rejections += count

    def _try_small_samples(self, rows: Rows) -> None:
        """Where many losses are allowed, rejecting by the count alone would take many calls."""
        rows = self._undecided(rows)[:SMALL_SAMPLE_DESIGNS]
        rows = rows[~self._had_small_samples[rows]]
        self._had_small_samples[rows] = True
        for count in SMALL_SAMPLES:
            if len(rows) and count <= self.allowed / 2:
                kept = self._feasible(rows, self._second.draws[:count]).sum(axis=1)
                self.ruled_out[rows] = bdtr(kept, count, self._min_yield) < FLUKE
                rows = self._undecided(rows)

    def _survives(self, row: int, waiting: Rows) -> bool:
        """The full test. What a failure teaches is tried at once on the `waiting` designs."""
        self._sampled.append(row)
        for sample in self._samples:
            draws, results = self._until_too_many_losses(row, sample)
            lost = ~results["feasible"].to_numpy(bool)
            if lost.sum() > self.allowed:
                self.ruled_out[row] = True
                if sample is not self._samples[0]:
                    self._samples.reverse()
                if self._probing:
                    way = _way_to_fail(draws, lost, slacks_of(self._scatter.limits, results))
                    self._probes.append(sample.probe(way, self.allowed))
                    self._try_probes(waiting, self._probes[-1:])
                self._try_small_samples(waiting)
                return False
            if sample is self._reported:
                reported = int((~lost).sum())
        self._feasible_samples[row] = reported
        return True

    def _until_too_many_losses(self, row: int, sample: _FullSample) -> tuple[Floats, pd.DataFrame]:
        order = np.argsort(-sample.danger, kind="stable")
        parts, done, losses = [], 0, 0
        while done < len(order) and losses <= self.allowed:
            stage = order[done : max(4 * done, 3 * self.allowed // 2 + 16)]
            parts.append(self._scatter.results(self._inputs.iloc[[row]], sample.draws[stage]))
            lost = ~parts[-1]["feasible"].to_numpy(bool)
            sample.danger[stage] = np.where(lost, 1, 0.5 * sample.danger[stage])
            done, losses = done + len(stage), losses + int(lost.sum())
        return sample.draws[order[:done]], pd.concat(parts)


def _axes_and_corners(dimensions: int) -> list[Floats]:
    axes = [*np.eye(dimensions), *-np.eye(dimensions)]
    if not 1 < dimensions <= 4:
        return axes
    return [*np.array(list(itertools.product((-1.0, 1.0), repeat=dimensions))), *axes]


def _way_to_fail(draws: Floats, lost: NDArray[np.bool_], slacks: Floats) -> Floats:
    """Straight at the limit that is broken most often; failing that, towards the lost draws."""
    broken = (slacks < 0).sum(axis=0)
    if broken.any():
        slack = slacks[:, broken.argmax()]
        known = np.isfinite(slack)
        terms = np.column_stack([draws[known], np.ones(known.sum())])
        if np.ptp(slack[known]) and known.sum() > terms.shape[1]:
            return -np.linalg.lstsq(terms, slack[known])[0][:-1]
    return draws[lost].mean(axis=0)
