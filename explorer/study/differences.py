"""What differs between studies, setting by setting."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from explorer.study.definition import Study


def differences(studies: Sequence[Study]) -> dict[str, list[Any]]:
    """Each setting on which the studies disagree, with every study's value (None: not set)."""
    settings = [_settings(study) for study in studies]
    keys = dict.fromkeys(key for setting in settings for key in setting)
    by_key = {key: [setting.get(key) for setting in settings] for key in keys}
    return {key: found for key, found in by_key.items() if any(v != found[0] for v in found)}


def _settings(study: Study) -> dict[str, Any]:
    data = study.as_data()
    tables = ("variables", "objectives", "constraints", "rules", "baseline", "search")
    sections = {name: data[name] for name in tables} | {"cells": study.model.cells}
    sections["fixed"] = study.constants
    sections["model file"] = {name: sha[:12] for name, sha in study.model.fingerprints.items()}
    flat = {name: data[name] for name in ("model", "vectorized", "seed")}
    for section, entries in sections.items():
        separator = " " if section == "model file" else "."
        flat |= {f"{section}{separator}{name}": value for name, value in entries.items()}
    return flat


def setting_text(value: Any) -> str:
    """A setting's value in a few words."""
    if value is None or value == []:
        return "not set"
    if isinstance(value, dict):
        return ", ".join(f"{key} {setting_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(setting_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)
