"""The progress bar of a search, on standard error."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from explorer.report.status import Status
from explorer.report.terminal.printing import console
from explorer.study.definition import Study


@contextlib.contextmanager
def progress_bar(study: Study) -> Iterator[Callable[[Status], None]]:
    figures = "{task.completed:,} evaluations  front {task.fields[front]:,}  "
    figures += "hypervolume {task.fields[volume]:.4f}"
    bar = Progress(
        BarColumn(bar_width=None),
        TextColumn(figures),
        TimeElapsedColumn(),
        console=console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
    )
    with bar:
        task = bar.add_task("", total=study.budget, front=0, volume=0.0)
        yield lambda now: bar.update(
            task,
            completed=now.evaluations,
            total=now.total,
            front=now.front_size,
            volume=now.hypervolume,
        )
