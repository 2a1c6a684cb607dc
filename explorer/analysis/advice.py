"""All that a recommendation says, whichever form it is then given."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.analysis.compare import run_summary
from explorer.analysis.evaluation import Design, sets_kind
from explorer.analysis.reasons import Misses, Reasons, explain, nearest_misses
from explorer.analysis.recommend import SCORE_DECIMALS, Preferences, Ranking, Scale, Shortlist, rank
from explorer.analysis.rounding import Rounder, Rounding
from explorer.analysis.verdict import Verdict, verdict_of
from explorer.display import Change, exact, figure, listed, plain, records, with_attrs
from explorer.errors import NoFeasibleDesign
from explorer.store.runs import Run, all_designs, costs_of
from explorer.study.definition import Study, Value, Variable
from explorer.study.space import Space

if TYPE_CHECKING:
    from explorer.analysis.survivors import Survivors

WARNING = "Warning: "  # an independent program's answer starts so if it does not confirm the pick

MOST_ALTERNATIVES = 4
# Shares of the front's range. The wider gap is tried first, as it shows more of the front.
GAPS = (0.25, 0.1001)
NEGLIGIBLE = 0.001  # of the front's range
# An alternative gains at least this share of a range, and this share of what it costs.
LEAST_GAIN, LEAST_RETURN = 0.05, 0.2
# A choice is hardly searched below so many designs for each variable, or this part of its share.
FEWEST_TRIED, LEAST_SHARE = 5, 0.02


@dataclass(frozen=True)
class BestOfChoice:
    value: Value
    design: dict[str, Any] | None  # None if none with this value is feasible and passes the filters
    evaluations: int
    hardly_searched: bool


@dataclass(frozen=True)
class Advice:
    shortlist: Shortlist
    ranking: Ranking  # of the shortlist's front; with tolerances, of the survivors
    survivors: Survivors | None = None
    rounding: Rounding | None = None
    unroundable: bool = False  # rounding was tried unasked, and failed
    rounded_alternatives: pd.DataFrame | None = None
    confirmation: str = ""  # what an independent program makes of the pick

    @classmethod
    def of(cls, run: Run, preferences: Preferences) -> Advice:
        """From the run's files alone: not rounded, and without tolerances."""
        shortlist = Shortlist(run, preferences)
        return cls(shortlist, rank(shortlist.front, run.study, preferences))

    def rounded(self, rounder: Rounder, *, alternatives: bool) -> Advice:
        """An alternative that cannot be rounded stays. One that then gains nothing is dropped."""
        rounding = rounder.round(self.origins, self.ranking.scoring)
        advice = replace(self, rounding=rounding)
        if not alternatives or advice.alternatives.empty:
            return advice
        found = []
        for row in advice.alternatives.index:
            design = advice.alternatives.iloc[[row]]
            try:
                found.append(rounder.round(design).designs)
            except NoFeasibleDesign:
                found.append(design)
        others = pd.concat(found, ignore_index=True).reindex(columns=[*advice.designs.columns])
        others = others.astype({"design_id": "Int64", "rounded_from": "Int64"})
        costs = costs_of(others, self.run.study)
        gains = (costs < costs_of(advice.designs, self.run.study)[0]).any(axis=1)
        others = others[gains & ~pd.DataFrame(costs).duplicated()].reset_index(drop=True)
        rounding = replace(rounding, calls=rounder.calls)
        return replace(advice, rounding=rounding, rounded_alternatives=others)

    @property
    def run(self) -> Run:
        return self.shortlist.run

    @property
    def origins(self) -> pd.DataFrame:
        """The run's own designs, best first."""
        return self.ranking.designs.head(self.shortlist.preferences.top)

    @property
    def designs(self) -> pd.DataFrame:
        """What is recommended, best first."""
        return self.rounding.designs if self.rounding else self.origins

    @cached_property
    def pick(self) -> dict[str, Any]:
        return records(self.designs.head(1))[0]

    @cached_property
    def origin(self) -> dict[str, Any]:
        return records(self.origins.head(1))[0]

    @cached_property
    def reasons(self) -> Reasons:
        """For the pick. Easing is worked out only if that is on the front."""
        return explain(self.pick, self.origin, self.shortlist, easing=not self.survivors)

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """As the run has them. None with tolerances, since each would need a sample of its own."""
        ranked = self.ranking.designs.head(0) if self.survivors else self.ranking.designs
        if (rounded := self.rounded_alternatives) is not None:
            ids = rounded["design_id"].fillna(rounded["rounded_from"])
            return ranked[ranked["design_id"].isin(ids)].reset_index(drop=True)
        picks = pd.concat([self.designs.head(1), self.origins.head(1)])
        # An end of the front that lies beyond the scale is offered only if there is nothing else.
        regret = self.ranking.scoring.regret(costs_of(ranked, self.run.study)).round(SCORE_DECIMALS)
        found = _alternatives(ranked[(regret <= 1).all(axis=1)], picks, self.shortlist)
        return found if len(found) else _alternatives(ranked, picks, self.shortlist)

    @property
    def shown_alternatives(self) -> pd.DataFrame:
        return self.alternatives if self.rounded_alternatives is None else self.rounded_alternatives

    @cached_property
    def choices(self) -> dict[str, list[BestOfChoice]]:
        """For each variable with choices, best first, by the measure that chose the pick."""
        run, study = self.run, self.run.study
        choices = {v.name: values for v in study.variables if len(values := _choices(v, study)) > 1}
        # With tolerances each would need a sample of its own, and the front alone cannot tell.
        if not choices or self.survivors or run.front_only:
            return {}
        designs, found = self.shortlist.designs, {}
        is_pick = (designs["design_id"] == self.origin["design_id"]).to_numpy()
        order = self.ranking.scoring.covering(designs).order(designs, is_pick)
        # A search that ends before its budget has no design left to try.
        searched = study.model.abilities.evaluates and not run.partial
        exhausted = searched and len(run.evaluations) < study.budget
        fewest = FEWEST_TRIED * len(study.variables)
        for name, values in choices.items():
            firsts = order[~designs[name].iloc[order].duplicated().to_numpy()]
            best = {row[name]: row for row in records(designs.iloc[firsts])}
            counts = Counter(run.evaluations[name].dropna().tolist())
            enough = max(fewest, LEAST_SHARE * counts.total() / len(values))
            enough = 0 if exhausted else min(enough, Space(study.variables).size / len(values))
            places = {value: place for place, value in enumerate(best)}
            found[name] = [
                BestOfChoice(value, best.get(value), counts[value], bool(counts[value] < enough))
                for value in sorted(values, key=lambda value: places.get(value, len(places)))
            ]
        return found

    @cached_property
    def trades(self) -> list[str]:
        """What each alternative gains and costs, in words."""
        return [
            _trade(item, self.pick, self.shortlist) for item in records(self.shown_alternatives)
        ]

    @cached_property
    def verdict(self) -> Verdict:
        verdict = verdict_of(self.run)
        return verdict.when_beaten() if self.rounding and self.rounding.beats_front else verdict

    @property
    def warnings(self) -> list[str]:
        rounding = self.rounding.warnings if self.rounding else []
        found = [*self.run.metadata.get("warnings", []), self.shortlist.doubt, *rounding]
        if self.confirmation.startswith(WARNING):
            found.append(self.confirmation.removeprefix(WARNING))
        return [text for text in found if text]

    def to_dict(self) -> dict[str, Any]:
        run, scoring = self.run, self.ranking.scoring
        others = zip(records(self.designs[1:]), records(self.origins[1:]), strict=True)
        document = {
            "run": str(run.path),
            "partial": run.partial,
            "method": scoring.method,
            "weights": scoring.weights,
            "targets": scoring.targets,
            "designs": self.designs,
            "reasons": [self.reasons, *(explain(*pair, self.shortlist) for pair in others)],
            **self.beside_the_pick(),
            "units": run.metadata["units"],
        }
        return plain(document | (self.survivors.to_dict(self.pick) if self.survivors else {}))

    def beside_the_pick(self) -> dict[str, Any]:
        """The keys that `recommend --json` and `run --json` share."""
        rounding, steps = self.rounding, self.shortlist.steps
        spent = rounding and {"calls": rounding.calls, "steps": steps, "losses": rounding.losses}
        return {
            "alternatives": self.alternatives,
            "rounded_alternatives": self.rounded_alternatives,
            "trades": self.trades,
            **self._assurances(),
            "baseline": self.run.baseline,
            "rounding": spent,
            "warnings": self.warnings,
        }

    def _assurances(self) -> dict[str, Any]:
        """How far the pick can be trusted, and what else was found."""
        verdict, confirmation = self.verdict.to_dict(), self.confirmation or None
        return {"verdict": verdict, "confirmation": confirmation, "choices": self.choices}

    def to_frame(self, *, alternatives: bool = False) -> pd.DataFrame:
        designs = self.designs
        if alternatives:
            designs = pd.concat([designs, self.shown_alternatives], ignore_index=True)
            designs["trade"] = [""] * len(self.designs) + self.trades
        notes = plain(self.reasons) | self._assurances()
        if self.rounding:
            notes |= {"calls": self.rounding.calls, "losses": self.rounding.losses[0]}
        return with_attrs(designs, notes)


