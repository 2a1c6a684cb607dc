"""All that a recommendation says, whichever form it is then given."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from explorer.analysis.alternatives import (
    BestOfChoice,
    alternatives,
    best_of_each_choice,
    trade_text,
)
from explorer.analysis.compare import run_summary
from explorer.analysis.reasons import Misses, Reasons, explain, nearest_misses
from explorer.analysis.recommend import SCORE_DECIMALS, Preferences, Ranking, rank
from explorer.analysis.shortlist import Shortlist
from explorer.analysis.verdict import Verdict, verdict_of
from explorer.display import plain, records
from explorer.store.runs import Run, all_designs, costs_of

if TYPE_CHECKING:
    from explorer.analysis.rounding import Rounding
    from explorer.analysis.survivors import Survivors


WARNING = "Warning: "  # a confirmation that starts so is none


@dataclass(frozen=True)
class Advice:
    shortlist: Shortlist
    ranking: Ranking  # of the shortlist's front; with tolerances, of the survivors
    top: int = 1
    survivors: Survivors | None = None
    rounding: Rounding | None = None
    unroundable: bool = False  # rounding was tried unasked, and failed
    rounded_alternatives: pd.DataFrame | None = None  # see `api.choice.rounded`
    confirmation: str = ""  # what an independent program makes of the pick

    @classmethod
    def of(cls, run: Run, preferences: Preferences) -> Advice:
        """From the run's files alone: not rounded, and without tolerances."""
        shortlist = Shortlist.of(run, preferences)
        return cls(shortlist, rank(shortlist.front, run.study, preferences), preferences.top)

    @property
    def run(self) -> Run:
        return self.shortlist.run

    @property
    def origins(self) -> pd.DataFrame:
        """The run's own designs, best first."""
        return self.ranking.designs.head(self.top)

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
    def reasons(self) -> list[Reasons]:
        """For each of `designs`. Easing is worked out for the pick, if that is on the front."""
        pairs = zip(records(self.designs), records(self.origins), strict=True)
        return [
            explain(*pair, self.shortlist, easing=not (place or self.survivors))
            for place, pair in enumerate(pairs)
        ]

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """None with tolerances, since each would need a sample of its own."""
        ranked = self.ranking.designs.head(0) if self.survivors else self.ranking.designs
        picks = pd.concat([self.designs.head(1), self.origins.head(1)])
        ranges, study = self.shortlist.ranges, self.run.study
        # An end of the front that is no bargain is offered only for want of anything else.
        regret = self.ranking.scoring.regret(costs_of(ranked, study)).round(SCORE_DECIMALS)
        found = alternatives(ranked[(regret <= 1).all(axis=1)], picks, ranges, study)
        found = found if len(found) else alternatives(ranked, picks, ranges, study)
        if (rounded := self.rounded_alternatives) is None:
            return found
        kept = found["design_id"].isin(rounded["design_id"].fillna(rounded["rounded_from"]))
        return found[kept].reset_index(drop=True)

    @property
    def shown_alternatives(self) -> pd.DataFrame:
        return self.alternatives if self.rounded_alternatives is None else self.rounded_alternatives

    @cached_property
    def choices(self) -> dict[str, list[BestOfChoice]]:
        """None with tolerances, like the alternatives."""
        if self.survivors:
            return {}
        return best_of_each_choice(self.shortlist, self.ranking.scoring, self.origin)

    @cached_property
    def trades(self) -> list[str]:
        """What each alternative gains and costs, in words."""
        ranges, study = self.shortlist.ranges, self.run.study
        return [
            trade_text(item, self.pick, ranges, study) for item in records(self.shown_alternatives)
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
        document = {
            "run": str(run.path),
            "partial": run.partial,
            "method": scoring.method,
            "weights": scoring.weights,
            "targets": scoring.targets,
            "designs": self.designs,
            "reasons": self.reasons,
            **self.beside_the_pick(),
            "units": run.metadata["units"],
        }
        return plain(document | (self.survivors.to_dict(self.pick) if self.survivors else {}))

    def beside_the_pick(self) -> dict[str, Any]:
        """The keys that `recommend --json` and `run --json` share."""
        rounding = self.rounding
        return {
            "alternatives": self.alternatives,
            "rounded_alternatives": self.rounded_alternatives,
            "trades": self.trades,
            **self._assurances(),
            "baseline": self.run.baseline,
            "rounding": rounding
            and {"calls": rounding.calls, "steps": rounding.steps, "losses": rounding.losses},
            "warnings": self.warnings,
        }

    def _assurances(self) -> dict[str, Any]:
        """How far the pick can be trusted, and what else was found."""
        verdict, confirmation = self.verdict.to_dict(), self.confirmation or None
        return {"verdict": verdict, "confirmation": confirmation, "choices": self.choices}

    def to_frame(self, *, alternatives: bool = False) -> pd.DataFrame:
        designs = self.designs.copy()
        if alternatives:
            designs = pd.concat([designs, self.shown_alternatives], ignore_index=True)
            designs["trade"] = [""] * len(self.designs) + self.trades
        first_only = self if self.rounding else replace(self, top=1)  # `top` may be thousands
        designs.attrs = plain(first_only.reasons[0]) | plain(self._assurances())
        if self.rounding:
            designs.attrs |= plain(
                {"calls": self.rounding.calls, "losses": self.rounding.losses[0]}
            )
        return designs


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
