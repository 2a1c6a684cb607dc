"""The progress of a search, on standard error."""

import contextlib
import time
from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from explorer.display import printable
from explorer.report import status
from explorer.report.terminal.printing import console, say
from explorer.study.definition import Study

# A log file cannot be redrawn. It gets a line after a second, then ever more rarely.
_FIRST_LINE_S, _LONGEST_PAUSE_S = 1.0, 600.0


class _Bar(Progress):
    outlook = ""

    def get_renderable(self) -> RenderableType:
        bar = super().get_renderable()
        return Group(bar, Text(printable(self.outlook))) if self.outlook else bar


@contextlib.contextmanager
def progress_bar(study: Study) -> Iterator[status.Progress]:
    figures = "{task.completed:,} evaluations  front {task.fields[front]:,}  "
    figures += "hypervolume {task.fields[volume]:.4f}"
    bar = _Bar(
        BarColumn(bar_width=None),
        TextColumn(figures),
        TimeElapsedColumn(),
        console=console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not study.model.abilities.evaluates,
    )
    began = time.monotonic()
    next_line = began + _FIRST_LINE_S

    def show(now: status.Status) -> None:
        nonlocal next_line
        bar.update(
            task,
            completed=now.evaluations,
            total=now.total,
            front=now.front_size,
            volume=now.hypervolume,
        )
        if bar.console.is_terminal:
            bar.outlook = now.outlook
        elif now.outlook and (moment := time.monotonic()) >= next_line:
            next_line = moment + min(moment - began, _LONGEST_PAUSE_S)
            say(
                f"{now.evaluations:,} of {now.total:,} evaluations, {now.outlook}",
                wrap=False,
                stderr=True,
            )

    with bar:
        task = bar.add_task("", total=study.budget, front=0, volume=0.0)
        try:
            yield show
        finally:
            bar.outlook = ""
