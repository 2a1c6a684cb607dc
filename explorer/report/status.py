"""How far a search has come, for whatever shows its progress."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from explorer.display import duration_text, figure
from explorer.study.definition import Study


@dataclass(frozen=True)
class Status:
    evaluations: int
    total: int
    front_size: int = 0
    hypervolume: float = 0.0
    # These two are given only for a slow model.
    seconds_left: float | None = None
    best: dict[str, float] = field(default_factory=dict)  # of each objective, among the feasible

    @property
    def outlook(self) -> str:
        """The time left and the best values, in words. Empty for a quick model."""
        if self.seconds_left is None:
            return ""
        best = ", ".join(f"{name} {figure(value)}" for name, value in self.best.items())
        found = f"best so far: {best}" if best else "nothing feasible yet"
        return f"about {duration_text(self.seconds_left)} left; {found}"


Progress = Callable[[Status], None]  # any thread may call it, and often
ProgressDisplay = Callable[[Study], AbstractContextManager[Progress]]
