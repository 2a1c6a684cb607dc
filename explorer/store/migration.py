"""The metadata of earlier format versions, brought to today's."""

from __future__ import annotations

from typing import Any

from explorer.study.derived import Derived


def migrated(metadata: dict[str, Any]) -> dict[str, Any]:
    """`format_version` goes on saying what the file holds."""
    for version, step in enumerate((_from_version_1, _from_version_2), start=1):
        if metadata["format_version"] <= version:
            metadata = step(metadata)
    return metadata


def _from_version_1(metadata: dict[str, Any]) -> dict[str, Any]:
    study, model = metadata["study"], metadata["model"]
    search = study["search"] | {"fresh_folder": False, "verify": True}
    return metadata | {
        "study": study | {"rules": {}, "baseline": {}, "search": search},
        "model": model | {"kind": "function" if model["path"] else "built-in"},
        "rules": [],
        "start": {"sources": [], "free": 0, "waiting": {"coordinates": [], "engines": []}},
        "warnings": [],
    }


def _from_version_2(metadata: dict[str, Any]) -> dict[str, Any]:
    return metadata | {"derived": Derived().as_metadata()}
