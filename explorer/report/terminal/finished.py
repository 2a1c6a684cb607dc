"""Moved to advice.py."""

from __future__ import annotations

from typing import Any

from explorer.analysis.advice import Advice, Finished
from explorer.report.terminal import advice as printed
from explorer.store.runs import Run


def finished_document(run: Run, advice: Advice | None) -> dict[str, Any]:
    return Finished(run, advice).to_dict()


def print_finished(run: Run, advice: Advice | None) -> None:
    printed.print_finished(Finished(run, advice))
