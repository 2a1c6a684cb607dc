"""Preferences as the options that would be typed for them."""

from __future__ import annotations

from collections.abc import Mapping

from explorer.analysis.recommend import Preferences
from explorer.platforms import command_line
from explorer.report.html.subject import Subject


def filter_options(preferences: Preferences) -> list[str]:
    where = [word for condition in preferences.where for word in ("--where", condition)]
    return where + ["--better"] * preferences.better


def round_export_command(subject: Subject, preferences: Preferences) -> str:
    """Writes the round design that the page shows."""
    suffix = "dxf" if "outline" in subject.run.study.model.hooks else "xlsx"
    options = [
        *(("--method", preferences.method) if preferences.method else ()),
        *_assignments("--weight", preferences.weights),
        *_assignments("--target", preferences.targets),
        *filter_options(preferences),
        *(_assignments("--step", preferences.steps) or ["--round"]),
    ]
    return command_line("export", subject.argument, *options, "--out", f"round.{suffix}")


def _assignments(option: str, values: Mapping[str, float | str]) -> list[str]:
    return [word for name, value in values.items() for word in (option, f"{name}={value}")]
