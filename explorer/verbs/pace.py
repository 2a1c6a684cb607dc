"""How fast a search is going, and what it has found so far."""

from __future__ import annotations

import time

from explorer.report.status import Status
from explorer.search.runner import Search
from explorer.study.evaluated import Evaluated

SLOW_DESIGN_S = 0.01  # from here on, the model sets the pace and the time left can be foreseen
WARM_UP_S = 5.0  # a first result that comes sooner tells more of imports than of the model


class Pace:
    def __init__(self, search: Search, jobs: int) -> None:
        self._search, self._jobs = search, jobs
        self._began = time.monotonic()
        self._counting_since = self._began
        self._designs, self._model_s = 0, 0.0
        self._first_design_s: float | None = None
        self._best: dict[str, float] = {}
        self._unseen: list[Evaluated] = [search.results()]

    @property
    def design_s(self) -> float | None:
        """What the model takes for a design, on average."""
        return self._model_s / self._designs if self._designs else self._first_design_s

    def note(self, results: Evaluated, seconds: float) -> None:
        self._unseen.append(results)
        if self._first_design_s is None and seconds < WARM_UP_S:
            self._counting_since = time.monotonic()
        else:
            self._designs += len(results)
            self._model_s += seconds
        self._first_design_s = self._first_design_s or seconds / len(results)

    def status(self) -> Status:
        search = self._search
        last = search.rounds[-1] if search.rounds else {}
        spent, total = search.spent, search.to_spend
        front_size, volume = last.get("front_size", 0), last.get("hypervolume", 0)
        if not self._designs or self._model_s < SLOW_DESIGN_S * self._designs:
            return Status(spent, total, front_size, volume)
        now = time.monotonic()
        # Jobs finish in bursts, so early on the model's own time is the better guide.
        each_s = max(
            (now - self._counting_since) / self._designs, self._model_s / self._designs / self._jobs
        )
        left_s = max(total - spent, 0) * each_s
        if search.study.time_limit_s:
            left_s = min(left_s, max(self._began + search.study.time_limit_s - now, 0))
        return Status(spent, total, front_size, volume, left_s, self._best_values())

    def _best_values(self) -> dict[str, float]:
        study = self._search.study
        while self._unseen:
            table = self._unseen.pop().as_table(study)
            for objective in study.objectives if table["feasible"].any() else ():
                values = table[objective.name][table["feasible"]].tolist()
                values.append(self._best.get(objective.name, values[0]))
                self._best[objective.name] = (min if objective.sense == "min" else max)(values)
        return dict(self._best)