@dataclass(frozen=True)
class Finished:
    """What a search ends with: its pick, or else what stands in the way of one."""

    run: Run
    advice: Advice | None  # None if no design is feasible

    @cached_property
    def misses(self) -> Misses | None:
        if len(self.run.pareto) or (designs := all_designs(self.run)).empty:
            return None
        return nearest_misses(designs, self.run.study)

    def to_dict(self) -> dict[str, Any]:
        run, advice = self.run, self.advice
        summary = run_summary(run) | {"failed": run.metadata["progress"]["failed"]}
        if advice is None:
            summary["verdict"] = verdict_of(run).to_dict()
            return plain(summary | {"misses": self.misses, "baseline": run.baseline})
        picks = {"recommended": advice.origin, "rounded": advice.pick if advice.rounding else None}
        return plain(summary | picks | advice.beside_the_pick())

    def to_frame(self) -> pd.DataFrame:
        """The pick, or else the nearest misses."""
        if self.advice:
            return self.advice.to_frame()
        return self.misses.nearest if self.misses else self.run.pareto


def _alternatives(ranked: pd.DataFrame, picks: pd.DataFrame, shortlist: Shortlist) -> pd.DataFrame:
    """Up to four of `ranked`. Any two of them and the pick lie apart, or differ in kind.

    `picks` holds the pick as it is shown, and as it was before rounding.
    """
    study = shortlist.study
    scale = Scale(costs_of(picks, study)[0], shortlist.ranges)
    points = scale(costs_of(ranked, study))
    gained, lost = (-points).clip(0), points.clip(0).sum(axis=1)
    worth = (gained.max(axis=1) >= LEAST_GAIN) & (gained.sum(axis=1) >= LEAST_RETURN * lost)
    ranked, points = ranked[worth], points[worth]
    names = [variable.name for variable in study.variables if sets_kind(variable)]
    values = pd.concat([picks[names], ranked[names]])
    kinds = values.groupby(names, dropna=False).ngroup() if names else np.zeros(len(values))
    taken, kinds = np.split(np.asarray(kinds), [len(picks)])
    new_kind = ~np.isin(kinds, taken)
    # From each design to the nearest of those taken.
    gaps = np.min([np.abs(points - at).max(axis=1) for at in scale(costs_of(picks, study))], axis=0)
    rows: list[int] = []

    def gain_on(row: int) -> NDArray[np.bool_]:
        return (points[row] - points).max(axis=1) >= LEAST_GAIN

    def candidates_in_turn() -> Iterator[NDArray[np.bool_]]:
        """Another kind; a gain in each objective; then more kinds, and more of the front."""
        yield new_kind
        for gap in GAPS:
            for gains in -points.T:
                if gains[rows].max(initial=0) < gap:
                    yield (gaps >= gap) & (gains >= gap)
        for _ in range(MOST_ALTERNATIVES):
            yield new_kind
        for gap in np.repeat(GAPS, MOST_ALTERNATIVES):
            yield (gaps >= gap) & (-points.min(axis=1) >= gap / 2)

    for candidates in candidates_in_turn():
        if candidates.any() and len(rows) < MOST_ALTERNATIVES:
            rows.append(int(candidates.argmax()))
            np.minimum(gaps, np.abs(points - points[rows[-1]]).max(axis=1), out=gaps)
            new_kind &= (kinds != kinds[rows[-1]]) & gain_on(rows[-1])
    # An alternative must also gain something on each one that was taken after it.
    rows = [row for k, row in enumerate(rows) if all(gain_on(r)[row] for r in rows[k + 1 :])]
    return ranked.iloc[sorted(rows)].reset_index(drop=True)


def _trade(design: Design, pick: Design, shortlist: Shortlist) -> str:
    """What `design` gains on the pick and what that costs, in one sentence."""
    study = shortlist.study
    gains, costs = list[str](), list[str]()
    kinds = [variable.name for variable in study.variables if sets_kind(variable)]
    for objective, size in zip(study.objectives, shortlist.ranges, strict=True):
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
    changed = [name for name in kinds if pd.notna(design[name]) and design[name] != pick[name]]
    others = [f"{k} = {exact(design[k])}" for k in changed if k not in study.objective_names]
    trade = f"{listed(gains) or 'next to no gain'}, for {listed(costs) or 'next to no cost'}"
    return f"with {listed(others)}, {trade}" if others else trade


def _choices(variable: Variable, study: Study) -> tuple[Value, ...]:
    """A count that decides which other variables there are, such as of stages, is a choice too."""
    deciding = {name for condition in study.derived.conditions.values() for name in condition.names}
    if variable.name in deciding and sets_kind(variable) and not variable.values:
        return tuple(range(int(variable.low), int(variable.high) + 1))
    return variable.values
