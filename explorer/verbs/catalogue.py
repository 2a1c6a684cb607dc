"""`list`, `describe` and `init`: what there is to start from."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from explorer.errors import InputError
from explorer.files import write_output
from explorer.models.studies import open_model
from explorer.study.builtin import builtin_studies, summary
from explorer.text import match_name
from objectives import MODELS


def catalogue() -> dict[str, Any]:
    return {
        "models": [{"name": name, "title": model.title} for name, model in MODELS.items()],
        "studies": [{"name": n, "title": summary(path)} for n, path in builtin_studies().items()],
    }


def description(reference: Any) -> dict[str, Any]:
    with open_model(reference)[0] as loaded:
        model = loaded.declaration
    return {
        "name": model.name,
        "title": model.title,
        "source": model.source,
        "inputs": [
            {
                "name": item.name,
                "unit": item.unit,
                "default": item.default,
                "range": item.range_text if loaded.declared else "",
                "choices": item.choices,
                "description": item.description,
            }
            for item in model.inputs
        ],
        "outputs": [
            {"name": item.name, "unit": item.unit, "description": item.description}
            for item in model.outputs
        ],
        "margins": model.margins,
        "assumptions": model.assumptions,
    }


def copy_study(name: str, path: Path | None) -> Path:
    studies = builtin_studies()
    source = studies[match_name(name, studies, "a built-in study", "init")]
    path = path / source.name if path and path.is_dir() else path or Path(source.name)
    if path.exists():
        raise InputError(f"{path} exists already. Name another file: `explorer init {name} FILE`")
    write_output(path, source.read_bytes())
    return path
