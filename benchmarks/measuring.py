"""What every benchmark needs: a clock, a default run, and a table to print."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import explorer
from explorer.store.runs import costs_of
from objectives.model import Floats


@dataclass(frozen=True)
class Result:
    front: Floats  # costs
    seconds: float


def seconds_of(work: Callable[..., object], *arguments: Any, **options: Any) -> float:
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


def our_run(study: str | Path | dict[str, Any], **options: Any) -> Result:
    """The clock covers loading the study, starting workers and writing Parquet."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        run = explorer.run(study, out=folder, **options)
        seconds = time.perf_counter() - start
        return Result(costs_of(run.pareto, run.study), seconds)


def warm_up() -> None:
    """Import all the engines, so that no clock sees that."""
    our_run("disc-knife", budget=4000)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time as each is measured."""
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
