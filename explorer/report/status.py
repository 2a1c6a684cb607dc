"""How far a search has come, for whatever shows its progress."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from explorer.display import duration_text, figure
from explorer.store.folder import published_status
from explorer.study.definition import Study


@dataclass(frozen=True)
class Status:
    evaluations: int
    total: int
    front_size: int = 0
    hypervolume: float = 0.0
    seconds_left: float | None = None
    slow: bool = False  # the model sets the pace, so the time left is worth a line
    best: dict[str, float] = field(default_factory=dict)  # of each objective, if it is slow
    # These two are for other processes, and come only from `live_status`.
    front: dict[str, list[float]] = field(default_factory=dict)  # some of it, by objective
    pid: int | None = None

    @property
    def outlook(self) -> str:
        """The time left and the best values, in words. Empty for a quick model."""
        if self.seconds_left is None or not self.slow:
            return ""
        best = ", ".join(f"{name} {figure(value)}" for name, value in self.best.items())
        found = f"best so far: {best}" if best else "nothing feasible yet"
        return f"about {duration_text(self.seconds_left)} left; {found}"


def live_status(folder: Path) -> Status | None:
    """How far the run in this folder is, or None if no process of this machine is at work there."""
    published = published_status(folder)
    return None if published is None else Status(**published)


Progress = Callable[[Status], None]  # any thread may call it, and often
ProgressDisplay = Callable[[Study], AbstractContextManager[Progress]]
